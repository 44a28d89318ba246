"""The last few stimulus images of a projector: one writer that never waits, and any number of readers."""

import math
import time
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drivers import shared_memory

SLOTS = 8
_HEADER_BYTES = 256
_WIDTH, _HEIGHT, _NEWEST, _AWAITED = range(4)
_GREY, _COLOUR = 0, -1  # what a slot holds; any other number counts the bytes of encoded shapes


class PictureBuffer:
    """A ring of stimulus images, numbered from 1. Number 0 is the black from before the first.

    Each is grey pixels, pixels in colour, or shapes for the window to draw.
    """

    def __init__(
        self, buffer: memoryview, shared: shared_memory.Segment | None = None, owner: bool = False
    ) -> None:
        self._shared, self._owner = shared, owner
        self._header = np.frombuffer(buffer, np.int64, 4)
        self._times_s = np.frombuffer(buffer, np.float64, SLOTS, offset=self._header.nbytes)
        # When each image is too late to show, by time.perf_counter, which all processes share.
        self._expiries_s = np.frombuffer(
            buffer, np.float64, SLOTS, self._header.nbytes + self._times_s.nbytes
        )
        width, height = self.size_px = int(self._header[_WIDTH]), int(self._header[_HEIGHT])
        self._contents = np.frombuffer(
            buffer, np.int64, SLOTS, self._header.nbytes + 2 * self._times_s.nbytes
        )
        slots = np.frombuffer(buffer, np.uint8, SLOTS * 3 * height * width, _HEADER_BYTES)
        self._slots = slots.reshape(SLOTS, 3, height, width)

    @classmethod
    def private(cls, width_px: int, height_px: int) -> Self:
        """A buffer for this process alone."""
        buffer = np.zeros(_size_bytes(width_px, height_px), np.uint8).data
        return cls(_headed(buffer, width_px, height_px))

    @classmethod
    def create(cls, width_px: int, height_px: int) -> Self:
        """A buffer in new shared memory, which is removed on closing."""
        shared = shared_memory.create(_size_bytes(width_px, height_px))
        assert shared.buf is not None
        return cls(_headed(shared.buf, width_px, height_px), shared, owner=True)

    @classmethod
    def attach(cls, name: str) -> Self:
        """The buffer that another process created under this name."""
        shared = shared_memory.attach(name)
        assert shared.buf is not None
        return cls(shared.buf, shared)

    @property
    def name(self) -> str:
        """The shared memory's name; empty for a private buffer."""
        return self._shared.name if self._shared else ""

    @property
    def newest(self) -> int:
        """The number of the image that was published last."""
        return int(self._header[_NEWEST])

    @property
    def awaited(self) -> bool:
        """Whether a reader wants to be woken for the next image. Whoever wakes it clears this."""
        return bool(self._header[_AWAITED])

    @awaited.setter
    def awaited(self, awaited: bool) -> None:
        self._header[_AWAITED] = awaited

    def map_pages(self) -> None:
        """Touch every page before the first image, so that the writer meets no page faults later."""
        self._slots[:, 0] = 0  # most runs never touch the other two planes

    def canvas(self) -> NDArray[np.uint8]:
        """The (height, width) array to draw the next image on, in grey."""
        self._contents[(self.newest + 1) % SLOTS] = _GREY
        return self.picture(self.newest + 1)

    def colour_canvas(self) -> NDArray[np.uint8]:
        """The (height, width, 3) array to draw the next image on, in colour. Its channels lie apart."""
        self._contents[(self.newest + 1) % SLOTS] = _COLOUR
        return self.picture(self.newest + 1)

    def put_shapes(self, encoded: bytes) -> bool:
        """Make these shapes the next image. Returns False if they do not fit."""
        slot = (self.newest + 1) % SLOTS
        if fits := len(encoded) <= self._slots[slot].size:
            self._slots[slot].reshape(-1)[: len(encoded)] = np.frombuffer(encoded, np.uint8)
            self._contents[slot] = len(encoded)
        return fits

    def publish(self, time_s: float, expiry_s: float = math.inf) -> int:
        """Make the canvas the newest image as of this time, and return its number."""
        number = self.newest + 1
        self._times_s[number % SLOTS], self._expiries_s[number % SLOTS] = time_s, expiry_s
        self._header[_NEWEST] = number
        return number

    def picture(self, number: int) -> NDArray[np.uint8]:
        """The grey or RGB pixels of this number, as a view that holds until SLOTS - 1 more are published."""
        planes = self._slots[number % SLOTS]
        return planes.transpose(1, 2, 0) if self._contents[number % SLOTS] == _COLOUR else planes[0]

    def shapes(self, number: int) -> bytes:
        """The encoded shapes of this number; empty if that image is pixels."""
        return self._slots[number % SLOTS].reshape(-1)[: max(self._contents[number % SLOTS], 0)].tobytes()

    def time_s(self, number: int) -> float:
        """When this image was published."""
        return float(self._times_s[number % SLOTS])

    def expiry_s(self, number: int) -> float:
        """When this image is too late to show, by time.perf_counter."""
        return float(self._expiries_s[number % SLOTS])

    def is_stale(self, number: int) -> bool:
        """Whether this image has passed its expiry, or may have been drawn over."""
        return time.perf_counter() > self.expiry_s(number) or self.newest - number >= SLOTS - 1

    def number_at(self, time_s: float) -> int:
        """The number of the newest image by this time, or else of the oldest that is kept."""
        number = self.newest
        oldest = max(number - SLOTS + 3, 0)
        while number > oldest and self._times_s[number % SLOTS] > time_s:
            number -= 1
        return number

    def picture_at(self, time_s: float = math.inf) -> NDArray[np.uint8]:
        """The pixels of the image that was the newest at this time."""
        return self.picture(self.number_at(time_s))

    def close(self) -> None:
        """Release the memory. Keep no image beyond this: it cannot close while arrays point into it."""
        del self._header, self._times_s, self._expiries_s, self._contents, self._slots
        if self._shared:
            if self._owner:
                self._shared.unlink()
            self._shared.close()


def _size_bytes(width_px: int, height_px: int) -> int:
    return _HEADER_BYTES + SLOTS * 3 * width_px * height_px


def _headed(buffer: memoryview, width_px: int, height_px: int) -> memoryview:
    np.frombuffer(buffer, np.int64, 2)[:] = width_px, height_px
    return buffer
