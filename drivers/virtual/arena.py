"""The drawn arena: back light, walls, specks and the larva's shadow, read out by a noisy sensor."""

import math
from statistics import NormalDist

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.protocols import EndOfFrames, Pixels
from drivers.virtual.posture import Animal, Floats
from drivers.virtual.prey import Paramecia
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import Light, Shadow, ShadowCaster
from drivers.virtual.specks import Specks
from drivers.virtual.view import Exposure, Optics

WALL_TRANSMISSION = 0.35
WALL_EDGE_MM = 0.3  # a wall stands out of the focal plane, and the meniscus softens it further
SPECK_REACH_SIGMAS = 3.5
NOISE_BANK_SIZE = 1 << 22
NOISE_STEPS_PER_SIGMA = 32


class DrawnArena:
    def __init__(
        self, settings: VirtualSettings, optics: Optics, animal: Animal, prey: Paramecia, rng: Generator
    ) -> None:
        format = optics.format
        pigment_rng, dust_rng, noise_rng = rng.spawn(3)
        self._optics = optics
        self._animal = animal
        self._half_arena_mm = settings.arena_mm / 2
        self._caster = ShadowCaster(optics, settings.larva_length_mm, pigment_rng)
        self.specks = Specks(settings, optics, prey, dust_rng)
        self._pixels: Pixels = np.zeros((format.height_px, format.width_px), format.dtype)

        # A Gaussian fall-off is round, and yet a product of one gain a row and one a column.
        self._field_radius_px = math.hypot(format.width_px, format.height_px) / 2
        self._column_gain, self._row_gain = (
            ((1 - settings.vignetting) ** (((np.arange(size) - centre) / self._field_radius_px) ** 2)).astype(
                np.float32
            )
            for size, centre in zip((format.width_px, format.height_px), optics.centre_px, strict=True)
        )
        white = np.iinfo(format.dtype).max
        self._levels = np.float32(white / 255) * np.array(
            [settings.brightness_grey, settings.noise_grey / NOISE_STEPS_PER_SIGMA, 255], np.float32
        )
        self._noise = noise_bank(NOISE_BANK_SIZE + format.width_px, noise_rng)
        self._noise_seed = int(noise_rng.integers(1 << 62))

    def draw(self, exposure: Exposure) -> Pixels:
        if exposure.open_s > self._animal.end_s:
            raise EndOfFrames("the recorded swim is over")
        # Each row takes its noise from a place of its own, so no pattern recurs, even shifted.
        rng = np.random.default_rng([self._noise_seed, exposure.number])
        noise_starts = rng.integers(NOISE_BANK_SIZE, size=len(self._row_gain))
        arena_from_px = np.column_stack(
            [self._optics.mm_from_px, self._optics.to_mm(np.zeros(2), exposure.stage_mm)]
        )
        # The animal comes first, for it may eat a speck.
        shadow = self._caster.cast(self._animal, exposure)
        _expose(
            self._pixels,
            self._row_gain,
            self._column_gain,
            (arena_from_px / WALL_EDGE_MM).astype(np.float32),
            np.float32(self._half_arena_mm / WALL_EDGE_MM),
            self.specks.spots(exposure),
            shadow,
            self._noise,
            noise_starts,
            self._levels,
        )
        return self._pixels


def noise_bank(size: int, rng: Generator) -> NDArray[np.int8]:
    """Gaussian noise, looked up from its quantiles because that is quicker than drawing it."""
    steps = 4096
    normal = NormalDist(sigma=NOISE_STEPS_PER_SIGMA)
    quantiles = np.array([round(normal.inv_cdf((step + 0.5) / steps)) for step in range(steps)], np.int8)
    return quantiles[rng.integers(steps, size=size, dtype=np.uint16)]


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _dim_by_walls(light: Light, row: int, arena_from_px: Light, half_arena: np.float32) -> None:
    """Arena lengths are in widths of the wall's edge."""
    x0, y0 = (
        arena_from_px[0, 1] * np.float32(row) + arena_from_px[0, 2],
        arena_from_px[1, 1] * np.float32(row) + arena_from_px[1, 2],
    )
    dx, dy, width = arena_from_px[0, 0], arena_from_px[1, 0], len(light)
    if max(abs(x0), abs(y0), abs(x0 + dx * width), abs(y0 + dy * width)) <= half_arena:
        return
    for column in range(width):
        along = np.float32(np.int32(column))
        beyond = max(abs(x0 + dx * along), abs(y0 + dy * along)) - half_arena
        covered = min(max(beyond, np.float32(0)), np.float32(1))
        light[column] *= np.float32(1) - np.float32(1 - WALL_TRANSMISSION) * covered


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _dim_by_specks(light: Light, row: int, specks: Floats) -> None:
    for speck in range(len(specks)):
        below, yy = row - specks[speck, 1], specks[speck, 5]
        if below * below > SPECK_REACH_SIGMAS**2 * yy:
            continue
        # Along one row, a Gaussian speck is a Gaussian again.
        xy = specks[speck, 4]
        centre, variance = specks[speck, 0] + below * xy / yy, specks[speck, 3] - xy * xy / yy
        reach = SPECK_REACH_SIGMAS * math.sqrt(variance)
        first = max(math.ceil(centre - reach), 0)
        depth = specks[speck, 2] * math.exp(-(below * below / yy + (first - centre) ** 2 / variance) / 2)
        # Its ratio from one pixel to the next shrinks by a constant factor, which spares an exp() a pixel.
        ratio, shrinking = math.exp((centre - first - 0.5) / variance), math.exp(-1 / variance)
        for column in range(first, min(math.ceil(centre + reach), len(light))):
            light[column] *= 1 - depth
            depth, ratio = depth * ratio, ratio * shrinking


@njit(cache=True, nogil=True, fastmath=True)
def _expose(
    pixels: Pixels,
    row_gain: Light,
    column_gain: Light,
    arena_from_px: Light,
    half_arena: np.float32,
    specks: Floats,
    shadow: Shadow,
    noise: NDArray[np.int8],
    noise_starts: NDArray[np.int64],
    levels: Light,
) -> None:
    """Build the image a row at a time, so that the light being worked on stays in the nearest cache."""
    height, width = pixels.shape
    brightness, noise_step, white = levels[0], levels[1], levels[2]
    half = np.float32(0.5)
    transmission, left, top = shadow
    first, last = max(left, 0), min(left + transmission.shape[1], width)
    light = np.empty(width, np.float32)
    for row in range(height):
        gain = row_gain[row]
        for column in range(width):
            light[column] = gain * column_gain[column]
        _dim_by_walls(light, row, arena_from_px, half_arena)
        _dim_by_specks(light, row, specks)
        if 0 <= row - top < transmission.shape[0] and first < last:
            shaded, shade = light[first:last], transmission[row - top, first - left : last - left]
            for column in range(last - first):
                shaded[column] *= shade[column]
        grain, out = noise[noise_starts[row] :], pixels[row]
        for column in range(width):
            # Half the noise is the read-out's; the rest grows with the light, like shot noise.
            spread = noise_step * half * (np.float32(1) + light[column])
            value = brightness * light[column] + spread * np.float32(grain[column]) + half
            out[column] = np.int32(min(max(value, np.float32(0)), white))
