"""The Gibbs sampler: its state, one sweep, and the model that a state stands for."""

from typing import NamedTuple

import numpy as np

from models import hmm
from models.arhmm import dynamics, transitions
from models.arhmm.model import ArHmm
from models.arhmm.series import Floats, Integers, Series

_FRAMES_A_REGRESSOR = 4  # that a state starts with at least; with fewer it would learn its frames by heart


class Chain(NamedTuple):
    """The Gibbs sampler's state: all that the next sweep needs."""

    labels: Integers
    popularity: Floats
    relevance: Floats
    kappa: float
    sweeps: int = 0  # done so far


def start_chain(series: Series, states: int, kappa: float, block: int, rng: np.random.Generator) -> Chain:
    """A first state for the sampler, with blocks of `block` frames dealt to the states at random."""
    regressors = 1 + (series.lags + 1) * series.dimensions
    used = int(np.clip(series.usable.sum() // (_FRAMES_A_REGRESSOR * regressors), 1, states))
    labels = np.repeat(rng.permutation(len(series) // block + 1) % used, block)[: len(series)]
    relevance = np.full(series.lags + 1, dynamics.FIRST_RELEVANCE)
    return Chain(labels, np.full(states, 1 / states), relevance, kappa)


def sweep(series: Series, chain: Chain, rng: np.random.Generator, markov: bool = True) -> Chain:
    """Draw every parameter given the labels, then the labels. Without `markov` the model is a mixture."""
    states, prior = len(chain.popularity), dynamics.Prior(series.dimensions, chain.relevance)
    moments = dynamics.moments_of(series, chain.labels, states)
    weights, covariances = dynamics.draw_dynamics(prior, moments, rng)
    used = moments[:, 0, 0] > 0
    relevance = dynamics.draw_relevance(prior, weights[used], covariances[used], rng)
    if not used.all():  # they were left out of the relevance's draw, so they follow it
        idle = dynamics.draw_dynamics(prior._replace(relevance=relevance), moments[~used], rng)
        weights[~used], covariances[~used] = idle
    moves = transitions.count_moves(series, chain.labels, states)
    if markov:
        popularity = transitions.draw_popularity(moves, chain.popularity, chain.kappa, rng)
        initial = np.full(states, 1 / states)
        matrices = transitions.draw_transitions(moves, popularity, chain.kappa, rng)
    else:
        initial = popularity = transitions.normalised(rng.gamma(1 + moments[:, 0, 0]))
        matrices = np.broadcast_to(popularity, moves.shape)
    labels = draw_labels(ArHmm(weights, covariances, initial, matrices), series, rng)
    return Chain(labels, popularity, relevance, chain.kappa, chain.sweeps + 1)


def draw_labels(model: ArHmm, series: Series, rng: np.random.Generator) -> Integers:
    """Draw every frame's state, (frames,), from the posterior over paths under this model."""
    labels = np.empty(len(series), np.int64)
    for group, rows, starts in series.batches():
        # Single precision halves the time of a sweep, and its error is far below the sampler's own noise.
        evidence = model.evidence(series, rows, np.float32)
        transition = model.transitions[group]
        labels[rows] = hmm.sample_posterior(model.initial, transition, evidence, starts, rng, overwrite=True)[
            0
        ]
    return labels


def model_of(series: Series, chain: Chain, markov: bool = True) -> ArHmm:
    """The posterior mean given the labels, with the states in order of their frames, most first.

    A state with fewer frames than regressors has no dynamics of its own to tell, and is left out.
    """
    states = len(chain.popularity)
    moments = dynamics.moments_of(series, chain.labels, states)
    frames = moments[:, 0, 0]
    kept = np.argsort(-frames, kind="stable")[: max(1, np.count_nonzero(frames >= moments.shape[1]))]
    prior, shares = dynamics.Prior(series.dimensions, chain.relevance), frames[kept] / frames[kept].sum()
    moves = transitions.count_moves(series, chain.labels, states)
    weights = (moves + transitions.concentrations(chain.popularity, chain.kappa))[:, kept][:, :, kept]
    matrices = transitions.normalised(weights if markov else np.broadcast_to(shares, weights.shape))
    return ArHmm(*dynamics.mean_dynamics(prior, moments[kept]), shares, matrices)
