"""Splitting a state that does two things, and joining two that do one. Gibbs sampling seldom does either."""

import numpy as np

from models import hmm
from models.arhmm import dynamics, transitions
from models.arhmm.gibbs import Chain
from models.arhmm.model import ArHmm
from models.arhmm.series import Floats, Integers, Series, runs

_CANDIDATES = 10  # pairs whose transitions are weighed too, at each step
_PIECE_FRAMES = 20
_BLOCK_FRAMES = 20_000
# Which states differ is for the data to say. A kappa chosen to lengthen syllables would join unlike ones.
MILD_KAPPA = 50.0


def split_states(series: Series, chain: Chain, rng: np.random.Generator) -> Chain:
    """Split the largest states, by giving about half the runs of each to an idle state.

    Sweeps then draw the two apart, or not.
    """
    frames = np.bincount(chain.labels[series.usable], minlength=len(chain.popularity))
    enough = frames >= _enough_frames(series)
    parents, idle = np.argsort(-frames, kind="stable")[: enough.sum()], np.flatnonzero(frames == 0)
    children = np.arange(len(frames))
    children[parents[: len(idle)]] = idle[: len(parents)]
    # Long runs are cut, or the two would never be seen to follow each other.
    lengths = runs(chain.labels, np.r_[0 : len(series) : _PIECE_FRAMES, len(series)])[1]
    moved = np.repeat(rng.random(len(lengths)) < 0.5, lengths)
    return chain._replace(labels=np.where(moved, children[chain.labels], chain.labels))


def merge_states(series: Series, chain: Chain) -> Chain:
    """Join the best pair for as long as that makes the frames more probable.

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

    kappa = min(chain.kappa, MILD_KAPPA)
    matrices = transitions.normalised(moves + transitions.concentrations(chain.popularity, kappa))

    def path_score(counts: Integers) -> float:
        return transitions.log_path_probability(counts, chain.popularity, kappa)

    new_labels = np.arange(states)
    while np.isfinite(gains).any():
        best = np.argsort(-gains, axis=None)[:_CANDIDATES]
        pairs = [divmod(int(each), states) for each in best]
        scores = [gains[pair] + path_score(_joined(moves, *pair)) for pair in pairs]
        if (gain := max(scores) - path_score(moves)) <= 0:
            break
        kept, gone = pair = pairs[int(np.argmax(scores))]
        # One state has one path, and two alike have many. Judged by one path each, they would be joined.
        if moments[[kept, gone], 0, 0].min() >= _enough_frames(series):
            both = dynamics.mean_dynamics(prior, moments[[kept, gone]])
            if gain <= surprise_of_labels(series, chain.labels, pair, *both, matrices):
                gains[pair] = -np.inf
                continue
        new_labels[gone], moves = kept, _joined(moves, kept, gone)
        gains[[kept, gone]] = gains[:, [kept, gone]] = -np.inf
    return chain._replace(labels=new_labels[chain.labels])


def surprise_of_labels(
    series: Series,
    labels: Integers,
    pair: tuple[int, int],
    weights: Floats,
    covariances: Floats,
    matrices: Floats,
) -> float:
    """Minus the log probability that the pair's frames are shared between them as they are.

    The other frames keep their labels. The dynamics are the pair's; `matrices` are of all groups and states.
    """
    two, surprise = np.array(pair), 0.0
    for group, batch, edges in series.batches():
        own, matrix = labels[batch], matrices[group]
        if not len(rows := np.flatnonzero((own == pair[0]) | (own == pair[1]))):
            continue
        is_edge = np.zeros(len(own) + 1, bool)
        is_edge[edges] = True
        follows = (np.diff(rows) == 1) & ~is_edge[rows[1:]]
        is_first, is_last = np.r_[True, ~follows], np.r_[~follows, True]
        within = matrix[np.ix_(two, two)]
        model = ArHmm(weights, covariances, np.full(2, 0.5), transitions.normalised(within)[None])
        parts = np.array_split(batch.start + rows, len(rows) // _BLOCK_FRAMES + 1)
        logs = np.concatenate([model.evidence(series, part) for part in parts])
        # Staying within the pair, entering it and leaving it all count as evidence for a chain of two states.
        entered, left = is_first & ~is_edge[rows], is_last & ~is_edge[rows + 1]
        logs[~is_last] += np.log(within.sum(axis=1))
        logs[entered] += np.log(matrix[:, two])[own[rows[entered] - 1]]
        logs[left] += np.log(matrix[two].T)[own[rows[left] + 1]]
        starts, path = np.r_[np.flatnonzero(is_first), len(rows)], (own[rows] == pair[1]).astype(int)
        every_path = hmm.forward_filter(model.initial, model.transitions[0], logs, starts)[1].sum()
        steps = np.where(is_first, 0.5, model.transitions[0][np.roll(path, 1), path])
        surprise += every_path - logs[np.arange(len(rows)), path].sum() - np.log(steps).sum()
    return float(surprise)


def _enough_frames(series: Series) -> int:
    """The fewest frames with which a state's dynamics are more than its own noise."""
    return 3 * (series.lags + 1) * series.dimensions


def _joined(moves: Integers, kept: int, gone: int) -> Integers:
    moves = moves.copy()
    moves[:, kept] += moves[:, gone]
    moves[:, :, kept] += moves[:, :, gone]
    moves[:, gone] = moves[:, :, gone] = 0
    return moves
