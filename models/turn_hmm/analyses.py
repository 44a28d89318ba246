"""What labels and angles say of an animal's memory. A figure that the data cannot give is NaN.

Labels are indices into STATES. Nothing is counted across an UNKNOWN bout or the start of a sequence.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.turn_hmm.model import FORWARD, LEFT, RIGHT, UNKNOWN, Floats, Integers, TurnHmm

THRESHOLD_DEG = 10.0  # the paper's


class Stubbornness(NamedTuple):
    """How often a turn goes the same way as the last or the opposite way, their ratio and its error.

    Each is indexed by the number of forward bouts between the two turns, from 0.
    """

    same: Integers
    opposite: Integers
    factor: Floats
    error: Floats


class Streaks(NamedTuple):
    """The lengths, in bouts, of the runs of one kind of bout."""

    counts: Integers  # of streaks of 1, 2, ... bouts
    mean_length: float
    decay_length: float  # -1 / ln P(stay)
    memory_ratio: float  # the decay length over that of the same labels shuffled


def threshold_labels(dheading_deg: Floats, threshold_deg: float = THRESHOLD_DEG) -> Integers:
    """Label each bout by its turn alone: left or right beyond the threshold, or else forward.

    A bout whose turn was not measured is UNKNOWN.
    """
    cases = [~np.isfinite(dheading_deg), dheading_deg > threshold_deg, dheading_deg < -threshold_deg]
    return np.select(cases, [UNKNOWN, LEFT, RIGHT], FORWARD)


def markov_chain(labels: Integers, starts: Integers) -> Floats:
    """The (3, 3) transition probabilities of the labels, by counting, with rows the from-state."""
    counts = _transition_counts(labels, starts)
    return _ratio(counts, counts.sum(axis=1, keepdims=True))


def stubbornness(labels: Integers, starts: Integers, most_forwards: int = 4) -> Stubbornness:
    """How much more often a turn goes the way of the turn before than the other way."""
    marked = _marked(labels, starts)
    places = np.flatnonzero(marked != FORWARD)
    first, second, between = marked[places[:-1]], marked[places[1:]], np.diff(places) - 1
    counted = (first != UNKNOWN) & (second != UNKNOWN) & (between <= most_forwards)
    same, opposite = (
        np.bincount(between[counted & way], minlength=most_forwards + 1)
        for way in (first == second, first != second)
    )
    factor = _ratio(same, opposite)
    return Stubbornness(same, opposite, factor, factor * np.sqrt(_ratio(1, same) + _ratio(1, opposite)))


def streaks(labels: Integers, starts: Integers) -> dict[str, Streaks]:
    """Runs of "forward" bouts, and of bouts that "turn" the same way."""
    marked = _marked(labels, starts)
    ends = np.flatnonzero(np.diff(marked)) + 1
    kinds, lengths = marked[ends[:-1]], np.diff(ends)
    moves, found = _transition_counts(labels, starts), {}
    for name, states in (("forward", [FORWARD]), ("turn", [LEFT, RIGHT])):
        own = lengths[np.isin(kinds, states)]
        decay = _decay_length(_ratio(moves[states, states].sum(), moves[states].sum()))
        shuffled = _decay_length(_ratio(own.sum() / len(states), (labels != UNKNOWN).sum()))
        mean = float(_ratio(own.sum(), len(own)))
        found[name] = Streaks(np.bincount(own)[1:], mean, decay, float(_ratio(decay, shuffled)))
    return found


def mean_squared_reorientation(dheading_deg: Floats, starts: Integers, most_bouts: int = 20) -> Floats:
    """The mean squared change of heading after 1 to `most_bouts` bouts, in square degrees.

    The mean turn is removed first.
    """
    measured = np.isfinite(dheading_deg)
    centred = np.where(measured, dheading_deg - _ratio(dheading_deg[measured].sum(), measured.sum()), 0.0)
    sequences = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    autocovariance = np.full(most_bouts, np.nan)
    for lag in range(min(most_bouts, len(centred))):
        early, late = slice(len(centred) - lag), slice(lag, None)
        paired = (sequences[early] == sequences[late]) & measured[early] & measured[late]
        autocovariance[lag] = _ratio((centred[early] * centred[late])[paired].sum(), paired.sum())
    return _accumulated(autocovariance)


def expected_reorientation(model: TurnHmm, most_bouts: int = 20) -> Floats:
    """The mean squared reorientation of an endless sample from the model."""
    forward, mean_deg = model.stationary()[FORWARD], model.shape * model.scale_deg
    autocovariance = (1 - forward) * mean_deg**2 * (model.p_same - model.p_opposite) ** np.arange(most_bouts)
    autocovariance[0] += forward * model.sigma_deg**2 + (1 - forward) * mean_deg * model.scale_deg
    return _accumulated(autocovariance)


def _accumulated(autocovariance: Floats) -> Floats:
    """q A(0) + 2 sum of (q - t) A(t) over t from 1 to q - 1, for each q."""
    return np.cumsum(2 * np.cumsum(autocovariance) - autocovariance[0])


def _marked(labels: Integers, starts: Integers) -> Integers:
    """The labels with an UNKNOWN before and after each sequence."""
    return np.insert(labels, starts, UNKNOWN)


def _transition_counts(labels: Integers, starts: Integers) -> Integers:
    marked = _marked(labels, starts)
    known = (marked[:-1] != UNKNOWN) & (marked[1:] != UNKNOWN)
    return np.bincount((3 * marked[:-1] + marked[1:])[known], minlength=9).reshape(3, 3)


def _decay_length(p_stay: ArrayLike) -> float:
    with np.errstate(divide="ignore"):
        return float(_ratio(-1, np.log(p_stay)))


def _ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    return np.divide(above, np.where(np.equal(below, 0), np.nan, below))
