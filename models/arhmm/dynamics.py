"""Each state's autoregression, under a matrix-normal inverse-Wishart prior with relevance determination.

All of it works on a state's `moments`: the sum of outer products of its frames' design rows. The Cholesky
factor of those plus the prior's holds the whole posterior.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import multigammaln

from models.arhmm.series import Floats, Integers, Series

NOISE_PRIOR = 0.01  # the inverse Wishart's scale, for whitened data
FIRST_RELEVANCE = 10.0
RELEVANCE_PRIOR = 1 / 25  # the inverse gamma's shape and scale
_BLOCK_FRAMES = 20_000


class Prior(NamedTuple):
    """The matrix-normal inverse-Wishart prior that all states' autoregressions share."""

    dimensions: int
    relevance: Floats  # the prior variance of the offset's weights, then of each lag's from the oldest

    @property
    def degrees(self) -> int:
        """The inverse Wishart's degrees of freedom: the fewest whole ones that give it a mean."""
        return self.dimensions + 2

    @property
    def blocks(self) -> Integers:
        """For each regressor, the index of its variance in `relevance`."""
        return np.r_[0, np.repeat(np.arange(1, len(self.relevance)), self.dimensions)]

    @property
    def mean(self) -> Floats:
        """The weights' prior mean, (dimensions, regressors), by which a frame repeats the one before."""
        mean = np.zeros((self.dimensions, len(self.blocks)))
        if len(self.relevance) > 1:
            mean[:, -self.dimensions :] = np.eye(self.dimensions)
        return mean

    def moments(self) -> Floats:
        """The prior as a (width, width) matrix to be added to a state's moments."""
        rows = np.vstack([np.eye(len(self.blocks)), self.mean])
        moments = rows / self.relevance[self.blocks] @ rows.T
        moments[-self.dimensions :, -self.dimensions :] += NOISE_PRIOR * np.eye(self.dimensions)
        return moments


def moments_of(series: Series, labels: Integers, states: int) -> Floats:
    """Each state's sum of outer products of design rows, (states, width, width).

    Item [k, 0, 0] counts the usable frames of state k.
    """
    rows = np.flatnonzero(series.usable)
    rows = rows[np.argsort(labels[rows].astype(np.int16), kind="stable")]
    edges = np.searchsorted(labels[rows], np.arange(states + 1))
    width = 1 + (series.lags + 1) * series.dimensions
    moments = np.zeros((states, width, width))
    for state in range(states):
        for first in range(edges[state], edges[state + 1], _BLOCK_FRAMES):
            design = series.design(rows[first : min(first + _BLOCK_FRAMES, edges[state + 1])])
            moments[state] += design.T @ design
    return moments


def _posterior(prior: Prior, moments: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The weights' mean, a root R of their column covariance R'R, the root of the scale, and the degrees."""
    size = prior.dimensions
    root = np.asarray(np.linalg.cholesky(moments + prior.moments()), np.float64)
    spread = np.asarray(np.linalg.inv(root[:, :-size, :-size]), np.float64)
    return root[:, -size:, :-size] @ spread, spread, root[:, -size:, -size:], prior.degrees + moments[:, 0, 0]


def draw_dynamics(prior: Prior, moments: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw each state's weights and noise covariance from their posterior."""
    mean, spread, scale_root, degrees = _posterior(prior, moments)
    size = prior.dimensions
    # Bartlett's factor of a Wishart draw, for all states at once.
    factor = np.tril(rng.standard_normal(scale_root.shape), -1)
    factor[:, range(size), range(size)] = np.sqrt(rng.chisquare(degrees[:, None] - np.arange(size)))
    noise_root = scale_root @ np.linalg.inv(factor).mT
    return mean + noise_root @ rng.standard_normal(mean.shape) @ spread, noise_root @ noise_root.mT


def mean_dynamics(prior: Prior, moments: Floats) -> tuple[Floats, Floats]:
    """The posterior means of each state's weights and noise covariance."""
    mean, _, scale_root, degrees = _posterior(prior, moments)
    return mean, scale_root @ scale_root.mT / (degrees - prior.dimensions - 1)[:, None, None]


def draw_relevance(prior: Prior, weights: Floats, covariances: Floats, rng: np.random.Generator) -> Floats:
    """Draw the prior variances of the offset and each lag, given the dynamics of the states in use.

    The states share them. A lag that does not help shrinks towards the prior's mean.
    """
    offsets = weights - prior.mean
    squares = (offsets * np.linalg.solve(covariances, offsets)).sum(axis=(0, 1))
    shape = RELEVANCE_PRIOR + np.bincount(prior.blocks) * len(weights) * prior.dimensions / 2
    return (RELEVANCE_PRIOR + np.bincount(prior.blocks, squares) / 2) / rng.gamma(shape)


def log_marginals(prior: Prior, moments: Floats) -> Floats:
    """The log probability of each state's frames, with its parameters integrated out."""
    size, frames = prior.dimensions, moments[:, 0, 0]

    def log_normaliser(total: Floats, degrees: Floats) -> Floats:
        logs = np.log(np.diagonal(np.linalg.cholesky(total), axis1=1, axis2=2))
        weights_part, noise_part = logs[:, :-size].sum(axis=1), logs[:, -size:].sum(axis=1)
        return multigammaln(degrees / 2, size) - size * weights_part - degrees * noise_part

    before = prior.moments()[None]
    return (
        log_normaliser(before + moments, prior.degrees + frames)
        - log_normaliser(before, np.array([float(prior.degrees)]))
        - frames * size / 2 * math.log(math.pi)
    )
