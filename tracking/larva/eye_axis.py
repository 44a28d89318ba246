"""The long axis of an eye, from a least-squares fit of a soft-edged ellipse to its pixels.

The ellipse lies on a background that darkens towards the brain. Without that, the pigment behind
and between the eyes would pull both axes outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import EYE_LENGTH_MM, EYE_SEPARATION_MM
from tracking.larva.binning import SPARE, sum_groups
from tracking.larva.memory import scratch, scratch_table
from tracking.larva.numerics import Floats, Grid, bare_kernel, clamp, length, solve, unit
from tracking.larva.patches import Patch
from tracking.larva.simd import COUNTING, WIDTH, is_less, load, repeated, sqrt, store

RADIUS_MM = 0.42 * EYE_LENGTH_MM  # of a circle of the eye's area
_REACH = 2.1  # radii within which pixels count
_BRAIN_FRONT_MM, _BRAIN_FADE_MM, _BRAIN_HALF_WIDTH_MM = 0.14, 0.15, 0.2  # from between the eyes
_LARGEST_ERROR_RAD = math.radians(8.0)  # an axis less certain than this is not reported
_MERGED_RAD = math.radians(4.0)  # the error that residuals do not show, of an eye that merges with the head
_TOLERANCE_RAD = math.radians(5.0)
USUAL_ELONGATION = 0.2  # (length - width) / (length + width)

# One flat table holds a row for each quantity and a column for each pixel.
_MOST_ACROSS = 32
_ROW = _MOST_ACROSS**2 + 2 * WIDTH
_UNKNOWNS = 9  # three grey levels, the centre, the scale, the sharpness of the edge and the stretch
_RESIDUAL, _AHEAD, _ASIDE, _GREY, _BRAIN, _TABLE = (_ROW * k for k in range(_UNKNOWNS, _UNKNOWNS + 6))
_TERMS = _UNKNOWNS + 1  # with the residual
_PARTNERS = _TERMS // 2 + 1
_ROWS_AROUND = np.arange(_TERMS + _PARTNERS) % _TERMS * _ROW
_LANES = _TERMS * _PARTNERS * WIDTH + SPARE


class EyeAxis(NamedTuple):
    """The direction of an eye's front, as x + iy with the frame's axes. NaN if it does not show."""

    direction: complex
    error_rad: float  # the standard error
    confidence: float  # the chance that the direction is right to within 5 degrees; 0 if it does not show
    edge_mm: float  # the width of the fitted ellipse's soft edge, if there is one


NO_AXIS = EyeAxis(complex(math.nan, math.nan), math.nan, 0.0, math.nan)


@bare_kernel
def judged_axis(direction: complex, error_rad: float, edge_mm: float) -> EyeAxis:
    """The axis with this direction, if it is certain enough."""
    if not error_rad < _LARGEST_ERROR_RAD:
        return EyeAxis(complex(np.nan, np.nan), np.nan, 0.0, edge_mm)
    confidence = math.erf(_TOLERANCE_RAD / (math.sqrt(2.0) * max(error_rad, 1e-6)))
    return EyeAxis(direction, error_rad, confidence, edge_mm)


@bare_kernel
def axis_of(forward: complex, stretch: complex, error_rad: float) -> EyeAxis:
    """The axis of a stretch, which points at twice its angle from `forward`, if it is certain enough."""
    return judged_axis(forward * unit(unit(stretch) + 1.0), error_rad, np.nan)


@bare_kernel
def axis_error_rad(solved: Floats, unknowns: int, stretch: complex, variance: float) -> float:
    """The standard error of the axis, from a least-squares fit whose last two unknowns are the stretch.

    `solved` is the normal matrix as `solve` leaves it, and `variance` that of one residual.
    """
    x, y = unknowns - 2, unknowns - 1
    across = 1j * unit(stretch)
    shared = solved[x, y] * solved[x, x]
    spread = across.real**2 * solved[x, x] + (across.imag - shared * across.real) ** 2 * solved[y, y]
    return math.sqrt(variance * spread) / (2.0 * length(stretch))


@bare_kernel
def _gather(patch: Patch, eye: complex, between: complex, forward: complex, size: float, table: Grid) -> int:
    """List the pixels around the eye on its own side of the head, placed in radii. Returns how many."""
    rows, columns = patch.cells.shape
    at = (eye - patch.origin) * (1.0 / patch.cell_mm)
    reach = _REACH * RADIUS_MM * size / patch.cell_mm
    stride = int((2.0 * reach + 1.0) / _MOST_ACROSS) + 1
    to_radii = forward.conjugate() * (patch.cell_mm / (RADIUS_MM * size))
    outside = (eye - between) * to_radii * (1.0 / patch.cell_mm)
    left, right = int(clamp(at.real - reach + 1, 0, columns)), int(clamp(at.real + reach + 1, 0, columns))
    top, bottom = int(clamp(at.imag - reach + 1, 0, rows)), int(clamp(at.imag + reach + 1, 0, rows))
    count = 0
    for y in range(top, bottom, stride):
        point = (complex(left, y) - at) * to_radii
        for x in range(left, right, stride):
            # Each is written, and kept by counting it: the processor would often guess a branch wrongly.
            table[np.uint64(_AHEAD + count)], table[np.uint64(_ASIDE + count)] = point.real, point.imag
            table[np.uint64(_GREY + count)] = patch.cells[np.uint64(y), np.uint64(x)]
            is_near = point.real**2 + point.imag**2 < _REACH**2
            count += is_near & ((point.imag + outside.imag) * outside.imag > 0.0)
            point += to_radii * stride
    for row in (_AHEAD, _ASIDE, _GREY):
        store(table, row + count, repeated(0.0))
    to_mm = 0.5 * EYE_SEPARATION_MM / max(length(outside), 0.1)
    for i in range(0, count, WIDTH):
        behind = (_BRAIN_FRONT_MM - (load(table, _AHEAD + i) + outside.real) * to_mm) / _BRAIN_FADE_MM
        aside = (load(table, _ASIDE + i) + outside.imag) * (to_mm / _BRAIN_HALF_WIDTH_MM)
        rise = 0.5 + 0.5 * behind / sqrt(1.0 + behind * behind)
        store(table, _BRAIN + i, rise / (1.0 + aside * aside * aside * aside))
    return count


@bare_kernel
def _linearise(table: Grid, count: int, guess: Grid) -> None:
    """Fill in each pixel's residual, and its slope with respect to each unknown; then zeros."""
    eye, water, brain, centre_x, centre_y = guess[0], guess[1], guess[2], guess[3], guess[4]
    scale, sharpness, stretch_x, stretch_y = guess[5], guess[6], guess[7], guess[8]
    for i in range(0, count, WIDTH):
        is_pixel = is_less(load(COUNTING, 0), count - i)
        x, y = load(table, _AHEAD + i) - centre_x, load(table, _ASIDE + i) - centre_y
        # The map that takes the ellipse to the unit circle.
        u, v = (scale - stretch_x) * x - stretch_y * y, (scale + stretch_x) * y - stretch_y * x
        radius = sqrt(u * u + v * v + 1e-6)
        depth = sharpness * (1.0 - radius)
        soft = is_pixel / sqrt(1.0 + depth * depth)
        inside = 0.5 * (is_pixel + depth * soft)
        shade = load(table, _BRAIN + i)
        around = water + brain * shade
        edge = (eye - around) * 0.5 * soft * soft * soft
        pull = edge * sharpness / radius
        store(table, i, inside)
        store(table, _ROW + i, is_pixel - inside)
        store(table, 2 * _ROW + i, (is_pixel - inside) * shade)
        store(table, 3 * _ROW + i, pull * (u * (scale - stretch_x) - v * stretch_y))
        store(table, 4 * _ROW + i, pull * (v * (scale + stretch_x) - u * stretch_y))
        store(table, 5 * _ROW + i, -1.0 * pull * (u * x + v * y))
        store(table, 6 * _ROW + i, edge * (1.0 - radius))
        store(table, 7 * _ROW + i, pull * (u * x - v * y))
        store(table, 8 * _ROW + i, pull * (u * y + v * x))
        store(table, _RESIDUAL + i, is_pixel * (load(table, _GREY + i) - around) - (eye - around) * inside)


