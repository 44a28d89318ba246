"""Draw the frames of a virtual plate.

Drawing all of it for every frame would take longer than a frame lasts. So only the water around each larva
and one band of rows are exposed anew, and the rest keeps its noise until the band comes by.
"""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from compiling.kernels import njit
from drivers.protocols import Pixels
from drivers.virtual.plate_lanes import LanePlate
from drivers.virtual.plate_wells import WellPlate
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, POSTURE_SIZE, Animal, X, Y
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import Light, Shadow, ShadowCaster
from drivers.virtual.view import Exposure, Optics

_DUST_MM, _DARKEST_DUST = 0.06, 0.25
_MARGIN_MM, _BAND_ROWS = 1.0, 8
_NOISE_BANK_SIZE, _NOISE_STEPS_PER_SIGMA = 1 << 18, 32
_UNSEEN_MM, _UNSEEN_DEG = 0.001, 0.02  # a larva that has moved less keeps its shadow
_UNSEEN_EYE_DEG = 0.2  # which moves the rim of an eye no further


class PlateScene:
    """The scene of a back-lit plate with walls, dust and a larva in each occupied lane."""

    def __init__(
        self,
        settings: VirtualSettings,
        optics: Optics,
        plate: LanePlate | WellPlate,
        larvae: Mapping[int, Animal],
        rng: Generator,
    ) -> None:
        format = optics.format
        self._optics, self._larvae, self._rng = optics, list(larvae.values()), rng
        self._offsets_mm = plate.centres_mm[list(larvae)]
        self._caster = ShadowCaster(optics, settings.larva_length_mm, rng)
        self._white = np.float32(np.iinfo(format.dtype).max)
        self._light = _empty_plate(settings, optics, plate, rng) * (self._white / 255)
        self._noise = _noise_bank(_NOISE_BANK_SIZE + format.width_px, rng)
        self._noise_step = np.float32(settings.noise_grey / _NOISE_STEPS_PER_SIGMA * self._white / 255)
        self._margin_px = round(_MARGIN_MM / optics.mm_per_px)
        self._pixels: Pixels = np.zeros(self._light.shape, format.dtype)
        self.postures = np.zeros((len(larvae), POSTURE_SIZE))  # in the arena, as last drawn
        self.heads_px = np.zeros((len(larvae), 2))
        self._cast_postures = np.full_like(self.postures, np.inf)
        self._unseen = np.where(np.arange(POSTURE_SIZE) <= Y, _UNSEEN_MM, _UNSEEN_DEG)
        self._unseen[[EYE_LEFT, EYE_RIGHT]] = _UNSEEN_EYE_DEG
        self._shadows = [Shadow(np.ones((1, 1), np.float32), 0, 0)] * len(larvae)
        self._expose(np.array([[0, 0, format.width_px, format.height_px]]), 0)

    def draw(self, exposure: Exposure) -> Pixels:
        """Redraw the larvae and one band of rows in the last frame, and return that same array."""
        postures = np.array([larva.posture_at(exposure.middle_s) for larva in self._larvae])
        self.postures = postures = postures.reshape(-1, POSTURE_SIZE)
        postures[:, X : Y + 1] += self._offsets_mm
        self.heads_px = self._optics.to_px(postures[:, X : Y + 1], exposure.stage_mm)
        top = exposure.number * _BAND_ROWS % len(self._pixels)
        boxes = [(0, top, self._pixels.shape[1], top + _BAND_ROWS)]
        for moved in np.flatnonzero((np.abs(postures - self._cast_postures) > self._unseen).any(axis=1)):
            boxes.append(_box(self._shadows[moved], 0))
            self._cast_postures[moved] = postures[moved]
            self._shadows[moved] = self._caster.cast_sharp(postures[moved], self.heads_px[moved])
        boxes += [_box(shadow, self._margin_px) for shadow in self._shadows]
        self._expose(np.array(boxes), int(self._rng.integers(_NOISE_BANK_SIZE)))
        for transmission, left, top in self._shadows:
            _shade(self._pixels, self._light, transmission, left, top)
        return self._pixels

    def _expose(self, boxes: NDArray[np.int64], noise_start: int) -> None:
        _expose(self._pixels, self._light, boxes, self._noise, noise_start, self._noise_step, self._white)


