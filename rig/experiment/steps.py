"""A protocol is a generator: it yields a step, and is sent how that step ended."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from rig.bus.messages import Pose
from rig.experiment.lines.inputs import Awaited
from rig.stimuli.base import Stimulus

Ending = Literal["arrival", "edge", "lost", "skip"]
ENDINGS = get_args(Ending)
Condition = Ending | Callable[[Pose], bool]
When = Literal["each_repeat", "each_trial", "once"]


@dataclass(frozen=True)
class Variant:
    """A stimulus with one condition's settings, under the name of the one that was varied."""

    name: str
    stimulus: Stimulus


Shown = str | Stimulus | Variant


def name_of(shown: Shown) -> str:
    """What `vary` and the recording call a stimulus. One that a script made goes by its class."""
    if isinstance(shown, Variant):
        return shown.name
    return shown if isinstance(shown, str) else type(shown).__name__.lower()


@dataclass(frozen=True, kw_only=True)
class Step:
    """One stretch of an experiment. It ends when its time is up, a condition holds, or it is skipped.

    A script's `protocol()` yields these, with the keys of a rig file's step but for `when`, and returns to
    end the run. `show` also takes objects from `rig.stimuli`, and `until` a function of the `Pose`. Each
    `yield` runs one block and returns `ended_by` and the last `pose`. For anything random, define
    `protocol(rng)`, which follows the animal's dice. A script that chooses for itself gives `condition`,
    `sham`, or `values` for columns of its own in `trials`.
    """

    name: str = ""  # what rules and the recording call it
    duration_s: float = math.inf  # the longest that it lasts
    until: Condition | Sequence[Condition] = ()  # what ends it sooner
    show: Shown | Sequence[Shown] = ()  # stimuli or their names, the last on top
    gantry: Literal["follow", "hold"] = "follow"  # follow the animal, or wait
    x_mm: float = 0.0  # where the gantry holds, and where the animal must arrive
    y_mm: float = 0.0  # where the gantry holds, and where the animal must arrive
    trial: bool | None = None  # whether it is a row of the trials table; by default, if it has conditions
    rules: bool = True  # whether closed-loop rules may fire
    give_up: bool = False  # end the experiment if its time runs out
    pulse: str | None = None  # rts, dtr or an output line, as it begins
    pulse_ms: float = 10.0  # the length of that pulse
    send: str = ""  # a text for the output to send as it begins
    vary: Mapping[str, Any] = field(default_factory=dict, hash=False)  # a condition for each value, by key
    shams: int = 0  # further trials, with only the first of `show` and no output
    after_s: float | Sequence[float] = 0.0  # a pause after each condition, or the range to draw it from
    when: When = "each_repeat"  # for a listed step
    condition: str = ""  # its label in the trials table
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)  # further columns of its row there
    sham: bool = False  # it is itself a sham
    block: int = -1  # the repeat of the steps, counted from 0; -1 outside the repeats
    continues: bool = False  # its stimuli that are already on go on, and do not start again
    wait_for: str = ""  # an input line, whose trigger ends it
    edge: Awaited = "rise"  # that trigger
    set: Mapping[str, float] = field(default_factory=dict, hash=False)  # output lines' levels while it lasts

    def __post_init__(self) -> None:
        if self.trial is None:
            has_conditions = self.vary or self.shams or self.sham or self.condition or self.values
            object.__setattr__(self, "trial", bool(has_conditions))

    @property
    def pause_range_s(self) -> tuple[float, float]:
        """The least and most of `after_s`."""
        ends = self.after_s if isinstance(self.after_s, Sequence) else [self.after_s]
        return float(ends[0]), float(ends[-1])

    @property
    def conditions(self) -> list[Condition]:
        """`until`, as a list."""
        return list(self.until) if isinstance(self.until, list | tuple) else [self.until]  # type: ignore[list-item]

    @property
    def may_end_early(self) -> bool:
        """Whether anything but its time, or the operator, ends it."""
        return bool(self.conditions or self.wait_for)

    @property
    def shown(self) -> list[Shown]:
        """`show`, as a list."""
        return list(self.show) if isinstance(self.show, list | tuple) else [self.show]  # type: ignore[list-item]


class Outcome(NamedTuple):
    """How a step ended. A protocol is sent it in return for the step."""

    ended_by: str  # time, arrival, edge, lost, trigger, skip, or the name of your own condition's function
    pose: Pose  # of the frame in which it ended


Steps = Generator[Step, Outcome, None]
