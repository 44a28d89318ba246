"""Which level each output has: its step's, a rule's over that for a time, or else its safe one."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple
from uuid import uuid4

from drivers.lines.settings import IoSettings
from rig.bus.messages import Level
from rig.bus.publisher import Publisher
from rig.clocks.pulse_code import pulse_edges
from rig.devices.io_link import IoLink
from rig.experiment.faults import STALL_S, Faults


class _Hold(NamedTuple):
    level: float
    cause: str
    until_s: float = math.inf


class Outputs:
    """Sets the output lines, sends the coded pulse train, and publishes every change."""

    def __init__(
        self, link: IoLink, settings: IoSettings, bus: Publisher, now_s: Callable[[], float], faults: Faults
    ) -> None:
        self._link, self._bus, self._now_s, self._faults = link, bus, now_s, faults
        self._safe = {name: _Hold(line.safe_level, "safe") for name, line in settings.outputs.items()}
        self._sync_lines = [name for name in settings.with_role("sync") if name in self._safe]
        self._train = pulse_edges(uuid4().hex, settings.sync_interval_s)
        self._next_sync, self._sync_due_s = (0.0, False), math.inf
        self._of_step: dict[str, _Hold] = {}
        self._step_overdue_s = math.inf
        self._over: dict[str, list[_Hold]] = {name: [] for name in self._safe}  # the last is in force
        self._levels: dict[str, float] = {}  # NaN where it could not be sent
        self._changed_s: dict[str, float] = {}

    def __contains__(self, line: str) -> bool:
        return line in self._safe

    @property
    def due_s(self) -> float:
        """When `act` next has something to do."""
        ends_s = (each.until_s for holds in self._over.values() for each in holds)
        return min([self._sync_due_s, self._step_overdue_s, *ends_s])

    def done_s(self, *lines: str) -> float:
        """When the pins have the levels that were just set: now, or later by the link's delay."""
        return max([self._now_s(), *(self._changed_s.get(line, -math.inf) for line in lines)])

    def start(self) -> None:
        """Record the levels that the outputs begin with, and begin the pulse train."""
        for line in self._safe:
            self._apply(line)
        if self._sync_lines:
            self._plan_sync()

    def act(self) -> None:
        """Send the train's next edge, and end the levels that have had their time."""
        now_s = self._now_s()
        if self._sync_due_s <= now_s:
            for line in self._sync_lines:
                self._over[line] = [_Hold(float(self._next_sync[1]), "sync")]
                self._apply(line)
            self._plan_sync()
        if self._step_overdue_s <= now_s:
            self.begin_step({}, "")
            self._faults.note("No frame came to end it, so its levels were ended by the clock.", now_s)
        for line, holds in self._over.items():
            if ended := [each for each in holds if each.until_s <= now_s]:
                holds[:] = [each for each in holds if each.until_s > now_s]
                self._apply(line)
                _, cause, until_s = ended[0]
                text = f'The level of "{cause}" lasted {now_s - until_s:.2f} s too long.'
                self._faults.note_if_late(text, until_s, now_s)

    def begin_step(self, levels: Mapping[str, float], cause: str, duration_s: float = math.inf) -> None:
        """Take the levels of a new step, in place of the last one's."""
        # Steps end by the frames, but a laser must not stay on for as long as the camera is silent.
        self._step_overdue_s = self._now_s() + duration_s + STALL_S if levels else math.inf
        before, self._of_step = self._of_step, {line: _Hold(each, cause) for line, each in levels.items()}
        for line in (*(each for each in before if each not in levels), *levels):  # what ends goes first
            self._apply(line)

    def hold(self, line: str, level: float, cause: str, duration_s: float = math.inf) -> bool:
        """Keep a level over the step's for a time, or until `release`. Returns whether the line has it."""
        self._over[line] = [each for each in self._over[line] if each.cause != cause]
        self._over[line].append(_Hold(level, cause, self._now_s() + duration_s))
        return self._apply(line)

    def release(self, line: str) -> bool:
        """End what holds this line with no limit. Returns whether the line took its next level."""
        self._over[line] = [each for each in self._over[line] if each.until_s < math.inf]
        return self._apply(line)

    def lose(self) -> None:
        """The device is gone, so no output's level is known."""
        self._levels = dict.fromkeys(self._levels, math.nan)

    def restore(self) -> None:
        """Set every output again, on a device that is back."""
        self._levels.clear()
        for line in self._safe:
            self._apply(line, "restored")

    def make_safe(self) -> None:
        """End the train and every level."""
        self._sync_due_s, self._step_overdue_s, self._of_step = math.inf, math.inf, {}
        for line, holds in self._over.items():
            holds.clear()
            self._apply(line)

    def _plan_sync(self) -> None:
        """Each level is timed from the edge before it, so that a late edge never makes a short pulse."""
        last_s, self._next_sync = self._next_sync[0], next(self._train)
        self._sync_due_s = self._now_s() + self._next_sync[0] - last_s

    def _apply(self, line: str, cause: str = "") -> bool:
        hold = (self._over[line] or [self._of_step.get(line) or self._safe[line]])[-1]
        level = float(hold.level)
        if self._levels.get(line) == level:
            return True
        time_s, error_s, sent = self._link.write(line, level)
        self._levels[line] = level if sent else math.nan
        self._changed_s[line] = time_s
        cause = cause or hold.cause
        self._bus.publish(
            Level(time_s=time_s, line=line, level=level, cause=cause, sent=sent, error_ms=1e3 * error_s)
        )
        return sent
