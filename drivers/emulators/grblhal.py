"""grblHAL, as far as it differs from Grbl for a gantry. Its processor's times are taken to be the Uno's."""

import math

from drivers.emulators import grbl_words as words
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.grbl_motion import Vector
from drivers.emulators.grbl_realtime import Steps
from drivers.emulators.grbl_words import Refused

EMERGENCY_STOP, HOMING_REQUIRED, MOTOR_FAULT = 10, 11, 17
_MESSAGES = {EMERGENCY_STOP: "Emergency stop - clear, then reset to continue", MOTOR_FAULT: "Motor fault"}
_HOMING_AND_LOCK = 5  # the bits of $22


class GrblHalEmulator(GrblEmulator):
    """The Grbl emulator with grblHAL's alarms, its lock until homed and its handling of a cancel."""

    BANNER = "GrblHAL 1.1f ['$' or '$HELP' for help]"
    DEFAULTS = words.DEFAULT_SETTINGS | {10: 511, 40: 0, 481: 0}
    IDLE_REPLIES = words.IDLE_REPLIES | {
        "$I": ["[VER:1.1f.20260817:]", "[OPT:VNML+,100,1024,3,0]", "[AXS:3:XYZ]", "[FIRMWARE:grblHAL]"]
    }
    SEGMENTS = 5  # of its 9, a cancel drops all but about as many as Grbl has
    MOST_STEP_HZ = math.inf

    input_alarm = 0  # the emergency stop or a motor's fault line, while it is active
    _homed = False

    def raise_input(self, alarm: int) -> None:
        """Activate the emergency stop or a motor's fault line, until `input_alarm` is set to 0."""
        self.input_alarm, self._homed = alarm, False
        self._reset(alarm)

    def _restart(self) -> None:
        self._homed = False
        super()._restart()

    @property
    def _must_home(self) -> bool:
        return int(self.settings[22]) & _HOMING_AND_LOCK == _HOMING_AND_LOCK and not self._homed

    def _starts_locked(self) -> bool:
        return False

    def _lock_or_idle(self) -> None:
        if alarm := self.input_alarm or HOMING_REQUIRED * self._must_home:
            self.state = "Alarm"
            self._say([f"ALARM:{alarm}", f"[MSG:{_MESSAGES.get(alarm, 'Homing cycle required')}]"])
        else:
            super()._lock_or_idle()

    def _on_bytes(self, piece: bytes) -> None:
        is_ignored = piece == b"\x18" and self.input_alarm == EMERGENCY_STOP
        if not (is_ignored or (piece == b"?" and self.settings[481])):
            super()._on_bytes(piece)

    def _on_cancel(self) -> None:
        self._received = b""  # those lines are never answered
        super()._on_cancel()

    def _resume(self) -> None:
        if self.state != "Idle":  # so only a reset ends a hang after a cancel
            super()._resume()

    def _raise_alarm(self) -> Steps:
        """Announce the alarm. After a critical one, answer only queries until a reset."""
        alarm, self._alarm, self.state = self._alarm, 0, "Alarm"
        self._say([f"ALARM:{alarm}"])
        if alarm not in (1, 2, EMERGENCY_STOP, MOTOR_FAULT):
            return
        self._say([f"[MSG:{_MESSAGES.get(alarm, 'Reset to continue')}]"])
        self._flags, self._received = set(), b""
        while "reset" not in self._flags or self.input_alarm:
            if "?" in self._flags:
                self._flags.remove("?")
                self._report()
            while self._has_line():
                line = self._take_line()
                replies = {"$$": self._listing(), "$I": self.IDLE_REPLIES["$I"], "": []}.get(line)
                self._say(["error:79"] if replies is None else [*replies, "ok"])
            yield None

    def _unlock(self) -> None:
        if self._must_home:
            raise Refused(46)
        super()._unlock()

    def _jog_beyond_limits(self, target_mm: Vector) -> Vector:
        return self._within_limits(target_mm) if self.settings[40] else super()._jog_beyond_limits(target_mm)

    def _home(self) -> Steps:
        yield from super()._home()
        self._homed = True
