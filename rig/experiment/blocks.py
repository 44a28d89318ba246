"""The order of a protocol's conditions, and the pauses between them."""

import dataclasses
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment.dice import dice_seed, shuffled
from rig.experiment.steps import Step

T = TypeVar("T")


class Listed(NamedTuple):
    """A step as it is listed, and one block of its conditions."""

    step: Step
    conditions: list[Step]
    number: int = 0  # its place in the list, counted from 0


class Turn(NamedTuple):
    """A step as it will run."""

    step: Step
    number: int  # of the listed step that it comes from, counted from 0
    drawn_from_s: tuple[float, float] | None = None  # the range of a pause

    @property
    def range_s(self) -> tuple[float, float]:
        """The least and the most that it lasts, unless it is skipped."""
        return self.drawn_from_s or (
            0.0 if self.step.may_end_early else self.step.duration_s,
            self.step.duration_s,
        )


def has_conditions(step: Step) -> bool:
    """Whether a listed step makes conditions of the repeated blocks."""
    return step.when == "each_repeat" and bool(step.trial or step.vary or step.shams or step.condition)


def titles_of(steps: Sequence[Step]) -> list[str]:
    """What each step's conditions begin with, to tell them from another's. Nothing, if it alone has any."""
    rivals = [each for each in steps if each.trial or each.vary or each.shams]
    titles = []
    for step in steps:
        is_ambiguous = any(each.name == step.name and each != step for each in rivals)
        titles.append(f"{step.name} (step {steps.index(step) + 1})" if is_ambiguous else step.name)
    return titles if len(rivals) > 1 else [""] * len(steps)


def check_place(steps: Sequence[Step], number: int) -> None:
    """Refuse a step whose place in the list does not tell when it runs."""
    step, before, after = steps[number], steps[:number], steps[number + 1 :]
    if step.when == "once" and all(any(each.when != "once" for each in side) for side in (before, after)):
        raise RigError("it runs once, but stands between steps that repeat. List it before or after them.")
    if step.when != "each_trial":
        return
    if step.trial or step.vary or step.shams:
        raise RigError("it goes with each trial, so it cannot be a trial itself, nor have vary or shams.")
    if not any(map(has_conditions, steps)):
        raise RigError("it goes with each trial, but no step that repeats is one. Give one trial = true.")
    if any(map(has_conditions, before)) and any(map(has_conditions, after)):
        raise RigError("it goes with each trial, but stands between trials. List it before or after them.")


class Dealer:
    """Deals out conditions and pauses by a run's dice. The order and the pauses each have their own."""

    def __init__(self, settings: RigSettings | None = None) -> None:
        """With no settings, it keeps the order listed."""
        seed = dice_seed(settings) if settings else ""
        self._shuffles = bool(settings and settings.protocol.order == "shuffled")
        self._order, self._pauses = random.Random(f"{seed} order"), random.Random(f"{seed} pauses")

    def protocol(self, listed: Sequence[Listed], repeat: int) -> Iterator[Turn]:
        """All of a list of steps: those that run once, around a block for each repeat."""
        before = list(itertools.takewhile(lambda each: each.step.when == "once", listed))
        for each in before:
            yield from self.alone(each)
        for block in range(repeat if len(before) < len(listed) else 0):
            for turn in self._block(listed):
                yield from self._with_pause(dataclasses.replace(turn.step, block=block), turn.number)
        for each in listed[len(before) :]:
            yield from self.alone(each) if each.step.when == "once" else ()

    def alone(self, listed: Listed) -> Iterator[Turn]:
        """One step's conditions, each with its pause."""
        for step in self._ordered(listed.conditions):
            yield from self._with_pause(step, listed.number)

    def _ordered(self, items: list[T]) -> list[T]:
        return shuffled(items, self._order) if self._shuffles and len(items) > 1 else items

    def _block(self, listed: Sequence[Listed]) -> Iterator[Turn]:
        """The conditions change places with each other. Every other step stays where it is listed."""
        turns = [Turn(step, each.number) for each in listed for step in each.conditions]
        repeated = [turn for turn in turns if turn.step.when == "each_repeat"]
        moving = {each.number for each in listed if has_conditions(each.step)}
        moving = moving or {turn.number for turn in repeated}
        dealt = iter(self._ordered([turn for turn in repeated if turn.number in moving]))
        around = [turn for turn in turns if turn.step.when == "each_trial"]
        for turn in repeated:
            if turn.number in moving:
                yield from (each for each in around if each.number < turn.number)
                yield next(dealt)
                yield from (each for each in around if each.number > turn.number)
            else:
                yield turn

    def _with_pause(self, step: Step, number: int) -> Iterator[Turn]:
        yield Turn(dataclasses.replace(step, after_s=0.0), number)
        least_s, most_s = step.pause_range_s
        if most_s and (duration_s := least_s + (most_s - least_s) * self._pauses.random()):
            yield Turn(pause_after(step, duration_s), number, (least_s, most_s))


def total_s(listed: Sequence[Listed], repeat: int, endless_s: float = math.inf) -> tuple[float, float]:
    """The least and the most that all repeats last. A step with no duration counts as `endless_s` at most."""
    least_s = most_s = 0.0
    for turn in Dealer().protocol(listed, 1):
        times, (own_least_s, own_most_s) = repeat if turn.step.block == 0 else 1, turn.range_s
        least_s += times * own_least_s
        most_s += times * (own_most_s if own_most_s < math.inf else endless_s)
    return least_s, most_s


def pause_after(step: Step, duration_s: float) -> Step:
    """The pause after a condition. Its first stimulus, the gantry and the rules go on as they were."""
    return Step(
        name=f"{step.name} pause".strip(),
        duration_s=duration_s,
        show=step.shown[:1],
        continues=True,
        gantry=step.gantry,
        x_mm=step.x_mm,
        y_mm=step.y_mm,
        rules=step.rules,
        block=step.block,
        trial=False,
        condition="" if step.condition == step.name else step.condition,
    )
