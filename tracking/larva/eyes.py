"""Both eyes: their centres, from the moments of their darkest parts, and how well they stand apart."""

from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import EYE_LENGTH_MM, EYE_SEPARATION_MM
from tracking.larva.eye_axis import EyeAxis, axis_of, fit_eye_axis
from tracking.larva.memory import scratch_table
from tracking.larva.numerics import Grid, bare_kernel, clamp
from tracking.larva.patches import Patch, sample_into
from tracking.larva.simd import WIDTH, load, maximum, minimum, repeated, total

CLEAR_GAP = 0.15
_ROWS, _COLUMNS, _SPACING_MM = 33, 24, 0.03  # rows run from the larva's left to its right
# Each sample's row and column, with the rows laid end to end. A spare row, far off, fills the last vector.
_YS, _XS = np.indices((_ROWS + 1, _COLUMNS), np.float32)
_YS[_ROWS] = 1000.0
_ROWS_AND_SPARE = _ROWS + 1


class Eyes(NamedTuple):
    """Both eyes' centres and long axes, as x + iy in mm with the frame's axes, and how distinct they are."""

    left: complex
    right: complex
    left_axis: EyeAxis
    right_axis: EyeAxis
    gap: float  # how much lighter it is between the eyes, as a share of their contrast
    span_mm: float  # from the outside of one eye to the outside of the other

    @property
    def are_measured(self) -> bool:
        """Whether both axes are known."""
        return self.left_axis.confidence > 0.0 and self.right_axis.confidence > 0.0

    @property
    def confidence(self) -> float:
        """The mean of the two axes' confidences."""
        return 0.5 * (self.left_axis.confidence + self.right_axis.confidence)


@bare_kernel
def _mean_around(grid: Grid, at: complex, reach: int) -> float:
    row = round(clamp(at.imag, reach, _ROWS - 1 - reach))
    column = round(clamp(at.real, reach, _COLUMNS - 1 - reach))
    summed = 0.0
    for y in range(row - reach, row + reach + 1):
        for x in range(column - reach, column + reach + 1):
            summed += grid[y, x]
    return summed / (2 * reach + 1) ** 2


@bare_kernel
def _water_level(grid: Grid) -> float:
    """The water's level: the lightest of the grid's front and sides, as the others may lie on a wall."""
    left = right = front = 0.0
    for x in range(_COLUMNS):
        left += grid[0, x] / _COLUMNS
        right += grid[_ROWS - 1, x] / _COLUMNS
    for y in range(_ROWS):
        front += grid[y, -1] / _ROWS
    return min(left, right, front)


@bare_kernel
def _moments(
    grid: Grid, centre: complex, shape: complex, low: float, high: float, midline: float, side: float
) -> tuple[complex, complex]:
    """The centroid and shape of what lies above `low`, on one side of the midline and near `centre`.

    A shape is (variance along - variance across) / their sum, at twice the angle of the long axis.
    The window takes the eye's shape, which keeps the pigment behind the eye out of it.
    """
    reach = 0.68 * EYE_LENGTH_MM / _SPACING_MM
    xx, yy, xy = (1.0 - shape.real) / reach**2, (1.0 + shape.real) / reach**2, -2.0 * shape.imag / reach**2
    gain = 1.0 / max(high - low, 1e-6)
    weights = sum_x = sum_y = sum_xx = sum_yy = sum_xy = repeated(0.0)
    row = int(clamp(midline, 0.0, _ROWS - 1.0))
    first, last = (row, _ROWS) if side > 0.0 else (0, min(row + 2, _ROWS))
    for at in range(first * _COLUMNS // WIDTH * WIDTH, last * _COLUMNS, WIDTH):
        x, y = load(_XS, at) - centre.real, load(_YS, at) - centre.imag
        own = minimum(maximum(side * (load(_YS, at) - midline) + 0.5, 0.0), 1.0)
        window = minimum(maximum(2.5 * (1.15 - (xx * x * x + xy * x * y + yy * y * y)), 0.0), 1.0)
        dark = minimum(maximum((load(grid, at) - low) * gain, 0.0), 1.0)
        weight = own * window * dark
        weights += weight
        sum_x += weight * x
        sum_y += weight * y
        sum_xx += weight * x * x
        sum_yy += weight * y * y
        sum_xy += weight * x * y
    if total(weights) < 1.0:
        return complex(centre.real, 0.5 * (centre.imag + midline)), 0j
    share = 1.0 / total(weights)
    mean = complex(total(sum_x), total(sum_y)) * share
    spread = total(sum_xx + sum_yy) * share - mean.real**2 - mean.imag**2
    stretch = complex(total(sum_xx - sum_yy), 2.0 * total(sum_xy)) * share - mean * mean
    return centre + mean, stretch * (1.0 / max(spread, 1e-6))


@bare_kernel
def _span(grid: Grid, between: complex, level: float) -> float:
    """How many rows about `between` lie between the outermost crossings of `level`."""
    column = round(clamp(between.real, 1, _COLUMNS - 2))
    first, last = _ROWS, -1
    for row in range(_ROWS):
        if grid[row, column - 1] + grid[row, column] + grid[row, column + 1] > 3.0 * level:
            first, last = min(first, row), row
    return max(last - first + 1.0, 0.0)


@bare_kernel
def measure_eyes(patch: Patch, centre: complex, forward: complex, size: float) -> Eyes:
    """Measure both eyes of a head. Where they merge into one blob, its two halves stand for them."""
    step = forward * (size * _SPACING_MM)
    grid = scratch_table(np.float32, _ROWS_AND_SPARE, _COLUMNS)
    sample_into(patch, centre, 1j * step, step, _ROWS, _COLUMNS, grid)
    water = _water_level(grid)
    middle = complex(_COLUMNS - 1, _ROWS - 1) * 0.5
    aside = 0.5j * EYE_SEPARATION_MM / _SPACING_MM
    left, right = middle - aside, middle + aside
    left_shape = right_shape = 0j
    gap = strongest = 0.0
    for _ in range(3):
        between = 0.5 * (left + right)
        left_peak, right_peak = _mean_around(grid, left, 2) - water, _mean_around(grid, right, 2) - water
        bridge = _mean_around(grid, between, 1) - water
        gap = 1.0 - bridge / max(min(left_peak, right_peak), 1e-6)
        strongest = max(left_peak, right_peak, bridge)
        left_peak, right_peak = max(left_peak, 0.75 * strongest), max(right_peak, 0.75 * strongest)
        # The outline is drawn between the eye and the head around it, however dark that is.
        cut = clamp(1.1 - gap, 0.55, 0.7)
        low, high = water + cut * left_peak, water + left_peak
        left, left_shape = _moments(grid, left, 0.7 * left_shape, low, high, between.imag, -1.0)
        low, high = water + cut * right_peak, water + right_peak
        right, right_shape = _moments(grid, right, 0.7 * right_shape, low, high, between.imag, 1.0)
    span_mm = _span(grid, 0.5 * (left + right), water + 0.5 * strongest) * size * _SPACING_MM
    left, right = centre + (left - middle) * step, centre + (right - middle) * step
    left_axis = right_axis = axis_of(forward, left_shape, np.inf)
    if gap >= CLEAR_GAP:
        between, dark = 0.5 * (left + right), water + strongest
        left_axis = fit_eye_axis(patch, left, between, forward, size, left_shape, dark, water, gap)
        right_axis = fit_eye_axis(patch, right, between, forward, size, right_shape, dark, water, gap)
    return Eyes(left, right, left_axis, right_axis, gap, span_mm)
