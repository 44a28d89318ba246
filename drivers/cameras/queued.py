"""A camera whose library queues the frames, so that they are read on the thread that grabs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from drivers.cameras.notices import Notices
from drivers.cameras.reconnection import Reconnection
from drivers.cameras.settings import Applied, CameraRequest
from drivers.cameras.timeline import Timeline
from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame, FrameFormat, Notice, Pixels

SLICE_S = 0.02  # between looks at whether the camera is still there
MEASURING_S, MEASURED_FRAMES = 0.3, 9  # the least from which a rate is measured
_COMPLAINT_INTERVAL_S = 5.0
_SILENT_S, _SILENT_FRAMES = 2.0, 5
_RATE_FRAMES, _RATE_WINDOW_S, _RATE_SLACK = 50, 30.0, 0.02


def measured_fps(counts: Sequence[int], times_s: Sequence[float]) -> float:
    """The rate of frames with these counts and times.

    The median interval ignores a stall, but misleads where frames come in bursts: there the mean is used.
    """
    low, median, high = np.percentile(np.diff(times_s) / np.diff(counts), (25, 50, 75))
    if high - low < 0.25 * median:
        return float(1 / median)
    return (counts[-1] - counts[0]) / (times_s[-1] - times_s[0])


class QueuedCamera(ABC):
    """Numbers and times a library's frames, counts damaged ones, and reconnects after an unplugging.

    A subclass opens its device, and then sets `_applied`, `_dtype` and `_timeline`.
    """

    _applied: Applied
    _dtype: str
    _timeline: Timeline
    _count_wraps_after = 1 << 16  # if it wraps at 16 bits at all

    def __init__(self, request: CameraRequest, clock: Clock) -> None:
        self._request, self._clock = request, clock
        self._notices = Notices(clock)
        self._reconnection = Reconnection(self._reconnect, clock, self._notices)
        self._complained_s = -math.inf
        self._running = self._doubts_rate = False

    @abstractmethod
    def _reopen(self) -> None:
        """Open the released device again with its settings. Raises DeviceError while it is absent."""

    @abstractmethod
    def _begin(self) -> None:
        """Have the library begin queueing frames."""

    @abstractmethod
    def _retrieve(self, wait_s: float) -> Frame | None:
        """The oldest queued frame, if a sound one comes. Raises DeviceError if the camera is gone."""

    @abstractmethod
    def _release(self) -> None:
        """Release the device, ignoring its errors. May be called twice."""

    @property
    def format(self) -> FrameFormat:
        """The frame size, rate and pixel type, as read back from the camera."""
        return FrameFormat(self._applied.width_px, self._applied.height_px, self._applied.fps, self._dtype)

    def _reconnect(self) -> None:
        self._release()
        self._reopen()
        self._timeline.reconnected()
        self.start()

    def start(self) -> None:
        """Have the library begin queueing frames."""
        self._count: int | None = None
        self._failed = 0
        self._watched: Frame | None = None
        self._empty_s = self._clock.now_s()  # when nothing was last seen waiting
        self._begin()
        self._heard_s = self._clock.now_s()
        self._running = True

    def grab(self, timeout_s: float) -> Frame | None:
        """The oldest frame in the library's queue; None on a timeout or while the camera is disconnected."""
        if not self._running:
            raise DeviceError("the camera is not running: grab frames between start() and close()")
        deadline_s = self._clock.now_s() + timeout_s
        if self._reconnection.under_way and not self._reconnection.succeeds_by(deadline_s):
            return None
        try:
            while True:
                frame = self._retrieve(min(SLICE_S, max(0.0, deadline_s - self._clock.now_s())))
                if frame is not None or self._clock.now_s() >= deadline_s:
                    return frame
        except DeviceError as error:
            self._reconnection.begin(str(error))
            return None

    def _expect_frames(self, advice: str = "") -> None:
        """Raise DeviceError if a free-running camera, whose queue was just seen empty, has fallen silent."""
        limit_s = max(_SILENT_S, _SILENT_FRAMES / self._applied.fps)
        if self._request.trigger == "none" and self._empty_s - self._heard_s > limit_s:
            raise DeviceError(f"The camera has sent no frame for {limit_s:g} s. {advice}".strip())

    def _placed(
        self, pixels: Pixels, count: int | None, stamp_s: float | None, by_s: float, behind: int
    ) -> Frame:
        """The frame with the camera's own count and stamp, which came by `by_s` with `behind` after it."""
        frame = Frame(*self._timeline.place(self._step(count), stamp_s, self._empty_s, by_s, behind), pixels)
        self._heard_s = by_s
        self._watch_rate(frame)
        return frame

    def _step(self, count: int | None) -> int:
        before, self._count = self._count, count
        least, self._failed = self._failed + 1, 0
        if before is None or count is None:
            return least
        has_wrapped = count + (1 << 15) < before < 1 << 16  # a smaller fall is a count begun afresh
        return max(least, count - before + has_wrapped * self._count_wraps_after)

    def _watch_rate(self, frame: Frame) -> None:
        """Warn once if frames do not come at the recording's rate. Triggers may pause, but not hurry."""
        first = self._watched = self._watched or frame
        count, elapsed_s = frame.number - first.number, frame.time_s - first.time_s
        if self._doubts_rate or count < _RATE_FRAMES:
            return
        if elapsed_s > _RATE_WINDOW_S:
            self._watched = frame
        fps, ahead_s = count / elapsed_s, count / self._applied.fps - elapsed_s
        if (abs(ahead_s) if self._request.trigger == "none" else ahead_s) > max(0.5, _RATE_SLACK * elapsed_s):
            self._doubts_rate = True
            self._notices.add(
                "camera_setting",
                f"Frames come at {fps:.4g} fps, not at the {self._applied.fps:.4g} that the recording "
                "states. Their own times are right. Check the camera's rate, trigger and bandwidth.",
            )

    def _count_failure(self, cause: str, advice: str = "") -> None:
        """Count a damaged frame as lost, and warn of it now and then."""
        self._failed += 1
        self._heard_s = self._clock.now_s()
        self._warn_of_loss(
            f"A frame arrived damaged ({cause.strip().rstrip('.') or 'no cause given'}). If this recurs, "
            f"{advice}check the cable, give the camera a port of its own, or lower camera.fps."
        )

    def _warn_of_loss(self, text: str) -> None:
        if (now_s := self._clock.now_s()) - self._complained_s >= _COMPLAINT_INTERVAL_S:
            self._complained_s = now_s
            self._notices.add("camera_frames_lost", text)

    def take_notices(self) -> list[Notice]:
        """The notices of changed settings, damaged frames and disconnections since the last call."""
        return self._notices.take()

    def close(self) -> None:
        """Wait for any attempt to reconnect, and release the camera."""
        self._reconnection.close()
        self._running = False
        self._release()
