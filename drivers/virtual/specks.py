"""Dust and paramecia as the camera sees them: Gaussian spots of darkness."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from compiling.kernels import njit
from drivers.virtual.posture import Floats
from drivers.virtual.prey import Paramecia, sorted_span
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import PIXEL_BLUR_PX
from drivers.virtual.truth import TrueObject
from drivers.virtual.view import Exposure, Optics, mapped

SIGMAS_ACROSS = 4  # an ellipse is this many of its own standard deviations long
MARGIN_MM = 0.5  # a speck this far outside the image may still reach into it


class Specks:
    """The paramecia and dust in the arena, and dust on the lens. Paramecia are numbered before dust."""

    def __init__(self, settings: VirtualSettings, optics: Optics, prey: Paramecia, rng: Generator) -> None:
        self._optics, self._prey = optics, prey
        self._reach_mm = math.hypot(*optics.centre_px) * optics.mm_per_px + MARGIN_MM
        count = round(settings.dust_per_mm2 * settings.arena_mm**2)
        self._dust_mm = np.asfortranarray(rng.uniform(-1, 1, (count, 2)) * settings.arena_mm / 2)
        self._dust_mm[:, 0].sort()
        dust_short_mm = rng.lognormal(math.log(0.018), 0.4, count)
        dust_long_mm = dust_short_mm * rng.uniform(1, 2.2, count)
        self._angles = np.concatenate([np.zeros(prey.count), rng.uniform(0, np.pi, count)])

        long_mm = np.concatenate([prey.lengths_mm / SIGMAS_ACROSS, dust_long_mm])
        short_mm = np.concatenate([prey.widths_mm / SIGMAS_ACROSS, dust_short_mm])
        opacities = np.concatenate([prey.opacities, rng.uniform(0.1, 0.6, count)])
        blur_px2 = PIXEL_BLUR_PX**2 + (np.pad(prey.defocus_mm, (0, count)) / optics.mm_per_px) ** 2
        self._sizes_mm = SIGMAS_ACROSS * np.column_stack([long_mm, short_mm])
        long_px, short_px = long_mm / optics.mm_per_px, short_mm / optics.mm_per_px
        # Blur spreads a speck and conserves its darkness.
        self._shapes = np.column_stack(
            [opacities * long_px * short_px, long_px**2 + blur_px2, short_px**2 + blur_px2]
        )
        variances_px2 = (
            PIXEL_BLUR_PX**2 + (rng.uniform(0.02, 0.08, settings.lens_dust) / optics.mm_per_px) ** 2
        )
        places_px = rng.uniform(0, 2 * optics.centre_px, (settings.lens_dust, 2))
        depths = rng.uniform(0.05, 0.4, settings.lens_dust)
        self._on_lens = np.column_stack([places_px, depths, variances_px2, 0 * depths, variances_px2])

    def spots(self, exposure: Exposure) -> Floats:
        """The specks in one frame, (n, 6): x, y, depth, and the covariance's xx, xy and yy, in pixels."""
        optics = self._optics
        numbers, places_mm, velocities_mm_s = self._near(exposure.stage_mm, exposure.middle_s)
        spots = _spots(
            numbers,
            places_mm,
            velocities_mm_s,
            exposure.close_s - exposure.open_s,
            exposure.stage_mm,
            exposure.stage_travel_mm,
            optics.px_from_mm,
            self._shapes,
            self._angles,
            optics.centre_px,
            MARGIN_MM / optics.mm_per_px,
        )
        return np.vstack([spots, self._on_lens]) if len(self._on_lens) else spots

    def objects(self, stage_mm: Floats, time_s: float) -> list[TrueObject]:
        """The true paramecia and dust in and around the field of a camera at `stage_mm`."""
        numbers, places_mm, velocities_mm_s = self._near(stage_mm, time_s)
        darkness, long_px2, short_px2 = self._shapes[numbers].T
        contrasts = darkness / np.sqrt(long_px2 * short_px2)
        rows = np.column_stack([places_mm, velocities_mm_s, self._sizes_mm[numbers], contrasts])
        return [
            TrueObject(number, number < self._prey.count, *row)
            for number, row in zip(numbers.tolist(), rows.tolist(), strict=True)
        ]

    def _near(self, stage_mm: Floats, time_s: float) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The numbers, places and velocities of the specks in and around the camera's field."""
        prey = self._prey.near(stage_mm, self._reach_mm, time_s)
        return _with_dust(*prey, self._dust_mm, self._prey.count, stage_mm, self._reach_mm)


