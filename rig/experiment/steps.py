"""A protocol is a generator: it yields a step, and is sent how that step ended."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from drivers.protocols import Line
from rig.bus.messages import Pose
from rig.stimuli.kinds import Stimulus

Condition = Literal["arrival", "edge", "lost", "skip"] | Callable[[Pose], bool]
Shown = str | Stimulus


@dataclass(frozen=True, kw_only=True)
class Step:
    """One stretch of an experiment. It ends when its time is up, a condition holds, or it is skipped."""

    name: str = ""
    duration_s: float = math.inf
    until: Condition | Sequence[Condition] = ()
    show: Shown | Sequence[Shown] = ()  # stimuli or their names, the last on top
    gantry: Literal["follow", "hold"] = "follow"
    x_mm: float = 0.0  # where the gantry holds, and where the fish must arrive
    y_mm: float = 0.0
    trial: bool = False  # whether it is a row of the trials table
    rules: bool = True  # whether closed-loop rules may fire
    give_up: bool = False  # end the experiment if its time runs out
    pulse: Line | None = None  # as it begins
    pulse_ms: float = 10.0
    send: str = ""

    @property
    def conditions(self) -> list[Condition]:
        return list(self.until) if isinstance(self.until, list | tuple) else [self.until]  # type: ignore[list-item]

    @property
    def shown(self) -> list[Shown]:
        return list(self.show) if isinstance(self.show, list | tuple) else [self.show]  # type: ignore[list-item]


class Outcome(NamedTuple):
    ended_by: str  # time, arrival, edge, lost, skip, or the name of your own condition's function
    pose: Pose  # of the frame in which it ended


Steps = Generator[Step, Outcome, None]
