"""Follows a head that the drawing does not fit, by how it looked when it was found.

The network is too slow for every frame, and its answer wavers. A stored picture of the head stays put.
"""

from typing import NamedTuple

import numpy as np

from tracking.larva.head import HeadFit
from tracking.larva.numerics import Grid, kernel, length, unit
from tracking.larva.patches import Patch, sample

_ROWS, _COLUMNS, _SPACING_MM = 11, 19, 0.09  # rows run across the body
_MIDDLE_MM = -0.4  # where the grid's centre lies, ahead of the eyes
_RIGHT, _AHEAD = (np.indices((_ROWS, _COLUMNS)) - [[[_ROWS // 2]], [[_COLUMNS // 2]]]) * _SPACING_MM
# The body counts for most, so that a wall beside it does not hold it back.
_WEIGHTS = np.exp(-((_RIGHT / 0.38) ** 2) - (_AHEAD / 0.8) ** 4).ravel()
_WEIGHTS /= _WEIGHTS.sum()
_STEPS, _SETTLED_MM = 12, 0.002


class Appearance(NamedTuple):
    """A head's picture, as filters on a grid of samples that has been scaled to unit spread."""

    filters: Grid  # for the likeness; then for how far it has moved ahead, moved right and turned
    has_heading: bool


def appearance_at(
    patch: Patch, centre: complex, forward: complex, size: float, has_heading: bool
) -> Appearance:
    """Store the picture of the head whose eyes lie around `centre`."""
    picture = _grid(patch, centre, forward, size).astype(np.float64)
    picture -= picture.ravel() @ _WEIGHTS
    picture /= np.sqrt(picture.ravel() ** 2 @ _WEIGHTS) + 1e-6
    right, ahead = np.gradient(picture, _SPACING_MM)
    slopes = -np.stack([ahead, right, right * (_AHEAD + _MIDDLE_MM) - ahead * _RIGHT]).reshape(3, -1)
    # A change of brightness or contrast is no motion.
    basis = np.vstack([picture.ravel(), slopes, np.ones(picture.size)])
    motions = np.linalg.solve(basis * _WEIGHTS @ basis.T + 1e-3 * np.eye(5), basis * _WEIGHTS)[1:4]
    return Appearance(np.vstack([picture.ravel() * _WEIGHTS, motions]).astype(np.float32), has_heading)


@kernel
def _grid(patch: Patch, centre: complex, forward: complex, size: float) -> Grid:
    step = forward * (size * _SPACING_MM)
    return sample(patch, centre + forward * (size * _MIDDLE_MM), 1j * step, step, _ROWS, _COLUMNS)


@kernel
def align(patch: Patch, filters: Grid, centre: complex, forward: complex, size: float) -> HeadFit:
    """Move a head to where the patch is most like its picture. `match` is their correlation there."""
    responses, contrast = np.zeros(4), 0.0
    for _ in range(_STEPS):
        values = _grid(patch, centre, forward, size).reshape(-1)
        mean = variance = 0.0
        for i in range(len(values)):
            mean += _WEIGHTS[i] * values[i]
        responses[:] = 0.0
        highest, lowest = -np.inf, np.inf
        for i in range(len(values)):
            variance += _WEIGHTS[i] * (values[i] - mean) ** 2
            highest, lowest = max(highest, values[i]), min(lowest, values[i])
            for k in range(4):
                responses[k] += filters[k, i] * (values[i] - mean)
        contrast = 0.8 * (highest - lowest)
        for k in range(4):
            responses[k] /= np.sqrt(variance) + 1e-6
        move, turn = complex(responses[1], responses[2]), responses[3]
        stride = length(move) + 0.7 * abs(turn)
        if stride < _SETTLED_MM:
            break
        caution = 0.8 * min(1.0, 0.15 / stride)
        centre += forward * size * move * caution
        forward = unit(forward * complex(1.0, turn * caution))
    return HeadFit(centre, forward, size, responses[0], contrast, 0.6 * contrast)
