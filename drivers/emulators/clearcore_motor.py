"""One motor connector of a ClearCore, as Teknic's library runs it, and the ClearPath motor on it."""

import math
from dataclasses import dataclass

from drivers.virtual.gantry import Axis

ENABLE_DELAY_S = 0.25  # the library's
WAKING_S = 0.05  # the motor's
# In Pulse Burst mode the motor takes Enable that is low for no longer than this as a trigger, and stays on.
LONGEST_TRIGGER_S = 0.06
HOMING_MM_S = 50.0
# The step generator adds an even number of 2^-15 steps to its speed, 5,000 times a second.
ACCELERATION_UNIT = 2 * 5000**2 / 2**15
AT_TARGET, STEPPING, FAULT, ENABLED, HLFB_ON, HLFB_MEASURING, ALERTS = (
    1 << bit for bit in (0, 1, 4, 5, 7, 8, 9)
)
DISABLED_STATE, ENABLING_STATE, FAULTED_STATE, READY_STATE, MOVING_STATE = (state << 10 for state in range(5))
CANCELLED_ALERT, DISABLED_ALERT, FAULT_ALERT = (1 << bit for bit in (0, 4, 5))


@dataclass(slots=True)
class Motor:
    """The state of one motor connector and its motor. HLFB is the motor's line back to the controller.

    Positions are in steps, from where the carriage stood at first.
    """

    axis: Axis
    steps_per_mm: float = 0.0
    home: float | None = None  # where it goes by itself whenever it is switched on
    fails_to_home: bool = False
    has_power: bool = True
    # The library's state.
    zero: float = 0.0
    speed: float = 10_000
    acceleration: float = 100_000
    requested: bool = False  # the Enable line
    enabled: bool = False
    enabled_at_s: float = math.inf  # while it is enabling
    in_fault: bool = False
    alerts: int = 0
    # The motor's state.
    shut_down: bool = False
    lowered_s: float = -math.inf
    awake_s: float = math.inf
    homed_s: float = -math.inf

    def request(self, time_s: float, on: bool) -> None:
        """Raise or lower the Enable line. Lowering it stops the motor dead."""
        if on and not self.enabled and self.enabled_at_s == math.inf:
            self.enabled_at_s = time_s + ENABLE_DELAY_S
        if on and not self.requested:
            self._switch_on(time_s)
        if not on:
            self.enabled = False  # but an enabling that is under way goes on, and ends in a fault
            self.lowered_s = time_s if self.requested else self.lowered_s
            self.alerts |= DISABLED_ALERT * self.is_stepping(time_s)
            self.freeze(time_s)
        self.requested = on

    def _switch_on(self, time_s: float) -> None:
        is_trigger = time_s - self.lowered_s <= LONGEST_TRIGGER_S
        if self.shut_down or not is_trigger:
            self.shut_down, self.awake_s = False, time_s + WAKING_S
        if is_trigger or self.home is None or not self.has_power:
            return
        if self.fails_to_home:
            self.shut_down = True
            return
        # The motor homes by itself, so the controller's count does not change.
        here, speed = self.axis.state_at(time_s).position_mm, HOMING_MM_S * abs(self.steps_per_mm)
        self.axis.set_limits(20 * speed, speed)
        self.axis.head_for(self.home, time_s)
        self.zero += self.home - here
        self.homed_s = self.awake_s + abs(self.home - here) / speed + 0.05

    def hlfb(self, time_s: float) -> int:
        """The HLFB status bits: 0 if the motor is off, HLFB_MEASURING while it moves, else HLFB_ON."""
        is_off = not self.requested and time_s > self.lowered_s + LONGEST_TRIGGER_S
        if is_off or self.shut_down or not self.has_power or time_s < self.awake_s:
            return 0
        return HLFB_MEASURING if time_s < self.homed_s or self.is_moving(time_s) else HLFB_ON

    def refresh(self, time_s: float) -> None:
        """Finish an enabling that is due, and update the fault bit.

        That bit is set, and cleared, only while the library counts the motor as enabled.
        """
        if time_s >= self.enabled_at_s:
            self.enabled, self.enabled_at_s = True, math.inf
        if self.enabled and not self.hlfb(time_s):
            self.in_fault = True
            self.alerts |= FAULT_ALERT | CANCELLED_ALERT * self.is_stepping(time_s)
            self.freeze(time_s)
        elif self.enabled and not self.is_stepping(time_s):
            self.in_fault = False

    def next_change_s(self, time_s: float) -> float:
        """When the motor's state next changes by itself after this time; infinity if never."""
        due_s = (self.enabled_at_s, self.awake_s, self.homed_s, self.lowered_s + LONGEST_TRIGGER_S + 1e-6)
        return min((each for each in due_s if each > time_s), default=math.inf)

    def status(self, time_s: float) -> int:
        """The library's status register, as the status query prints it."""
        if not self.enabled:
            state = DISABLED_STATE if self.enabled_at_s == math.inf else ENABLING_STATE
        elif not self.hlfb(time_s):
            state = ENABLED | FAULTED_STATE
        elif self.is_stepping(time_s):
            state = ENABLED | MOVING_STATE | STEPPING
        else:
            state = ENABLED | READY_STATE | AT_TARGET * (self.hlfb(time_s) == HLFB_ON)
        return state | self.hlfb(time_s) | FAULT * self.in_fault | ALERTS * bool(self.alerts)

    def drive(self, time_s: float, target: float | None, speed: float = math.inf) -> None:
        """Head for a target in steps, or with None brake. A `speed` takes the place of the limit."""
        acceleration = max(self.acceleration // ACCELERATION_UNIT, 1) * ACCELERATION_UNIT
        self.axis.set_limits(acceleration, self.speed if speed == math.inf else speed)
        self.axis.head_for(self.axis.stopping_place_mm(time_s) if target is None else target, time_s)

    def freeze(self, time_s: float) -> None:
        """Stop dead at the present position, which also ends any homing."""
        self.axis = Axis(self.axis.state_at(time_s).position_mm, self.acceleration, self.speed)
        self.homed_s = min(self.homed_s, time_s)

    def is_moving(self, time_s: float) -> bool:
        """Whether the motor turns, by the controller's steps or by its own homing."""
        state = self.axis.state_at(time_s)
        return bool(state.velocity_mm_s or state.acceleration_mm_s2)

    def is_stepping(self, time_s: float) -> bool:
        """Whether the motor is moving by the controller's steps, and not homing by itself."""
        return time_s >= self.homed_s and self.is_moving(time_s)
