"""From bouts to a renewal process: features are chosen on some bouts, judged on others, and fitted to all."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from models.jobs import Map, one_by_one
from models.renewal import families
from models.renewal.features import OWN_INTERVAL, PREY_FEATURES, SCALARS, TYPE_FEATURES
from models.renewal.glm import Task, Term, activations, bias_term, fit_posterior, fit_weights
from models.renewal.history import Events, Flags, Integers, history_of
from models.renewal.network import PreyNetwork, fit_network
from models.renewal.process import Clock, RenewalProcess
from models.renewal.selection import LEAST_GAIN, Trial, select

FEATURES = (*TYPE_FEATURES, *SCALARS, *PREY_FEATURES)
FEWEST_BOUTS = 20
FEWEST_FOR_NETWORK = 500
# Choosing fits a hundred models, so it takes at most this many bouts, and this many bouts times types.
_MOST_TO_CHOOSE_ON, _MOST_CELLS = 100_000, 1_200_000


@dataclass(frozen=True)
class Plan:
    """What a renewal fit is given besides the bouts: the clock, the types, the groups and the features."""

    clock: Clock
    hunting: list[bool]  # for each type
    type_mirror: Integers | None  # each type's mirror image; None to tie nothing
    groups: int = 1
    family: families.IntervalFamily = "negative-binomial"
    features: Sequence[str] = FEATURES  # to choose from


class Outcome(NamedTuple):
    """How one GLM's features were chosen, and how it scored on the held-out bouts."""

    trials: list[Trial]
    chosen_on: int  # bouts
    held_out: int
    scores: dict[str, float]  # the mean log-likelihood of the held-out bouts, by model


class RenewalFit(NamedTuple):
    """A fitted process, with the outcome of each of its GLMs; None for one that was not fitted."""

    process: RenewalProcess
    intervals: Outcome
    types: Outcome | None
    prey: Outcome | None


def fit_renewal(
    events: Events,
    plan: Plan,
    held_out: Flags,
    seed: int = 0,
    progress: Callable[[int, int], None] = lambda done, total: None,
    map_jobs: Map = one_by_one,
) -> RenewalFit:
    """Choose features for, and fit, the GLMs of intervals, of types, and of types given prey.

    The bouts marked `held_out` take no part in choosing features, nor in the fits that they score.
    """
    # numpy and scipy each bring a pool of BLAS threads. The two fight, and make a fit ten times slower.
    with threadpool_limits(1):
        return _fit(events, plan, held_out, seed, progress, map_jobs)


def _fit(
    events: Events,
    plan: Plan,
    held_out: Flags,
    seed: int,
    progress: Callable[[int, int], None],
    map_jobs: Map,
) -> RenewalFit:
    history, types = history_of(events, plan.hunting), len(plan.hunting)
    counts = plan.clock.counts(events.intervals_s)
    timed, typed = np.isfinite(counts), events.types >= 0
    if (timed & ~held_out).sum() < FEWEST_BOUTS // 2 or timed.sum() < FEWEST_BOUTS:
        raise ValueError(f"there are {timed.sum()} measured intervals, and it needs {FEWEST_BOUTS}")
    names = [name for name in plan.features if name not in PREY_FEATURES]
    if len(set(plan.hunting)) == 1:  # a dwell would only count the bouts since the sequence began
        names = [name for name in names if not name.endswith("_dwell")]
    prey_names = [name for name in plan.features if name in PREY_FEATURES]
    surveyed = typed & events.surveys.made
    has_types = types > 1 and (typed & ~held_out).sum() >= FEWEST_BOUTS // 2
    has_prey = has_types and bool(prey_names) and (surveyed & ~held_out).sum() >= FEWEST_BOUTS
    total = 2 * (len(names) * (1 + has_types) + len(prey_names) * has_prey) + 6 * (1 + has_types + has_prey)
    ticks = itertools.count(1)
    fitter = _Fitter(
        plan, held_out, np.random.default_rng(seed), lambda: progress(next(ticks), total), map_jobs
    )
    progress(0, total)

    bias = bias_term(plan.groups)
    timing = Task(plan.family, counts, history, types, plan.type_mirror)
    interval_terms, intervals = fitter.intervals(timing, timed, [n for n in names if n != OWN_INTERVAL])
    type_terms = [Term(bias.feature, weights=[[0.0]] * types)]
    prey_terms: list[Term] = []
    network, of_types, of_prey = None, None, None
    if has_types:
        choosing = Task("softmax", events.types.astype(np.float64), history, types, plan.type_mirror)
        trained, of_types = fitter.train(choosing, typed, [bias], names)
        if has_prey:
            prey_terms, network, of_prey = fitter.prey(choosing, surveyed, trained, prey_names)
        type_terms = fitter.finish(choosing, typed, trained)
    process = RenewalProcess(
        plan.clock, plan.family, plan.hunting, len(history), interval_terms, type_terms, prey_terms, network
    )
    progress(total, total)
    return RenewalFit(process, intervals, of_types, of_prey)


