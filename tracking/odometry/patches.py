"""Cutting a small patch of the floor out of one frame, and finding it again in another.

Pixels are binned into cells and smoothed. Places are x + iy in the frame's own pixels.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tracking.larva.numerics import Grid, clamp, kernel

Image = NDArray[np.uint8] | NDArray[np.uint16]

HALF_CELLS = 5
SIDE_CELLS = 2 * HALF_CELLS + 1
LEAST_CORRELATION = 0.7
_INDEPENDENT_CELLS = 20.0  # of a patch, after smoothing
_LEAST_ERROR_CELLS = 0.04
_WORST_ERROR_CELLS = 0.6
_RING_CELLS = 3  # a spot is compared with what lies this far around it
_NOWHERE = complex(math.nan, math.nan)


@kernel
def room_cells(pixels: Image, bin_px: int, at_px: complex) -> float:
    """How many cells to each side of this place a window may have. Negative outside the frame, or at NaN."""
    height, width = pixels.shape
    x_px, y_px = clamp(at_px.real, 0.0, width - 1.0), clamp(at_px.imag, 0.0, height - 1.0)
    return np.floor((min(x_px, y_px, width - 1 - x_px, height - 1 - y_px) - 1) / bin_px - 1.5)


@kernel
def cut(pixels: Image, bin_px: int, at_px: complex, half: int) -> tuple[Grid, complex]:
    """Cut a binned, smoothed square window, flattened by rows; return it and its true centre in pixels.

    It reaches `half` cells to each side, and there must be room for it.
    """
    middle, side = (bin_px - 1) / 2, 2 * half + 1
    left, top = int(at_px.real - middle + 0.5), int(at_px.imag - middle + 0.5)
    padded = side + 2
    first, width = np.uint64(left - (half + 1) * bin_px), np.uint64(padded * bin_px)
    cells, sums = np.zeros(padded * padded, np.float32), np.empty(padded * bin_px, np.float32)
    for row in range(padded):
        for x in range(width):
            sums[x] = 0
        for within in range(bin_px):
            y = np.uint64(top + (row - half - 1) * bin_px + within)
            for x in range(width):
                sums[x] += np.float32(pixels[y, first + x])
        for within in range(bin_px):
            for column in range(padded):
                cells[np.uint64(row * padded + column)] += sums[np.uint64(column * bin_px + within)]
    window, scale = np.empty(side * side, np.float32), np.float32(1 / (16 * bin_px * bin_px))
    one, two, stride = np.uint64(1), np.uint64(2), np.uint64(padded)
    for at in range(np.uint64(side * padded)):
        cells[at] += cells[at + stride] + cells[at + stride] + cells[at + two * stride]
    for row in range(side):
        source, target = np.uint64(row * padded), np.uint64(row * side)
        for x in range(np.uint64(side)):
            middle_cell = cells[source + x + one]
            window[target + x] = scale * (
                cells[source + x] + middle_cell + middle_cell + cells[source + x + two]
            )
    return window, complex(left + middle, top + middle)


@kernel
def normalise(window: Grid, patch: Grid) -> None:
    """Write a window of a patch's size into `patch`, scaled to mean 0 and length 1."""
    mean, energy = np.float32(0), np.float32(1e-12)
    for value in window:
        mean += value / np.float32(len(window))
    for value in window:
        energy += (value - mean) * (value - mean)
    for at in range(len(window)):
        patch[at] = (window[at] - mean) / math.sqrt(energy)


