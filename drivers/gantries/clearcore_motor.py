"""What the ClearCore's driver knows of one axis, and the next target that is safe to give it."""

import math
from dataclasses import dataclass, field

# For each axis. That is 9.9 mm along a diagonal, which leaves room for servos that trail their steps.
REACH_MM = 7.0
FAULT, ENABLED, ALERTS, STATE = 1 << 4, 1 << 5, 1 << 9, 7 << 10
ENABLING_STATE = 1 << 10


@dataclass(slots=True)
class Motor:
    """The driver's record of one axis. Positions and targets are in steps."""

    axis: int
    number: int
    steps_per_mm: float
    position: int = 0
    status: int = 0
    wanted: int | None = None
    sent: int | None = None  # the target in force; None after a stop
    must_stop: bool = False
    resting: bool = True
    # An axis can always brake for its last target, so it is within these bounds and stays within them.
    bounds: tuple[int, int] = (0, 0)
    directions: set[bool] = field(default_factory=set)  # in which its target has moved since it rested
    seen: int | None = None  # the position last read, if no command has been sent since
    asked_s: float = -math.inf
    checked_s: float = -math.inf
    commanded_s: float = -math.inf

    @property
    def is_ready(self) -> bool:
        """Whether the last status was enabled, with no fault or alert."""
        return self.status & (ENABLED | FAULT | ALERTS) == ENABLED

    @property
    def is_enabling(self) -> bool:
        """Whether the last status showed the motor still being enabled."""
        return self.status & STATE == ENABLING_STATE

    def next_target(self) -> int | None:
        """The target to send now: the wanted one, kept within REACH_MM of wherever the axis may be.

        None if there is nothing new to send, or the axis is still braking after a stop.
        """
        if self.wanted is None or (self.sent is None and not self.resting):
            return None
        reach = int(REACH_MM * abs(self.steps_per_mm))
        target = min(max(self.wanted, self.bounds[1] - reach), self.bounds[0] + reach)
        return None if target == (self.position if self.resting else self.sent) else target

    def aim(self, target: int) -> None:
        """Record that this target has been sent, and widen `bounds` to hold it."""
        self.directions.add(target > (self.position if self.resting or self.sent is None else self.sent))
        self.bounds = min(self.bounds[0], target), max(self.bounds[1], target)
        self.sent, self.resting, self.seen = target, False, None

    def observe(self, position: int) -> None:
        """Record a position read from the controller, and narrow `bounds` or note that the axis rests."""
        if self.resting or (position == self.seen and self.sent in (None, position)):
            self.resting, self.bounds = True, (position, position)
            self.directions.clear()
        elif len(self.directions) == 1:  # it cannot turn back
            low, high = self.bounds
            self.bounds = (position, high) if True in self.directions else (low, position)
        self.position = self.seen = position
