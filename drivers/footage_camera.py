"""Footage on disk, played at its own pace as if it were a camera."""

from drivers.clock import Clock
from drivers.footage import Footage
from drivers.protocols import EndOfFrames, Frame, FrameFormat


class FootageCamera:
    """A camera that hands over each frame of footage when its time comes, and drops none."""

    def __init__(self, footage: Footage, clock: Clock) -> None:
        self._footage, self._clock = footage, clock
        self._frames = iter(footage)
        self._next: Frame | None = None
        self._start_s = 0.0

    @property
    def format(self) -> FrameFormat:
        """The footage's frame size, rate and pixel type."""
        return self._footage.format

    def start(self) -> None:
        """Take the present time as that of the footage's first frame."""
        self._start_s = self._clock.now_s()

    def grab(self, timeout_s: float) -> Frame | None:
        """The next frame once it is due, or None on a timeout. Raises EndOfFrames after the last."""
        frame = self._next or next(self._frames, None)
        if frame is None:
            raise EndOfFrames
        due_s, deadline_s = self._start_s + frame.time_s, self._clock.now_s() + timeout_s
        self._clock.sleep_until(min(due_s, deadline_s))
        self._next = frame if due_s > deadline_s else None
        return None if self._next else Frame(frame.number, due_s, frame.pixels)

    def close(self) -> None:
        """Close the footage."""
        self._footage.close()
