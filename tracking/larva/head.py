"""Fits a blurred drawing of a head and trunk to the foreground.

Position, direction and size are found by Gauss-Newton steps. How dark each part is, is left free and
solved for exactly, so the same drawing fits pigmented and nacre larvae at any contrast.
"""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import EYE_SEPARATION_MM, LARGEST_SIZE, SMALLEST_SIZE, TRUNK_MM, UNKNOWN_SIZE
from tracking.larva.numerics import Floats, Grid, Points, clamp, kernel, length, solve_banded, unit
from tracking.larva.patches import Patch, foreground, sample

_ROWS, _COLUMNS, _SPACING_MM = 11, 19, 0.1
_MIDDLE_MM = -0.35  # where the grid's centre lies, ahead of the eyes
_PARTS, _MOTIONS = 4, 4
_STARTING_SIZES = (1.0, 0.7, 1.4)


class HeadFit(NamedTuple):
    """A fitted head: its place in mm and unit direction in the frame's axes, its size and its contrast."""

    centre: complex  # between the eyes
    forward: complex
    size: float
    match: float  # the share of the foreground's variance that the drawing explains
    head_contrast: float  # in grey levels
    trunk_contrast: float


class Surroundings(NamedTuple):
    """How far the water around a head is from empty. Each is near 0 for a larva alone."""

    ahead: float  # the foreground before the snout, over the head's contrast
    clutter: float  # the median foreground, likewise
    crowding: float  # the share of the area that is as dark as the head


def _draw(points: Points) -> Floats:
    """The eyes, the brain between them, the trunk and the swim bladder, at (ahead + 1j * right) in mm."""

    def blob(at: complex, length_mm: float, width_mm: float) -> Floats:
        offset = points - at
        return np.exp(-0.5 * ((offset.real / length_mm) ** 2 + (offset.imag / width_mm) ** 2))

    eye = 0.5j * EYE_SEPARATION_MM
    return np.array(
        [
            blob(eye, 0.13, 0.115) + blob(-eye, 0.13, 0.115),
            blob(0.0, 0.15, 0.13),
            blob(-0.42, 0.2, 0.17),
            blob(-TRUNK_MM, 0.2, 0.125) + 0.35 * blob(-TRUNK_MM - 0.45, 0.25, 0.11),
        ]
    )