@bare_kernel
def _multiply_rows(table: Grid, count: int, products: Floats) -> None:
    """The product of every two rows of slopes and residuals, in the upper triangle."""
    sums, lanes = scratch_table(np.float32, _PARTNERS, WIDTH), scratch(np.float32, _LANES)
    # Each row meets the half that follow it, as around a table: several sums at once keep the processor busy.
    for a in range(_TERMS):
        for k in range(_PARTNERS):
            store(sums[k], 0, repeated(0.0))
        for i in range(0, count, WIDTH):
            own = load(table, a * _ROW + i)
            for k in range(_PARTNERS):
                store(sums[k], 0, load(sums[k], 0) + own * load(table, _ROWS_AROUND[a + k] + i))
        for k in range(_PARTNERS):
            store(lanes, (a * _PARTNERS + k) * WIDTH, load(sums[k], 0))
    for at in range(_LANES - SPARE, _LANES, WIDTH):
        store(lanes, at, repeated(0.0))
    sum_groups(lanes, WIDTH, _TERMS * _PARTNERS)
    for a in range(_TERMS):
        for k in range(_PARTNERS):
            b = a + k if a + k < _TERMS else a + k - _TERMS
            products[min(a, b), max(a, b)] = lanes[a * _PARTNERS + k]


@bare_kernel
def fit_eye_axis(
    patch: Patch,
    eye: complex,
    between: complex,
    forward: complex,
    size: float,
    shape: complex,
    dark: float,
    water: float,
    gap: float,
) -> EyeAxis:
    """The direction of the eye's front, if the pixels show it.

    `shape` and the grey levels `dark` and `water` are first guesses, from the eye's moments. `gap` is
    as in `Eyes`.
    """
    table = scratch(np.float32, _TABLE)
    count = _gather(patch, eye, between, forward, size, table)
    if count < 2 * _UNKNOWNS:  # too few are left over to tell the fit's error
        return axis_of(forward, shape, np.inf)
    guess = scratch(np.float32, _UNKNOWNS)
    for k, value in enumerate(
        (dark, water, 0.6 * (dark - water), 0.0, 0.0, 1.05, 3.0, 0.4 * shape.real, 0.4 * shape.imag)
    ):
        guess[k] = value
    products, step = scratch_table(np.float64, _TERMS, _TERMS), scratch(np.float64, _UNKNOWNS)
    variance = np.inf
    for _ in range(6):
        _linearise(table, count, guess)
        _multiply_rows(table, count, products)
        for k in range(_UNKNOWNS):
            step[k] = products[k, -1]
        variance = products[-1, -1] / (count - _UNKNOWNS)
        solve(products, step)
        change = length(complex(step[7], step[8]))
        caution = min(1.0, 0.2 / (change + abs(step[3]) + abs(step[4]) + abs(step[5]) + 1e-9))
        for k in range(_UNKNOWNS):
            guess[k] += caution * step[k]
        guess[6] = clamp(guess[6], 1.0, 10.0)
        if change < 0.006 and caution == 1.0:
            break
    scale, stretch = guess[5], complex(guess[7], guess[8])
    elongation = length(stretch) / scale
    if not (0.6 < scale < 1.7 and 0.04 < elongation < 0.45):
        return axis_of(forward, stretch, np.inf)
    # Motion smears an eye into a long, soft ellipse that fits well and points the wrong way.
    smear = max(elongation - 0.18 - 0.04 * min(guess[6] * scale, 4.0), 0.0)
    error_rad = math.hypot(axis_error_rad(products, _UNKNOWNS, stretch, variance), _MERGED_RAD * (1.0 - gap))
    axis = axis_of(forward, stretch, error_rad + smear / USUAL_ELONGATION)
    return judged_axis(axis.direction, axis.error_rad, RADIUS_MM * size / (guess[6] * scale))
