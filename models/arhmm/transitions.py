"""The sticky hierarchical Dirichlet prior on transitions, in its weak limit (Fox et al. 2011).

Each group has its own matrix. All share `popularity`, the chance of each state that their rows centre on.
"""

import numpy as np
from scipy.special import gammaln

from models.arhmm.series import Floats, Integers, Series

ALPHA = 5.7  # how closely a row follows the popularity
GAMMA = 999.0  # how evenly that is spread over the states
_RAREST = 1e-20  # no transition is rounded to 0, which keeps the forward pass in plain probabilities


def count_moves(series: Series, labels: Integers, states: int) -> Integers:
    """Count the transitions between neighbouring frames within sequences, as (groups, from, to)."""
    inside, groups = np.diff(series.sequences) == 0, int(series.groups.max()) + 1
    codes = (series.groups[series.sequences[1:]] * states + labels[:-1]) * states + labels[1:]
    return np.bincount(codes[inside], minlength=groups * states**2).reshape(groups, states, states)


def concentrations(popularity: Floats, kappa: float) -> Floats:
    """The Dirichlet prior's parameters for each row of transitions, with kappa on the diagonal."""
    return ALPHA * popularity + kappa * np.eye(len(popularity))


def draw_popularity(moves: Integers, popularity: Floats, kappa: float, rng: np.random.Generator) -> Floats:
    """Draw the states' shared popularity, given the counts of transitions.

    It goes through the number of moves that were drawn afresh from the popularity, and not from stickiness.
    """
    groups, sources, targets = np.nonzero(moves)
    counts, weight = moves[groups, sources, targets], concentrations(popularity, kappa)[sources, targets]
    cell = np.repeat(np.arange(len(counts)), counts)
    earlier = np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
    fresh = rng.random(len(cell)) * (weight[cell] + earlier) < ALPHA * popularity[targets][cell]
    return rng.dirichlet(GAMMA / len(popularity) + np.bincount(targets[cell], fresh, len(popularity)))


def draw_transitions(moves: Integers, popularity: Floats, kappa: float, rng: np.random.Generator) -> Floats:
    """Draw each group's transition matrix from its posterior, as (groups, from, to)."""
    return normalised(rng.gamma(concentrations(popularity, kappa) + moves))


def normalised(weights: Floats) -> Floats:
    """The weights scaled to sum to 1 along the last axis, with none rounded to 0."""
    weights = np.maximum(weights, np.finfo(float).tiny)
    return np.maximum(weights / weights.sum(axis=-1, keepdims=True), _RAREST)


def log_path_probability(moves: Integers, popularity: Floats, kappa: float) -> float:
    """The log probability of a path with these transition counts, with the matrices integrated out."""
    groups, sources, targets = np.nonzero(moves)
    weight = concentrations(popularity, kappa)[sources, targets]
    cells = gammaln(weight + moves[groups, sources, targets]) - gammaln(weight)
    return float(cells.sum() - (gammaln(ALPHA + kappa + moves.sum(axis=2)) - gammaln(ALPHA + kappa)).sum())