def _prepare() -> tuple[Grid, Floats, Floats, Floats]:
    """Everything about the fit that does not depend on the image."""
    right, ahead = np.indices((_ROWS, _COLUMNS)).reshape(2, -1) - np.array([[_ROWS // 2], [_COLUMNS // 2]])
    points = (ahead + 1j * right) * _SPACING_MM + _MIDDLE_MM
    parts = _draw(points)
    basis = np.vstack([parts, np.ones(len(points))])
    to_darkness = np.linalg.pinv(basis).T
    # How each part changes as it moves ahead, moves right, grows and turns...
    nudge = 1e-4
    slopes = np.stack(
        [(_draw(points - nudge * by) - parts) / nudge for by in (1, 1j, points, 1j * points)], 1
    )
    # ...less what a change of darkness would explain as well.
    slopes = slopes.reshape(_PARTS * _MOTIONS, -1)
    slopes -= slopes @ to_darkness.T @ basis
    filters = np.vstack([to_darkness[:_PARTS], slopes]).astype(np.float32)
    landmarks = _draw(np.array([0.0, 0.5j * EYE_SEPARATION_MM, -0.55, -TRUNK_MM]))
    return filters, slopes @ slopes.T, np.cov(parts, bias=True), np.ascontiguousarray(landmarks)


_FILTERS, _SLOPE_PRODUCTS, _PART_COVARIANCE, _AT_LANDMARKS = _prepare()


@kernel
def _drop_neighbours(grid: Grid) -> None:
    """Clear of the body, keep the lighter of the two sides: a wall or a speck lies on only one."""
    for column in range(_COLUMNS):
        for row in range(3):
            grid[row, column] = grid[-1 - row, column] = min(grid[row, column], grid[-1 - row, column])


@kernel
def _descend(patch: Patch, centre: complex, forward: complex, size: float) -> HeadFit:
    responses = np.empty(len(_FILTERS))
    darkness = responses[:_PARTS]
    normal = np.empty((_MOTIONS, _MOTIONS))
    step = np.empty(_MOTIONS, np.complex128)
    match = 0.0
    for iteration in range(14):
        axis = forward * size
        spacing = axis * _SPACING_MM
        grid = sample(patch, centre + axis * _MIDDLE_MM, 1j * spacing, spacing, _ROWS, _COLUMNS)
        _drop_neighbours(grid)
        values = grid.reshape(-1)
        for k in range(len(responses)):
            total = np.float32(0.0)
            for i in range(len(values)):
                total += _FILTERS[k, i] * values[i]
            responses[k] = total
        mean = square = explained = 0.0
        for i in range(len(values)):
            mean += values[i] / len(values)
            square += values[i] * values[i] / len(values)
        for a in range(_PARTS):
            for b in range(_PARTS):
                explained += darkness[a] * darkness[b] * _PART_COVARIANCE[a, b]
        match = explained / (square - mean * mean + 1e-3)
        if iteration >= 4 and match < 0.4:
            break
        for m in range(_MOTIONS):
            step[m] = 0.0
            for n in range(_MOTIONS):
                normal[m, n] = 0.0
            for a in range(_PARTS):
                step[m] += darkness[a] * responses[_PARTS + a * _MOTIONS + m]
                for b in range(_PARTS):
                    for n in range(_MOTIONS):
                        product = _SLOPE_PRODUCTS[a * _MOTIONS + m, b * _MOTIONS + n]
                        normal[m, n] += darkness[a] * darkness[b] * product
        solve_banded(normal, _MOTIONS, step)
        move, turn = complex(step[0].real, step[1].real), complex(step[2].real, step[3].real)
        stride = length(move) + 0.7 * length(turn)
        caution = min(1.0, 0.2 / (stride + 1e-9))
        centre += axis * move * caution
        forward = unit(forward * (1.0 + turn * caution))
        size = clamp(size * (1.0 + turn.real * caution), SMALLEST_SIZE, LARGEST_SIZE)
        if stride < 0.006:
            break
    levels = np.zeros(4)
    for a in range(_PARTS):
        for k in range(4):
            levels[k] += darkness[a] * _AT_LANDMARKS[a, k]
    head, trunk = max(levels[0], levels[1]), min(levels[2], levels[3])
    # A drawing without a head, or without a trunk, would fit a hair or a speck.
    if not 0.1 * head < trunk < 1.6 * head:
        match = 0.0
    return HeadFit(centre, forward, size, match, head, trunk)


@kernel
def _survey(patch: Patch, narrow: Patch, head: HeadFit) -> Surroundings:
    axis, contrast = head.forward * head.size, max(head.head_contrast, 1e-3)
    front = sample(narrow, head.centre + 0.65 * axis, 0.15 * axis, 0.1j * axis, 3, 3)
    ahead = min(front[0].max(), front[1].max(), front[2].max())
    level = sample(patch, head.centre, 0j, 0.1j * axis, 1, 5).max() - 0.4 * contrast
    cells, excess = patch.cells.reshape(-1), narrow.cells.reshape(-1)
    low, high = np.float32(0.0), np.float32(contrast)
    for _ in range(7):
        middle, below = np.float32(0.5) * (low + high), 0
        for i in range(len(excess)):
            below += excess[i] < middle
        low, high = (low, middle) if 2 * below > len(excess) else (middle, high)
    dark = 0
    for i in range(len(cells)):
        dark += cells[i] > level
    return Surroundings((ahead - low) / contrast, float(low) / contrast, dark / len(cells))


@kernel
def fit_head(patch: Patch, centre: complex, forward: complex, size: float) -> tuple[HeadFit, Surroundings]:
    """Fit a head near a guess, and survey its surroundings. With a size of NaN, several are tried."""
    narrow = foreground(patch, 1.0, UNKNOWN_SIZE if math.isnan(size) else size)
    if math.isnan(size):
        best = HeadFit(centre, forward, 1.0, 0.0, 0.0, 0.0)
        for start in _STARTING_SIZES:
            fit = _descend(narrow, centre, forward, start)
            if fit.match > best.match:
                best = fit
    else:
        best = _descend(narrow, centre, forward, size)
    return best, _survey(patch, narrow, best)
