"""Turns a window of an image's pixels into cells, and corrects them for a flat field."""

import numpy as np
from numpy.typing import NDArray

from tracking.larva import simd
from tracking.larva.memory import prefetch
from tracking.larva.numerics import Grid, bare_kernel, clamp, kernel
from tracking.larva.simd import COUNTING, WIDTH, load, load_pixels, store

Bytes = NDArray[np.uint8]

_ROWS_AHEAD = 16  # of pixels, asked for before they are needed
_STRETCH = 3 * WIDTH  # of pixels, summed at a time


@bare_kernel
def bin_pixels(
    pixels: Bytes,
    depth: int,
    stride: int,
    bin_px: int,
    row_step: int,
    polarity: float,
    cells: Grid,
    sums: Grid,
) -> None:
    """Fill each cell with the mean of its pixels, times `polarity`. The window begins where `pixels` does.

    A pixel has `depth` bytes and a row `stride`. `sums` has room for a row of the window and a vector more.
    """
    rows, columns = cells.shape
    width, rows_read = columns * bin_px, (bin_px - 1) // row_step + 1
    gain, step = polarity / (bin_px * rows_read), row_step * stride
    # A new frame is in no cache, and the processor does not foresee reads that jump from row to row.
    ahead = _ROWS_AHEAD // rows_read + 1
    for row in range(-ahead, rows):
        first = row * bin_px * stride
        if row + ahead < rows:
            for k in range(rows_read):
                prefetch(pixels, first + ahead * bin_px * stride + k * step, width * depth)
        if row < 0:
            continue
        out = cells[row] if bin_px == 1 else sums
        if width < _STRETCH:
            for x in range(width):
                out[x] = 0.0
                for k in range(rows_read):
                    at = first + k * step + x * depth
                    out[x] += gain * (pixels[at] + 256 * (depth - 1) * pixels[at + depth - 1])
        else:
            for start in range(0, width, _STRETCH):
                x = min(start, width - _STRETCH)  # the last stretch overlaps the one before
                a = b = c = simd.repeated(0.0)
                for k in range(rows_read):
                    at = first + k * step + x * depth
                    a += load_pixels(pixels, at, depth)
                    b += load_pixels(pixels, at + WIDTH * depth, depth)
                    c += load_pixels(pixels, at + 2 * WIDTH * depth, depth)
                store(out, x, gain * a)
                store(out, x + WIDTH, gain * b)
                store(out, x + 2 * WIDTH, gain * c)
        if bin_px > 1:
            _sum_across(sums, bin_px, cells[row])


@bare_kernel
def _sum_across(sums: Grid, bin_px: int, out: Grid) -> None:
    """The sum of each `bin_px` values in turn. `sums` goes on for a vector more."""
    # The common widths are spelt out because only a constant stride vectorises.
    if bin_px == 2:
        for x in range(len(out)):
            out[x] = sums[2 * x] + sums[2 * x + 1]
    elif bin_px == 3:
        for x in range(len(out)):
            out[x] = sums[3 * x] + sums[3 * x + 1] + sums[3 * x + 2]
    elif bin_px == 4:
        for x in range(len(out)):
            out[x] = sums[4 * x] + sums[4 * x + 1] + sums[4 * x + 2] + sums[4 * x + 3]
    else:
        whole = (bin_px - 1) // WIDTH
        is_own = simd.is_less(load(COUNTING, 0), bin_px - whole * WIDTH)
        for x in range(len(out)):
            parts = is_own * load(sums, x * bin_px + whole * WIDTH)
            for k in range(whole):
                parts += load(sums, x * bin_px + k * WIDTH)
            out[x] = simd.total(parts)


@kernel
def flatten(cells: Grid, first_px: complex, bin_px: int, gain: Grid, nodes_per_px: float) -> None:
    """Multiply cells in place by a flat field's gain. `first_px` is the first's centre in the whole frame.

    `gain` has a column for each of that frame's, and is interpolated between its rows.
    """
    rows, columns = cells.shape
    upper, rise = np.empty(columns, np.float32), np.empty(columns, np.float32)
    left_px, read_node = round(first_px.real), -1
    for row in range(rows):
        y = clamp((first_px.imag + row * bin_px + 0.5) * nodes_per_px - 0.5, 0.0, gain.shape[0] - 1.001)
        node = int(y)
        if node != read_node:
            read_node = node
            for column in range(columns):
                x_px = np.uint32(min(left_px + column * bin_px, gain.shape[1] - 1))
                upper[column] = gain[node, x_px]
                rise[column] = gain[node + 1, x_px] - upper[column]
        down, line = np.float32(y - node), cells[row]
        for column in range(columns):
            line[column] *= upper[column] + down * rise[column]
