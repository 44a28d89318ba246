"""How far the camera has moved from frame to frame, by the dust and grain of the floor."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from tracking.larva.numerics import Floats
from tracking.odometry.landmarks import (
    FEWEST_VOTES,
    HORIZON_S,
    LANDMARK,
    SWIMS_MM_S,
    Disc,
    Optics,
    Sighting,
    anchor,
    count_votes,
    learn_velocities,
    look,
    scan,
)
from tracking.odometry.patches import HALF_CELLS, Image

CELL_MM = 0.04
MOST_LANDMARKS, MOST_DIRT = 20, 256
NO_LARVA = Disc(0j, 0.0)
_GRID_POINTS = 33
_TILE_HALF_CELLS = 32
# A frame is scanned for new landmarks in this time: at the start, while they are few, and otherwise.
_FIRST_SCAN_S, _HASTY_SCAN_S, _SCAN_S = 0.1, 0.4, 1.0
_FEW, _LONGEST_STEP_S = 8, 1 / 50
_NEAR_CELLS = 3
# Every so often the fastest swimmer gives up its place, which dust may then take.
_TURNOVER_S = 0.2
_SLOW_MM_S = 10.0  # any faster, and a lens's distortion would pass for swimming
# How far a gantry may still swing after it has stopped, how soon that fades, and what is left.
_RINGING_MM, _RINGING_S, _STILL_MM = 0.05, 0.07, 0.002

ToOffset = Callable[[Floats, Floats], tuple[Floats, Floats]]


class FloorTracker:
    """Measures the camera's place, as arena x + iy in mm, by landmarks on the floor.

    For each frame call `find`, and then `settle` with the place that was decided on.
    """

    def __init__(self, width_px: int, height_px: int, to_offset_mm: ToOffset, dtype: DTypeLike) -> None:
        """`to_offset_mm` takes pixels to the arena, relative to the camera's centre."""
        self.gain = 1 + 0j  # the camera's true travel, over what `to_offset_mm` makes of it
        self._optics = _optics(width_px, height_px, to_offset_mm)
        self._landmarks = np.zeros(MOST_LANDMARKS, LANDMARK)
        self._dirt_px = np.full(MOST_DIRT, complex(math.nan, math.nan))
        self._half, self._tiles_px = _tiles(width_px, height_px, self._optics.bin_px)
        self._tiles_scanned = 0
        self._tiles_due = 0.0
        self._time_s = self._turnover_s = -math.inf
        self._sighting: Sighting | None = None
        self._camera_mm = 0j
        blank = np.zeros((height_px, width_px), dtype)  # to load the kernels
        self.find(blank, 0.0, 0j, 0.0)
        self.settle(blank, 0.0, 0j, 1.0, NO_LARVA)
        self._time_s, self._tiles_scanned = -math.inf, 0

    def find(self, pixels: Image, time_s: float, expected_mm: complex, reach_mm: float) -> Sighting | None:
        """Where the camera is, if the floor tells: near `expected_mm`, or else within `reach_mm` of it."""
        sighting = self._vote(pixels, time_s, expected_mm, _NEAR_CELLS)
        if sighting is None and self._count_lost() >= FEWEST_VOTES:
            reach = math.ceil(reach_mm / (self._optics.bin_px * self._optics.mm_per_px))
            rough = self._vote(pixels, time_s, expected_mm, reach)
            near_mm = rough.camera_mm if rough else expected_mm
            sighting = self._vote(pixels, time_s, near_mm, _NEAR_CELLS)
        self._sighting = sighting
        return sighting

    def settle(self, pixels: Image, time_s: float, camera_mm: complex, rested_s: float, larva: Disc) -> None:
        """Tie the landmarks to the camera's final place in this frame, and scan for new ones.

        `rested_s` is for how long the gantry should have stood still, or 0 if it has moved.
        """
        marks, optics, was_seen = self._landmarks, self._optics, self._sighting is not None
        self._learn_velocities(time_s, rested_s)
        anchor(marks, self._dirt_px, optics.mm_per_px, time_s, camera_mm, was_seen, rested_s > 0, larva)
        self._camera_mm = camera_mm
        count = np.count_nonzero(marks["used"])
        if count == MOST_LANDMARKS and time_s - self._turnover_s > _TURNOVER_S:
            speeds_mm_s = np.abs(marks["velocity_mm_s"])
            marks["used"][speeds_mm_s.argmax()] = speeds_mm_s.max() < SWIMS_MM_S
            self._turnover_s = time_s
        scan_s = _HASTY_SCAN_S if count < _FEW else _SCAN_S
        scan_s = _FIRST_SCAN_S if self._tiles_scanned < len(self._tiles_px) else scan_s
        self._tiles_due += min(time_s - self._time_s, _LONGEST_STEP_S) / scan_s * len(self._tiles_px)
        self._time_s = time_s
        while self._tiles_due >= 1:
            tile_px = self._tiles_px[self._tiles_scanned % len(self._tiles_px)]
            scan(marks, self._dirt_px, pixels, optics, tile_px, self._half, time_s, camera_mm, larva)
            self._tiles_due, self._tiles_scanned = self._tiles_due - 1, self._tiles_scanned + 1

    def _learn_velocities(self, time_s: float, rested_s: float) -> None:
        """Measure landmarks' velocities against the floor and the resting gantry, as each is trusted."""
        sighting, ringing_mm = self._sighting, _RINGING_MM * math.exp(-rested_s / _RINGING_S) + _STILL_MM
        if sighting and abs(sighting.camera_mm - self._camera_mm) < _SLOW_MM_S * (time_s - self._time_s):
            drift_mm = sighting.doubt_mm_s * HORIZON_S
            still = drift_mm**2 / (drift_mm**2 + ringing_mm**2) if rested_s else 0.0
            camera_mm = sighting.camera_mm + still * (self._camera_mm - sighting.camera_mm)
            learn_velocities(
                self._landmarks, time_s, camera_mm, (drift_mm + still * (ringing_mm - drift_mm)) / HORIZON_S
            )
        elif rested_s:
            learn_velocities(self._landmarks, time_s, self._camera_mm, ringing_mm / HORIZON_S)

    def _vote(self, pixels: Image, time_s: float, near_mm: complex, reach: int) -> Sighting | None:
        optics = self._optics
        look(self._landmarks, self._dirt_px, pixels, optics, self.gain, time_s, near_mm, reach)
        sighting = count_votes(self._landmarks, optics.bin_px * optics.mm_per_px, time_s)
        marks = self._landmarks
        # Now and then the fewest spots of noise agree by chance. They have seldom been found before.
        if sighting.landmarks == FEWEST_VOTES and marks["sightings"][marks["agrees"]].sum() < FEWEST_VOTES:
            marks["agrees"] = False
            return None
        return sighting if sighting.landmarks else None

    def _count_lost(self) -> int:
        marks = self._landmarks
        return int(np.count_nonzero(marks["used"] & (marks["sightings"] > 0) & ~marks["stays"]))


