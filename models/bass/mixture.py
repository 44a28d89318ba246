"""The alphabet: Gaussians that all groups share, with weights for each group."""

from functools import partial
from typing import NamedTuple

import numpy as np

from models.bass.dictionary import Floats, Ints
from models.jobs import Map, one_by_one

STARTS = 10
TRIAL_BOUTS = 6000
TRIAL_ITERATIONS = 40
MAX_BOUTS = 200_000  # more would not move a mixture of a few hundred numbers
MAX_ITERATIONS = 400
TOLERANCE_PER_BOUT = 1e-5
# Added to each letter's scatter, in variances of the data, so that none collapses onto a few bouts.
PRIOR_SCATTER = 0.1
MIN_VARIANCE = 1e-5
_ROWS_AT_ONCE = 4096


class Mixture(NamedTuple):
    """A Gaussian mixture over bout features: one component for each letter, and weights for each group."""

    means: Floats  # (letters, features)
    covariances: Floats  # (letters, features, features)
    weights: Floats  # (groups, letters)


class Densities:
    """Gives bouts' log densities under each letter's Gaussian.

    A bout that lacks some features is judged on the rest, which is exact for Gaussians.
    """

    def __init__(self, means: Floats, covariances: Floats) -> None:
        self._means, self._covariances = means, covariances
        self._complete = _whiteners(covariances)

    def __call__(self, features: Floats) -> Floats:
        """Log densities, (bouts, letters). All 0 for a bout with no feature."""
        measured = np.isfinite(features)
        if measured.all():
            return _log_densities(features, self._means, *self._complete)
        result, left = np.zeros((len(features), len(self._means))), measured.any(axis=1)
        while left.any():
            pattern = measured[left.argmax()]
            rows = (measured == pattern).all(axis=1)
            whiteners = _whiteners(self._covariances[:, pattern][:, :, pattern])
            result[rows] = _log_densities(features[rows][:, pattern], self._means[:, pattern], *whiteners)
            left &= ~rows
        return result


def _whiteners(covariances: Floats) -> tuple[Floats, Floats]:
    factors = np.linalg.cholesky(covariances)
    log_volumes = np.log(np.sqrt(2 * np.pi) * np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
    return np.linalg.inv(factors), log_volumes


def _log_densities(features: Floats, means: Floats, whiteners: Floats, log_volumes: Floats) -> Floats:
    result = np.empty((len(features), len(means)))
    for first in range(0, len(features), _ROWS_AT_ONCE):
        offsets = features[first : first + _ROWS_AT_ONCE] - means[:, None]
        white = np.minimum(np.abs(offsets @ whiteners.transpose(0, 2, 1)), 1e100)
        result[first : first + _ROWS_AT_ONCE] = np.einsum("lij,lij->il", white, white)
    return -result / 2 - log_volumes


def fit_mixture(
    features: Floats, groups: Ints, letters: int, seed: int = 0, map_jobs: Map = one_by_one
) -> Mixture:
    """Fit the alphabet to features, (bouts, features), by EM from several starts.

    `groups` numbers each bout's group from 0. Each group counts equally, whatever its size.
    """
    rng, group_count = np.random.default_rng(seed), int(groups.max()) + 1
    rows = rng.permutation(np.flatnonzero(np.isfinite(features).all(axis=1)))[:MAX_BOUTS]
    if len(rows) < 2 * letters:
        raise ValueError(f"only {len(rows)} bouts have every feature, too few for {letters} letters")
    centre, spread = features[rows].mean(axis=0), features[rows].std(axis=0)
    if not (spread > 0).all():
        raise ValueError("a feature has the same value in every bout")
    points, groups = (features[rows] - centre) / spread, groups[rows]
    few = points[:TRIAL_BOUTS]
    starts = [
        Mixture(
            _spread_out(few, letters, rng),
            np.tile(np.eye(points.shape[1]) / 4, (letters, 1, 1)),
            np.full((group_count, letters), 1 / letters),
        )
        for _ in range(STARTS)
    ]
    trials = map_jobs(
        partial(_improve, points=few, groups=groups[:TRIAL_BOUTS], iterations=TRIAL_ITERATIONS), starts
    )
    best, _ = _improve(max(trials, key=lambda trial: trial[1])[0], points, groups, MAX_ITERATIONS)
    return Mixture(best.means * spread + centre, best.covariances * np.outer(spread, spread), best.weights)


def _spread_out(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    from sklearn.cluster import kmeans_plusplus

    # Clipped, so that wild values do not each get a letter.
    return kmeans_plusplus(np.clip(points, -4, 4), count, random_state=int(rng.integers(2**31)))[0]


def _improve(mixture: Mixture, points: Floats, groups: Ints, iterations: int) -> tuple[Mixture, float]:
    """Run EM, and return the mixture and its score.

    Log densities and sufficient statistics are linear in the products of the features and 1.
    """
    (means, covariances, weights), size = mixture, points.shape[1]
    padded = np.vstack([points.T, np.ones(len(points))])
    left, right = np.triu_indices(size + 1)
    products = padded[left] * padded[right]
    sizes = np.bincount(groups, minlength=len(weights))
    say = len(points) / np.count_nonzero(sizes) / sizes[groups]
    score = -np.inf
    for _ in range(iterations):
        whiteners, log_volumes = _whiteners(covariances)
        affine = np.concatenate([whiteners, -whiteners @ means[:, :, None]], axis=2)
        forms = (affine.transpose(0, 2, 1) @ affine)[:, left, right] * np.where(left == right, -0.5, -1)
        shares = forms @ products + (np.log(weights) - log_volumes).T[:, groups]
        peaks = shares.max(axis=0)
        shares = np.exp(np.maximum(shares - peaks, -100))
        totals = shares.sum(axis=0)
        score, before = float(say @ (np.log(totals) + peaks)) / len(points), score
        if abs(score - before) < TOLERANCE_PER_BOUT:
            break
        shares *= say / totals
        moments = np.empty((len(means), size + 1, size + 1))
        moments[:, left, right] = moments[:, right, left] = shares @ products.T
        counts = moments[:, -1:, -1:]
        means = moments[:, -1, :-1] / counts[:, 0]
        scatter = moments[:, :-1, :-1] - counts * means[:, :, None] * means[:, None]
        covariances = (scatter + PRIOR_SCATTER * np.eye(size)) / (counts + 1) + MIN_VARIANCE * np.eye(size)
        weights = np.array([np.bincount(groups, each, len(sizes)) for each in shares]).T + 1e-3
        weights /= weights.sum(axis=1, keepdims=True)
    return Mixture(means, (covariances + covariances.transpose(0, 2, 1)) / 2, weights), score