@dataclass(frozen=True)
class _Fitter:
    """The steps of a fit. Each takes a task over all bouts, and flags for those whose outcome is known."""

    plan: Plan
    held_out: Flags
    rng: np.random.Generator
    tick: Callable[[], None]
    map_jobs: Map

    def train(
        self, task: Task, usable: Flags, base: list[Term], names: Sequence[str]
    ) -> tuple[list[Term], Outcome]:
        """Choose features and fit them on the training bouts, and score them on the held-out ones."""
        rows = np.flatnonzero(usable & ~self.held_out)
        most = min(_MOST_TO_CHOOSE_ON, _MOST_CELLS // task.types)
        some = np.sort(self.rng.permutation(rows)[:most])
        terms, trials = select(task.take(some), base, names, self.plan.groups, self.tick, self.map_jobs)
        training, testing = self._parts(task, usable)
        terms, scores = fit_weights(training, terms), {}
        if len(testing.outcomes):
            simpler = base if len(base) > 1 else fit_weights(training, base)
            scores = {
                "base": testing.mean_log_likelihood(simpler),
                "chosen": testing.mean_log_likelihood(terms),
            }
        self.tick()
        return terms, Outcome(trials, len(some), len(testing.outcomes), scores)

    def finish(self, task: Task, usable: Flags, terms: list[Term]) -> list[Term]:
        """Refit the terms to all usable bouts, held out or not, with their errors."""
        self.tick()
        terms = fit_posterior(task.take(np.flatnonzero(usable)), terms, with_errors=True).terms
        self.tick()
        return terms

    def intervals(self, task: Task, usable: Flags, names: Sequence[str]) -> tuple[list[Term], Outcome]:
        """Fit the intervals' GLM. Each family is scored with the chosen features, and without any."""
        terms, outcome = self.train(task, usable, [bias_term(self.plan.groups)], names)
        scores = {}
        for family in families.INTERVAL_OUTPUTS if outcome.held_out else ():
            training, testing = self._parts(replace(task, family=family), usable)
            unfitted = [Term(term.feature, term.groups, term.variances) for term in terms]
            for name, own in ((f"{family}, constant", unfitted[:1]), (family, unfitted)):
                scores[name] = testing.mean_log_likelihood(fit_weights(training, own))
            self.tick()
        return self.finish(task, usable, terms), outcome._replace(scores=scores)

    def prey(
        self, task: Task, usable: Flags, blind: list[Term], names: Sequence[str]
    ) -> tuple[list[Term], PreyNetwork | None, Outcome]:
        """Fit the types given prey. The network is kept only if it clearly beats the GLMs when held out."""
        terms, outcome = self.train(task, usable, blind, names)
        training, testing = self._parts(task, usable)
        scores, network = outcome.scores, None
        if len(training.outcomes) >= FEWEST_FOR_NETWORK and outcome.held_out:
            offset = activations(blind, training.history)
            network = fit_network(replace(training, offset=offset), names, self.rng)
        if network:
            found = activations(blind, testing.history) + network.activations(testing.history)
            scores["network"] = float(families.log_likelihoods("softmax", found, testing.outcomes).mean())
            if (scores["network"] - max(scores["base"], scores["chosen"])) * outcome.held_out > LEAST_GAIN:
                return [], network, outcome
        return self.finish(task, usable, terms) if len(terms) > len(blind) else [], None, outcome

    def _parts(self, task: Task, usable: Flags) -> tuple[Task, Task]:
        training, testing = (np.flatnonzero(usable & own) for own in (~self.held_out, self.held_out))
        return task.take(training), task.take(testing)
