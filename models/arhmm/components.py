"""From crops or columns to a few whitened principal components, a block of frames at a time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.arhmm.series import Floats

WAVELET, LEVELS = "db2", 5
_FARTHEST = 1e6  # standard deviations
_NO_VARIANCE = 1e-12  # of the first component's


class Projection(NamedTuple):
    """A linear map to whitened principal components: rows @ matrix - offset. A crop is a row of pixels."""

    matrix: Floats  # (columns, components)
    offset: Floats  # (components,)
    explained: Floats  # each component's share of the variance

    def apply(self, rows: NDArray[Any]) -> Floats:
        """The components of each row or crop, (rows, components).

        They are NaN for a row that was not measured, or is too far off to be a measurement.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            components = rows.reshape(len(rows), len(self.matrix)) @ self.matrix - self.offset
        return np.where((abs(components) < _FARTHEST).all(axis=1, keepdims=True), components, np.nan)


def fit_projection(blocks: Iterable[Floats], components: int) -> Projection:
    """Fit whitened principal components to blocks of (rows, columns), leaving out rows with a NaN.

    There are fewer components if the rows vary in fewer directions.
    """
    from scipy.linalg import eigh

    count, origin = 0, np.empty(0)
    for block in blocks:
        if not len(block := block[np.isfinite(block).all(axis=1)]):
            continue
        if not count:  # sums about a point among the data lose no digits
            origin, total, products = block[0], np.zeros(block.shape[1]), np.zeros((block.shape[1],) * 2)
        block = block - origin
        count += len(block)
        if abs(block).max() > 1e100:
            raise ValueError("Some values are too large to be measurements. Leave those cells empty.")
        total += block.sum(axis=0)
        products += block.T @ block
    if count < 2:
        raise ValueError(f"{count} frames have all their values measured. Give more, or fewer columns.")
    mean, size = total / count, len(origin)
    covariance = products / count - np.outer(mean, mean)
    if not np.trace(covariance) > 0:
        raise ValueError("The values never change, so there is no movement to fit. Check the input.")
    # Where nothing is to be dropped, a column in small units must not pass for a constant one.
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    scale = np.where(spread > 0, spread, 1.0) if size <= components else np.ones(size)
    covariance /= np.outer(scale, scale)
    variances, axes = eigh(covariance, subset_by_index=(max(0, size - components), size - 1))
    kept = np.flatnonzero(variances > _NO_VARIANCE * variances[-1])[::-1]
    variances, axes = variances[kept], axes[:, kept]
    axes *= np.sign(axes[abs(axes).argmax(axis=0), range(len(kept))])
    matrix = axes / np.sqrt(variances) / scale[:, None]
    return Projection(matrix, (origin + mean) @ matrix, variances / np.trace(covariance))


def fit_picture_projection(blocks: Iterable[Floats], shape: tuple[int, int], components: int) -> Projection:
    """Fit principal components to the crops' wavelet coefficients, as one matrix on their pixels."""
    found = fit_projection((wavelet_coefficients(block.reshape(-1, *shape)) for block in blocks), components)
    return found._replace(matrix=_as_pictures(found.matrix.T, shape).reshape(len(found.offset), -1).T)


def wavelet_coefficients(pictures: Floats) -> Floats:
    """Five levels of each crop's wavelet transform, (crops, coefficients).

    The finest details are left out, since they are mostly sensor noise.
    """
    smooth, details = _decompose(pictures)
    parts = [smooth, *(part for level in details[:0:-1] for part in level)]
    return np.hstack([part.reshape(len(pictures), -1) for part in parts])


def _decompose(pictures: Floats) -> tuple[Floats, list[tuple[Floats, ...]]]:
    """The coarsest approximation, and each level's details from the finest. Around a crop is floor, 0."""
    import pywt

    details = []
    for _ in range(LEVELS):
        pictures, level = pywt.dwt2(pictures, WAVELET, "zero")
        details.append(level)
    return pictures, details


def _as_pictures(weights: Floats, shape: tuple[int, int]) -> Floats:
    """Weights on coefficients as weights on pixels: the transform's transpose, which is its inverse."""
    import pywt

    smooth, details = _decompose(np.zeros((len(weights), *shape)))
    first = 0
    for part in [smooth, *(part for level in details[:0:-1] for part in level)]:
        part[:] = weights[:, first : first + part[0].size].reshape(part.shape)
        first += part[0].size
    return pywt.waverec2([smooth, *details[::-1]], WAVELET, "zero")[:, : shape[0], : shape[1]]
