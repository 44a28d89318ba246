"""Parts of the image at a resolution set in millimetres.

A point is a complex number, x + iy in millimetres with the image's axes, so multiplying a
direction by 1j turns it clockwise on the screen: from a larva's heading to its right.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from tracking.larva import simd
from tracking.larva.binning import SPARE, Bytes, bin_pixels, flatten
from tracking.larva.memory import scratch
from tracking.larva.numerics import Grid, bare_kernel, clamp, kernel, named
from tracking.larva.simd import COUNTING, WIDTH, load, maximum, minimum, store

Image = NDArray[Any]
Box = tuple[float, float, float, float]  # left, top, right, bottom, in millimetres
# A flat field's gain and its rows to a pixel, as `flatten` takes them, and the image's corner in that field.
Flat = tuple[Grid, float, complex]

_NO_FLAT = np.empty((0, 0), np.float32), 0.0, 0j
_BYTE = np.dtype(np.uint8)
_BATCH = 256  # of samples


class Patch(NamedTuple):
    """Square cells, each the mean of some pixels, signed so that the larva is the high side."""

    cells: Grid
    origin: complex  # the centre of the first cell
    cell_mm: float


@register_jitable
def square(centre: complex, reach_mm: float) -> Box:
    """The box that reaches this far to each side of a centre."""
    return centre.real - reach_mm, centre.imag - reach_mm, centre.real + reach_mm, centre.imag + reach_mm


@register_jitable
def depth_inside(point: complex, far_corner: complex) -> float:
    """How far a point lies inside the box from 0 to `far_corner`."""
    return min(point.real, point.imag, far_corner.real - point.real, far_corner.imag - point.imag)


class Frame:
    """One image, from which patches are cut. Given a flat field, they are corrected for it."""

    def __init__(self, image: Image, mm_per_px: float, flat: Flat = _NO_FLAT) -> None:
        self.mm_per_px = mm_per_px = float(mm_per_px)
        self.height, self.width = height, width = image.shape
        self.far_corner = complex(width - 1, height - 1) * mm_per_px
        (stride, step), depth = image.strides, image.itemsize
        if step == depth and stride > width * depth and image.size:  # as in a crop, which need not be copied
            pixels = as_strided(image.view(_BYTE), ((height - 1) * stride + width * depth,), (1,))
        else:
            pixels, stride = image.ravel() if depth == 1 else image.ravel().view(_BYTE), width * depth
        # Every image becomes read-only bytes, which leaves numba one type to compile for.
        pixels.setflags(write=False)
        self.source = (pixels, depth, stride, height, width, mm_per_px, *flat)  # the last arguments of `cut`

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
        first, last = complex(box[0], box[1]), complex(box[2], box[3])
        fields = cut(first, last, bin_px, row_step, polarity, *self.source)
        return named(Patch, fields) if len(fields[0]) else None


@kernel
def cut(
    first: complex,
    last: complex,
    bin_px: int,
    row_step: int,
    polarity: float,
    pixels: Bytes,
    depth: int,
    stride: int,
    height: int,
    width: int,
    mm_per_px: float,
    gain: Grid,
    nodes_per_px: float,
    corner_px: complex,
) -> tuple[Grid, complex, float]:
    """The fields of the patch between two corners, as for `Frame.patch`. With too few cells, it has none."""
    scale, most_rows, most_columns = 1.0 / (mm_per_px * bin_px), height // bin_px, width // bin_px
    # Cells lie on a lattice fixed to the image, so a still scene gives the same cells every time.
    left = int(clamp(first.real * scale, 0.0, float(most_columns)))
    top = int(clamp(first.imag * scale, 0.0, float(most_rows)))
    right, bottom = last.real * scale + 1, last.imag * scale + 1
    columns = (int(max(right, 0.0)) if right < most_columns else most_columns) - left
    rows = (int(max(bottom, 0.0)) if bottom < most_rows else most_rows) - top
    if rows < 3 or columns < 3:
        rows = columns = 0
    left, top, last_row = left * bin_px, top * bin_px, (bin_px - 1) // row_step * row_step
    first_px = complex(left + (bin_px - 1) / 2, top + last_row / 2)
    cells, sums = np.empty((rows, columns), np.float32), np.empty(columns * bin_px + SPARE, np.float32)
    for at in range(0, SPARE, WIDTH):
        store(sums, columns * bin_px + at, simd.repeated(0.0))
    bin_pixels(pixels[top * stride + left * depth :], depth, stride, bin_px, row_step, polarity, cells, sums)
    if gain.size:
        flatten(cells, first_px + corner_px, bin_px, gain, nodes_per_px)
    return cells, first_px * mm_per_px, bin_px * mm_per_px


@bare_kernel
def sample_into(
    patch: Patch, centre: complex, down: complex, across: complex, rows: int, columns: int, out: Grid
) -> None:
    """Interpolate a grid as `sample` does, row after row. `out` must have room for whole vectors."""
    scale, (height, width) = 1.0 / patch.cell_mm, patch.cells.shape
    down_x, down_y, across_x, across_y = (
        down.real * scale,
        down.imag * scale,
        across.real * scale,
        across.imag * scale,
    )
    first_x = (centre.real - patch.origin.real) * scale - 0.5 * (
        (rows - 1) * down_x + (columns - 1) * across_x
    )
    first_y = (centre.imag - patch.origin.imag) * scale - 0.5 * (
        (rows - 1) * down_y + (columns - 1) * across_y
    )
    places, rightwards, downwards = (
        scratch(np.uint32, _BATCH),
        scratch(np.float32, _BATCH),
        scratch(np.float32, _BATCH),
    )
    index = load(COUNTING, 0)
    for start in range(0, rows * columns, _BATCH):
        count = min(rows * columns - start, _BATCH)
        # In two passes, as the processor overlaps the turns of short loops better.
        for at in range(0, count, WIDTH):
            row = simd.floor((index + 0.5) * (1.0 / columns))
            column = index - row * columns
            x = minimum(maximum(first_x + row * down_x + column * across_x, 0.0), width - 1.01)
            y = minimum(maximum(first_y + row * down_y + column * across_y, 0.0), height - 1.01)
            simd.store_places(places, at, y, x, width)
            store(rightwards, at, x - simd.floor(x))
            store(downwards, at, y - simd.floor(y))
            index += WIDTH
        for at in range(0, count, WIDTH):
            upper, upper_right, lower, lower_right = simd.corners(patch.cells, places, at)
            upper += load(rightwards, at) * (upper_right - upper)
            lower += load(rightwards, at) * (lower_right - lower)
            store(out, start + at, upper + load(downwards, at) * (lower - upper))


@kernel
def sample(patch: Patch, centre: complex, down: complex, across: complex, rows: int, columns: int) -> Grid:
    """Interpolate a grid about `centre`, with the given steps from row to row and column to column.

    Beyond the patch its edge continues.
    """
    values = np.empty(rows * columns + WIDTH, np.float32)
    sample_into(patch, centre, down, across, rows, columns, values)
    return values[: rows * columns].reshape(rows, columns)
