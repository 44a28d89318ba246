"""A ClearCore running Teknic's ClearCoreCommandProtocol example, with ClearPath motors on two connectors.

Written beside the source of that program and its library, and never compared with the device. Its pins are
left out. The program assigns no limit switch and no emergency stop, so only a motor can raise an alert.
"""

import math
import re
from dataclasses import replace

from drivers.emulators.clearcore_motor import HLFB_ON, Motor
from drivers.emulators.port import Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.settings import ClearCoreSettings, Fault
from drivers.virtual.gantry import Axis

BYTE_S = 0.001  # the program sleeps this long after each byte it reads
LONGEST_COMMAND = 32
CLEARING_S = 0.01  # Enable is low for this long when a fault is cleared
STEP_S, AHEAD_S = 0.004, 0.048  # of the motion written to the stage
FAR_STEPS = 2e9
LIMITS = {"v": 500_000, "a": 1_000_000_000}


class ClearCoreEmulator(Firmware):
    """The ClearCore's command loop and four motor connectors, two of which move the stage."""

    def __init__(
        self, stage: Stage, wiring: ClearCoreSettings, home_mm: complex | None = None, fault: Fault = "none"
    ) -> None:
        """With `home_mm`, each motor homes to there whenever it is enabled."""
        super().__init__(stage, fault)
        self.motors = [Motor(Axis(0.0, 1.0, 1.0)) for _ in range(4)]
        self._steps_per_mm = {wiring.x_motor: wiring.x_steps_per_mm, wiring.y_motor: wiring.y_steps_per_mm}
        for number, axis in ((wiring.x_motor, 0), (wiring.y_motor, 1)):
            motor = self.motors[number]
            motor.steps_per_mm, motor.fails_to_home = self._steps_per_mm[number], fault == "failed_homing"
            if home_mm is not None:
                motor.home = (home_mm.real, home_mm.imag)[axis] * motor.steps_per_mm
        self._input = b""
        self._read_s = self._step_s = math.inf
        # The program reads nothing while it waits for a motor to be enabled, or holds Enable low to clear it.
        self._enabling: Motor | None = None
        self._clearing: tuple[Motor, bool] | None = None
        self._cleared_s = math.inf
        self._verbose, self._started = True, False

    def port_opened(self, time_s: float) -> None:
        """Start the program at the first opening. Later openings do not restart it."""
        self.advance(time_s)
        if not self._started:
            self._restart()

    def _restart(self) -> None:
        for number, motor in enumerate(self.motors):
            motor.request(self.now_s, False)
            fresh = Motor(motor.axis, motor.steps_per_mm, motor.home, motor.fails_to_home, motor.has_power)
            self.motors[number] = replace(fresh, zero=motor.axis.state_at(self.now_s).position_mm)
        self._replan()
        self._input, self._enabling, self._clearing = b"", None, None
        self._read_s = self._cleared_s = math.inf
        self._verbose = self._started = True
        self._say("Setup successful", "Send 'h' to receive a list of valid commands")

    def _trip(self) -> None:
        """A motor shuts down: the first that moves, or else the one for x."""
        wired = [self.motors[number] for number in self._steps_per_mm]
        next((motor for motor in wired if motor.is_moving(self.now_s)), wired[0]).shut_down = True
        self._refresh()

    def _refresh(self) -> None:
        for motor in self.motors:
            was_moving = motor.is_moving(self.now_s)
            motor.refresh(self.now_s)
            if was_moving and not motor.is_moving(self.now_s):
                self._replan()
        if (waited := self._enabling) and (waited.in_fault or waited.hlfb(self.now_s) == HLFB_ON):
            if waited.in_fault:
                waited.request(self.now_s, False)
            self._enabling = None
            self._go_on(7 if waited.in_fault else 0)

    def _go_on(self, code: int) -> None:
        self._feedback(code)
        self._read_s = self.now_s + len(self._input) * BYTE_S if self._input else math.inf

    def _receive(self, data: bytes) -> None:
        """Add bytes to the input. With no framing, all that comes before it runs dry is one command."""
        self._input += data
        if data and self._enabling is None and self._clearing is None:
            self._read_s = (self.now_s if self._read_s == math.inf else self._read_s) + len(data) * BYTE_S

    def next_event_s(self) -> float:
        """When a command is next read, motion is next written to the stage, or a motor changes state."""
        changes_s = (motor.next_change_s(self.now_s) for motor in self.motors)
        return min(self._read_s, self._step_s, self._cleared_s, *changes_s)

    def advance(self, time_s: float) -> None:
        """Run the commands and the motors up to this time."""
        while (event_s := self.next_event_s()) <= time_s:
            self.now_s = event_s
            self._refresh()
            if event_s == self._step_s:
                self._step()
            elif event_s == self._cleared_s:
                self._finish_clearing()
            elif event_s == self._read_s:
                command, self._input, self._read_s = self._input, b"", math.inf
                self._execute(command.decode("ascii", "replace"))
                self._refresh()
        self.now_s = max(self.now_s, time_s)

    def _place_mm(self, time_s: float) -> complex:
        x_mm, y_mm = (
            self.motors[number].axis.state_at(time_s).position_mm / (steps or math.inf)
            for number, steps in self._steps_per_mm.items()
        )
        return complex(x_mm, y_mm)

    def _write_ahead(self, from_s: float) -> None:
        self.stage.glide(from_s, from_s + STEP_S, self._place_mm(from_s), self._place_mm(from_s + STEP_S))

    def _replan(self) -> None:
        for index in range(round(AHEAD_S / STEP_S) + 1):
            self._write_ahead(self.now_s + index * STEP_S)
        self._step_s = self.now_s + STEP_S

    def _step(self) -> None:
        moving = any(motor.is_moving(self.now_s) for motor in self.motors)
        self._write_ahead(self.now_s + AHEAD_S)
        self._step_s = self.now_s + STEP_S if moving else math.inf
        if moving and self._enabling is None:
            self._strike_if_due()

    def _say(self, *lines: object) -> None:
        self._output.extend((self.now_s, f"{line}\r\n".encode()) for line in lines)

    def _feedback(self, code: int) -> None:
        self._say(f"Feedback {code}" if self._verbose else code)  # the real ones are sentences

    def _execute(self, text: str) -> None:
        if self._verbose:
            self._say(text.strip())
        text = text.lower()
        if len(text) > LONGEST_COMMAND:
            self._feedback(1)
        elif not text[0].isalpha():
            self._feedback(2)
        elif text[0] == "f":
            option = _number(text[1:])
            self._verbose = bool(option) if option in (0, 1) else self._verbose
            self._feedback(0 if option in (0, 1) else 14)
        elif text[0] not in "edmvqlcz":
            self._feedback(15)
        elif not (text[1:] and 0 <= _number(text[1:]) <= 3):
            self._feedback(3)
        elif (code := self._motor_command(text[0], _number(text[1:]), text[2:])) is not None:
            self._feedback(code)

    def _motor_command(self, letter: str, number: int, rest: str) -> int | None:
        motor = self.motors[number]
        if letter == "q":
            return self._query(motor, rest[:1])
        if letter == "e":
            motor.request(self.now_s, True)
            self._enabling = motor
            self._replan()
            return 6
        if letter in "mv":
            return self._move(motor, letter, _number(rest))
        if letter == "l":
            if rest[:1] not in LIMITS:
                return 13
            if not 1 <= (limit := _number(rest[1:])) <= LIMITS[rest[0]]:
                return 12
            setattr(motor, "speed" if rest[0] == "v" else "acceleration", limit)
        elif letter == "d":
            motor.request(self.now_s, False)
            self._replan()
        elif letter == "c" and motor.in_fault:
            self._clearing, self._cleared_s = (motor, motor.requested), self.now_s + CLEARING_S
            motor.request(self.now_s, False)
            return None
        elif letter == "c":
            motor.alerts = 0
        else:
            motor.zero = motor.axis.state_at(self.now_s).position_mm
        return 0

    def _move(self, motor: Motor, letter: str, value: int) -> int:
        if not motor.enabled:
            return 9
        if motor.alerts:
            return 10
        if letter == "m":
            motor.drive(self.now_s, motor.zero + value)
        elif value:
            motor.drive(self.now_s, math.copysign(FAR_STEPS, value), abs(value))
        else:
            motor.drive(self.now_s, None)
        self._replan()
        return 0

    def _finish_clearing(self) -> None:
        assert self._clearing is not None
        (motor, was_on), self._clearing, self._cleared_s = self._clearing, None, math.inf
        motor.request(self.now_s, was_on)
        motor.alerts = 0
        self._go_on(0)

    def _query(self, motor: Motor, what: str) -> int | None:
        state = motor.axis.state_at(self.now_s)
        if what in ("p", "v"):
            self._say(round(state.position_mm - motor.zero if what == "p" else state.velocity_mm_s))
        elif what == "s":
            self._say(f"{motor.status(self.now_s):b}")
            if motor.alerts:
                self._say(f"{motor.alerts:b}")
        else:
            return 11
        return None


def _number(text: str) -> int:
    """Parse a leading integer as C's atoi does: whatever follows the digits is ignored."""
    found = re.match(r"\s*(-?\d+)", text)
    return int(found[1]) if found else 0
