"""The distributions of intervals and of types, as functions of activations (outputs, bouts).

An interval is a count of frames from 0. Its first activation is the log of the mean count in every family,
so the geometric's is minus the logit of the paper's chance of success. The second is log dispersion.
"""

from typing import Literal

import numpy as np
from scipy import special

from models.renewal.history import Floats

IntervalFamily = Literal["negative-binomial", "poisson", "geometric"]
Family = Literal["negative-binomial", "poisson", "geometric", "softmax"]
INTERVAL_OUTPUTS: dict[IntervalFamily, int] = {"negative-binomial": 2, "poisson": 1, "geometric": 1}
_LARGEST_LOG = 25.0  # only a line search's wild steps go beyond it
_UNDERFLOW = 1e-250


def softmax(activations: Floats) -> Floats:
    """Each type's probability, (types, bouts), from activations of that shape."""
    chances = np.exp(activations - activations.max(axis=0))
    chances /= chances.sum(axis=0)
    return chances


def log_likelihoods(family: Family, activations: Floats, outcomes: Floats) -> Floats:
    """The log-likelihood of each bout's outcome: its count of frames, or its type's number."""
    if family == "softmax":
        shifted = activations - activations.max(axis=0)
        return shifted[_cells(outcomes)] - np.log(np.exp(shifted).sum(axis=0))
    mean, size = _parameters(family, activations)
    if family == "poisson":
        return outcomes * np.log(mean) - mean - special.gammaln(outcomes + 1)
    logs = -outcomes * np.log1p(size / mean) - size * np.log1p(mean / size)
    if family == "geometric":
        return logs
    return logs + special.gammaln(outcomes + size) - special.gammaln(size) - special.gammaln(outcomes + 1)


def score(family: Family, activations: Floats, outcomes: Floats) -> tuple[float, Floats]:
    """The whole log-likelihood, and its derivative by each activation."""
    if family == "softmax":
        slopes, cells = activations - activations.max(axis=0), _cells(outcomes)
        chosen = slopes[cells].sum()
        totals = np.exp(slopes, out=slopes).sum(axis=0)
        slopes *= -1 / totals
        slopes[cells] += 1
        return float(chosen - np.log(totals).sum()), slopes
    total = float(log_likelihoods(family, activations, outcomes).sum())
    mean, size = _parameters(family, activations)
    if family == "poisson":
        return total, (outcomes - mean)[None]
    by_mean = (outcomes - mean) * size / (mean + size)
    if family == "geometric":
        return total, by_mean[None]
    return total, np.array([by_mean, _by_size(mean, size, outcomes)])


def curvature(family: Family, activations: Floats, outcomes: Floats, concave: bool) -> tuple[Floats, Floats]:
    """Minus each bout's Hessian by its activations, as (d, v) for diag(d) - v v'.

    The negative binomial's need not be positive away from the mode. `concave` gives a stand-in that is.
    """
    if family == "softmax":
        chances = softmax(activations)
        return chances, chances
    mean, size = _parameters(family, activations)
    of_mean = mean if family == "poisson" else mean * size * (outcomes + size) / (mean + size) ** 2
    if family != "negative-binomial":
        return of_mean[None], np.zeros_like(activations)
    by_size = _by_size(mean, size, outcomes)
    if concave:
        return np.array([of_mean, by_size**2]), np.zeros_like(activations)
    mixed = (mean - outcomes) * mean * size / (mean + size) ** 2
    bend = _trigamma(outcomes + size) - _trigamma(size) + mean / (size * (mean + size))
    of_size = -by_size - size**2 * (bend + (outcomes - mean) / (mean + size) ** 2)
    root = np.sqrt(abs(mixed))
    return np.array([of_mean, of_size]) + abs(mixed), np.array([root, -np.sign(mixed) * root])


def log_survival(family: IntervalFamily, activations: Floats, counts: Floats) -> Floats:
    """Log P(count >= counts) for one bout. It is smooth between whole counts, and sound far into the tail."""
    mean, size = _parameters(family, activations)
    counts = np.maximum(counts, 1e-12)
    if family == "poisson":
        survival = special.gammainc(counts, mean)
    else:
        survival = special.betainc(counts, size, mean / (mean + size))
    logs = np.log(np.maximum(survival, _UNDERFLOW))
    if (far := survival < _UNDERFLOW).any():  # where the chances fall as a geometric series does
        here, following = (log_likelihoods(family, activations, counts[far] + step) for step in (0, 1))
        logs[far] = here - np.log(-np.expm1(np.minimum(following - here, -1e-12)))
    return logs


def draw_counts(family: IntervalFamily, activations: Floats, rng: np.random.Generator) -> Floats:
    """Draw each bout's interval, as a count of frames."""
    mean, size = _parameters(family, activations)
    return np.asarray(rng.poisson(mean if family == "poisson" else rng.gamma(size, mean / size)), np.float64)


def _parameters(family: Family, activations: Floats) -> tuple[Floats, Floats]:
    """The mean and the size of each bout's count. A geometric is a negative binomial of size 1."""
    values = np.exp(activations.clip(-_LARGEST_LOG, _LARGEST_LOG))
    return values[0], values[1] if family == "negative-binomial" else np.ones(1)


def _by_size(mean: Floats, size: Floats, counts: Floats) -> Floats:
    digammas = special.digamma(counts + size) - special.digamma(size)
    return size * (digammas - np.log1p(mean / size) + (mean - counts) / (mean + size))


def _trigamma(x: Floats) -> Floats:
    """The trigamma function, to nine digits. scipy's, by the zeta function, would dominate a fit's time."""
    first_terms = sum(1 / np.square(x + step) for step in range(6))
    r = 1 / (x + 6)
    r2 = r * r
    return first_terms + r + r2 / 2 + r * r2 * (1 / 6 - r2 * (1 / 30 - r2 * (1 / 42 - r2 / 30)))


def _cells(types: Floats) -> tuple[np.ndarray, np.ndarray]:
    return types.astype(np.int64), np.arange(len(types))
