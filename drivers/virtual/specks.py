"""Dust and paramecia as the camera sees them: Gaussian spots of darkness."""

import math

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.virtual.posture import Floats
from drivers.virtual.prey import Paramecia
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import PIXEL_BLUR_PX
from drivers.virtual.truth import TrueObject
from drivers.virtual.view import Exposure, Optics

SIGMAS_ACROSS = 4  # an ellipse is this many of its own standard deviations long
MARGIN_MM = 0.5  # a speck this far outside the image may still reach into it


class Specks:
    """Paramecia have the first numbers, and dust those that follow."""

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

    def spots(self, exposure: Exposure) -> Floats:
        """Rows of x, y, depth and the covariance's xx, xy and yy, in pixels."""
        optics = self._optics
        numbers, places_mm, velocities_mm_s = self._near(exposure.stage_mm, exposure.middle_s)
        travels_mm = velocities_mm_s * (exposure.close_s - exposure.open_s) - exposure.stage_travel_mm
        return _spots(
            numbers,
            optics.to_px(places_mm, exposure.stage_mm),
            velocities_mm_s @ optics.px_from_mm.T,
            travels_mm @ optics.px_from_mm.T,
            self._shapes,
            self._angles,
            optics.centre_px,
            MARGIN_MM / optics.mm_per_px,
        )

    def objects(self, stage_mm: Floats, time_s: float) -> list[TrueObject]:
        numbers, places_mm, velocities_mm_s = self._near(stage_mm, time_s)
        darkness, long_px2, short_px2 = self._shapes[numbers].T
        contrasts = darkness / np.sqrt(long_px2 * short_px2)
        rows = np.column_stack([places_mm, velocities_mm_s, self._sizes_mm[numbers], contrasts])
        return [
            TrueObject(number, number < self._prey.count, *row)
            for number, row in zip(numbers.tolist(), rows.tolist(), strict=True)
        ]

    def _near(self, stage_mm: Floats, time_s: float) -> tuple[NDArray[np.int64], Floats, Floats]:
        """Numbers, places and velocities."""
        reach_mm = self._reach_mm
        prey = self._prey.near(stage_mm, reach_mm, time_s)
        first, last = self._dust_mm[:, 0].searchsorted((stage_mm[0] - reach_mm, stage_mm[0] + reach_mm))
        dust = first + (np.abs(self._dust_mm[first:last, 1] - stage_mm[1]) < reach_mm).nonzero()[0]
        return (
            np.concatenate([prey.numbers, self._prey.count + dust]),
            np.concatenate([prey.places_mm, self._dust_mm[dust]]),
            np.concatenate([prey.velocities_mm_s, np.zeros((len(dust), 2))]),
        )


@njit(cache=True, nogil=True)
def _spots(
    numbers: NDArray[np.int64],
    centres_px: Floats,
    courses: Floats,
    travels_px: Floats,
    shapes: Floats,
    angles: Floats,
    middle_px: Floats,
    margin_px: float,
) -> Floats:
    spots, found = np.empty((len(numbers), 6)), 0
    for speck in range(len(numbers)):
        number, x, y = numbers[speck], centres_px[speck, 0], centres_px[speck, 1]
        if max(abs(x - middle_px[0]) - middle_px[0], abs(y - middle_px[1]) - middle_px[1]) > margin_px:
            continue
        swims = courses[speck, 0] != 0 or courses[speck, 1] != 0
        angle = math.atan2(courses[speck, 1], courses[speck, 0]) if swims else angles[number]
        cos, sin = math.cos(angle), math.sin(angle)
        round_px2, extra_px2 = shapes[number, 2], shapes[number, 1] - shapes[number, 2]
        # Travel across the image smears a speck by the variance of a uniform streak.
        dx, dy = travels_px[speck, 0], travels_px[speck, 1]
        xx = round_px2 + extra_px2 * cos * cos + dx * dx / 12
        xy = extra_px2 * cos * sin + dx * dy / 12
        yy = round_px2 + extra_px2 * sin * sin + dy * dy / 12
        spot = (x, y, shapes[number, 0] / math.sqrt(xx * yy - xy * xy), xx, xy, yy)
        for column in range(6):
            spots[found, column] = spot[column]
        found += 1
    return spots[:found]
