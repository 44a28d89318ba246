"""The crops and whole frames stored in a recording."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray

from drivers.protocols import Pixels
from rig.errors import RigError
from rig.recording.file import READ_ERRORS
from rig.recording.layout import VIDEO_INDEX
from rig.recording.parts import Parts, within


class StoredPicture(NamedTuple):
    """A stored crop or whole frame. `pixels` is (height, width), and `time_s` the middle of the exposure."""

    frame: int
    time_s: float
    pixels: Pixels
    x0_px: int = 0  # its top-left pixel in the whole frame
    y0_px: int = 0
    kind: str = "whole"


class StoredVideo:
    """One image a frame, read when it is asked for: the whole frame if that was kept, else the crop."""

    def __init__(self, parts: Parts[Any]) -> None:
        self._parts, self._header = parts, parts.files[0].header
        self.index = {kind: parts.columns(f"video/{kind}") for kind in self._header.video_shapes}
        self._stretches = {kind: parts.stretches(f"video/{kind}") for kind in self.index}
        stored = [columns["frame"] for kind, columns in self.index.items() if kind != "aligned"]
        self.frames: NDArray[np.int64] = np.unique(np.concatenate([np.empty(0, np.int64), *stored]))

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[StoredPicture]:
        """Each frame's image, in order."""
        return filter(None, map(self.picture, self.frames.tolist()))

    def picture(self, frame: int) -> StoredPicture | None:
        """The image of the frame of this number; None if none was kept."""
        for kind in ("whole", "crop"):
            frames = self.index[kind]["frame"] if kind in self.index else ()
            row = int(np.searchsorted(frames, frame))
            if row < len(frames) and frames[row] == frame:
                return self.read(kind, row)
        return None

    def compressed(self, kind: str, row: int) -> bytes | Pixels:
        """An image as it is on disk, for copying to another recording."""
        row = range(len(self.index[kind]["frame"]))[row]
        ((part, stored_row, _),) = within(self._stretches[kind], row, row + 1)
        with self._reading(kind, row):
            image: bytes | Pixels = self._parts.files[part].image(kind, stored_row)
        return image

    def read(self, kind: str, row: int) -> StoredPicture:
        """The image in this row of video/KIND."""
        frame, time_s, x0_px, y0_px = (self.index[kind][column.name][row].item() for column in VIDEO_INDEX)
        if isinstance(pixels := self.compressed(kind, row), bytes):
            dtype = "uint8" if kind == "aligned" else self._header.pixel_dtype
            with self._reading(kind, row):
                pixels = decompress(pixels, self._header.video_shapes[kind], dtype)
        return StoredPicture(frame, time_s, pixels, x0_px, y0_px, kind)

    @contextmanager
    def _reading(self, kind: str, row: int) -> Iterator[None]:
        try:
            yield
        except (*READ_ERRORS, zstandard.ZstdError) as error:
            raise RigError(
                f"The image of frame {self.index[kind]['frame'][row]} in {self._parts.files[0].path} is "
                f"damaged: {error}. Its tables may still open. `beastrig recover` saves all that is sound."
            ) from error


def decompress(image: bytes, shape: tuple[int, ...], dtype: str) -> Pixels:
    """A stored image's pixels. Raises ZstdError or ValueError if it is not whole."""
    pixels = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 1, np.uint8)  # to notice one too long
    with zstandard.ZstdDecompressor().stream_reader(image) as reader:
        if reader.readinto(pixels.data) != len(pixels) - 1:
            raise ValueError("it is of the wrong size")
    return pixels[:-1].view(dtype).reshape(shape)
