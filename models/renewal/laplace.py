"""The mode of a GLM's posterior, the Gaussian around it, and prior variances that maximise the evidence."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from models.renewal import families
from models.renewal.history import Floats, Integers

VARIANCE_RANGE = (1e-5, 100.0)
_CHUNK = 2048  # bouts, so that the work stays in the cache
_SETTLED = 2e-3  # how far the mode may still be, in posterior standard deviations
_ROUNDS, _STEPS = 12, 20
_ROUGH_FLOPS = 3e9  # for a Hessian that only guides the search


@dataclass(frozen=True)
class Likelihood:
    """A GLM's likelihood as a function of its free weights.

    The weight of (output, row) is tied to that of their two mirror images.
    """

    family: families.Family
    outcomes: Floats  # (bouts,)
    design: Floats  # (rows, bouts)
    output_mirror: Integers
    row_mirror: Integers
    offset: Floats | None = None  # (outputs, bouts): activations that are not being fitted

    @cached_property
    def places(self) -> Integers:
        """Each weight's index among the free ones, (outputs, rows)."""
        cells = np.arange(len(self.output_mirror) * len(self.design)).reshape(-1, len(self.design))
        firsts = np.minimum(cells, cells[self.output_mirror][:, self.row_mirror])
        return np.unique(firsts, return_inverse=True)[1].reshape(cells.shape)

    @property
    def size(self) -> int:
        """The number of free weights."""
        return int(self.places.max()) + 1

    def score(self, free: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        weights, total, gradient = free[self.places], 0.0, np.zeros(self.places.shape)
        for start in range(0, len(self.outcomes), _CHUNK):
            bouts = slice(start, start + _CHUNK)
            value, slopes = families.score(
                self.family, self._activations(weights, bouts), self.outcomes[bouts]
            )
            total += value
            gradient += slopes @ self.design[:, bouts].T
        return total, np.bincount(self.places.ravel(), gradient.ravel()).astype(np.float64)

    def information(self, free: Floats, concave: bool = False, stride: int = 1) -> Floats:
        """Minus the Hessian, estimated from one bout in every `stride`."""
        weights, total = free[self.places], np.zeros((self.size, self.size), order="F")
        for start in range(0, len(self.outcomes), _CHUNK * stride):
            bouts = slice(start, start + _CHUNK * stride, stride)
            diagonal, vector = families.curvature(
                self.family, self._activations(weights, bouts), self.outcomes[bouts], concave
            )
            total = self._add_chunk(total, np.ascontiguousarray(self.design[:, bouts]), diagonal, vector)
        for row in range(1, self.size):  # only the upper triangle is whole
            total[row, :row] = total[:row, row]
        total *= stride
        return total

    def _add_chunk(self, total: Floats, design: Floats, diagonal: Floats, vector: Floats) -> Floats:
        mirrored, rows = design[self.row_mirror], np.arange(len(design))
        # An output that is its own mirror image sees only the sums of mirrored rows.
        folded = (design + mirrored * (rows != self.row_mirror)[:, None])[rows <= self.row_mirror]
        spread = np.empty((self.size, design.shape[1]))
        for output, partner in enumerate(self.output_mirror):
            own = slice(self.places[output].min(), self.places[output].max() + 1)
            if output == partner:
                total[own, own] += (folded * diagonal[output]) @ folded.T
                np.multiply(folded, vector[output], out=spread[own])
            elif output < partner:
                for seen, by in ((design, output), (mirrored, partner)):
                    scaled = seen * np.sqrt(diagonal[by])
                    total[own, own] += scaled @ scaled.T
                np.multiply(design, vector[output], out=spread[own])
                spread[own] += mirrored * vector[partner]
        return linalg.blas.dsyrk(-1.0, spread.T, 1.0, total, trans=1, overwrite_c=1)

    def _activations(self, weights: Floats, bouts: slice) -> Floats:
        activations = weights @ self.design[:, bouts]
        return activations if self.offset is None else activations + self.offset[:, bouts]


class Posterior(NamedTuple):
    """The Gaussian approximation to the free weights' posterior, and the log evidence."""

    mode: Floats
    factor: Floats  # the lower Cholesky factor of its precision
    log_evidence: float

    def covariance(self) -> Floats:
        """The free weights' covariance, which is the inverse of the precision."""
        lower = linalg.lapack.dpotri(self.factor, lower=1)[0]
        lower += np.tril(lower, -1).T
        return lower


def find_mode(
    likelihood: Likelihood, variances: Floats, start: Floats, guide: Floats | None = None
) -> Floats:
    """Find the most probable free weights, under a Gaussian prior with these variances.

    It runs L-BFGS in coordinates that a Hessian makes round, which needs far fewer Hessians than Newton does.
    `guide` is the Cholesky factor of a precision near the mode, if one is known.
    """
    bouts, size = len(likelihood.outcomes), likelihood.size
    stride = max(1, int(bouts / max(_ROUGH_FLOPS / size**2, 2 * size)))
    for _ in range(_ROUNDS):
        if guide is None:
            guide = _factor(likelihood.information(start, True, stride), variances)
        start, settled = _climb(likelihood, variances, start, guide, _STEPS if stride == 1 else 3 * _STEPS)
        if settled:
            break
        guide = None
    return start


def laplace(likelihood: Likelihood, variances: Floats, mode: Floats) -> Posterior:
    """Laplace's approximation about the mode, with the log evidence of the paper's equation 14.

    The prior's 2 pi cancels the Gaussian's.
    """
    try:
        factor = _factor(likelihood.information(mode), variances)
    except linalg.LinAlgError:
        factor = _factor(likelihood.information(mode, concave=True), variances)
    prior = -0.5 * (mode**2 / variances + np.log(variances)).sum()
    return Posterior(mode, factor, likelihood.score(mode)[0] + prior - np.log(factor.diagonal()).sum())


def better_variances(posterior: Posterior, variances: Floats, shared: list[Integers]) -> tuple[Floats, float]:
    """MacKay's updates, taking the likelihood to be Gaussian, and the evidence that they should gain.

    Each of `shared` lists free weights that have one variance. The other weights keep theirs.
    """
    precision = posterior.factor @ posterior.factor.T
    pull, information = precision @ posterior.mode, precision - np.diag(1 / variances)
    tried: list[tuple[float, Floats]] = []
    for _ in range(20):
        try:
            inverse = linalg.lapack.dtrtri(_factor(information.copy(), variances), lower=1)[0]
        except linalg.LinAlgError:
            break
        mode, spreads = inverse.T @ (inverse @ pull), np.square(inverse).sum(axis=0)
        evidence = (pull @ mode - np.log(variances).sum()) / 2 + np.log(inverse.diagonal()).sum()
        tried.append((float(evidence), variances))
        if len(tried) > 1 and evidence < tried[-2][0] + 0.03:
            break
        variances = variances.copy()
        for own in shared:
            determined = max((1 - spreads[own] / variances[own]).sum(), 1e-9)
            variances[own] = np.clip(mode[own] @ mode[own] / determined, *VARIANCE_RANGE)
    best, variances = max(tried, key=lambda each: each[0], default=(0.0, variances))
    return variances, best - tried[0][0] if tried else 0.0


def _factor(information: Floats, variances: Floats) -> Floats:
    """The lower Cholesky factor of the posterior's precision. It overwrites `information`."""
    information[np.diag_indices_from(information)] += 1 / variances
    return linalg.cholesky(information, lower=True, overwrite_a=True, check_finite=False)


def _climb(
    likelihood: Likelihood, variances: Floats, start: Floats, factor: Floats, steps: int
) -> tuple[Floats, bool]:
    def weights(step: Floats) -> Floats:
        return start + linalg.blas.dtrsv(factor, step * unit, lower=1, trans=1)

    def loss(step: Floats) -> tuple[float, Floats]:
        free = weights(step)
        value, gradient = likelihood.score(free) if step.any() else at_start
        slope = linalg.blas.dtrsv(factor, free / variances - gradient, lower=1)
        return ((free**2 / variances).sum() / 2 - value) / unit**2, slope / unit

    at_start, unit = likelihood.score(start), 1.0
    # L-BFGS begins with a step of length 1, which in these units is Newton's.
    unit = float(np.linalg.norm(loss(np.zeros(len(start)))[1]))
    if unit < _SETTLED:
        return start, True
    options = {"maxiter": steps, "gtol": _SETTLED / unit, "ftol": 1e-15, "maxcor": 20}
    found = optimize.minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return weights(found.x), bool(found.nit < steps and abs(found.jac).max() * unit < 10 * _SETTLED)
