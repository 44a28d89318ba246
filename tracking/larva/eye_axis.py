"""The long axis of an eye, from a least-squares fit of a soft-edged ellipse to its pixels.

The ellipse lies on a background that darkens towards the brain. Without that, the pigment behind
and between the eyes would pull both axes outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import EYE_LENGTH_MM, EYE_SEPARATION_MM
from tracking.larva.numerics import Floats, Grid, clamp, kernel, length, solve_banded, unit
from tracking.larva.patches import Patch

RADIUS_MM = 0.42 * EYE_LENGTH_MM  # of a circle of the eye's area
_REACH = 2.1  # radii within which pixels count
_BRAIN_FRONT_MM, _BRAIN_FADE_MM, _BRAIN_HALF_WIDTH_MM = 0.14, 0.15, 0.2  # from between the eyes
_LARGEST_ERROR_RAD = math.radians(8.0)  # an axis less certain than this is not reported
_MERGED_RAD = math.radians(4.0)  # the error that residuals do not show, of an eye that merges with the head
_TOLERANCE_RAD = math.radians(5.0)
USUAL_ELONGATION = 0.2  # (length - width) / (length + width)

# One table holds a row for each quantity and a column for each pixel. Rows a constant distance
# apart are what lets the compiler vectorise the loop that fills them.
_MOST_ACROSS = 32
_ROW = _MOST_ACROSS**2 + 16
_UNKNOWNS = 9  # three grey levels, the centre, the scale, the sharpness of the edge and the stretch
_RESIDUAL, _AHEAD, _ASIDE, _GREY, _BRAIN = (_ROW * k for k in range(_UNKNOWNS, _UNKNOWNS + 5))


class EyeAxis(NamedTuple):
    """The direction of an eye's front, as x + iy with the frame's axes. NaN if it does not show."""

    direction: complex
    error_rad: float  # the standard error
    confidence: float  # the chance that the direction is right to within 5 degrees; 0 if it does not show


NO_AXIS = EyeAxis(complex(math.nan, math.nan), math.nan, 0.0)


@kernel
def axis_of(forward: complex, stretch: complex, error_rad: float) -> EyeAxis:
    """The axis of a stretch, which points at twice its angle from `forward`, if it is certain enough."""
    if not error_rad < _LARGEST_ERROR_RAD:
        return EyeAxis(complex(np.nan, np.nan), np.nan, 0.0)
    confidence = math.erf(_TOLERANCE_RAD / (math.sqrt(2.0) * max(error_rad, 1e-6)))
    return EyeAxis(forward * unit(unit(stretch) + 1.0), error_rad, confidence)


@kernel
def axis_error_rad(solved: Floats, unknowns: int, stretch: complex, variance: float) -> float:
    """The standard error of the axis, from a least-squares fit whose last two unknowns are the stretch.

    `solved` is the normal matrix as `solve_banded` leaves it, and `variance` that of one residual.
    """
    x, y = unknowns - 2, unknowns - 1
    across = 1j * unit(stretch)
    shared = solved[x, y] * solved[x, x]
    spread = across.real**2 * solved[x, x] + (across.imag - shared * across.real) ** 2 * solved[y, y]
    return math.sqrt(variance * spread) / (2.0 * length(stretch))


@kernel
def _gather(patch: Patch, eye: complex, between: complex, forward: complex, size: float, table: Grid) -> int:
    """List the pixels around the eye on its own side of the head, placed in radii. Returns how many."""
    rows, columns = patch.cells.shape
    at = (eye - patch.origin) * (1.0 / patch.cell_mm)
    reach = _REACH * RADIUS_MM * size / patch.cell_mm
    stride = int((2.0 * reach + 1.0) / _MOST_ACROSS) + 1
    to_radii = forward.conjugate() * (patch.cell_mm / (RADIUS_MM * size))
    outside = (eye - between) * to_radii * (1.0 / patch.cell_mm)
    count = 0
    for y in range(
        int(clamp(at.imag - reach + 1, 0, rows)), int(clamp(at.imag + reach + 1, 0, rows)), stride
    ):
        left, right = clamp(at.real - reach + 1, 0, columns), clamp(at.real + reach + 1, 0, columns)
        for x in range(int(left), int(right), stride):
            point = (complex(x, y) - at) * to_radii
            if point.real**2 + point.imag**2 < _REACH**2 and (point + outside).imag * outside.imag > 0.0:
                table[_AHEAD + count], table[_ASIDE + count] = point.real, point.imag
                table[_GREY + count] = patch.cells[y, x]
                count += 1
    f32 = np.float32
    to_mm = f32(0.5 * EYE_SEPARATION_MM / max(length(outside), 0.1))
    for i in range(count):
        behind = (f32(_BRAIN_FRONT_MM) - (table[_AHEAD + i] + f32(outside.real)) * to_mm) / f32(
            _BRAIN_FADE_MM
        )
        aside = (table[_ASIDE + i] + f32(outside.imag)) * to_mm / f32(_BRAIN_HALF_WIDTH_MM)
        rise = f32(0.5) + f32(0.5) * behind / np.sqrt(f32(1.0) + behind * behind)
        table[_BRAIN + i] = rise / (f32(1.0) + aside * aside * aside * aside)
    return count


@kernel
def _linearise(table: Grid, count: int, guess: Grid) -> None:
    """Fill in each pixel's residual, and its slope with respect to each unknown."""
    f32 = np.float32
    one, half = f32(1.0), f32(0.5)
    eye, water, brain, centre_x, centre_y = guess[0], guess[1], guess[2], guess[3], guess[4]
    scale, sharpness, stretch_x, stretch_y = guess[5], guess[6], guess[7], guess[8]
    for i in range(count):
        x, y = table[_AHEAD + i] - centre_x, table[_ASIDE + i] - centre_y
        # The map that takes the ellipse to the unit circle.
        u, v = (scale - stretch_x) * x - stretch_y * y, (scale + stretch_x) * y - stretch_y * x
        radius = np.sqrt(u * u + v * v + f32(1e-6))
        depth = sharpness * (one - radius)
        soft = one / np.sqrt(one + depth * depth)
        inside = half + half * depth * soft
        around = water + brain * table[_BRAIN + i]
        edge = (eye - around) * half * soft * soft * soft
        pull = edge * sharpness / radius
        table[i], table[_ROW + i] = inside, one - inside
        table[2 * _ROW + i] = (one - inside) * table[_BRAIN + i]
        table[3 * _ROW + i] = pull * (u * (scale - stretch_x) - v * stretch_y)
        table[4 * _ROW + i] = pull * (v * (scale + stretch_x) - u * stretch_y)
        table[5 * _ROW + i] = -pull * (u * x + v * y)
        table[6 * _ROW + i] = edge * (one - radius)
        table[7 * _ROW + i] = pull * (u * x - v * y)
        table[8 * _ROW + i] = pull * (u * y + v * x)
        table[_RESIDUAL + i] = table[_GREY + i] - around - (eye - around) * inside


