"""Inference over whole sequences. The package's docstring describes the arguments."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.hmm import kernels
from models.hmm.online import Floats, log_of

Integers = NDArray[np.int64]

_MOST_UNROLLED = 4  # states; each number up to this is compiled on its own


class Smoothed(NamedTuple):
    """The result of the forward-backward algorithm: posteriors, expected counts and log-likelihoods."""

    posterior: Floats  # (rows, states): P(state | its whole sequence)
    transition_counts: Floats  # (states, states): expected, summed over the sequences
    initial_counts: Floats  # (states,): the expected number of sequences that begin in each
    log_likelihoods: Floats  # (sequences,)


def forward_backward(
    initial: ArrayLike,
    transition: ArrayLike,
    log_likelihoods: ArrayLike,
    starts: ArrayLike | None = None,
    overwrite: bool = False,
) -> Smoothed:
    """The expectation step of Baum-Welch. `overwrite` lets the posterior take the log-likelihoods' memory."""
    initial, transition, evidence, starts = _checked(initial, transition, log_likelihoods, starts)
    posterior = evidence if overwrite else evidence.copy()
    counts, totals = np.zeros_like(transition), np.zeros(len(starts) - 1)
    if transition.min() >= kernels.SMALLEST_SCALED:
        few = (0,) * len(initial) if len(initial) <= _MOST_UNROLLED else ()
        kernels.filter_scaled(log_of(initial), transition, starts, posterior, totals, few)
        kernels.smooth_scaled(transition, starts, posterior, counts, few)
    else:
        log_transition = log_of(transition)
        kernels.filter_logs(log_of(initial), transition, log_transition, evidence, starts, posterior, totals)
        kernels.smooth_logs(transition, log_transition, starts, posterior, counts)
    return Smoothed(posterior, counts, posterior[starts[:-1][np.diff(starts) > 0]].sum(axis=0), totals)


def forward_filter(
    initial: ArrayLike, transition: ArrayLike, log_likelihoods: ArrayLike, starts: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """P(state | its sequence up to that row) as (rows, states), and each sequence's log-likelihood."""
    log_filtered, totals = _filter_logs(*_checked(initial, transition, log_likelihoods, starts))
    return np.exp(log_filtered, out=log_filtered), totals


def viterbi(
    initial: ArrayLike, transition: ArrayLike, log_likelihoods: ArrayLike, starts: ArrayLike | None = None
) -> Integers:
    """Each row's state on its sequence's most likely path."""
    initial, transition, evidence, starts = _checked(initial, transition, log_likelihoods, starts)
    states = np.empty(len(evidence), np.int64)
    kernels.best_path(log_of(initial), log_of(transition), evidence, starts, np.empty_like(evidence), states)
    return states


def sample_posterior(
    initial: ArrayLike,
    transition: ArrayLike,
    log_likelihoods: ArrayLike,
    starts: ArrayLike | None,
    rng: np.random.Generator,
    overwrite: bool = False,
) -> tuple[Integers, Floats]:
    """A path drawn from P(states | observations), and each sequence's log-likelihood."""
    initial, transition, evidence, starts = _checked(initial, transition, log_likelihoods, starts)
    states = np.empty(len(evidence), np.int64)
    if transition.min() >= kernels.SMALLEST_SCALED:
        filtered, totals = evidence if overwrite else evidence.copy(), np.zeros(len(starts) - 1)
        kernels.filter_scaled(log_of(initial), transition, starts, filtered, totals, ())
        kernels.draw_backwards_scaled(transition.T.copy(), filtered, starts, rng.random(len(states)), states)
        return states, totals
    log_filtered, totals = _filter_logs(initial, transition, evidence, starts)
    log_arrivals = log_of(transition.T.copy())
    kernels.draw_backwards(log_arrivals, log_filtered, starts, rng.random(len(states)), states)
    return states, totals


def sample_states(
    initial: ArrayLike, transition: ArrayLike, starts: ArrayLike, rng: np.random.Generator
) -> Integers:
    """Paths drawn from the chain alone. For one sequence of n rows, `starts` is [0, n]."""
    initial, transition = _checked_chain(initial, transition)
    starts = _checked_starts(starts, int(np.max(starts)))
    states = np.empty(starts[-1], np.int64)
    kernels.draw_forwards(initial, transition, starts, rng.random(len(states)), states)
    return states


def _filter_logs(
    initial: Floats, transition: Floats, evidence: Floats, starts: Integers
) -> tuple[Floats, Floats]:
    filtered, totals = np.empty_like(evidence), np.zeros(len(starts) - 1)
    kernels.filter_logs(log_of(initial), transition, log_of(transition), evidence, starts, filtered, totals)
    return filtered, totals


def _checked(
    initial: ArrayLike, transition: ArrayLike, log_likelihoods: ArrayLike, starts: ArrayLike | None
) -> tuple[Floats, Floats, Floats, Integers]:
    """Check and convert the arguments, since the kernels check no bounds and take one kind of array."""
    initial, transition = _checked_chain(initial, transition)
    evidence = np.require(log_likelihoods, np.float64, ["C", "W"])
    if evidence.ndim != 2 or evidence.shape[1] != len(initial):
        raise ValueError(f"The log-likelihoods must be (rows, {len(initial)}), not {evidence.shape}.")
    if not evidence.max(initial=0.0) < np.inf:
        raise ValueError("The log-likelihoods hold NaN or +inf. Give 0 for a row that was not observed.")
    rows = len(evidence)
    return initial, transition, evidence, _checked_starts([0, rows] if starts is None else starts, rows)


def _checked_chain(initial: ArrayLike, transition: ArrayLike) -> tuple[Floats, Floats]:
    first, moves = np.array(initial, np.float64), np.array(transition, np.float64, order="C")
    if first.ndim != 1 or moves.shape != (len(first), len(first)):
        raise ValueError(f"Transitions of shape {moves.shape} do not suit initial states of {first.shape}.")
    rows = np.vstack([first, moves])
    if not ((rows >= 0).all() and (abs(rows.sum(axis=1) - 1) < 1e-6).all()):
        raise ValueError("The initial probabilities, and each row of transitions, must be >= 0 and sum to 1.")
    return first, moves


def _checked_starts(starts: ArrayLike, rows: int) -> Integers:
    edges = np.array(starts, np.int64)
    if edges.ndim != 1 or not len(edges) or edges[0] != 0 or edges[-1] != rows or (np.diff(edges) < 0).any():
        raise ValueError(f"`starts` must rise from 0 to the number of rows, {rows}.")
    return edges
