"""The virtual camera's timing: a free-running sensor behind a frame grabber's ring buffer."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame, FrameFormat, Pixels
from drivers.virtual.view import Exposure

BUFFERED_FRAMES = 16


class Scene(Protocol):
    """What a virtual camera looks at."""

    def draw(self, exposure: Exposure) -> Pixels:
        """Render one exposure's frame, in an array that the next call may reuse. May raise EndOfFrames."""


class VirtualCamera:
    """A camera that draws each frame only when it is grabbed, as the scene was when it was exposed."""

    def __init__(
        self,
        format: FrameFormat,
        exposure_ms: float,
        clock: Clock,
        scene: Scene,
        stage_at: Callable[[float], tuple[float, float]],
        buffers: int = BUFFERED_FRAMES,
    ) -> None:
        self._format, self._buffers = format, buffers
        self._exposure_s = min(exposure_ms / 1000, 1 / format.fps)  # a sensor cannot expose for longer
        self._first_exposure_s = self._exposure_s
        self._clock = clock
        self._scene = scene
        self._stage_at = stage_at
        self._running = False
        self._in_turn = 0
        self.started_s = 0.0
        self.last_exposure: Exposure | None = None
        # Compile the kernels and touch the memory before any frame is waited for.
        scene.draw(self._exposure(0))

    @property
    def format(self) -> FrameFormat:
        """The frame size, rate and pixel type that the camera was made with."""
        return self._format

    def start(self) -> None:
        """Open the first exposure now. A virtual camera starts only once."""
        if self._running or self.last_exposure is not None:
            raise DeviceError("the virtual camera starts only once: make a new VirtualBeast for another run")
        self.started_s = self._clock.now_s()
        self._running = True

    def grab(self, timeout_s: float) -> Frame | None:
        """Draw the oldest frame still in the ring, waiting for its exposure to end; None on a timeout."""
        if not self._running:
            raise DeviceError("the virtual camera is not running: grab frames between start() and close()")
        now_s, fps = self._clock.now_s(), self._format.fps
        number = max(self._in_turn, self._finished_by(now_s) - self._buffers)
        ready_s = self.started_s + number / fps + self._exposure_s
        self._clock.sleep_until(min(ready_s, now_s + timeout_s))
        if ready_s > now_s + timeout_s:
            return None
        exposure = self._exposure(number)
        pixels = self._scene.draw(exposure)
        if self._exposure_s != self._first_exposure_s:
            gain, white = self._exposure_s / self._first_exposure_s, np.iinfo(pixels.dtype).max
            levels = np.minimum(np.rint(np.arange(white + 1) * gain), white)
            pixels = levels.astype(pixels.dtype).take(pixels)
        self.last_exposure, self._in_turn = exposure, number + 1
        return Frame(number, self.started_s + exposure.middle_s, pixels)

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, to at most a frame's period, and return it.

        The lamp suits the first exposure, so another makes the frames brighter or darker.
        """
        self._exposure_s = min(exposure_ms / 1000, 1 / self._format.fps)
        return min(exposure_ms, 1000 / self._format.fps)

    def skip_buffered(self) -> None:
        """Pass over the frames that are waiting, which spares drawing them."""
        self._in_turn = max(self._in_turn, self._finished_by(self._clock.now_s()))

    def close(self) -> None:
        """Stop the camera, so that a later `grab` raises DeviceError."""
        self._running = False

    def _finished_by(self, time_s: float) -> int:
        return math.floor((time_s - self.started_s - self._exposure_s) * self._format.fps) + 1

    def _exposure(self, number: int) -> Exposure:
        open_s = number / self._format.fps
        stage_mm = (
            np.array(self._stage_at(self.started_s + open_s + share * self._exposure_s))
            for share in (0, 0.5, 1)
        )
        return Exposure(number, open_s, open_s + self._exposure_s, *stage_mm)
