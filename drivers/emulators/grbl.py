"""Grbl 1.1h on an Arduino Uno, byte for byte, with its timing and its races."""

import math
import re

import numpy as np

from drivers.emulators import grbl_words as words
from drivers.emulators.grbl_motion import BLOCKS, Vector
from drivers.emulators.grbl_realtime import Aborted, GrblRealtime, Steps
from drivers.emulators.grbl_words import Refused

# Timed on a simulated chip. Each axis that moves adds to the parsing and the planning.
READING_S, PARSING_S, PLANNING_S, PER_AXIS_S = 0.0002, 0.00013, 0.0004, 0.00019


class GrblEmulator(GrblRealtime):
    """Grbl's main loop, which answers one line at a time: settings, G-code, jogs and homing."""

    BANNER = words.BANNER
    IDLE_REPLIES = words.IDLE_REPLIES

    def _run(self) -> Steps:
        blank, self._blank, self._alarm = self._blank, False, 0
        if blank:
            self._say(["error:7", *words.settings_listing(self.settings)])
        self.state = "Alarm" if self._starts_locked() else "Idle"
        while True:
            self.motion.halt(self.now_s)
            if self.settings[1] != 255:
                yield self.now_s + self.settings[1] / 1000 + 1e-4
            self._received, self._flags, self._suspended = b"", set(), False
            self._reports_until_offset = self._reports_until_overrides = 0
            self._aimed_mm = self.motion.position_mm(self.now_s)
            self._modes, self._feed_mm_min = {"motion": 0.0, "distance": 90.0, "units": 21.0}, 0.0
            self._say(["", self.BANNER, *[">:error:7"] * 2 * blank])
            blank = False
            self._lock_or_idle()
            try:
                while True:
                    yield from self._until(self._has_line, starts_blocks=True)
                    yield from self._answer(self._take_line())
            except Aborted:
                pass

    def _starts_locked(self) -> bool:
        return bool(self.settings[22])

    def _lock_or_idle(self) -> None:
        if self.state == "Alarm":
            self._say(["[MSG:'$H'|'$X' to unlock]"])
        else:
            self.state = "Idle"

    def _has_line(self) -> bool:
        return b"\n" in self._received or b"\r" in self._received

    def _take_line(self) -> str:
        line, self._received = re.split(rb"[\r\n]", self._received, maxsplit=1)
        return "".join(line.decode().upper().split())

    def _answer(self, line: str) -> Steps:
        reply = "ok"  # even for a line that an alarm or a reset cuts short
        try:
            yield self.now_s + READING_S
            if len(line) > words.LONGEST_LINE:
                raise Refused(11)
            if line.startswith("$"):
                yield from self._system_command(line)
            elif line and self.state in ("Alarm", "Jog"):
                raise Refused(9)
            elif line:
                yield from self._g_code(line, is_jog=False)
        except Refused as refusal:
            reply = f"error:{refusal.code}"
        except Aborted:
            self._say([reply])
            raise
        self._say([reply])

    def _system_command(self, line: str) -> Steps:
        if line in words.ANY_TIME_REPLIES:
            self._say(words.ANY_TIME_REPLIES[line])
        elif line == "$$" and self.state != "Run":
            self._say(self._listing())
        elif line == "$X":
            if self.state == "Alarm":
                self._unlock()
        elif self.state not in ("Idle", "Jog" if line.startswith("$J") else "Alarm"):
            raise Refused(8)
        elif line.startswith("$J"):
            if not line.startswith("$J="):
                raise Refused(3)
            yield from self._g_code(line[3:], is_jog=True)
        elif line in self.IDLE_REPLIES:
            self._say(self.IDLE_REPLIES[line])
        elif line == "$H":
            yield from self._home()
        else:
            words.assign(self.settings, line)

    def _listing(self) -> list[str]:
        return words.settings_listing(self.settings)

    def _unlock(self) -> None:
        self._say(["[MSG:Caution: Unlocked]"])
        self.state = "Idle"

    def _g_code(self, line: str, is_jog: bool) -> Steps:
        given = words.parse(line, is_jog)
        modes = self._modes | given.modes
        unit_mm = 25.4 if modes["units"] == 20 else 1.0
        feed_mm_min = given.values["F"] * unit_mm if "F" in given.values else self._feed_mm_min
        relative = modes["distance"] == 91 and modes.get("once") != 53
        target_mm = self._aimed_mm.copy()
        for axis, letter in enumerate("XYZ"):
            if letter in given.values:
                target_mm[axis] = given.values[letter] * unit_mm + relative * target_mm[axis]
        moves = any(letter in given.values for letter in "XYZ")
        if not is_jog:
            if moves and modes["motion"] == 1 and not feed_mm_min:
                raise Refused(22)
            self._modes, self._feed_mm_min = {group: modes[group] for group in self._modes}, feed_mm_min
            feed_mm_min = feed_mm_min if modes["motion"] == 1 else math.inf
        if modes.get("once") == 4:
            yield from self._until(lambda: self.state == "Idle" and not self.motion.blocks, True)
            yield self.now_s + given.values.get("P", 0.0) + 1e-4
        elif moves:
            yield from self._move(target_mm, feed_mm_min / 60, is_jog)

    def _move(self, target_mm: Vector, feed_mm_s: float, is_jog: bool) -> Steps:
        motion, axes_s = self.motion, PER_AXIS_S * np.count_nonzero(target_mm != self._aimed_mm)
        if self.settings[20] and (target_mm != self._within_limits(target_mm)).any():
            if is_jog:
                target_mm = self._jog_beyond_limits(target_mm)
            else:
                self._reset(alarm=2)
        yield self.now_s + PARSING_S + axes_s
        # A cancel that comes while the line waits here empties the planner, but leaves the line its target.
        yield from self._until(lambda: len(motion.blocks) < BLOCKS, len(motion.blocks) == BLOCKS)
        # The stepper may stop from here until the first segment is cut, and the state still says Jog.
        yield self.now_s + PLANNING_S + axes_s
        motion.plan(target_mm, feed_mm_s)
        self._aimed_mm = target_mm
        if is_jog and self.state == "Idle" and motion.blocks:
            yield from self._start_jog()

    def _within_limits(self, target_mm: Vector) -> Vector:
        return np.clip(target_mm, -self.motion.per_axis(130), 0.0)

    def _jog_beyond_limits(self, target_mm: Vector) -> Vector:
        raise Refused(15)

    def _start_jog(self) -> Steps:
        yield from self._start("Jog")

    def _home(self) -> Steps:
        if not self.settings[22]:
            raise Refused(5)
        self.state = "Home"
        for axes in ([0, 1],) if self.switches_mm[2] is None else ([2], [0, 1]):
            yield from self._home_axes(np.isin(range(3), axes))
        self._aimed_mm = self.motion.position_mm(self.now_s)
        yield from self._serve_flags()
        self.state = "Idle"

    def _home_axes(self, axes: np.ndarray) -> Steps:
        motion, pull_off_mm = self.motion, self.settings[27]
        motion.count_from(np.where(axes, 0.0, motion.position_mm(self.now_s)))
        here_mm = motion.position_mm(self.now_s)
        switches_mm = np.array([mm or 0.0 for mm in self.switches_mm]) - motion.origin_mm
        longest_mm = 1.5 * motion.per_axis(130)
        found = self.fault != "failed_homing" and (switches_mm <= longest_mm)[axes].all()
        seek, locate = (self.settings[number] / 60 * math.sqrt(axes.sum()) for number in (25, 24))
        legs = [(0.0, seek), (pull_off_mm, seek), (0.0, locate), (pull_off_mm, seek)]
        for short_mm, speed_mm_s in legs if found else legs[:1]:
            motion.plan(np.where(axes, switches_mm - short_mm if found else longest_mm, here_mm), speed_mm_s)
            motion.cut_segments(self.now_s)
            motion.start(self.now_s)
            while motion.segments:
                yield None
            motion.stepping = False
            if not found:
                self._reset(alarm=9)
            if self._alarm:
                yield from self._until(lambda: False)
            yield self.now_s + self.settings[26] / 1000 + 1e-4
        motion.count_from(np.where(axes, -pull_off_mm, here_mm))
