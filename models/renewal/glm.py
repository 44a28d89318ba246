"""A GLM as a sum of terms, and its fit to bouts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import msgspec
import numpy as np

from models.renewal import families
from models.renewal.features import Basis, Bias, Feature
from models.renewal.history import UNKNOWN, Floats, History, Integers
from models.renewal.laplace import Likelihood, Posterior, better_variances, find_mode, laplace

BIAS_VARIANCE = 25.0
_WORTH_A_REFIT = 0.5  # nats of evidence


class Term(msgspec.Struct, frozen=True, dict=True):
    """A feature with its weights, (outputs, rows). Split by group, it has the feature's rows for each."""

    feature: Feature
    groups: int = 1  # 1 if it is pooled
    # Of the prior: one for each output, or one for all.
    variances: list[float] = msgspec.field(default_factory=lambda: [1.0])
    weights: list[list[float]] = []  # none before a fit
    # Posterior standard deviations. A softmax's are of each weight less its mean over the types.
    errors: list[list[float]] = []
    covariances: list[list[list[float]]] = []  # (outputs, rows, rows), for the bands of a curve

    def __post_init__(self) -> None:
        if self.groups < 1 or any(len(row) != self.rows for row in (*self.weights, *self.errors)):
            raise ValueError(f"The weights of {self.feature.name} do not match it")

    @property
    def rows(self) -> int:
        """The number of rows in its design: the feature's width, for each group."""
        return self.groups * self.feature.width

    @cached_property
    def matrix(self) -> Floats:
        """The weights as an array, (outputs, rows)."""
        return np.array(self.weights)

    def design(self, history: History) -> Floats:
        """The feature's encoding of these bouts, (rows, bouts), split by group if the term is."""
        return self.by_group(self.feature.encode(history), history.groups)

    def by_group(self, encoded: Floats, groups: Integers) -> Floats:
        """Put each bout's encoding in its group's rows. One of no known group is shared among them all.

        So it gets the mean of the groups' weights.
        """
        if self.groups == 1:
            return encoded
        shares = np.where(groups == UNKNOWN, 1 / self.groups, groups == np.arange(self.groups)[:, None])
        return (shares[:, None] * encoded).reshape(self.rows, -1)


def activations(terms: Sequence[Term], history: History) -> Floats:
    """The sum of the terms' weights times their features, (outputs, bouts)."""
    total = terms[0].matrix @ terms[0].design(history)
    for term in terms[1:]:
        total += term.matrix @ term.design(history)
    return total


def bias_term(groups: int) -> Term:
    """An unfitted intercept for each of this many groups, with a broad prior."""
    return Term(Bias(), groups, [BIAS_VARIANCE])


@dataclass(frozen=True)
class Task:
    """What a GLM is to predict, and from what."""

    family: families.Family
    outcomes: Floats  # counts of frames, or the types' numbers
    history: History
    types: int
    type_mirror: Integers | None = None  # each type's mirror image; None to tie nothing
    offset: Floats | None = None  # activations that are not being fitted

    @property
    def outputs(self) -> int:
        """The number of activations for each bout: one for each type, or the interval family's."""
        return self.types if self.family == "softmax" else families.INTERVAL_OUTPUTS[self.family]

    def take(self, rows: Integers) -> "Task":
        """The same task for these bouts only, each at most once."""
        offset = None if self.offset is None else self.offset[:, rows]
        return replace(self, outcomes=self.outcomes[rows], history=self.history.take(rows), offset=offset)

    def likelihood(self, terms: Sequence[Term]) -> Likelihood:
        """The likelihood of these terms' weights, with mirrored ones tied if there is a `type_mirror`."""
        edges = _edges(terms)
        design, row_mirror = np.empty((edges[-1], len(self.outcomes))), np.arange(edges[-1])
        output_mirror = np.arange(self.outputs)
        for term, first, end in zip(terms, edges, edges[1:], strict=False):
            design[first:end] = term.design(self.history)
            if self.type_mirror is not None:
                rows = np.arange(first, end).reshape(term.groups, -1)
                row_mirror[first:end] = rows[:, term.feature.mirror(self.type_mirror)].ravel()
        if self.type_mirror is not None and self.family == "softmax":
            output_mirror = self.type_mirror
        return Likelihood(self.family, self.outcomes, design, output_mirror, row_mirror, self.offset)

    def free_weights(self, terms: Sequence[Term]) -> int:
        """Roughly how many free weights these terms have, for judging what a fit would cost."""
        tied = self.family == "softmax" and self.type_mirror is not None
        return sum(term.rows for term in terms) * self.outputs // (2 if tied else 1)

    def mean_log_likelihood(self, terms: Sequence[Term]) -> float:
        """The log-likelihood a bout, in nats, under these fitted terms alone, without `offset`."""
        found = activations(terms, self.history)
        return float(families.log_likelihoods(self.family, found, self.outcomes).mean())


