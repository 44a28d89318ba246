"""A protocol is a generator: it yields a step, and is sent how that step ended."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from drivers.protocols import Line
from rig.bus.messages import Pose
from rig.stimuli.base import Stimulus

Ending = Literal["arrival", "edge", "lost", "skip"]
ENDINGS = get_args(Ending)
Condition = Ending | Callable[[Pose], bool]
Shown = str | Stimulus


@dataclass(frozen=True, kw_only=True)
class Step:
    """One stretch of an experiment. It ends when its time is up, a condition holds, or it is skipped."""

    name: str = ""
    duration_s: float = math.inf
    until: Condition | Sequence[Condition] = ()
    show: Shown | Sequence[Shown] = ()  # stimuli or their names, the last on top
    gantry: Literal["follow", "hold"] = "follow"
    x_mm: float = 0.0  # where the gantry holds, and where the animal must arrive
    y_mm: float = 0.0
    trial: bool = False  # whether it is a row of the trials table
    rules: bool = True  # whether closed-loop rules may fire
    give_up: bool = False  # end the experiment if its time runs out
    pulse: Line | None = None  # as it begins
    pulse_ms: float = 10.0
    send: str = ""

    @property
    def conditions(self) -> list[Condition]:
        """`until`, as a list."""
        return list(self.until) if isinstance(self.until, list | tuple) else [self.until]  # type: ignore[list-item]

    @property
    def shown(self) -> list[Shown]:
        """`show`, as a list."""
        return list(self.show) if isinstance(self.show, list | tuple) else [self.show]  # type: ignore[list-item]


class Outcome(NamedTuple):
    """How a step ended. A protocol is sent it in return for the step."""

    ended_by: str  # time, arrival, edge, lost, skip, or the name of your own condition's function
    pose: Pose  # of the frame in which it ended


Steps = Generator[Step, Outcome, None]
