"""A ClearCore running Teknic's ClearCoreCommandProtocol example, with ClearPath motors on two connectors.

Written from that program's description, and never compared with the device. Its pins are left out.
"""

import math
import re
from dataclasses import dataclass

from drivers.emulators.port import Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.settings import ClearCoreSettings, Fault
from drivers.virtual.gantry import Axis

BYTE_S = 0.001  # the program sleeps this long after each byte it reads
LONGEST_COMMAND = 32
ENABLING_S = 0.05
HOMING_MM_S = 50.0
STEP_S, AHEAD_S = 0.004, 0.048  # of the motion written to the stage
FAR_STEPS = 2e9
LIMITS = {"v": 500_000, "a": 1_000_000_000}
AT_TARGET, STEPPING, FAULT, ENABLED, MOTOR_READY, ALERTS = (1 << bit for bit in (0, 1, 4, 5, 7, 9))
DISABLED_STATE, FAULTED_STATE, READY_STATE, MOVING_STATE = (state << 10 for state in (0, 2, 3, 4))
POSITIVE_LIMIT_ALERT, DISABLED_ALERT = 1 << 1, 1 << 4


@dataclass(slots=True)
class Motor:
    """In steps, from where the carriage stood at first."""

    axis: Axis
    zero: float = 0.0
    speed: float = 10_000
    acceleration: float = 100_000
    enabled: bool = False
    alerts: int = 0

    def drive(self, time_s: float, target: float | None, speed: float = math.inf) -> None:
        self.axis.set_limits(self.acceleration, min(self.speed, speed))
        self.axis.head_for(self.axis.stopping_place_mm(time_s) if target is None else target, time_s)

    def freeze(self, time_s: float) -> None:
        self.axis = Axis(self.axis.state_at(time_s).position_mm, self.acceleration, self.speed)

    def is_moving(self, time_s: float) -> bool:
        state = self.axis.state_at(time_s)
        return bool(state.velocity_mm_s or state.acceleration_mm_s2)


class ClearCoreEmulator(Firmware):
    def __init__(
        self, stage: Stage, wiring: ClearCoreSettings, home_mm: complex | None = None, fault: Fault = "none"
    ) -> None:
        """With `home_mm`, each motor homes to there whenever it is enabled."""
        super().__init__(stage, fault)
        self.motors = [Motor(Axis(0.0, 1.0, 1.0)) for _ in range(4)]
        self._steps_per_mm = {wiring.x_motor: wiring.x_steps_per_mm, wiring.y_motor: wiring.y_steps_per_mm}
        self._home_mm = (
            {} if home_mm is None else {wiring.x_motor: home_mm.real, wiring.y_motor: home_mm.imag}
        )
        self._input = b""
        self._read_s = self._step_s = math.inf
        self._enabling: Motor | None = None
        self._enabled_s = math.inf
        self._verbose, self._started = True, False

    def port_opened(self, time_s: float) -> None:
        self.advance(time_s)
        if not self._started:
            self._restart()

    def _restart(self) -> None:
        for number, motor in enumerate(self.motors):
            motor.freeze(self.now_s)
            self.motors[number] = Motor(motor.axis, zero=motor.axis.state_at(self.now_s).position_mm)
        self._replan()
        self._input, self._read_s, self._enabling, self._enabled_s = b"", math.inf, None, math.inf
        self._verbose = self._started = True
        self._say("Setup successful", "Send 'h' to receive a list of valid commands")

    def _trip(self) -> None:
        for motor in self.motors:
            if motor.is_moving(self.now_s):
                motor.alerts |= POSITIVE_LIMIT_ALERT
                motor.drive(self.now_s, None)
                break
        self._replan()

    def _receive(self, data: bytes) -> None:
        """There is no framing: whatever comes before the input runs dry is one command."""
        self._input += data
        if self._enabling is None:
            self._read_s = (self.now_s if self._read_s == math.inf else self._read_s) + len(data) * BYTE_S

    def next_event_s(self) -> float:
        return min(self._read_s, self._step_s, self._enabled_s)

    def advance(self, time_s: float) -> None:
        while (event_s := self.next_event_s()) <= time_s:
            self.now_s = event_s
            if event_s == self._step_s:
                self._step()
            elif event_s == self._enabled_s:
                self._finish_enabling()
            else:
                command, self._input, self._read_s = self._input, b"", math.inf
                self._execute(command.decode("ascii", "replace"))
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
        self._say(f"Feedback {code}" if self._verbose else code)  # the real sentences are not known

    def _execute(self, text: str) -> None:
        if self._verbose:
            self._say(text.strip())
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
        elif text[1:2] not in ("0", "1", "2", "3"):
            self._feedback(3)
        elif (code := self._motor_command(text[0], int(text[1]), text[2:])) is not None:
            self._feedback(code)

    def _motor_command(self, letter: str, number: int, rest: str) -> int | None:
        motor = self.motors[number]
        if letter == "q":
            return self._query(motor, rest[:1])
        if letter == "e":
            return self._enable(number)
        if letter in "mv":
            return self._move(motor, letter, _number(rest))
        if letter == "l":
            if rest[:1] not in LIMITS:
                return 13
            if not 1 <= (limit := _number(rest[1:])) <= LIMITS[rest[0]]:
                return 12
            setattr(motor, "speed" if rest[0] == "v" else "acceleration", limit)
        elif letter == "d":
            motor.alerts |= DISABLED_ALERT * motor.is_moving(self.now_s)
            motor.enabled = False
            motor.freeze(self.now_s)
            self._replan()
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

    def _enable(self, number: int) -> int:
        motor = self._enabling = self.motors[number]
        self._enabled_s = self.now_s + ENABLING_S
        if number in self._home_mm and not motor.enabled and self.fault != "failed_homing":
            # The motor homes by itself, so the controller's count does not change.
            steps_per_mm = self._steps_per_mm[number]
            here, home = motor.axis.state_at(self.now_s).position_mm, self._home_mm[number] * steps_per_mm
            speed = HOMING_MM_S * abs(steps_per_mm)
            motor.axis.set_limits(20 * speed, speed)
            motor.axis.head_for(home, self.now_s)
            motor.zero += home - here
            self._enabled_s += abs(home - here) / speed + 0.05
            self._replan()
        return 6

    def _finish_enabling(self) -> None:
        assert self._enabling is not None
        self._enabling.enabled = self.fault != "failed_homing"
        self._feedback(0 if self._enabling.enabled else 7)
        self._enabling, self._enabled_s = None, math.inf
        self._read_s = self.now_s + len(self._input) * BYTE_S if self._input else math.inf

    def _query(self, motor: Motor, what: str) -> int | None:
        state = motor.axis.state_at(self.now_s)
        if what in ("p", "v"):
            self._say(round(state.position_mm - motor.zero if what == "p" else state.velocity_mm_s))
        elif what == "s":
            status = STEPPING | MOVING_STATE if motor.is_moving(self.now_s) else AT_TARGET | READY_STATE
            status = ALERTS | FAULTED_STATE if motor.alerts else status if motor.enabled else DISABLED_STATE
            self._say(f"{status | (ENABLED | MOTOR_READY) * motor.enabled:b}")
            if motor.alerts:
                self._say(f"{motor.alerts:b}")
        else:
            return 11
        return None


def _number(text: str) -> int:
    """As C's atoi: whatever follows the digits is ignored."""
    found = re.match(r"\s*(-?\d+)", text)
    return int(found[1]) if found else 0
