"""The kernels that fill projector pixels.

Each is given a mesh: the stimulus's own coordinates at every CELL-th pixel, as x + iy. Between those, the
projector's warp is as good as linear, so no map of every pixel has to be read for each stimulus image.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit
from drivers.projector.shapes import CELL, RECTANGLE, RING
from rig.stimuli.ellipse_kernels import ellipses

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
    for cell in range(len(top) - 1):
        left, right = top[cell], top[cell + 1]
        left_down = (bottom[cell] - left) * f32(1 / CELL)
        right_down = (bottom[cell + 1] - right) * f32(1 / CELL)
        firsts = left.real, left.imag, left_down.real, left_down.imag
        lasts = right.real, right.imag, right_down.real, right_down.imag
        for part in range(4):
            first, step = firsts[part], (lasts[part] - firsts[part]) * f32(1 / CELL)
            for k in range(CELL):
                band[part, np.uint64(cell * CELL + k)] = first + f32(k) * step
    return band


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _at(band: Band, column: int, down: np.float32) -> tuple[np.float32, np.float32]:
    return band[0, column] + down * band[2, column], band[1, column] + down * band[3, column]


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _unit(value: np.float32) -> np.float32:
    return min(max(value, f32(0)), f32(1))


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _ramp(cycles: np.float32) -> np.float32:
    """1 amid a light bar, and falling evenly to -1 amid a dark one."""
    return f32(4) * abs(cycles - np.floor(cycles) - f32(0.5)) - f32(1)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _sine(ramp: np.float32) -> np.float32:
    """(1 + sin(pi/2 ramp)) / 2, to a tenth of a grey level."""
    square = ramp * ramp
    return f32(0.5) + ramp * (f32(0.78516) + square * (f32(-0.32106) + square * f32(0.03593)))


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _angle(x: np.float32, y: np.float32) -> np.float32:
    """arctan2(y, x) to 0.00002, by a polynomial, which the compiler can vectorise."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), f32(1e-9))
    square = ratio * ratio
    high = f32(0.1801410) + square * (f32(-0.0851330) + square * f32(0.0208351))
    angle = ratio * (f32(0.9998660) + square * (f32(-0.3302995) + square * high))
    angle = f32(np.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = f32(np.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle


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
                ramp = _ramp((np.sqrt(x * x + y * y) if rings else x) + shift)
                level = _unit(f32(0.5) + f32(0.5) * ramp * gain) if edge else _sine(ramp)
                out[column] = np.int32(floor + span * level)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def sectors(
    pixels: Pixels, mesh: Mesh, count: float, phase: float, sine: bool, dark: float, light: float
) -> None:
    """Paint `count` pairs of sectors about the origin. The mesh is in widths of the edge."""
    shift, per_radian, floor, span = f32(phase), f32(count / 2 / np.pi), f32(dark + 0.5), f32(light - dark)
    gain = f32(0.25) / abs(per_radian)
    for top in range(0, len(pixels), CELL):
        band = _band(mesh, top)
        for down in range(min(CELL, len(pixels) - top)):
            out = pixels[top + down]
            for column in range(len(out)):
                x, y = _at(band, column, f32(down))
                ramp = _ramp(_angle(x, y) * per_radian + shift)
                level = _sine(ramp) if sine else _unit(f32(0.5) + ramp * gain * np.sqrt(x * x + y * y))
                out[column] = np.int32(floor + span * level)


@njit(cache=True, nogil=True, fastmath=True)
def gradient(
    pixels: Pixels, mesh: Mesh, radial: bool, start: float, end: float, first: float, last: float
) -> None:
    """Paint from the `first` grey at `start` to the `last` at `end`, along x or the radius."""
    zero, gain, floor, span = f32(start), f32(1 / (end - start)), f32(first + 0.5), f32(last - first)
    for top in range(0, len(pixels), CELL):
        band = _band(mesh, top)
        for down in range(min(CELL, len(pixels) - top)):
            out = pixels[top + down]
            for column in range(len(out)):
                x, y = _at(band, column, f32(down))
                along = np.sqrt(x * x + y * y) if radial else x
                out[column] = np.int32(floor + span * _unit((along - zero) * gain))


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _depth(x: np.float32, y: np.float32, outline: int, a: np.float32, b: np.float32) -> np.float32:
    """How far a point lies within the outline of a `shapes.Region`."""
    radius = np.sqrt(x * x + y * y)
    ring, rectangle, sector = min(a - radius, radius - b), min(a - abs(x), b - abs(y)), a * x - b * abs(y)
    return ring if outline == RING else rectangle if outline == RECTANGLE else min(sector, x)


@njit(cache=True, nogil=True, fastmath=True)
def depths(mesh: Mesh, outline: int, a: float, b: float) -> NDArray[np.float32]:
    """How far each knot lies within a region's outline."""
    out = np.empty(mesh.shape, np.float32)
    for row in range(len(mesh)):
        for column, knot in enumerate(mesh[row]):
            out[row, column] = _depth(knot.real, knot.imag, outline, f32(a), f32(b))
    return out


@njit(cache=True, nogil=True, fastmath=True)
def clip(cover: Pixels, mesh: Mesh, outline: int, a: float, b: float, edge: float, invert: bool) -> None:
    """Take from `cover` what lies outside a region."""
    gain = f32((-1 if invert else 1) / edge)
    for top in range(0, len(cover), CELL):
        band = _band(mesh, top)
        for down in range(min(CELL, len(cover) - top)):
            out = cover[top + down]
            for column in range(len(out)):
                x, y = _at(band, column, f32(down))
                share = _unit(f32(0.5) + gain * _depth(x, y, outline, f32(a), f32(b)))
                out[column] = np.int32(f32(out[column]) * share + f32(0.5))


@njit(cache=True, nogil=True, fastmath=True)
def blend(pixels: Pixels, over: Pixels, cover: Pixels, top: int, left: int) -> None:
    """Lay `over` on the pixels from this corner on, as strongly as `cover` says."""
    for row in range(len(over)):
        out, ink, share = pixels[top + row, left:], over[row], cover[row]
        for column in range(len(ink)):
            under = f32(out[column])
            change = (f32(ink[column]) - under) * f32(share[column]) * f32(1 / 255)
            out[column] = np.int32(under + change + f32(0.5))


@njit(cache=True, nogil=True, fastmath=True)
def image(pixels: Pixels, mesh: Mesh, texture: Pixels, tiled: bool) -> None:
    """Paint a texture over what is there. The mesh is in the texture's pixels, from its top-left corner."""
    height, width = texture.shape
    per_width, per_height = f32(1 / width), f32(1 / height)
    texels, places = texture.reshape(-1), np.empty(_BLOCK, np.int32)
    for top in range(0, len(pixels), CELL):
        band = _band(mesh, top)
        for left in range(0, pixels.shape[1], _BLOCK):
            first, columns = np.uint64(left), min(_BLOCK, pixels.shape[1] - left)
            for down in range(min(CELL, len(pixels) - top)):
                n_inside = np.int32(0)
                for k in range(columns):
                    x, y = _at(band, first + np.uint64(k), f32(down))
                    if tiled:
                        x = min(max(x - np.floor(x * per_width) * f32(width), f32(0)), f32(width - 0.5))
                        y = min(max(y - np.floor(y * per_height) * f32(height), f32(0)), f32(height - 0.5))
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


@functools.cache
def load() -> None:
    """Load every kernel, so that none is waited for later."""
    pixels, mesh = np.zeros((1, 1), np.uint8), np.zeros((2, 2), np.complex64)
    coordinates(mesh, 1, 1)
    grating(pixels, mesh, False, 0.0, 0.0, 0.0, 0.0)
    sectors(pixels, mesh, 1.0, 0.0, False, 0.0, 0.0)
    gradient(pixels, mesh, False, 0.0, 1.0, 0.0, 0.0)
    ellipses(pixels, mesh, np.ones((1, 6), np.float32), 0.0, pixels)
    depths(mesh, RING, 0.0, 0.0)
    clip(pixels, mesh, RING, 0.0, 0.0, 1.0, False)
    blend(pixels, pixels, pixels, 0, 0)
    image(pixels, mesh, pixels, False)
