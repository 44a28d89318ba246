"""How the kernels are compiled, and the small numerical tools they share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit

Floats = NDArray[np.float64]
Grid = NDArray[np.float32]
Points = NDArray[np.complex128]
Records = NDArray[Any]  # of a structured type. In a kernel, the fields of one are attributes

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Gives a kernel's plain tuple its names, as in `named(HeadFit, fields)`. A named tuple would take numba a
# microsecond to pass, and its own constructor a third of that.
named = tuple.__new__


def _compiled(function: _Function, allocates: bool) -> _Function:
    compiled: Any = njit(
        cache=True,
        nogil=allocates,
        error_model="numpy",
        fastmath={"reassoc", "contract", "arcp", "nsz"},
        _nrt=allocates,
    )(function)
    return compiled


def kernel(function: _Function) -> _Function:
    """Compile for the frame path. Sums may be reordered, to vectorise, but NaN keeps its meaning.

    Do not use `isfinite` in one: numba asks whether x - x is NaN, which reordering can make 0.
    """
    return _compiled(function, allocates=True)


def bare_kernel(function: _Function) -> _Function:
    """A brief kernel that neither allocates nor returns arrays. It counts no references and keeps the GIL."""
    return _compiled(function, allocates=False)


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


@bare_kernel
def peak(values: Floats | Grid) -> tuple[float, float]:
    """The position, between samples, and the height of the largest value."""
    best, here = 0, values[0]
    for i in range(1, len(values)):
        best, here = (i, values[i]) if values[i] > here else (best, here)
    if best == 0 or best == len(values) - 1:
        return float(best), here
    before, after = values[best - 1], values[best + 1]
    return best + 0.5 * (after - before) / max(2.0 * here - before - after, 1e-12), here


@bare_kernel
def solve(matrix: Floats, right: Floats) -> None:
    """Solve a positive definite system in place, from its upper triangle, leaving the answer in `right`.

    These systems are so small that calling LAPACK would take longer than solving them.
    """
    one, n = np.uint64(1), np.uint64(len(right))  # unsigned, an index needs no test of its sign
    for i in range(n):
        inverse = matrix[i, i] = 1.0 / max(matrix[i, i], 1e-12)
        for j in range(i + one, n):
            factor = matrix[i, j] * inverse
            for k in range(j, n):
                matrix[j, k] -= factor * matrix[i, k]
            right[j] -= factor * right[i]
    for back in range(n):
        last = n - one - back
        right[last] *= matrix[last, last]
        for j in range(last):
            right[j] -= matrix[j, last] * right[last]
