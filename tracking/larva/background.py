"""Tells a larva from what is too wide to be one: walls, shadows and stripes of light."""

import numpy as np

from tracking.larva.memory import aligned_grid, scratch
from tracking.larva.numerics import Grid, bare_kernel, kernel
from tracking.larva.patches import Patch, sample_into
from tracking.larva.simd import COUNTING, WIDTH, is_less, load, maximum, minimum, repeated, store, total

_WIDEST_BODY_MM = 0.9


@bare_kernel
def _add_rows(one: Grid, gain: float, other: Grid, other_gain: float, out: Grid) -> None:
    """`gain * one + other_gain * other`, for the length of `out`, which is neither of them."""
    if len(out) < WIDTH:
        for x in range(len(out)):
            out[x] = gain * one[x] + other_gain * other[x]
        return
    for start in range(0, len(out), WIDTH):
        x = min(start, len(out) - WIDTH)  # the last vector overlaps the one before
        store(out, x, gain * load(one, x) + other_gain * load(other, x))


@bare_kernel
def _smooth(cells: Grid, spare: Grid) -> None:
    """Blur by 1-2-1 both ways, in place. `spare` is flat, with room for two rows more."""
    rows, columns = cells.shape
    flat = cells.reshape(-1)
    across = spare[columns:]
    for i in range(len(flat) - 2):
        across[i + 1] = flat[i] + flat[i + 1] + flat[i + 1] + flat[i + 2]
    for y in range(rows):
        across[y * columns] = 3 * cells[y, 0] + cells[y, 1]
        across[y * columns + columns - 1] = 3 * cells[y, -1] + cells[y, -2]
    below, last = across[columns:], across[len(flat) - columns :]
    for x in range(columns):
        spare[x], last[columns + x] = across[x], last[x]
    for i in range(len(flat)):
        flat[i] = (spare[i] + across[i] + across[i] + below[i]) * np.float32(1 / 16)


@bare_kernel
def _slide(line: Grid, count: int, span: int, stride: int, is_least: bool) -> None:
    """Replace each of `count` values by the least, or greatest, of it and `span` more, `stride` apart."""
    covered = 1
    while covered <= span:
        # Four stretches at a time, so that two passes mostly do.
        jump = min(3 * covered, span + 1 - covered)
        covered += jump
        near, middle, far = jump // 3 * stride, 2 * jump // 3 * stride, jump * stride
        for i in range(0, count + (span + 1 - covered) * stride, WIDTH):
            a, b, c, d = load(line, i), load(line, i + near), load(line, i + middle), load(line, i + far)
            if is_least:
                store(line, i, minimum(minimum(a, b), minimum(c, d)))
            else:
                store(line, i, maximum(maximum(a, b), maximum(c, d)))


@bare_kernel
def _open_into(cells: Grid, span: int, sign: float, opened: Grid) -> None:
    rows, columns = cells.shape
    width = opened.shape[1]
    for i in range(0, opened.size, WIDTH):
        store(opened, i, repeated(np.inf))
    for y in range(rows):
        _add_rows(cells[y], sign, cells[y], 0.0, opened[y + span, span : span + columns])
    # The rows are taken as one long line, in which the margin before each also ends the one above.
    _slide(opened[span:], rows * width, span, 1, True)
    _slide(opened, (rows + span) * width, span, width, True)
    _slide(opened, rows * width, span, width, False)
    _slide(opened, rows * width, span, 1, False)


@kernel
def _background(cells: Grid, cell_mm: float, size: float, sign: float) -> Grid:
    """The opening of `sign * cells` by a square: what is left when all narrower peaks are cut off.

    It lies at the top left of a larger array. The square may hang over the edge, so a sliver of wall
    along the frame is background too.
    """
    rows, columns = cells.shape
    span = 2 * max(int(0.5 * _WIDEST_BODY_MM * size / cell_mm), 1)
    opened = aligned_grid(rows + 2 * span + 1, (columns + span + WIDTH - 1) // WIDTH * WIDTH)
    _open_into(cells, span, sign, opened)
    return opened


@bare_kernel
def _subtract(cells: Grid, sign: float, background: Grid, excess: Grid) -> None:
    rows, columns = cells.shape
    for y in range(rows):
        _add_rows(cells[y], sign, background[y], -1.0, excess[y])
    _smooth(excess, background.reshape(-1))
    # Sampling continues the edge, which would draw a head that touches it out into a streak.
    for y in range(rows):
        excess[y, 0] = excess[y, -1] = 0.0
    for x in range(columns):
        excess[0, x] = excess[-1, x] = 0.0


@kernel
def foreground(patch: Patch, sign: float, size: float) -> Patch:
    """What stands above its surroundings in `sign * patch` and is narrow enough to be a larva."""
    excess = np.empty(patch.cells.shape, np.float32)
    _subtract(patch.cells, sign, _background(patch.cells, patch.cell_mm, size, sign), excess)
    return Patch(excess, patch.origin, patch.cell_mm)


@bare_kernel
def count_below(cells: Grid, level: float) -> float:
    """How many of the cells are below this level."""
    if cells.size < WIDTH:
        count = 0.0
        for cell in cells.flat:
            count += cell < np.float32(level)
        return count
    last = cells.size - WIDTH
    counts, whole = repeated(0.0), (last + WIDTH - 1) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        counts += is_less(load(cells, i), level)
    is_new = 1.0 - is_less(load(COUNTING, 0), whole - last)  # the last vector overlaps the one before
    return total(counts + is_new * is_less(load(cells, last), level))


@kernel
def level_walls(patch: Patch, larva: complex, size: float, contrast: float) -> None:
    """Bring walls and shadows down to about the level of the water around the larva, in place.

    Open water is left untouched, because an opening of noise has edges of its own.
    """
    cells = patch.cells
    stride = max(int(0.2 * size / patch.cell_mm), 1)
    rows, columns = (cells.shape[0] - 1) // stride + 1, (cells.shape[1] - 1) // stride + 1
    if min(rows, columns) < 2:
        return
    rough = np.empty((rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            rough[y, x] = cells[np.uint64(y * stride), np.uint64(x * stride)]
    _smooth(rough, np.empty((rows + 2) * columns, np.float32))
    background = _background(rough, patch.cell_mm * stride, size, 1.0)
    for y in range(rows):
        _add_rows(background[y], 1.0, background[y], 0.0, rough[y])
    water = scratch(np.float32, WIDTH)
    sample_into(Patch(rough, patch.origin, patch.cell_mm * stride), larva, 0j, 0j, 1, 1, water)
    if count_below(rough, water[0] + 0.3 * contrast) == rough.size:
        return
    background = _background(cells, patch.cell_mm, size, 1.0)
    ceiling, zero = np.float32(water[0] + 0.05 * contrast), np.float32(0.0)
    for y in range(cells.shape[0]):
        for x in range(cells.shape[1]):
            excess = background[y, x] - ceiling
            cells[y, x] -= excess if excess > zero else zero