@njit(cache=True, nogil=True)
def _with_dust(
    prey: NDArray[np.int64],
    prey_mm: Floats,
    prey_mm_s: Floats,
    dust_mm: Floats,
    first_number: int,
    stage_mm: Floats,
    reach_mm: float,
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Add the dust within reach to the prey's numbers, places and velocities. It is sorted by x."""
    first, last = sorted_span(dust_mm[:, 0], stage_mm[0] - reach_mm, stage_mm[0] + reach_mm)
    most, found = len(prey) + last - first, len(prey)
    numbers, places_mm, velocities_mm_s = np.empty(most, np.int64), np.empty((most, 2)), np.zeros((most, 2))
    for row in range(len(prey)):
        numbers[row] = prey[row]
        for axis in range(2):
            places_mm[row, axis], velocities_mm_s[row, axis] = prey_mm[row, axis], prey_mm_s[row, axis]
    for speck in range(first, last):
        if abs(dust_mm[speck, 1] - stage_mm[1]) < reach_mm:
            numbers[found] = first_number + speck
            places_mm[found, 0], places_mm[found, 1] = dust_mm[speck, 0], dust_mm[speck, 1]
            found += 1
    return numbers[:found], places_mm[:found], velocities_mm_s[:found]


@njit(cache=True, nogil=True)
def _spots(
    numbers: NDArray[np.int64],
    places_mm: Floats,
    velocities_mm_s: Floats,
    exposure_s: float,
    stage_mm: Floats,
    stage_travel_mm: Floats,
    px_from_mm: Floats,
    shapes: Floats,
    angles: Floats,
    middle_px: Floats,
    margin_px: float,
) -> Floats:
    spots, found = np.empty((len(numbers), 6)), 0
    stage_dx, stage_dy = mapped(px_from_mm, stage_travel_mm[0], stage_travel_mm[1])
    for speck in range(len(numbers)):
        x, y = mapped(px_from_mm, places_mm[speck, 0] - stage_mm[0], places_mm[speck, 1] - stage_mm[1])
        if max(abs(x) - middle_px[0], abs(y) - middle_px[1]) > margin_px:
            continue
        number, x, y = numbers[speck], middle_px[0] + x, middle_px[1] + y
        x_px_s, y_px_s = mapped(px_from_mm, velocities_mm_s[speck, 0], velocities_mm_s[speck, 1])
        angle = math.atan2(y_px_s, x_px_s) if x_px_s != 0 or y_px_s != 0 else angles[number]
        cos, sin = math.cos(angle), math.sin(angle)
        round_px2, extra_px2 = shapes[number, 2], shapes[number, 1] - shapes[number, 2]
        # Travel across the image smears a speck by the variance of a uniform streak.
        dx, dy = x_px_s * exposure_s - stage_dx, y_px_s * exposure_s - stage_dy
        xx = round_px2 + extra_px2 * cos * cos + dx * dx / 12
        xy = extra_px2 * cos * sin + dx * dy / 12
        yy = round_px2 + extra_px2 * sin * sin + dy * dy / 12
        spot = (x, y, shapes[number, 0] / math.sqrt(xx * yy - xy * xy), xx, xy, yy)
        for column in range(6):
            spots[found, column] = spot[column]
        found += 1
    return spots[:found]
