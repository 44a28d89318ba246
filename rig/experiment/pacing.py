"""When to draw the next image of something that moves, and which moment that image depicts."""

import math

from drivers.projector.refreshes import Refreshes
from drivers.protocols import Shown

# With no refresh to go by, an image is drawn for each frame, but not much faster or slower than displays go.
_SOONEST_S, _LATEST_S = 0.006, 0.025
_SOONEST_IN_CLOSED_LOOP_S = 0.0025
# Shares of a refresh: what the window needs, and how much sooner than that an image is begun.
_WINDOW_NEEDS, _SPARE = 0.25, 0.55
_PATIENCE = 3  # refreshes, after which an image that was never confirmed holds up no other
_POLL_S = 0.001


class FramePacing:
    """For a projector whose refreshes are unknown: each image depicts the moment at which it is drawn."""

    def __init__(self) -> None:
        self._moment_s = -math.inf

    def due_s(self, now_s: float, new_pose: bool, at_once: bool) -> float:
        """When to draw next. `at_once` asks for an image of every pose, up to 400 a second."""
        soonest_s = _SOONEST_IN_CLOSED_LOOP_S if at_once else _SOONEST_S
        return self._moment_s + (soonest_s if new_pose else _LATEST_S)

    def moment_s(self, now_s: float) -> float:
        """The moment that an image depicts which is begun now."""
        return now_s

    def off_s(self, start_s: float, until_s: float, shown_s: float | None) -> float:
        """When to draw the first image without a stimulus that is to show between these moments."""
        return until_s

    def handed(self, number: int, moment_s: float, took_s: float, moving: bool) -> None:
        """An image has gone to the display. `moving` tells whether the next refresh needs another."""
        self._moment_s = moment_s

    def missed_before(self, shown: Shown) -> int:
        """How many refreshes went without a new image, before this one; -1 if that is not known."""
        return -1


class RefreshPacing(FramePacing):
    """One image for each refresh of the display, which depicts the moment of that refresh."""

    def __init__(self, period_s: float) -> None:
        super().__init__()
        self._refreshes, self._takes_s = Refreshes(period_s), 0.0
        self._unconfirmed: dict[int, tuple[float, bool]] = {}  # the moment of each, and whether it moves
        self._lasts = math.inf  # for how many refreshes the image on the display is up to date

    def due_s(self, now_s: float, new_pose: bool, at_once: bool) -> float:
        """A part of a refresh ahead of the next one that has no image yet."""
        period_s = self._refreshes.period_s
        refresh_s = self._refreshes.after(max(now_s + self._needs_s, self._moment_s + period_s / 2))
        due_s = self._begin_s(refresh_s)
        # An image that queued behind a late one would be late too, and so would all that follow.
        is_busy = self._unconfirmed and now_s < self._moment_s + _PATIENCE * period_s
        return max(due_s, now_s + _POLL_S) if is_busy else due_s

    def moment_s(self, now_s: float) -> float:
        """The first refresh that it can reach, unless the window is already waiting for that one."""
        period_s, refresh_s = self._refreshes.period_s, self._refreshes.after(now_s + self._needs_s)
        is_taken = refresh_s < self._moment_s + period_s / 2
        return max(refresh_s + period_s * is_taken, self._moment_s)

    def off_s(self, start_s: float, until_s: float, shown_s: float | None) -> float:
        """In time for the refresh nearest to its end. It lasts at least one."""
        if until_s == math.inf:
            return math.inf
        period_s = self._refreshes.period_s
        end_s = max(until_s, start_s + period_s)
        # After a long rest, the refresh at which it came on was only guessed.
        if shown_s is not None and abs(shown_s - start_s) < 1.5 * period_s:
            end_s += shown_s - start_s
        return self._begin_s(self._refreshes.after(end_s - period_s / 2))

    def handed(self, number: int, moment_s: float, took_s: float, moving: bool) -> None:
        """Also learn how long an image takes to draw."""
        self._moment_s, self._unconfirmed[number] = moment_s, (moment_s, moving)
        self._takes_s += 0.1 * (min(took_s, 2 * self._refreshes.period_s) - self._takes_s)

    def missed_before(self, shown: Shown) -> int:
        """Count only the refreshes at which something should have moved on."""
        missed = max(self._refreshes.take_swap(shown.time_s) - self._lasts, 0)
        moment_s, moving = self._unconfirmed.get(shown.number, (shown.time_s, False))
        self._unconfirmed = {each: image for each, image in self._unconfirmed.items() if each > shown.number}
        early = max(round((moment_s - shown.time_s) / self._refreshes.period_s), 0)
        self._lasts = 1 + early if moving else math.inf
        return int(missed)

    def _begin_s(self, refresh_s: float) -> float:
        return refresh_s - self._needs_s - _SPARE * self._refreshes.period_s

    @property
    def _needs_s(self) -> float:
        return self._takes_s + _WINDOW_NEEDS * self._refreshes.period_s
