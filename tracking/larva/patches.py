"""Parts of the image at a resolution set in millimetres.

A point is a complex number, x + iy in millimetres with the image's axes, so multiplying a
direction by 1j turns it clockwise on the screen: from a larva's heading to its right.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracking.larva.numerics import Grid, kernel

Image = NDArray[Any]

# Structures wider than this are background: walls, shadows, stripes of light.
_WIDEST_BODY_MM = 0.9


class Patch(NamedTuple):
    """Square cells, each the mean of some pixels, signed so that the larva is the high side."""

    cells: Grid
    origin: complex  # the centre of the first cell
    cell_mm: float


class Frame:
    """One image, from which patches are cut."""

    def __init__(self, image: Image, mm_per_px: float) -> None:
        self.mm_per_px = mm_per_px
        self.height, self.width = image.shape
        self.far_corner = complex(self.width - 1, self.height - 1) * mm_per_px
        self._image = image

    def holds(self, point: complex, margin_mm: float) -> bool:
        corner = self.far_corner
        return min(point.real, point.imag, corner.real - point.real, corner.imag - point.imag) >= margin_mm

    def patch(
        self, centre: complex, reach_mm: float, bin_px: int, polarity: float, row_step: int = 1
    ) -> Patch | None:
        """What the image has of the square within `reach_mm` of `centre`; None if next to nothing."""
        scale = 1.0 / (self.mm_per_px * bin_px)
        x, y, reach = centre.real * scale, centre.imag * scale, reach_mm * scale
        # Cells lie on a lattice fixed to the image, so a still scene gives the same cells every time.
        left, top = int(max(x - reach, 0)), int(max(y - reach, 0))
        columns = int(min(x + reach + 1, self.width // bin_px)) - left
        rows = int(min(y + reach + 1, self.height // bin_px)) - top
        if rows < 3 or columns < 3:
            return None
        left, top = left * bin_px, top * bin_px
        last_row = (bin_px - 1) // row_step * row_step
        origin = complex(left + (bin_px - 1) / 2, top + last_row / 2) * self.mm_per_px
        pixels = self._image
        if not pixels.flags.c_contiguous:
            pixels = np.ascontiguousarray(pixels[top : top + rows * bin_px, left : left + columns * bin_px])
            left = top = 0
        # To numba a read-only array is another type: making them all so leaves one to compile.
        pixels = pixels.view()
        pixels.setflags(write=False)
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
    for row in range(rows):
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
def sample(patch: Patch, centre: complex, down: complex, across: complex, rows: int, columns: int) -> Grid:
    """Interpolate a grid about `centre`, with the given steps. Beyond the patch its edge continues."""
    height, width = patch.cells.shape
    cells = patch.cells.reshape(-1)
    scale = 1.0 / patch.cell_mm
    first = (centre - patch.origin - 0.5 * (rows - 1) * down - 0.5 * (columns - 1) * across) * scale
    zero, last_x, last_y = np.float32(0.0), np.float32(width - 1.01), np.float32(height - 1.01)
    step_x, step_y = np.float32(across.real * scale), np.float32(across.imag * scale)
    one, stride = np.uint64(1), np.uint64(width)
    grid = np.empty((rows, columns), np.float32)
    for row in range(rows):
        start = first + row * scale * down
        start_x, start_y = np.float32(start.real), np.float32(start.imag)
        for column in range(columns):
            x, y = start_x + np.float32(column) * step_x, start_y + np.float32(column) * step_y
            x, y = x if x > zero else zero, y if y > zero else zero
            x, y = x if x < last_x else last_x, y if y < last_y else last_y
            whole_x, whole_y = np.floor(x), np.floor(y)
            at = np.uint64(np.int32(whole_y) * width + np.int32(whole_x))
            upper = cells[at] + (x - whole_x) * (cells[at + one] - cells[at])
            at += stride
            lower = cells[at] + (x - whole_x) * (cells[at + one] - cells[at])
            grid[row, column] = upper + (y - whole_y) * (lower - upper)
    return grid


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
def _negated_minimum(cells: Grid, radius: int, sign: float) -> Grid:
    """Minus the least of `sign * cells` in a square about each cell. Twice over, it is an opening."""
    rows, columns = cells.shape
    gain = np.float32(sign)
    # One long padded line lets every pass run as a single vectorised loop.
    width = columns + 2 * radius
    line = np.full((rows + 2 * radius) * width, np.inf, np.float32)
    for y in range(rows):
        inner = line[(y + radius) * width + radius :]
        for x in range(columns):
            inner[x] = gain * cells[y, x]
    spare = np.empty_like(line)
    count = len(line)
    for stride in (1, width):
        covered = 1
        while covered < 2 * radius + 1:
            jump = min(covered, 2 * radius + 1 - covered)
            count -= jump * stride
            ahead = line[jump * stride :]
            for i in range(count):
                spare[i] = line[i] if line[i] < ahead[i] else ahead[i]
            line, spare = spare, line
            covered += jump
    result = np.empty_like(cells)
    for y in range(rows):
        inner = line[y * width :]
        for x in range(columns):
            result[y, x] = -inner[x]
    return result


@kernel
def foreground(patch: Patch, sign: float) -> Patch:
    """What stands above its surroundings in `sign * patch` and is narrow enough to be a larva."""
    radius = max(int(0.5 * _WIDEST_BODY_MM / patch.cell_mm), 1)
    cells = patch.cells
    excess = _negated_minimum(_negated_minimum(cells, radius, sign), radius, 1.0)
    gain = np.float32(sign)
    for y in range(cells.shape[0]):
        for x in range(cells.shape[1]):
            excess[y, x] = gain * cells[y, x] - excess[y, x]
    return Patch(_smooth(excess), patch.origin, patch.cell_mm)
