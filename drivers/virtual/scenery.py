"""What lies still around the virtual larva: a dark field, graded light, scratches, rims, mirroring walls."""

import math
from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from drivers.virtual import backdrops
from drivers.virtual.backdrops import Backdrop, Wall
from drivers.virtual.posture import Floats
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import Light, Shadow
from drivers.virtual.view import Exposure, Optics

DARK_WATER = 0.1  # the share of `brightness_grey` that an empty dark field has
SCATTERING = 1.2  # of what a thing takes from the light, a dark field shows this much: enough to burn out
_TEXEL_MM, _TILE_MM = 0.05, 50.0  # the floor's pattern repeats, mirrored, after about a tile
_GRADIENT_MM = 10.0
_BETWEEN_RIMS_MM = 3.0
_MIRRORED_WITHIN_MM, _MIRROR_BLUR_MM = 8.0, 0.04


class Scenery:
    """The light that comes from the empty floor, as a share of full light, and reflections in the walls."""

    def __init__(self, settings: VirtualSettings, optics: Optics, rng: Generator) -> None:
        self._settings, self._optics = settings, optics
        size_px = np.array([optics.format.width_px, optics.format.height_px])
        is_plain = not (settings.gradient or settings.scratches_per_cm2 or settings.flecks_per_cm2)
        self._tile = None if is_plain and not settings.rim_mm else _draw_tile(settings, rng)
        self._light = np.zeros((0, 0), np.float32)
        if self._tile is not None or settings.field == "dark":
            self._light = np.full(size_px[::-1], _water(settings), np.float32)
        # The floor has no detail finer than a texel, so it is moved at that size and then enlarged.
        self._cells = np.clip(size_px * optics.mm_per_px / _TEXEL_MM, 1, size_px).astype(int)
        self._cell_px = size_px / self._cells
        self._seen_from = [math.nan]

    def light(self, exposure: Exposure) -> Light:
        """The floor's light in each pixel, in a reused array. It is empty for a plain bright field."""
        if self._tile is None:
            return self._light
        if (seen_from := [*exposure.stage_mm, *exposure.stage_travel_mm]) != self._seen_from:
            self._seen_from, optics = seen_from, self._optics
            instants = 1 + int(np.abs(exposure.stage_travel_mm).max() / (2 * _TEXEL_MM))
            cells = np.zeros(self._cells[::-1], np.float32)
            for share in (np.arange(instants) + 0.5) / instants - 0.5:
                stage_mm = exposure.stage_mm + share * exposure.stage_travel_mm
                first_mm = optics.to_mm((self._cell_px - 1) / 2, stage_mm) + len(self._tile) / 2 * _TEXEL_MM
                cells += cv2.warpAffine(
                    self._tile,
                    np.column_stack([optics.mm_from_px * self._cell_px, first_mm]) / _TEXEL_MM,
                    cells.shape[::-1],
                    flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
                    borderMode=cv2.BORDER_REFLECT,
                )
            cv2.resize(cells / instants, self._light.shape[::-1], self._light)
        return self._light

    def reflections(self, shadows: list[Shadow], stage_mm: Floats) -> Iterator[Shadow]:
        """The faint, blurred images of these larvae in the walls that they are near."""
        if not self._settings.reflection:
            return
        optics, half_mm = self._optics, self._settings.arena_mm / 2
        for shadow in shadows:
            corner_px, size_px = np.array(shadow[1:]), np.array(shadow.transmission.shape[::-1])
            middle_mm = optics.to_mm(corner_px + size_px / 2, stage_mm)
            for axis in np.flatnonzero(np.abs(middle_mm) > half_mm - _MIRRORED_WITHIN_MM):
                normal = np.eye(2)[axis] * math.copysign(1, middle_mm[axis])
                mirror = optics.px_from_mm @ (np.eye(2) - 2 * np.outer(normal, normal)) @ optics.mm_from_px
                wall_px = optics.to_px(half_mm * normal, stage_mm)
                shift_px = wall_px + mirror @ (corner_px - wall_px)
                corners_px = size_px * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) @ mirror.T + shift_px
                first_px = np.floor(corners_px.min(axis=0)).astype(int)
                darkness = cv2.warpAffine(
                    self._settings.reflection * (1 - shadow.transmission),
                    np.column_stack([mirror, shift_px - first_px]),
                    np.ceil(corners_px.max(axis=0) - first_px).astype(int).tolist(),
                )
                image = Shadow(np.asarray(1 - darkness, np.float32), *first_px.tolist())
                yield image.blurred(_MIRROR_BLUR_MM / optics.mm_per_px)


def _water(settings: VirtualSettings) -> float:
    return DARK_WATER * settings.brightness_grey / 255 if settings.field == "dark" else 1.0


def _draw_tile(settings: VirtualSettings, rng: Generator) -> Light:
    """The floor's light on a square about the arena's centre."""
    pitch_mm = settings.rim_mm + _BETWEEN_RIMS_MM
    # An odd number of rims, so that one lies in the middle and none is cut by the tile's edge.
    side_mm = pitch_mm * (int(_TILE_MM / pitch_mm) | 1) if settings.rim_mm else _TILE_MM
    side, area_cm2 = round(side_mm / _TEXEL_MM), side_mm**2 / 100
    backdrop = Backdrop(rng, (side, side), _TEXEL_MM)
    clouds = backdrops.clouds(backdrop, _GRADIENT_MM)
    lamp = np.exp(settings.gradient * (clouds - clouds.max()))
    things = backdrops.draw_scratches(backdrop, round(settings.scratches_per_cm2 * area_cm2))
    things += backdrops.draw_specks(backdrop, round(settings.flecks_per_cm2 * area_cm2))
    if settings.rim_mm:
        rim = Wall(complex(side_mm, side_mm) / 2, settings.rim_mm / 2, pitch_mm)
        things += np.maximum(backdrops.draw_wall(backdrop, rim), 0)
    clear = cv2.GaussianBlur(np.exp(-things), (0, 0), 0.7)
    light = _water(settings) * lamp + SCATTERING * (1 - clear) if settings.field == "dark" else lamp * clear
    return np.asarray(light, np.float32)
