"""Joining states that do the same thing. Gibbs sampling alone takes thousands of sweeps to do so."""

import numpy as np

from models.arhmm import dynamics, transitions
from models.arhmm.gibbs import Chain
from models.arhmm.series import Integers, Series

_CANDIDATES = 10  # pairs whose transitions are weighed too, at each step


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
        return transitions.log_path_probability(counts, chain.popularity, chain.kappa)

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
