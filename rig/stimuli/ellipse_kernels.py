"""The kernel that paints ellipses and discs. It visits only the cells of the mesh that each one touches."""

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit
from drivers.projector.shapes import CELL

_GROUP = 8  # cells a side, for which the ellipses that come near are listed once

Pixels = NDArray[np.uint8]
Mesh = NDArray[np.complex64]
Floats = NDArray[np.float32]
Circle = tuple[float, float, float]
f32 = np.float32


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _ellipse_in_cell(
    pixels: Pixels,
    mesh: Mesh,
    row: int,
    column: int,
    ellipse: Floats,
    ink: np.float32,
    cover: Pixels,
) -> None:
    a, b, turn = ellipse[2], ellipse[3], np.complex64(complex(ellipse[4], -ellipse[5]))
    corner, right = mesh[row, column], mesh[row, column + 1]
    left_down, right_down = mesh[row + 1, column] - corner, mesh[row + 1, column + 1] - right
    first, n_columns = np.uint64(column * CELL), min(CELL, pixels.shape[1] - column * CELL)
    per_a, per_b, centre = f32(1) / a, f32(1) / b, np.complex64(complex(ellipse[0], ellipse[1]))
    reach = max(a, b) + f32(0.5)
    for down in range(min(CELL, len(pixels) - row * CELL)):
        start = corner + left_down * f32(down / CELL)
        step = (right + right_down * f32(down / CELL) - start) * f32(1 / CELL) * turn
        start = (start - centre) * turn
        # Only the stretch of this row that lies within reach is worked out.
        per_step = f32(1) / (step.real**2 + step.imag**2)
        middle = -(start.real * step.real + start.imag * step.imag) * per_step
        square = (reach**2 - (start.real * step.imag - start.imag * step.real) ** 2 * per_step) * per_step
        if square <= 0:
            continue
        y, half = np.uint64(row * CELL + down), np.sqrt(square)
        for k in range(int(max(middle - half, f32(0))), int(min(middle + half + f32(1), f32(n_columns)))):
            u, v = (start.real + f32(k) * step.real) * per_a, (start.imag + f32(k) * step.imag) * per_b
            size, x = np.sqrt(u * u + v * v), first + np.uint64(k)
            # How far it lies inside, by the slope of `size`, which the centre lacks.
            depth = a if a == b or size < 1e-6 else size / np.sqrt((u * per_a) ** 2 + (v * per_b) ** 2)
            share = min(max(f32(0.5) + (f32(1) - size) * depth, f32(0)), f32(1))
            share *= f32(cover[y, x]) * f32(1 / 255) if cover.size else f32(1)
            pixels[y, x] = np.int32(f32(pixels[y, x]) + (ink - f32(pixels[y, x])) * share + f32(0.5))


@njit(cache=True, nogil=True, fastmath=True)
def _circle_around(mesh: Mesh, top: int, left: int, bottom: int, right: int) -> Circle:
    """The centre and radius of a circle about the cells between these knots."""
    a, b, c, d = mesh[top, left], mesh[top, right], mesh[bottom, left], mesh[bottom, right]
    centre, square = (a + b + c + d) * f32(0.25), f32(0)
    for corner in (a, b, c, d):
        square = max(square, (corner - centre).real ** 2 + (corner - centre).imag ** 2)
    return centre.real, centre.imag, np.sqrt(square) + f32(1)


@njit(cache=True, nogil=True, fastmath=True)
def _list_near(circles: Floats, around: Circle, numbers: NDArray[np.int64], near: Floats) -> int:
    """List the circles that touch another, and their numbers; returns how many. Rows are x, y and radius."""
    x, y, radius = around
    count = 0
    for at in range(circles.shape[1]):
        if (circles[0, at] - x) ** 2 + (circles[1, at] - y) ** 2 < (circles[2, at] + radius) ** 2:
            numbers[count] = at
            for part in range(3):
                near[part, count] = circles[part, at]
            count += 1
    return count


@njit(cache=True, nogil=True)
def _fill_cell(pixels: Pixels, row: int, column: int, level: int) -> None:
    for y in range(row * CELL, min((row + 1) * CELL, len(pixels))):
        for x in range(column * CELL, min((column + 1) * CELL, pixels.shape[1])):
            pixels[np.uint64(y), np.uint64(x)] = level


@njit(cache=True, nogil=True, fastmath=True)
def ellipses(pixels: Pixels, mesh: Mesh, rows: Floats, grey: float, cover: Pixels) -> None:
    """Paint ellipses over what is there, weakened by `cover` unless that is empty.

    The mesh and the rows of `shapes.Ellipses` are in widths of the edge.
    """
    n_rows, n_columns = -(-pixels.shape[0] // CELL), -(-pixels.shape[1] // CELL)
    circles, group = np.empty((3, len(rows)), np.float32), np.empty((3, len(rows)), np.float32)
    in_group = np.empty(len(rows), np.int64)
    for at in range(len(rows)):
        circles[0, at], circles[1, at] = rows[at, 0], rows[at, 1]
        circles[2, at] = max(rows[at, 2], rows[at, 3])
    for top in range(0, n_rows, _GROUP):
        for left in range(0, n_columns, _GROUP):
            bottom, right = min(top + _GROUP, n_rows), min(left + _GROUP, n_columns)
            count = _list_near(circles, _circle_around(mesh, top, left, bottom, right), in_group, group)
            for row in range(top, bottom if count else top):
                for column in range(left, right):
                    x, y, radius = _circle_around(mesh, row, column, row + 1, column + 1)
                    for k in range(count):
                        square = (group[0, k] - x) ** 2 + (group[1, k] - y) ** 2
                        if square >= (group[2, k] + radius) ** 2:
                            continue
                        at = in_group[k]
                        if np.sqrt(square) + radius < min(rows[at, 2], rows[at, 3]) and not cover.size:
                            _fill_cell(pixels, row, column, int(grey + 0.5))
                        else:
                            _ellipse_in_cell(pixels, mesh, row, column, rows[at], f32(grey), cover)