@kernel
def _correlations(window: Grid, side: int, patch: Grid) -> Grid:
    """The patch's correlation for each place of its top-left cell, indexed like the window.

    The loops are long and flat, so that they vectorise.
    """
    level = window[len(window) // 2]
    for at in range(len(window)):
        window[at] -= level  # or single precision would lose the contrast of 16-bit frames
    rows = np.uint64((side - SIDE_CELLS + 1) * side)
    count = np.uint64(rows - SIDE_CELLS + 1)
    work = np.zeros((5, int(rows)), np.float32)
    products, column_sums, column_squares, sums, squares = work[0], work[1], work[2], work[3], work[4]
    for y in range(SIDE_CELLS):
        start = np.uint64(y * side)
        for k in range(rows):
            column_sums[k] += window[start + k]
            column_squares[k] += window[start + k] * window[start + k]
        for x in range(SIDE_CELLS):
            weight, shifted = patch[y * SIDE_CELLS + x], np.uint64(y * side + x)
            for k in range(count):
                products[k] += weight * window[shifted + k]
    for across in range(np.uint64(SIDE_CELLS)):
        for k in range(count):
            sums[k] += column_sums[across + k]
            squares[k] += column_squares[across + k]
    for k in range(count):
        energy = squares[k] - sums[k] * sums[k] / np.float32(SIDE_CELLS**2)
        products[k] /= np.sqrt(max(energy, np.float32(1e-4) * squares[k] + np.float32(1e-6)))
    return products


@kernel
def find(pixels: Image, bin_px: int, patch: Grid, near_px: complex, reach: int) -> tuple[complex, float]:
    """Where the patch lies, at most `reach` cells from here, and the standard error in pixels. Or NaN."""
    reach = int(min(reach + 1, room_cells(pixels, bin_px, near_px) - HALF_CELLS))
    if reach < 1:
        return _NOWHERE, math.nan
    window, centre_px = cut(pixels, bin_px, near_px, HALF_CELLS + reach)
    side = SIDE_CELLS + 2 * reach
    scores = _correlations(window, side, patch)
    best = side + 1
    for y in range(1, 2 * reach):
        for at in range(y * side + 1, y * side + 2 * reach):
            best = at if scores[at] > scores[best] else best
    # The top of the paraboloid through the best place and its neighbours.
    score = scores[best]
    slope_x, slope_y = (
        (scores[best + 1] - scores[best - 1]) / 2,
        (scores[best + side] - scores[best - side]) / 2,
    )
    xx = 2 * score - scores[best + 1] - scores[best - 1]
    yy = 2 * score - scores[best + side] - scores[best - side]
    xy = (
        scores[best + side - 1] + scores[best - side + 1] - scores[best + side + 1] - scores[best - side - 1]
    ) / 4
    flattest = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    if not (score > LEAST_CORRELATION and flattest > 1e-3):  # an edge says nothing of motion along it
        return _NOWHERE, math.nan
    within = complex(yy * slope_x - xy * slope_y, xx * slope_y - xy * slope_x) / (xx * yy - xy * xy)
    misfit = max(1 - score - (slope_x * within.real + slope_y * within.imag) / 2, 0.0)
    error = math.sqrt(_LEAST_ERROR_CELLS**2 + 2 * misfit / (_INDEPENDENT_CELLS * flattest))
    if max(abs(within.real), abs(within.imag)) > 0.9 or error > _WORST_ERROR_CELLS:
        return _NOWHERE, math.nan
    return centre_px + bin_px * (complex(best % side - reach, best // side - reach) + within), bin_px * error


@kernel
def spottiness(window: Grid, side: int) -> Grid:
    """How far each cell stands out along its least telling direction: 0 on an edge, a line or a slope."""
    ring, slant = _RING_CELLS, _RING_CELLS - 1
    border = np.uint64(ring * side + ring)
    contrasts = np.zeros(len(window), np.float32)
    contrasts[border : len(window) - border] = np.inf
    for step in (ring, ring * side, slant * (side + 1), slant * (side - 1)):
        away = np.uint64(step)
        for at in range(border, np.uint64(len(window)) - border):
            contrast = abs(window[at] - np.float32(0.5) * (window[at - away] + window[at + away]))
            contrasts[at] = min(contrasts[at], contrast)
    return contrasts
