"""Fits a blurred drawing of a head and trunk to the foreground.

Position, direction and size are found by Gauss-Newton steps. How dark each part is, is left free and
solved for exactly, so the same drawing fits pigmented and nacre larvae at any contrast.
"""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import EYE_SEPARATION_MM, LARGEST_SIZE, SMALLEST_SIZE, TRUNK_MM, UNKNOWN_SIZE
from tracking.larva.background import count_below, foreground
from tracking.larva.memory import scratch, scratch_table
from tracking.larva.numerics import Floats, Grid, Points, bare_kernel, clamp, kernel, length, solve, unit
from tracking.larva.patches import Patch, sample_into
from tracking.larva.simd import WIDTH, load, padded, repeated, store, total

_ROWS, _COLUMNS, _SPACING_MM = 11, 19, 0.1
_MIDDLE_MM = -0.35  # where the grid's centre lies, ahead of the eyes
_SAMPLES, _PADDED = _ROWS * _COLUMNS, padded(_ROWS * _COLUMNS)
_PARTS, _MOTIONS = 4, 4
_RESPONSES = _PARTS + _PARTS * _MOTIONS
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


def _prepare() -> tuple[Grid, Grid, Floats, Floats]:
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
    filters = np.pad(filters, ((0, 0), (0, _PADDED - _SAMPLES)))
    landmarks = _draw(np.array([0.0, 0.5j * EYE_SEPARATION_MM, -0.55, -TRUNK_MM]))
    # By two parts, and then by two motions.
    products = (slopes @ slopes.T).reshape(_PARTS, _MOTIONS, _PARTS, _MOTIONS).transpose(0, 2, 1, 3)
    return (
        filters,
        np.ascontiguousarray(products, np.float32),
        np.cov(parts, bias=True),
        np.ascontiguousarray(landmarks),
    )


_FILTERS, _SLOPE_PRODUCTS, _PART_COVARIANCE, _AT_LANDMARKS = _prepare()


@bare_kernel
def _drop_neighbours(values: Grid) -> None:
    """Clear of the body, keep the lighter of the two sides: a wall or a speck lies on only one."""
    for row in range(3):
        for column in range(_COLUMNS):
            one, other = row * _COLUMNS + column, (_ROWS - 1 - row) * _COLUMNS + column
            values[one] = values[other] = min(values[one], values[other])


@bare_kernel
def _respond(values: Grid, responses: Floats) -> float:
    """Apply each filter to the samples. Returns their variance."""
    for i in range(_SAMPLES, _PADDED):
        values[i] = 0.0
    for k in range(_RESPONSES):
        sums = repeated(0.0)
        for i in range(0, _PADDED, WIDTH):
            sums += load(_FILTERS, k * _PADDED + i) * load(values, i)
        responses[k] = total(sums)
    sums = squares = repeated(0.0)
    for i in range(0, _PADDED, WIDTH):
        sums += load(values, i)
        squares += load(values, i) * load(values, i)
    return max(total(squares) / _SAMPLES - (total(sums) / _SAMPLES) ** 2, 0.0)


@bare_kernel
def _equations(responses: Floats, normal: Floats, right: Floats) -> None:
    """The normal equations for the motions, given how dark each part is."""
    entries = scratch_table(np.float32, _MOTIONS, _MOTIONS)
    for at in range(0, entries.size, WIDTH):
        sums = repeated(0.0)
        for a in range(_PARTS):
            for b in range(_PARTS):
                sums += responses[a] * responses[b] * load(_SLOPE_PRODUCTS[a, b], at)
        store(entries, at, sums)
    for m in range(_MOTIONS):
        right[m] = 0.0
        for a in range(_PARTS):
            right[m] += responses[a] * responses[_PARTS + a * _MOTIONS + m]
        for n in range(_MOTIONS):
            normal[m, n] = entries[m, n]


@bare_kernel
def _descend(patch: Patch, centre: complex, forward: complex, size: float) -> HeadFit:
    values, responses = scratch(np.float32, _PADDED), scratch(np.float64, _RESPONSES)
    normal, step = scratch_table(np.float64, _MOTIONS, _MOTIONS), scratch(np.float64, _MOTIONS)
    darkness = responses[:_PARTS]
    match = 0.0
    for iteration in range(14):
        axis = forward * size
        spacing = axis * _SPACING_MM
        sample_into(patch, centre + axis * _MIDDLE_MM, 1j * spacing, spacing, _ROWS, _COLUMNS, values)
        _drop_neighbours(values)
        variance, explained = _respond(values, responses), 0.0
        for a in range(_PARTS):
            for b in range(_PARTS):
                explained += darkness[a] * darkness[b] * _PART_COVARIANCE[a, b]
        match = explained / (variance + 1e-3)
        if iteration >= 4 and match < 0.4:
            break
        _equations(responses, normal, step)
        solve(normal, step)
        move, turn = complex(step[0], step[1]), complex(step[2], step[3])
        stride = length(move) + 0.7 * length(turn)
        caution = min(1.0, 0.2 / (stride + 1e-9))
        centre += axis * move * caution
        forward = unit(forward * (1.0 + turn * caution))
        size = clamp(size * (1.0 + turn.real * caution), SMALLEST_SIZE, LARGEST_SIZE)
        if stride < 0.006:
            break
    levels = scratch(np.float64, 4)
    for k in range(4):
        levels[k] = 0.0
        for a in range(_PARTS):
            levels[k] += darkness[a] * _AT_LANDMARKS[a, k]
    head, trunk = max(levels[0], levels[1]), min(levels[2], levels[3])
    # A drawing without a head, or without a trunk, would fit a hair or a speck.
    if not 0.1 * head < trunk < 1.6 * head:
        match = 0.0
    return HeadFit(centre, forward, size, match, head, trunk)


@bare_kernel
def _highest(patch: Patch, centre: complex, step: complex, count: int) -> float:
    """The highest of at most a vector of samples along a line."""
    values, highest = scratch(np.float32, WIDTH), -np.inf
    sample_into(patch, centre, 0j, step, 1, count, values)
    for i in range(count):
        highest = max(highest, values[i])
    return highest


@bare_kernel
def _survey(patch: Patch, narrow: Patch, head: HeadFit) -> Surroundings:
    axis, contrast = head.forward * head.size, max(head.head_contrast, 1e-3)
    ahead = np.inf
    for ahead_mm in (0.5, 0.65, 0.8):
        ahead = min(ahead, _highest(narrow, head.centre + ahead_mm * axis, 0.1j * axis, 3))
    low, high = 0.0, contrast
    for _ in range(7):
        middle = 0.5 * (low + high)
        is_above_median = 2 * count_below(narrow.cells, middle) > narrow.cells.size
        low, high = (low, middle) if is_above_median else (middle, high)
    light = count_below(patch.cells, _highest(patch, head.centre, 0.1j * axis, 5) - 0.4 * contrast)
    return Surroundings((ahead - low) / contrast, low / contrast, 1.0 - light / patch.cells.size)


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
