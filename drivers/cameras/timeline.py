"""Numbers and times for the frames of a camera that may stamp them."""

import math

from drivers.cameras.notices import Notices
from drivers.cameras.timing import DRIFT, ArrivalClock, ExposureTimes

# Stamps are given up once this many in a row are this far from when their frames can have arrived.
_IMPLAUSIBLE_STAMPS, _IMPLAUSIBLE_S = 10, 0.25


class Timeline:
    """Gives each arriving frame its number and its exposure time on the rig's clock.

    Numbers skip whatever the camera's count, its stamps or the length of an absence show to be lost.
    """

    def __init__(
        self, fps: float, times: ExposureTimes, notices: Notices, stamp_setting: str, triggered: bool = False
    ) -> None:
        self.times, self._notices, self._stamp_setting = times, notices, stamp_setting
        self._period_s, self._triggered = 1 / fps, triggered
        self._number = -1
        self._arrival_s: float | None = None
        self._trusts_stamps = True
        self.reconnected()

    def reconnected(self) -> None:
        """Forget the camera's clock and count, which begin afresh after a reconnection."""
        self._arrivals = ArrivalClock()
        self._stamp_s: float | None = None
        self._first_offset_s = self._handed_s = -math.inf
        self._implausible = 0
        self._fresh, self._overflowed = True, False

    def overflowed(self) -> None:
        """Note that the library's queue is full: what waits is older than it seems, and a gap follows it."""
        self._overflowed = not self._triggered

    def place(
        self, step: int, stamp_s: float | None, after_s: float, by_s: float, behind: int = 0
    ) -> tuple[int, float]:
        """The number and exposure time of a frame that arrived between `after_s` and `by_s`.

        The camera's own count has moved by `step`, and `behind` more frames have arrived since.
        """
        arrival_s = None
        if self._overflowed and after_s >= self._handed_s:  # the queue has run dry
            self._fresh, self._overflowed = True, False
        if stamp_s is not None and self._trusts_stamps:
            step, arrival_s = self._by_stamp(step, stamp_s, after_s, by_s)
        if arrival_s is None:
            arrival_s = self._by_arrival(step, after_s, by_s, behind)
        if self._fresh and self._arrival_s is not None:
            step = max(step, round((arrival_s - self._arrival_s) / self._period_s))
        self._number += step
        self._arrival_s, self._handed_s, self._fresh = arrival_s, by_s, False
        return self._number, self.times.middle_s(arrival_s)

    def _by_arrival(self, step: int, after_s: float, by_s: float, behind: int) -> float:
        latest_s = by_s - behind * self._period_s
        if self._arrival_s is None or after_s >= self._handed_s:  # it was waited for
            return max(after_s, latest_s)
        in_turn_s = self._arrival_s + step * self._period_s
        earliest_s = after_s if self._overflowed else max(after_s, latest_s - self._period_s)
        return max(earliest_s, min(in_turn_s, latest_s))

    def _by_stamp(self, step: int, stamp_s: float, after_s: float, by_s: float) -> tuple[int, float | None]:
        before_s, self._stamp_s = self._stamp_s, stamp_s
        ended_s = stamp_s + self.times.exposure_ms / 1000  # a stamp marks the start of the exposure
        self._arrivals.arrived_by(ended_s, by_s)
        arrival_s = self._arrivals.arrival_s(ended_s)
        elapsed_s = math.inf if before_s is None else stamp_s - before_s
        if before_s is None:
            self._first_offset_s = after_s - stamp_s
        too_slow = arrival_s < after_s - _IMPLAUSIBLE_S
        too_fast = stamp_s + self._first_offset_s > by_s * (1 + DRIFT) + _IMPLAUSIBLE_S
        self._implausible = self._implausible + 1 if too_slow or too_fast else 0
        if elapsed_s <= 0 or self._implausible >= _IMPLAUSIBLE_STAMPS:
            self._trusts_stamps = False
            self._notices.add(
                "camera_setting",
                "The camera's time stamps disagree with the computer's clock, so frames are now timed by "
                f"their arrival. Check {self._stamp_setting}.",
            )
            return step, None
        if before_s is not None and not self._triggered:
            step = max(step, round(elapsed_s / self._period_s))
        return step, arrival_s
