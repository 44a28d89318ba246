"""The kernels that fill projector pixels.

Each is given a mesh: the stimulus's own coordinates at every CELL-th pixel, as x + iy. Between those, the
projector's warp is as good as linear, so no map of every pixel has to be read for each picture.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

CELL = 16

Canvas = NDArray[np.uint8]
Mesh = NDArray[np.complex64]
Row = NDArray[np.float32]
f32 = np.float32


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _interpolate(mesh: Mesh, row: int, xs: Row, ys: Row) -> None:
    above, below, down = mesh[row // CELL], mesh[row // CELL + 1], f32(row % CELL / CELL)
    right = above[0] + (below[0] - above[0]) * down
    for cell in range(len(above) - 1):
        left, right = right, above[cell + 1] + (below[cell + 1] - above[cell + 1]) * down
        step, first = (right - left) * f32(1 / CELL), np.uint64(cell * CELL)
        for k in range(CELL):
            xs[first + np.uint64(k)] = left.real + f32(k) * step.real
        for k in range(CELL):
            ys[first + np.uint64(k)] = left.imag + f32(k) * step.imag


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _unit(value: np.float32) -> np.float32:
    return min(max(value, f32(0)), f32(1))


@njit(cache=True, nogil=True, fastmath=True)
def grating(
    canvas: Canvas, mesh: Mesh, rings: bool, phase: float, edge: float, dark: float, light: float
) -> None:
    """The mesh is in periods, and so is `edge`, the width over which a bar fades. 0 gives a sine."""
    xs, ys = np.empty((2, (mesh.shape[1] - 1) * CELL), np.float32)
    shift, gain, floor, span = f32(phase), f32(0.5 / max(edge, 1e-6)), f32(dark + 0.5), f32(light - dark)
    for row in range(len(canvas)):
        _interpolate(mesh, row, xs, ys)
        if rings:
            for x in range(len(xs)):
                xs[x] = np.sqrt(xs[x] * xs[x] + ys[x] * ys[x])
        out = canvas[row]
        for x in range(len(out)):
            cycles = xs[x] + shift
            ramp = f32(4) * abs(cycles - np.floor(cycles) - f32(0.5)) - f32(1)  # 1 at a light bar's middle
            if edge:
                level = _unit(f32(0.5) + f32(0.5) * ramp * gain)
            else:  # sin(pi/2 ramp), to a tenth of a grey level
                square = ramp * ramp
                level = f32(0.5) + ramp * (f32(0.78516) + square * (f32(-0.32106) + square * f32(0.03593)))
            out[x] = np.int32(floor + span * level)


@njit(cache=True, nogil=True, fastmath=True)
def halves(canvas: Canvas, mesh: Mesh, left: float, right: float) -> None:
    """The mesh is in widths of the edge."""
    xs, ys = np.empty((2, (mesh.shape[1] - 1) * CELL), np.float32)
    floor, span = f32(right + 0.5), f32(left - right)
    for row in range(len(canvas)):
        _interpolate(mesh, row, xs, ys)
        out = canvas[row]
        for x in range(len(out)):
            out[x] = np.int32(floor + span * _unit(ys[x] + f32(0.5)))


@njit(cache=True, nogil=True, fastmath=True)
def disc(canvas: Canvas, mesh: Mesh, radius: float, grey: float) -> None:
    """The mesh is in widths of the edge, from the disc's centre. What is around the disc stays."""
    xs, ys = np.empty((2, (mesh.shape[1] - 1) * CELL), np.float32)
    reach, ink = f32(radius + 0.5), f32(grey)
    for row in range(len(canvas)):
        if row % CELL == 0:
            nearest = np.abs(mesh[row // CELL]).min()
        if nearest > reach + 4 * CELL:
            continue
        _interpolate(mesh, row, xs, ys)
        out = canvas[row]
        for x in range(len(out)):
            cover, under = _unit(reach - np.sqrt(xs[x] * xs[x] + ys[x] * ys[x])), f32(out[x])
            out[x] = np.int32(under + (ink - under) * cover + f32(0.5))


@njit(cache=True, nogil=True, fastmath=True)
def picture(canvas: Canvas, mesh: Mesh, texture: Canvas) -> None:
    """The mesh is in the texture's pixels, from its top-left corner. What is around the picture stays."""
    xs, ys = np.empty((2, (mesh.shape[1] - 1) * CELL), np.float32)
    places = np.empty(len(xs), np.int32)
    height, width = texture.shape
    texels = texture.reshape(-1)
    for row in range(len(canvas)):
        _interpolate(mesh, row, xs, ys)
        for x in range(len(xs)):
            inside = (xs[x] >= 0) & (xs[x] < f32(width)) & (ys[x] >= 0) & (ys[x] < f32(height))
            places[x] = np.int32(ys[x]) * np.int32(width) + np.int32(xs[x]) if inside else -1
        out = canvas[row]
        for x in range(len(out)):
            if places[x] >= 0:
                out[x] = texels[np.uint32(places[x])]