def _optics(width_px: int, height_px: int, to_offset_mm: ToOffset) -> Optics:
    x_px, y_px = (np.linspace(0, size - 1, _GRID_POINTS) for size in (width_px, height_px))
    x_mm, y_mm = to_offset_mm(*np.meshgrid(x_px, y_px))
    offsets_mm, middle = x_mm + 1j * y_mm, _GRID_POINTS // 2
    across_mm = (offsets_mm[middle, middle + 1] - offsets_mm[middle, middle - 1]) / (2 * x_px[1])
    down_mm = (offsets_mm[middle + 1, middle] - offsets_mm[middle - 1, middle]) / (2 * y_px[1])
    px_from_mm = np.linalg.inv([[across_mm.real, down_mm.real], [across_mm.imag, down_mm.imag]])
    mm_per_px = float(abs(across_mm))
    return Optics(
        max(round(CELL_MM / mm_per_px), 1),
        mm_per_px,
        offsets_mm,
        complex(x_px[1], y_px[1]),
        complex(*px_from_mm[:, 0]),
        complex(*px_from_mm[:, 1]),
    )


def _tiles(width_px: int, height_px: int, bin_px: int) -> tuple[int, list[complex]]:
    """The scan tiles' half-width in cells, and their centres, shuffled so that landmarks are scattered."""
    half = min(_TILE_HALF_CELLS, min(width_px, height_px) // (2 * bin_px) - 4)
    if half <= HALF_CELLS:
        return half, []
    margin_px, step_px = (half + 2) * bin_px + 1, 2 * (half - HALF_CELLS) * bin_px
    across, down = (
        np.linspace(margin_px, size - 1 - margin_px, 1 + math.ceil((size - 2 * margin_px) / step_px))
        for size in (width_px, height_px)
    )
    return half, np.random.default_rng(0).permutation((across + 1j * down[:, None]).ravel()).tolist()