@kernel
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
    table = np.empty(_BRAIN + _ROW, np.float32)
    count = _gather(patch, eye, between, forward, size, table)
    if count < 2 * _UNKNOWNS:  # too few are left over to tell the fit's error
        return axis_of(forward, shape, np.inf)
    guess = np.empty(_UNKNOWNS, np.float32)
    for k, value in enumerate(
        (dark, water, 0.6 * (dark - water), 0.0, 0.0, 1.05, 3.0, 0.4 * shape.real, 0.4 * shape.imag)
    ):
        guess[k] = value
    products, step = np.empty((_UNKNOWNS + 1, _UNKNOWNS + 1)), np.empty(_UNKNOWNS, np.complex128)
    # Zeros up to a whole number of vectors spare each sum its slow remainder.
    padded = (count + 15) // 16 * 16
    for k in range(_UNKNOWNS + 1):
        table[k * _ROW + count : k * _ROW + padded] = 0.0
    variance = np.inf
    for _ in range(6):
        _linearise(table, count, guess)
        for a in range(_UNKNOWNS + 1):
            for b in range(a, _UNKNOWNS + 1):
                total = np.float32(0.0)
                for i in range(padded):
                    total += table[np.uint64(a * _ROW + i)] * table[np.uint64(b * _ROW + i)]
                products[a, b] = total
        for k in range(_UNKNOWNS):
            step[k] = products[k, -1]
        variance = products[-1, -1] / (count - _UNKNOWNS)
        solve_banded(products, _UNKNOWNS, step)
        change = length(complex(step[7].real, step[8].real))
        caution = min(1.0, 0.2 / (change + abs(step[3].real) + abs(step[4].real) + abs(step[5].real) + 1e-9))
        for k in range(_UNKNOWNS):
            guess[k] += caution * step[k].real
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
    return axis_of(forward, stretch, error_rad + smear / USUAL_ELONGATION)