class Fitted(NamedTuple):
    """Terms with their most probable weights, and the model's log evidence in nats."""

    terms: list[Term]
    log_evidence: float


def fit_weights(task: Task, terms: Sequence[Term]) -> list[Term]:
    """The terms with their most probable weights. The search starts from those that they have."""
    likelihood = task.likelihood(terms)
    variances, start = _unpack(task, terms, likelihood)
    return _pack(task, terms, likelihood, variances, find_mode(likelihood, variances, start))


def fit_posterior(
    task: Task, terms: Sequence[Term], learn: Sequence[int] = (), with_errors: bool = False
) -> Fitted:
    """Fit the weights, and find the log evidence by Laplace's approximation.

    The terms whose places are in `learn` get the prior variances that maximise it.
    """
    likelihood = task.likelihood(terms)
    variances, start = _unpack(task, terms, likelihood)
    posterior = laplace(likelihood, variances, find_mode(likelihood, variances, start))
    blocks = np.split(likelihood.places, _edges(terms)[1:-1], axis=1)
    parts = 1 if task.family == "softmax" else task.outputs
    shared = [np.unique(part) for place in learn for part in np.split(blocks[place], parts)]
    for _ in range(3 if shared else 0):
        proposed, gain = better_variances(posterior, variances, shared)
        if gain < _WORTH_A_REFIT:
            break
        other = laplace(likelihood, proposed, find_mode(likelihood, proposed, posterior.mode))
        if other.log_evidence <= posterior.log_evidence:
            break
        posterior, variances = other, proposed
    fitted = _pack(task, terms, likelihood, variances, posterior.mode)
    del likelihood  # the design is large, and so is the covariance
    if with_errors:
        fitted = _with_errors(fitted, blocks, posterior, centre=task.family == "softmax")
    return Fitted(fitted, float(posterior.log_evidence))


def _edges(terms: Sequence[Term]) -> list[int]:
    return np.cumsum([0, *(term.rows for term in terms)]).tolist()


def _unpack(task: Task, terms: Sequence[Term], likelihood: Likelihood) -> tuple[Floats, Floats]:
    """The prior variance and the starting value of each free weight."""
    variances, start = np.empty(likelihood.size), np.zeros(likelihood.size)
    for term, places in zip(terms, np.split(likelihood.places, _edges(terms)[1:-1], axis=1), strict=True):
        variances[places] = np.array(term.variances)[: task.outputs, None]
        if term.weights:
            start[places] = term.matrix[: task.outputs]
        elif isinstance(term.feature, Bias) and task.family != "softmax":
            start[places[0]] = np.log(task.outcomes.mean() + 0.01)
    return variances, start


def _pack(
    task: Task, terms: Sequence[Term], likelihood: Likelihood, variances: Floats, mode: Floats
) -> list[Term]:
    parts = 1 if task.family == "softmax" else task.outputs
    return [
        Term(term.feature, term.groups, variances[places[:parts, 0]].tolist(), mode[places].tolist())
        for term, places in zip(terms, np.split(likelihood.places, _edges(terms)[1:-1], axis=1), strict=True)
    ]


def _with_errors(terms: list[Term], blocks: list[Integers], posterior: Posterior, centre: bool) -> list[Term]:
    """The terms with their posterior errors, and if `centre`, with weights less their mean over types.

    Adding one number to every type's weight changes no chance, so only the prior bounds that number.
    """
    covariance, found = posterior.covariance(), []
    for term, places in zip(terms, blocks, strict=True):
        own, weights = covariance[places[:, :, None], places[:, None, :]], term.matrix
        if centre:
            with_mean = np.array([covariance[row[:, None, None], places].mean(axis=1) for row in places])
            own = own - with_mean - with_mean.transpose(0, 2, 1) + with_mean.mean(axis=0)
            weights = weights - weights.mean(axis=0)
        errors = np.sqrt(own.diagonal(axis1=1, axis2=2).clip(0))
        kept = own.tolist() if isinstance(term.feature, Basis) else []
        found.append(Term(term.feature, term.groups, term.variances, weights.tolist(), errors.tolist(), kept))
    return found
