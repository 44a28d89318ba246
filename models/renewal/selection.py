"""Choosing features, their resolutions and their pooled or split forms by the evidence.

Each feature is tried alone, which settles its resolution and prior variance. Features are then added, the
best first, while one gains 5 nats; a split must gain 5 more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import msgspec

from models.jobs import Map, one_by_one
from models.renewal.features import variants_of
from models.renewal.glm import Fitted, Task, Term, activations, fit_posterior, fit_weights

# A learned prior variance can shrink a useless feature to no cost, so a bare gain would admit half of them.
LEAST_GAIN = 5.0  # nats: odds of 150 to 1
MOST_WEIGHTS = 5000  # their covariance takes 200 MB
_JOINT_FLOPS, _JOINT_WEIGHTS = 5e9, 600  # of a Hessian that is cheap enough to make for every candidate


class Trial(msgspec.Struct):
    """How one feature fared. Gains are of log evidence, in nats."""

    name: str
    width: int
    pooled_gain: float  # alone, over the model that the selection began with
    split_gain: float | None
    step: int | None = None  # at which it was added, from 1; None if it is left out
    gain: float | None = None  # at that step, or at the last; None if the model had no room for it
    split: bool = False


class Selection(NamedTuple):
    """The chosen terms, fitted, and how each candidate feature fared."""

    terms: list[Term]
    trials: list[Trial]


def select(
    task: Task,
    base: Sequence[Term],
    names: Sequence[str],
    groups: int,
    tick: Callable[[], None] = lambda: None,
    map_jobs: Map = one_by_one,
) -> Selection:
    """Add features to `base`, whose first term is the bias. `tick` is called twice for each name."""
    model = _Growing(task, fit_weights(task, base))
    trials: dict[str, Trial] = {}
    waiting: dict[str, tuple[float, Term]] = {}
    for name, alone in zip(names, map_jobs(partial(_try_alone, model, groups=groups), names), strict=True):
        if alone:
            trials[name], waiting[name] = alone
        else:
            tick()
        tick()
    # Gains mostly shrink as the model grows, so a fresh gain that beats every stale one is taken at once.
    fresh = set(waiting)
    while waiting:
        name = max(
            waiting, key=lambda name: (name not in fresh or waiting[name][0] > LEAST_GAIN, waiting[name][0])
        )
        gain, term = waiting[name]
        if task.free_weights([*model.terms, term]) > MOST_WEIGHTS:
            del waiting[name]
            tick()
        elif name not in fresh:
            waiting[name] = model.gain_of(term)
            fresh.add(name)
        elif gain > LEAST_GAIN:
            model = _Growing(task, fit_weights(task, [*model.terms, term]))
            trials[name].step, trials[name].gain = len(model.terms) - len(base), gain
            del waiting[name]
            fresh.clear()
            tick()
        else:
            break
    for name, (gain, _) in waiting.items():
        trials[name].gain = gain
        tick()
    terms = _review(task, model.terms, len(base), groups)
    kept = {term.feature.name: term for term in terms}
    for name, trial in trials.items():
        trial.split = name in kept and kept[name].groups > 1
        trial.step = trial.step if name in kept else None
    return Selection(terms, list(trials.values()))


class _Growing:
    """A model that candidates are tried on. While it is small, all its weights are fitted with theirs."""

    def __init__(self, task: Task, terms: list[Term]) -> None:
        self.task, self.terms = task, terms
        self._bases: dict[bool, tuple[Task, Fitted]] = {}

    def gain_of(self, term: Term) -> tuple[float, Term]:
        """The log evidence that adding this term would gain, in nats, and the term as fitted."""
        jointly = len(self.terms) == 1 or _is_small(self.task, [*self.terms, term])
        if jointly not in self._bases:
            task, free = self.task, self.terms
            if not jointly:
                task, free = replace(task, offset=activations(free[1:], task.history)), free[:1]
            self._bases[jointly] = task, fit_posterior(task, free)
        task, base = self._bases[jointly]
        unfitted = Term(term.feature, term.groups, term.variances)
        fitted = fit_posterior(task, [*base.terms, unfitted], learn=[len(base.terms)])
        return fitted.log_evidence - base.log_evidence, fitted.terms[-1]


def _is_small(task: Task, terms: Sequence[Term]) -> bool:
    weights = task.free_weights(terms)
    return weights <= _JOINT_WEIGHTS and len(task.outcomes) * weights**2 <= _JOINT_FLOPS


def _try_alone(model: _Growing, name: str, groups: int) -> tuple[Trial, tuple[float, Term]] | None:
    tried: list[tuple[float, Term]] = []
    for feature in variants_of(name, model.task.history, model.task.types):
        if model.task.free_weights([Term(feature)]) <= MOST_WEIGHTS:
            tried.append(model.gain_of(Term(feature, 1, tried[-1][1].variances if tried else [0.3])))
    if not tried:
        return None
    pooled = max(tried, key=lambda each: each[0])
    other = Term(pooled[1].feature, groups, pooled[1].variances if pooled[0] > LEAST_GAIN else [0.3])
    can_split = groups > 1 and model.task.free_weights([other]) <= MOST_WEIGHTS / 2
    split = model.gain_of(other) if can_split else None
    trial = Trial(name, other.feature.width, pooled[0], split[0] if split else None)
    return trial, split if split and split[0] > pooled[0] + LEAST_GAIN else pooled


def _review(task: Task, terms: list[Term], first: int, groups: int) -> list[Term]:
    """Ask again of each added feature, now beside all the others, whether and in which form it is needed.

    Alone, a feature can stand in for one that is added later, or look split because that one is.
    """
    if len(terms) < first + 2 or not _is_small(task, terms):
        return terms
    best = fit_posterior(task, terms, learn=range(1, len(terms)))
    for term in terms[first:]:
        others = [each for each in best.terms if each.feature.name != term.feature.name]
        place = [each.feature.name for each in best.terms].index(term.feature.name)
        forms = {0: fit_posterior(task, others), term.groups: best}
        for count in {1, groups} - {term.groups}:
            changed = [*others[:place], Term(term.feature, count, term.variances), *others[place:]]
            if _is_small(task, others) and task.free_weights(changed) <= MOST_WEIGHTS / 2:
                forms[count] = fit_posterior(task, changed, learn=[place])
        best = forms[max(forms, key=lambda count: forms[count].log_evidence - LEAST_GAIN * min(count, 2))]
    return best.terms