def _noise_bank(size: int, rng: Generator) -> NDArray[np.int8]:
    """Gaussian noise, looked up from its quantiles because that is quicker than drawing it."""
    steps = 4096
    normal = NormalDist(sigma=_NOISE_STEPS_PER_SIGMA)
    quantiles = np.array([round(normal.inv_cdf((step + 0.5) / steps)) for step in range(steps)], np.int8)
    return quantiles[rng.integers(steps, size=size, dtype=np.uint16)]


def _box(shadow: Shadow, margin_px: int) -> tuple[int, int, int, int]:
    (height, width), left, top = shadow.transmission.shape, shadow.left_px, shadow.top_px
    return left - margin_px, top - margin_px, left + width + margin_px, top + height + margin_px


def _empty_plate(
    settings: VirtualSettings, optics: Optics, plate: LanePlate | WellPlate, rng: Generator
) -> Light:
    """The plate without larvae, (height, width), in grey levels out of 255."""
    height, width = optics.format.height_px, optics.format.width_px
    rows, columns = (
        (axis - centre).astype(np.float32)
        for axis, centre in zip(np.ogrid[:height, :width], optics.centre_px[::-1], strict=True)
    )
    x_mm, y_mm = (to_mm[0] * columns + to_mm[1] * rows for to_mm in optics.mm_from_px.tolist())
    light = plate.transmission(x_mm, y_mm, 0.6 * optics.mm_per_px, rng)
    for axis in (rows, columns):
        light *= (1 - settings.vignetting) ** (4 * axis**2 / (width**2 + height**2))
    sigma_px = max(_DUST_MM / optics.mm_per_px, 0.6)
    reach = min(round(3 * sigma_px), min(height, width) // 4)
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_px) ** 2)
    speck, side = np.outer(profile, profile), len(profile)
    specks = min(round(settings.dust_per_mm2 * height * width * optics.mm_per_px**2), 50_000)
    for top, left in rng.integers((height - side, width - side), size=(specks, 2)).tolist():
        light[top : top + side, left : left + side] *= 1 - rng.uniform(0, _DARKEST_DUST) * speck
    return np.asarray(settings.brightness_grey * light, np.float32)


@njit(cache=True, nogil=True, fastmath=True)
def _expose(
    pixels: Pixels,
    light: Light,
    boxes: NDArray[np.int64],
    noise: NDArray[np.int8],
    start: int,
    noise_step: np.float32,
    white: np.float32,
) -> None:
    height, width = pixels.shape
    for box in range(len(boxes)):
        left, right = min(max(boxes[box, 0], 0), width), min(max(boxes[box, 2], 0), width)
        for row in range(max(boxes[box, 1], 0), min(boxes[box, 3], height)):
            # Each row takes its noise from a place of its own.
            start = (start * 1_664_525 + 1_013_904_223) % _NOISE_BANK_SIZE
            grain, lit, out = noise[start:], light[row, left:right], pixels[row, left:right]
            for column in range(right - left):
                value = lit[column] + noise_step * np.float32(grain[column]) + np.float32(0.5)
                out[column] = np.int32(min(max(value, np.float32(0)), white))


@njit(cache=True, nogil=True, fastmath=True)
def _shade(pixels: Pixels, light: Light, transmission: Light, left: int, top: int) -> None:
    """Take away the light that a larva stops, and leave the noise."""
    first, last = max(left, 0), min(left + transmission.shape[1], pixels.shape[1])
    for row in range(max(top, 0), min(top + transmission.shape[0], pixels.shape[0])):
        lit, out, shade = light[row, first:], pixels[row, first:], transmission[row - top, first - left :]
        for column in range(last - first):
            value = np.float32(out[column]) - lit[column] * (np.float32(1) - shade[column])
            out[column] = np.int32(max(value + np.float32(0.5), np.float32(0)))
