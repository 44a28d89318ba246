"""Smooths the tail's midline."""

import numpy as np

from tracking.larva.memory import scratch_table
from tracking.larva.numerics import Floats, Points, bare_kernel
from tracking.larva.ridge import MOST_POINTS

_STIFFNESS, _EVENNESS = 0.2, 1.0  # the cost of bending, and of a change in bending


def _costs() -> Floats:
    """For each count of points, the matrix of the costs: four entries of each row, from the diagonal on."""
    costs = np.zeros((MOST_POINTS + 1, MOST_POINTS, 4))
    for count in range(1, MOST_POINTS + 1):
        bend, change = np.diff(np.eye(count), 2, axis=0), np.diff(np.eye(count), 3, axis=0)
        matrix = _STIFFNESS * bend.T @ bend + _EVENNESS * change.T @ change
        for k in range(min(4, count)):
            costs[count, : count - k, k] = np.diagonal(matrix, k)
    return costs


_COSTS = _costs()


@bare_kernel
def smooth_curve(points: Points, weights: Floats) -> None:
    """Replace the points by the curve that best trades nearness to them against bending."""
    count = len(points)
    factors = scratch_table(np.float64, MOST_POINTS, 3)
    # Elimination of a banded system. What each row leaves for the next three is carried along, not stored.
    a0 = a1 = a2 = b0 = b1 = c0 = 0.0
    a = b = c = 0j
    for i in range(count):
        cost = _COSTS[count, i]
        inverse = 1.0 / max(cost[0] + weights[i] - a0, 1e-12)
        one, two, three = cost[1] - a1, cost[2] - a2, cost[3]
        first, second, third = one * inverse, two * inverse, three * inverse
        a0, a1, a2 = b0 + first * one, b1 + first * two, first * three
        b0, b1, c0 = c0 + second * two, second * three, third * three
        right = _times(weights[i], points[i]) - a
        a, b, c = b + _times(first, right), c + _times(second, right), _times(third, right)
        factors[i, 0], factors[i, 1], factors[i, 2] = first, second, third
        points[i] = _times(inverse, right)
    a = b = c = 0j
    for i in range(count - 1, -1, -1):
        points[i] -= _times(factors[i, 2], c) + _times(factors[i, 1], b) + _times(factors[i, 0], a)
        a, b, c = points[i], a, b


@bare_kernel
def _times(gain: float, point: complex) -> complex:
    """numba would make the gain complex, and take four products."""
    return complex(gain * point.real, gain * point.imag)
