"""Splitting a state that does two things, and joining two that do one. Gibbs sampling seldom does either."""

import numpy as np

from models.arhmm import dynamics, transitions
from models.arhmm.gibbs import Chain
from models.arhmm.series import Integers, Series, runs

_CANDIDATES = 10  # pairs whose transitions are weighed too, at each step
_PIECE_FRAMES = 20
# Which states differ is for the data to say. A kappa chosen to lengthen syllables would join unlike ones.
MILD_KAPPA = 50.0


def split_states(series: Series, chain: Chain, rng: np.random.Generator) -> Chain:
    """Give some runs of each state, largest first, to an idle one. Sweeps then draw the two apart, or not."""
    frames = np.bincount(chain.labels[series.usable], minlength=len(chain.popularity))
    enough = frames >= 3 * (series.lags + 1) * series.dimensions
    parents, idle = np.argsort(-frames, kind="stable")[: enough.sum()], np.flatnonzero(frames == 0)
    children = np.arange(len(frames))
    children[parents[: len(idle)]] = idle[: len(parents)]
    # Long runs are cut, or the two would never be seen to follow each other.
    lengths = runs(chain.labels, np.r_[0 : len(series) : _PIECE_FRAMES, len(series)])[1]
    moved = np.repeat(rng.random(len(lengths)) < 0.5, lengths)
    return chain._replace(labels=np.where(moved, children[chain.labels], chain.labels))


def merge_states(series: Series, chain: Chain) -> Chain:
    """Join the best pair for as long as that makes the labels more probable.

    A state is joined once in a call, so that a sweep can sort out its frames before it takes more.
    """
    states, prior = len(chain.popularity), dynamics.Prior(series.dimensions, chain.relevance)
    moments = dynamics.moments_of(series, chain.labels, states)
    moves = transitions.count_moves(series, chain.labels, states)
    used, alone = np.flatnonzero(moments[:, 0, 0]), dynamics.log_marginals(prior, moments)
    gains = np.full((states, states), -np.inf)
    for place, state in enumerate(used[:-1]):
        others = used[place + 1 :]
        together = dynamics.log_marginals(prior, moments[others] + moments[state])
        gains[state, others] = together - alone[others] - alone[state]

    def path_score(counts: Integers) -> float:
        return transitions.log_path_probability(counts, chain.popularity, min(chain.kappa, MILD_KAPPA))

    new_labels = np.arange(states)
    while np.isfinite(gains).any():
        best = np.argsort(-gains, axis=None)[:_CANDIDATES]
        pairs = [divmod(int(each), states) for each in best]
        scores = [gains[pair] + path_score(_joined(moves, *pair)) for pair in pairs]
        if max(scores) <= path_score(moves):
            break
        kept, gone = pairs[int(np.argmax(scores))]
        new_labels[gone], moves = kept, _joined(moves, kept, gone)
        gains[[kept, gone]] = gains[:, [kept, gone]] = -np.inf
    return chain._replace(labels=new_labels[chain.labels])


def _joined(moves: Integers, kept: int, gone: int) -> Integers:
    moves = moves.copy()
    moves[:, kept] += moves[:, gone]
    moves[:, :, kept] += moves[:, :, gone]
    moves[:, gone] = moves[:, :, gone] = 0
    return moves
