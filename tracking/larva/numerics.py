"""How the kernels are compiled, and the small numerical tools they share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Grid = NDArray[np.float32]
Points = NDArray[np.complex128]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile for the frame path. Sums may be reordered, to vectorise, but NaN keeps its meaning."""
    reordering = {"reassoc", "contract", "arcp", "nsz"}
    compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=reordering)(function)
    return compiled


@kernel
def clamp(value: float, low: float, high: float) -> float:
    """`value` kept within the limits; NaN becomes `low`, so the result is always safe to index by."""
    value = value if value > low else low
    return value if value < high else high


@kernel
def length(vector: complex) -> float:
    """The magnitude of x + iy."""
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


@kernel
def unit(vector: complex) -> complex:
    """The vector scaled to length 1, or 1 + 0j if it has next to no length."""
    norm = length(vector)
    return vector * (1.0 / norm) if norm > 1e-12 else 1.0 + 0.0j


@kernel
def peak(values: Floats) -> tuple[float, float]:
    """The position, between samples, and the height of the largest value."""
    best = 0
    for i in range(1, len(values)):
        if values[i] > values[best]:
            best = i
    if best == 0 or best == len(values) - 1:
        return float(best), values[best]
    before, here, after = values[best - 1], values[best], values[best + 1]
    return best + 0.5 * (after - before) / max(2.0 * here - before - after, 1e-12), here


@kernel
def solve_banded(matrix: Floats, band: int, right: Points) -> None:
    """Solve a positive definite system in place, leaving the answer in `right`.

    These systems are so small that calling LAPACK would take longer than solving them.
    """
    n = len(right)
    for i in range(n):
        matrix[i, i] = 1.0 / max(matrix[i, i], 1e-12)
        end = min(i + band + 1, n)
        for j in range(i + 1, end):
            factor = matrix[i, j] * matrix[i, i]
            for k in range(j, end):
                matrix[j, k] -= factor * matrix[i, k]
            right[j] -= factor * right[i]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, min(i + band + 1, n)):
            right[i] -= matrix[i, j] * right[j]
        right[i] *= matrix[i, i]
