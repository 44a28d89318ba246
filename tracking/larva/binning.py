"""Turns a window of an image's pixels into cells, and corrects them for a flat field."""

import numpy as np
from numpy.typing import NDArray

from tracking.larva import simd
from tracking.larva.memory import prefetch
from tracking.larva.numerics import Grid, bare_kernel, clamp, kernel
from tracking.larva.simd import COUNTING, WIDTH, group_sums, load, load_pixels, store

Bytes = NDArray[np.uint8]

_ROWS_AHEAD = 16  # of pixels, asked for before they are needed
_BYTES_AHEAD = 16_384  # of a window that is asked for; waiting to ask for more would save nothing
SPARE = 3 * WIDTH  # values beyond a row of sums


@bare_kernel
def ask_for(pixels: Bytes, depth: int, stride: int, width: int, first_px: complex, last_px: complex) -> None:
    """Begin to load the window between two corners, or the top of a large one."""
    height = len(pixels) // stride
    left, right = int(clamp(first_px.real, 0.0, float(width))), int(clamp(last_px.real, 0.0, float(width)))
    top, bottom = int(clamp(first_px.imag, 0.0, float(height))), int(clamp(last_px.imag, 0.0, float(height)))
    count = (right - left) * depth
    for row in range(top, min(bottom, top + _BYTES_AHEAD // max(count, 1))):
        prefetch(pixels, row * stride + left * depth, count)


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

    A pixel has `depth` bytes and a row `stride`. `sums` has room for a row of the window,
    then SPARE zeros.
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
        if width < WIDTH:
            for x in range(width):
                out[x] = 0.0
                for k in range(rows_read):
                    at = first + k * step + x * depth
                    out[x] += gain * (pixels[at] + 256 * (depth - 1) * pixels[at + depth - 1])
        else:
            for start in range(0, width, WIDTH):
                x = min(start, width - WIDTH)  # the last vector overlaps the one before
                summed = load_pixels(pixels, first + x * depth, depth)
                for k in range(1, rows_read):
                    summed += load_pixels(pixels, first + k * step + x * depth, depth)
                store(out, x, gain * summed)
        if bin_px > 1:
            sum_groups(sums, bin_px, columns)
            if columns < WIDTH:
                for x in range(columns):
                    cells[row, x] = sums[x]
            else:
                for x in range(0, columns - WIDTH, WIDTH):
                    store(cells, row * columns + x, load(sums, x))
                store(cells, (row + 1) * columns - WIDTH, load(sums, columns - WIDTH))


@bare_kernel
def sum_groups(values: Grid, size: int, count: int) -> None:
    """Sum `count` groups of `size` values, into the first `count` places. SPARE finite values follow them."""
    while size % 2 == 0:
        size //= 2
        for x in range(0, count * size, WIDTH):
            store(values, x, group_sums((load(values, 2 * x), load(values, 2 * x + WIDTH))))
    while size % 3 == 0:
        size //= 3
        for x in range(0, count * size, WIDTH):
            at = 3 * x
            store(
                values,
                x,
                group_sums((load(values, at), load(values, at + WIDTH), load(values, at + 2 * WIDTH))),
            )
    if size > 1:
        whole = (size - 1) // WIDTH
        is_own = simd.is_less(load(COUNTING, 0), size - whole * WIDTH)
        for x in range(count):
            parts = is_own * load(values, x * size + whole * WIDTH)
            for k in range(whole):
                parts += load(values, x * size + k * WIDTH)
            values[x] = simd.total(parts)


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
