"""What the larva makes of the light on the floor: which way it drifts, and whether a dark disc looms.

The retina is a lattice of places on the floor, which follows the head in whole steps. A place is only ever
compared with itself, so the larva's own swimming shows as no change at all.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from drivers.virtual.posture import Floats

SIDE = 25
SPACING_MM = 1.25  # a quarter of the finest grating
# Askew, or the edge of a grating along an axis of the arena would cross a whole row of places at once.
STEP_MM = cmath.rect(SPACING_MM, math.radians(31.7))
# Places are x + iy, in steps along the lattice's own axes.
PLACES = np.add.outer(1j * np.arange(SIDE), np.arange(SIDE)) - (1 + 1j) * (SIDE // 2)

MOTION_WEIGHTS = np.exp(-(np.abs(PLACES[1:-1, 1:-1] * SPACING_MM / 6.0) ** 2) / 2)
MOTION_MEMORY_S = 0.5
LONGEST_VOTE_S = 0.1  # so that one change of scene stays below LEAST_MOTION
LEAST_MOTION = 0.25
LEAST_MOVING_SPREAD_MM = 3.0  # anything smaller is an object, not the floor

ADAPTATION_S = 1.0
LEAST_CONTRAST = 0.1
NEW_SCENE_SHARE = 0.15  # of the retina, changing at once
LOOM_DIAMETER_MM = 6.0
LOOM_SIZES, LOOM_GROWTH = 3, 1.15  # it must be seen at this many sizes, each this much larger than the last
LOOM_RANGE_MM = 13.0


class Floor(NamedTuple):
    """What the projector shows on the floor, as functions of the animal's time."""

    picture_number_at: Callable[[float], int]
    brightness_at: Callable[[Floats, float], Floats]


class Vision:
    """A larva's view of the floor, which detects whole-field drift and looming discs."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._centre = 0j  # in whole steps from the arena's centre
        self._points_mm = _points_mm(self._centre)
        self._picture_number = 0  # the black from before the first stimulus image
        self._light = np.zeros((SIDE, SIDE))
        self._changed_s = 0.0
        self._motion = 0j
        self._dimming = np.zeros((SIDE, SIDE))  # below the light that each place is used to
        self._disc_sizes_mm: list[float] = []

    def look(self, head_mm: complex, time_s: float) -> complex | None:
        """Sample the floor around the head. Returns the arena x + iy of a looming disc, or None."""
        loom_mm = None
        number = self._floor.picture_number_at(time_s)
        if number != self._picture_number:
            self._picture_number = number
            before, self._light = self._light, self._floor.brightness_at(self._points_mm, time_s)
            if (change := self._light - before).any():
                elapsed_s, self._changed_s = time_s - self._changed_s, time_s
                self._motion *= math.exp(-elapsed_s / MOTION_MEMORY_S)
                self._motion += _drift(before, change) * min(elapsed_s, LONGEST_VOTE_S) / MOTION_MEMORY_S
                loom_mm = self._loom_mm(change, elapsed_s)
        if abs(off_centre := head_mm / STEP_MM - self._centre) > 1.2:
            self._move(round(off_centre.real), round(off_centre.imag), time_s)
        return loom_mm

    def drift_deg(self, time_s: float) -> float | None:
        """The direction in the arena in which the floor has lately drifted; None if it has not."""
        strength = abs(self._motion) * math.exp((self._changed_s - time_s) / MOTION_MEMORY_S)
        return math.degrees(cmath.phase(self._motion * STEP_MM)) if strength > LEAST_MOTION else None

    def _move(self, columns: int, rows: int, time_s: float) -> None:
        self._centre += complex(columns, rows)
        self._points_mm = _points_mm(self._centre)
        self._light = self._floor.brightness_at(self._points_mm, time_s)
        dimming, self._dimming = self._dimming, np.zeros((SIDE, SIDE))
        self._dimming[_overlap(-rows), _overlap(-columns)] = dimming[_overlap(rows), _overlap(columns)]

    def _loom_mm(self, change: Floats, elapsed_s: float) -> complex | None:
        self._dimming = self._dimming * math.exp(-elapsed_s / ADAPTATION_S) - change
        if np.count_nonzero(np.abs(change) > LEAST_CONTRAST) > NEW_SCENE_SHARE * change.size:
            self._dimming[:] = 0
        sizes_mm, disc = self._disc_sizes_mm, _dark_disc(self._dimming)
        if disc is None:
            sizes_mm.clear()
            return None
        centre, diameter_mm = disc
        if not sizes_mm or diameter_mm >= LOOM_GROWTH * sizes_mm[-1]:
            sizes_mm.append(diameter_mm)
        if len(sizes_mm) < LOOM_SIZES or diameter_mm < LOOM_DIAMETER_MM:
            return None
        sizes_mm.clear()
        return (self._centre + centre) * STEP_MM


def _points_mm(centre: complex) -> Floats:
    return ((PLACES + centre) * STEP_MM)[..., None].view(np.float64)


def _overlap(steps: int) -> slice:
    return slice(max(steps, 0), max(SIDE + steps, 0))


def _drift(before: Floats, change: Floats) -> complex:
    """The mean direction of the local motion: of length 1 if it is the same everywhere.

    Summed over neighbours, a Reichardt correlator's products come to the change times the slope.
    """
    # Unblurred, a sharp edge would always seem to slope along the lattice or its diagonals.
    light = cv2.GaussianBlur(before + change / 2, (5, 5), 1.0)
    slope = light[1:-1, 2:] - light[1:-1, :-2] + 1j * (light[2:, 1:-1] - light[:-2, 1:-1])
    votes = (slope * (change[1:-1, 1:-1] * -MOTION_WEIGHTS)).ravel()
    sizes = np.abs(votes)
    if (total := sizes.sum()) < 1e-3:
        return 0j
    places = PLACES[1:-1, 1:-1].ravel()
    spread = math.sqrt(sizes @ np.abs(places - sizes @ places / total) ** 2 / total)
    return complex(votes.sum() / total) if spread * SPACING_MM > LEAST_MOVING_SPREAD_MM else 0j


def _dark_disc(dimming: Floats) -> tuple[complex, float] | None:
    """The centre and diameter of what has dimmed, if it is a disc and little else has brightened."""
    places = PLACES[dimming > LEAST_CONTRAST]
    if len(places) < 4 or len(places) < 4 * np.count_nonzero(dimming < -LEAST_CONTRAST):
        return None
    centre = complex(places.mean())
    squares = (places - centre) ** 2
    spread = float(np.abs(squares).mean())  # half a disc's radius squared
    solid = len(places) > 0.7 * math.tau * spread
    is_round = abs(squares.mean()) < 0.4 * spread
    diameter_mm = math.sqrt(8 * spread) * SPACING_MM
    in_view = abs(centre) * SPACING_MM < LOOM_RANGE_MM and diameter_mm < 2 * LOOM_RANGE_MM
    return (centre, diameter_mm) if solid and is_round and in_view else None
