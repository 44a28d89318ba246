"""Parts of the image at a resolution set in millimetres.

A point is a complex number, x + iy in millimetres with the image's axes, so multiplying a
direction by 1j turns it clockwise on the screen: from a larva's heading to its right.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracking.larva.numerics import Grid, Points, kernel
from tracking.larva.prefetch import prefetch

Image = NDArray[Any]
Box = tuple[float, float, float, float]  # left, top, right, bottom, in millimetres

# Structures wider than this are background: walls, shadows, stripes of light.
_WIDEST_BODY_MM = 0.9
_ROWS_AHEAD = 8  # of pixels, asked for before they are needed


class Patch(NamedTuple):
    """Square cells, each the mean of some pixels, signed so that the larva is the high side."""

    cells: Grid
    origin: complex  # the centre of the first cell
    cell_mm: float


def square(centre: complex, reach_mm: float) -> Box:
    """The box that reaches this far to each side of a centre."""
    return centre.real - reach_mm, centre.imag - reach_mm, centre.real + reach_mm, centre.imag + reach_mm


class Frame:
    """One image, from which patches are cut."""

    def __init__(self, image: Image, mm_per_px: float) -> None:
        self.mm_per_px = mm_per_px
        self.height, self.width = image.shape
        self.far_corner = complex(self.width - 1, self.height - 1) * mm_per_px
        # To numba a read-only array is another type: making them all so leaves one to compile.
        self._image = image.view()
        self._image.setflags(write=False)
        self._is_contiguous = image.flags.c_contiguous

    def holds(self, point: complex, margin_mm: float) -> bool:
        """Whether a point, x + iy in mm, lies at least this far inside the frame."""
        corner = self.far_corner
        return (
            margin_mm <= point.real <= corner.real - margin_mm
            and margin_mm <= point.imag <= corner.imag - margin_mm
        )

    def patch(self, box: Box, bin_px: int, polarity: float, row_step: int = 1) -> Patch | None:
        """Cut out `box` in cells of `bin_px` pixels, times `polarity`; None if under 3 cells fit.

        Only every `row_step`-th row of each cell's pixels is read.
        """
        scale = 1.0 / (self.mm_per_px * bin_px)
        # Cells lie on a lattice fixed to the image, so a still scene gives the same cells every time.
        left, top = int(box[0] * scale) if box[0] > 0 else 0, int(box[1] * scale) if box[1] > 0 else 0
        right, last_column = box[2] * scale + 1, self.width // bin_px
        bottom, last = box[3] * scale + 1, self.height // bin_px
        columns = (int(right) if right < last_column else last_column) - left
        rows = (int(bottom) if bottom < last else last) - top
        if rows < 3 or columns < 3:
            return None
        left, top = left * bin_px, top * bin_px
        last_row = (bin_px - 1) // row_step * row_step
        origin = complex(left + (bin_px - 1) / 2, top + last_row / 2) * self.mm_per_px
        pixels = self._image
        if not self._is_contiguous:
            pixels = np.ascontiguousarray(pixels[top : top + rows * bin_px, left : left + columns * bin_px])
            pixels.setflags(write=False)
            left = top = 0
        cells = _bin(pixels, left, top, columns, rows, bin_px, row_step, polarity)
        return Patch(cells, origin, bin_px * self.mm_per_px)


@kernel
def _bin(
    pixels: Image, left: int, top: int, columns: int, rows: int, bin_px: int, row_step: int, polarity: float
) -> Grid:
    cells = np.empty((rows, columns), np.float32)
    gain = np.float32(polarity / (bin_px * len(range(0, bin_px, row_step))))
    width = columns * bin_px
    sums = np.empty(width, np.float32)
    # A new frame is in no cache, and the processor does not foresee reads that jump from row to row.
    ahead = _ROWS_AHEAD // len(range(0, bin_px, row_step)) + 1
    for row in range(-ahead, rows):
        if row + ahead < rows:
            for y in range(0, bin_px, row_step):
                prefetch(pixels[top + (row + ahead) * bin_px + y, left : left + width])
        if row < 0:
            continue
        out = cells[row]
        total = out if bin_px == 1 else sums
        line = pixels[top + row * bin_px, left : left + width]
        for x in range(width):
            total[x] = gain * np.float32(line[x])
        for y in range(row_step, bin_px, row_step):
            line = pixels[top + row * bin_px + y, left : left + width]
            for x in range(width):
                total[x] += gain * np.float32(line[x])
        # The common widths are spelt out because only a constant stride vectorises.
        if bin_px == 2:
            for x in range(columns):
                out[x] = sums[2 * x] + sums[2 * x + 1]
        elif bin_px == 3:
            for x in range(columns):
                out[x] = sums[3 * x] + sums[3 * x + 1] + sums[3 * x + 2]
        elif bin_px == 4:
            for x in range(columns):
                out[x] = sums[4 * x] + sums[4 * x + 1] + sums[4 * x + 2] + sums[4 * x + 3]
        elif bin_px > 4:
            for x in range(columns):
                out[x] = 0.0
            for offset in range(bin_px):
                for x in range(columns):
                    out[x] += sums[np.uint64(x * bin_px + offset)]
    return cells


@kernel
def _interpolate(cells: Grid, scratch: Grid, count: int) -> None:
    """Interpolate the cells at `count` points, in place in `scratch`.

    `scratch` holds `count` x, then as many y, in cells, then as much room. Each x becomes the value there.
    Beyond the patch its edge continues.
    """
    height, width = cells.shape
    xs, ys, corners = scratch[:count], scratch[count:], scratch[2 * count :].view(np.uint32)
    zero, last_x, last_y = np.float32(0.0), np.float32(width - 1.01), np.float32(height - 1.01)
    # In two passes, since the first vectorises.
    for i in range(len(xs)):
        x, y = xs[i] if xs[i] > zero else zero, ys[i] if ys[i] > zero else zero
        x, y = x if x < last_x else last_x, y if y < last_y else last_y
        whole_x, whole_y = np.floor(x), np.floor(y)
        xs[i], ys[i] = x - whole_x, y - whole_y
        corners[i] = np.int32(whole_y) * np.int32(width) + np.int32(whole_x)
    one, stride, flat = np.uint64(1), np.uint64(width), cells.reshape(-1)
    for i in range(len(xs)):
        at = np.uint64(corners[i])
        upper = flat[at] + xs[i] * (flat[at + one] - flat[at])
        lower = flat[at + stride] + xs[i] * (flat[at + stride + one] - flat[at + stride])
        xs[i] = upper + ys[i] * (lower - upper)


@kernel
def sample_lines(patch: Patch, middles: Points, steps: Points, count: int) -> Grid:
    """Interpolate `count` values along each of some lines."""
    scale, total = 1.0 / patch.cell_mm, len(middles) * count
    scratch = np.empty(3 * total, np.float32)
    xs, ys = scratch[:total], scratch[total:]
    for line in range(len(middles)):
        step = steps[line] * scale
        start = (middles[line] - patch.origin) * scale - 0.5 * (count - 1) * step
        for k in range(count):
            at = np.uint64(line * count + k)
            xs[at] = np.float32(start.real) + np.float32(k) * np.float32(step.real)
            ys[at] = np.float32(start.imag) + np.float32(k) * np.float32(step.imag)
    _interpolate(patch.cells, scratch, total)
    return xs.reshape(len(middles), count)


@kernel
def sample_into(
    patch: Patch, centre: complex, down: complex, across: complex, rows: int, columns: int, scratch: Grid
) -> None:
    """Interpolate a grid as `sample` does, into the first third of `scratch`, row after row."""
    f32, scale = np.float32, 1.0 / patch.cell_mm
    first = (centre - patch.origin - 0.5 * ((rows - 1) * down + (columns - 1) * across)) * scale
    down, across = down * scale, across * scale
    xs, ys = scratch[: rows * columns], scratch[rows * columns :]
    # One loop for all the rows, which are too short to vectorise.
    for i in range(len(xs)):
        index = f32(np.int32(i))
        row = np.floor((index + f32(0.5)) * f32(1.0 / columns))
        column = index - row * f32(columns)
        xs[i] = f32(first.real) + row * f32(down.real) + column * f32(across.real)
        ys[i] = f32(first.imag) + row * f32(down.imag) + column * f32(across.imag)
    _interpolate(patch.cells, scratch, len(xs))


@kernel
def sample(patch: Patch, centre: complex, down: complex, across: complex, rows: int, columns: int) -> Grid:
    """Interpolate a grid about `centre`, with the given steps from row to row and column to column."""
    scratch = np.empty(3 * rows * columns, np.float32)
    sample_into(patch, centre, down, across, rows, columns, scratch)
    return scratch[: rows * columns].reshape(rows, columns)


@kernel
def _smooth(cells: Grid) -> Grid:
    """Blur by 1-2-1 both ways."""
    rows, columns = cells.shape
    smooth = np.empty_like(cells)
    line = np.empty(columns + 2, np.float32)
    for y in range(rows):
        above, below = max(y - 1, 0), min(y + 1, rows - 1)
        for x in range(columns):
            line[x + 1] = cells[above, x] + cells[y, x] + cells[y, x] + cells[below, x]
        line[0], line[columns + 1] = line[1], line[columns]
        for x in range(columns):
            smooth[y, x] = (line[x] + line[x + 1] + line[x + 1] + line[x + 2]) * np.float32(1 / 16)
    return smooth


@kernel
def _extreme(line: Grid, near: int, far: int, least: bool, out: Grid) -> None:
    """The least, or greatest, of each value and two further on. Only as a function does it vectorise."""
    nearer, further = line[near:], line[far:]
    if least:
        for i in range(len(out)):
            value = line[i] if line[i] < nearer[i] else nearer[i]
            out[i] = value if value < further[i] else further[i]
    else:
        for i in range(len(out)):
            value = line[i] if line[i] > nearer[i] else nearer[i]
            out[i] = value if value > further[i] else further[i]


@kernel
def _background(cells: Grid, radius: int, sign: float) -> Grid:
    """The opening of `sign * cells` by a square: what is left when all narrower peaks are cut off.

    The square may hang over the edge, so a sliver of wall along the frame is background too.
    """
    rows, columns = cells.shape
    gain, span = np.float32(sign), 2 * radius
    # One long padded line lets every pass run as a single vectorised loop.
    width = columns + span
    line = np.full((rows + 2 * span) * width + span, np.inf, np.float32)
    for y in range(rows):
        inner = line[(y + span) * width + span :]
        for x in range(columns):
            inner[x] = gain * cells[y, x]
    spare = np.empty_like(line)
    count = len(line)
    for eroding in (True, False):
        for stride in (1, width):
            covered = 1
            while covered <= span:
                # Three stretches at a time, as the passes are limited by their stores.
                jump = min(2 * covered, span + 1 - covered)
                count -= jump * stride
                _extreme(line, jump // 2 * stride, jump * stride, eroding, spare[:count])
                line, spare = spare, line
                covered += jump
    background = np.empty_like(cells)
    for y in range(rows):
        inner = line[y * width :]
        for x in range(columns):
            background[y, x] = inner[x]
    return background


@kernel
def _opening_radius(cell_mm: float, size: float) -> int:
    return max(int(0.5 * _WIDEST_BODY_MM * size / cell_mm), 1)


@kernel
def foreground(patch: Patch, sign: float, size: float) -> Patch:
    """What stands above its surroundings in `sign * patch` and is narrow enough to be a larva."""
    cells = patch.cells
    excess = _background(cells, _opening_radius(patch.cell_mm, size), sign)
    gain = np.float32(sign)
    for y in range(cells.shape[0]):
        for x in range(cells.shape[1]):
            excess[y, x] = gain * cells[y, x] - excess[y, x]
    excess = _smooth(excess)
    # Sampling continues the edge, which would draw a head that touches it out into a streak.
    excess[0, :] = excess[-1, :] = excess[:, 0] = excess[:, -1] = 0.0
    return Patch(excess, patch.origin, patch.cell_mm)


@kernel
def level_walls(patch: Patch, larva: complex, size: float, contrast: float) -> None:
    """Bring walls and shadows down to about the level of the water around the larva, in place.

    Open water is left untouched, because an opening of noise has edges of its own.
    """
    cells = patch.cells
    stride = max(int(0.2 * size / patch.cell_mm), 1)
    thinned = Patch(_smooth(cells[::stride, ::stride].copy()), patch.origin, patch.cell_mm * stride)
    if min(thinned.cells.shape) < 2:
        return
    rough = _background(thinned.cells, _opening_radius(thinned.cell_mm, size), 1.0)
    water = sample(Patch(rough, thinned.origin, thinned.cell_mm), larva, 0j, 0j, 1, 1)[0, 0]
    walled = 0
    for level in rough.reshape(-1):
        walled += level > water + 0.3 * contrast
    if not walled:
        return
    background = _background(cells, _opening_radius(patch.cell_mm, size), 1.0)
    ceiling, zero = np.float32(water + 0.05 * contrast), np.float32(0.0)
    for y in range(cells.shape[0]):
        for x in range(cells.shape[1]):
            excess = background[y, x] - ceiling
            cells[y, x] -= excess if excess > zero else zero
