"""The long axis of an eye, from a least-squares fit of a soft-edged ellipse to its pixels.

The ellipse lies on a background that darkens towards the brain. Without that, the pigment behind
and between the eyes would pull both axes outwards.
"""

import math

import numpy as np

from tracking.larva.anatomy import EYE_LENGTH_MM, EYE_SEPARATION_MM
from tracking.larva.numerics import Grid, clamp, kernel, length, solve_banded, unit
from tracking.larva.patches import Patch

_RADIUS_MM = 0.42 * EYE_LENGTH_MM  # of a circle of the eye's area
_REACH = 2.1  # radii within which pixels count
_BRAIN_FRONT_MM, _BRAIN_FADE_MM, _BRAIN_HALF_WIDTH_MM = 0.14, 0.15, 0.2  # from between the eyes
_LARGEST_ERROR_RAD = math.radians(8.0)  # an axis less certain than this is not reported

# One table holds a row for each quantity and a column for each pixel. Rows a constant distance
# apart are what lets the compiler vectorise the loop that fills them.
_MOST_ACROSS = 32
_ROW = _MOST_ACROSS**2 + 16
_UNKNOWNS = 9  # three grey levels, the centre, the scale, the stretch and the sharpness of the edge
_RESIDUAL, _AHEAD, _ASIDE, _GREY, _BRAIN = (_ROW * k for k in range(_UNKNOWNS, _UNKNOWNS + 5))


@kernel
def _gather(patch: Patch, eye: complex, between: complex, forward: complex, size: float, table: Grid) -> int:
    """List the pixels around the eye on its own side of the head, placed in radii. Returns how many."""
    rows, columns = patch.cells.shape
    at = (eye - patch.origin) * (1.0 / patch.cell_mm)
    reach = _REACH * _RADIUS_MM * size / patch.cell_mm
    stride = int((2.0 * reach + 1.0) / _MOST_ACROSS) + 1
    to_radii = forward.conjugate() * (patch.cell_mm / (_RADIUS_MM * size))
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
    scale, stretch_x, stretch_y, sharpness = guess[5], guess[6], guess[7], guess[8]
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
        table[6 * _ROW + i] = pull * (u * x - v * y)
        table[7 * _ROW + i] = pull * (u * y + v * x)
        table[8 * _ROW + i] = edge * (one - radius)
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
) -> complex:
    """The direction of the eye's front; NaN if the pixels do not show it.

    `shape` and the grey levels `dark` and `water` are first guesses, from the eye's moments.
    """
    table = np.empty(_BRAIN + _ROW, np.float32)
    count = _gather(patch, eye, between, forward, size, table)
    unknown = complex(np.nan, np.nan)
    if count < 3 * _UNKNOWNS:
        return unknown
    guess = np.empty(_UNKNOWNS, np.float32)
    for k, value in enumerate(
        (dark, water, 0.6 * (dark - water), 0.0, 0.0, 1.05, 0.4 * shape.real, 0.4 * shape.imag, 3.0)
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
        variance = products[-1, -1] / count * 2.0 / (products[6, 6] + products[7, 7] + 1e-9)
        solve_banded(products, _UNKNOWNS, step)
        change = length(complex(step[6].real, step[7].real))
        caution = min(1.0, 0.2 / (change + abs(step[3].real) + abs(step[4].real) + abs(step[5].real) + 1e-9))
        for k in range(_UNKNOWNS):
            guess[k] += caution * step[k].real
        guess[8] = clamp(guess[8], 1.0, 10.0)
        if change < 0.006 and caution == 1.0:
            break
    stretch = complex(guess[6], guess[7])
    an_eye = 0.6 < guess[5] < 1.7 and 0.04 < length(stretch) / guess[5] < 0.45
    if not (an_eye and math.sqrt(variance) < 2.0 * length(stretch) * _LARGEST_ERROR_RAD):
        return unknown
    return forward * unit(unit(stretch) + 1.0)  # half the stretch's angle
