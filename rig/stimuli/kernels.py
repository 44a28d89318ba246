"""The kernels that fill projector pixels.

Each is given a mesh: the stimulus's own coordinates at every CELL-th pixel, as x + iy. Between those, the
projector's warp is as good as linear, so no map of every pixel has to be read for each stimulus image.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

CELL = 16
_BLOCK = 128  # columns: a turned texture is read across its rows, and only so many stay in the cache

Pixels = NDArray[np.uint8]
Mesh = NDArray[np.complex64]
Band = NDArray[np.float32]  # x, y, and how each changes a row, for every pixel of a band's top row
f32 = np.float32


@njit(cache=True, nogil=True, fastmath=True)
def _band(mesh: Mesh, row: int) -> Band:
    """The coordinates of the CELL rows from `row` on. A pixel then costs one multiply-add for each."""
    band = np.empty((4, (mesh.shape[1] - 1) * CELL), np.float32)
    top, bottom = mesh[row // CELL], mesh[row // CELL + 1]
    down = (bottom - top) * f32(1 / CELL)
    for part, knots in enumerate((top.real, top.imag, down.real, down.imag)):
        values = band[part]
        for cell in range(len(knots) - 1):
            left, step = knots[cell], (knots[cell + 1] - knots[cell]) * f32(1 / CELL)
            for k in range(CELL):
                values[np.uint64(cell * CELL + k)] = left + f32(k) * step
    return band


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _at(band: Band, column: int, down: np.float32) -> tuple[np.float32, np.float32]:
    return band[0, column] + down * band[2, column], band[1, column] + down * band[3, column]


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _unit(value: np.float32) -> np.float32:
    return min(max(value, f32(0)), f32(1))


@njit(cache=True, nogil=True, fastmath=True)
def coordinates(mesh: Mesh, height: int, width: int) -> NDArray[np.float32]:
    """The x and y of every pixel, of shape (2, height, width)."""
    out = np.empty((2, height, width), np.float32)
    for top in range(0, height, CELL):
        band = _band(mesh, top)
        for down in range(min(CELL, height - top)):
            for column in range(width):
                out[0, top + down, column], out[1, top + down, column] = _at(band, column, f32(down))
    return out


@njit(cache=True, nogil=True, fastmath=True)
def grating(
    pixels: Pixels, mesh: Mesh, rings: bool, phase: float, edge: float, dark: float, light: float
) -> None:
    """Paint stripes or rings. The mesh and `edge`, over which a bar fades, are in periods; 0 gives a sine."""
    shift, gain, floor, span = f32(phase), f32(0.5 / max(edge, 1e-6)), f32(dark + 0.5), f32(light - dark)
    for top in range(0, len(pixels), CELL):
        band = _band(mesh, top)
        for down in range(min(CELL, len(pixels) - top)):
            out = pixels[top + down]
            for column in range(len(out)):
                x, y = _at(band, column, f32(down))
                cycles = (np.sqrt(x * x + y * y) if rings else x) + shift
                ramp = f32(4) * abs(cycles - np.floor(cycles) - f32(0.5)) - f32(1)  # 1 amid a light bar
                square = ramp * ramp  # for sin(pi/2 ramp), to a tenth of a grey level
                sine = f32(0.5) + ramp * (f32(0.78516) + square * (f32(-0.32106) + square * f32(0.03593)))
                level = _unit(f32(0.5) + f32(0.5) * ramp * gain) if edge else sine
                out[column] = np.int32(floor + span * level)


@njit(cache=True, nogil=True, fastmath=True)
def halves(pixels: Pixels, mesh: Mesh, left: float, right: float) -> None:
    """Paint a grey to each side of the x axis. The mesh is in widths of the edge."""
    floor, span = f32(right + 0.5), f32(left - right)
    for top in range(0, len(pixels), CELL):
        band = _band(mesh, top)
        for down in range(min(CELL, len(pixels) - top)):
            out = pixels[top + down]
            for column in range(len(out)):
                _, y = _at(band, column, f32(down))
                out[column] = np.int32(floor + span * _unit(y + f32(0.5)))


@njit(cache=True, nogil=True, fastmath=True)
def disc(pixels: Pixels, mesh: Mesh, radius: float, grey: float) -> None:
    """Paint a disc over what is there. The mesh is in widths of the edge, from the disc's centre."""
    reach, ink = f32(radius + 0.5), f32(grey)
    for top in range(0, len(pixels), CELL):
        if np.abs(mesh[top // CELL]).min() > reach + 4 * CELL:
            continue
        band = _band(mesh, top)
        for down in range(min(CELL, len(pixels) - top)):
            out = pixels[top + down]
            for column in range(len(out)):
                x, y = _at(band, column, f32(down))
                cover, under = _unit(reach - np.sqrt(x * x + y * y)), f32(out[column])
                out[column] = np.int32(under + (ink - under) * cover + f32(0.5))


@njit(cache=True, nogil=True, fastmath=True)
def image(pixels: Pixels, mesh: Mesh, texture: Pixels) -> None:
    """Paint a texture over what is there. The mesh is in the texture's pixels, from its top-left corner."""
    height, width = texture.shape
    texels, places = texture.reshape(-1), np.empty(_BLOCK, np.int32)
    for top in range(0, len(pixels), CELL):
        band = _band(mesh, top)
        for left in range(0, pixels.shape[1], _BLOCK):
            first, columns = np.uint64(left), min(_BLOCK, pixels.shape[1] - left)
            for down in range(min(CELL, len(pixels) - top)):
                n_inside = np.int32(0)
                for k in range(columns):
                    x, y = _at(band, first + np.uint64(k), f32(down))
                    inside = (x >= 0) & (x < f32(width)) & (y >= 0) & (y < f32(height))
                    places[k] = np.int32(y) * np.int32(width) + np.int32(x) if inside else -1
                    n_inside = np.int32(n_inside + inside)
                row = np.uint64(top + down)
                if n_inside == columns:
                    for k in range(columns):
                        pixels[row, first + np.uint64(k)] = texels[np.uint32(places[k])]
                elif n_inside:
                    for k in range(columns):
                        if places[k] >= 0:
                            pixels[row, first + np.uint64(k)] = texels[np.uint32(places[k])]
