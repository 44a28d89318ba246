"""From the frames before a bout to the objects around the fish."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracking.prey.body import body_mask
from tracking.prey.dirt import SensorDirt
from tracking.prey.landmarks import Landmarks
from tracking.prey.linking import link
from tracking.prey.motion import Flags, Floats, Points, Registration, fit_lines, register
from tracking.prey.spots import SPOT, Spots, find_spots

SAMPLES, SAMPLE_HZ = 6, 60.0
LEAST_SAMPLES = 3
MARGIN_MM = 0.6  # looked at beyond the circle, for objects on their way in
MOVING_MM_S = 0.15
# A moving gantry's estimated position is off by about this much, plus its travel in this time.
STAGE_ERROR_MM, STAGE_ERROR_S, RESTING_ERROR_MM = 0.02, 0.003, 1e-4


@dataclass(frozen=True, slots=True)
class View:
    """A frame, or a crop of one, and the pose in it. Arena places are complex numbers, x + iy."""

    time_s: float
    pixels: NDArray[Any]
    origin_px: tuple[int, int]  # of the top-left of `pixels`, in the whole frame
    midline_px: Floats  # in the whole frame: between the eyes, the swim bladder, then along the tail
    head_mm: complex
    heading_deg: float
    stage_mm: complex = 0j
    stage_moving: bool = False
    stage_settling: bool = False  # it has only just stopped, or perhaps not quite


@dataclass(frozen=True, slots=True)
class FoundObject:
    """An object near the fish, in the last view.

    Forward and left are the fish's, x and y are the arena's, and velocities are over the ground.
    """

    forward_mm: float
    left_mm: float
    x_mm: float
    y_mm: float
    forward_mm_s: float
    left_mm_s: float
    speed_mm_s: float
    velocity_error_mm_s: float
    moving: bool
    area_mm2: float
    length_mm: float
    contrast: float
    frames: int


@dataclass(frozen=True, slots=True)
class Survey:
    """The objects around the fish just before one bout, and how well they could be seen."""

    objects: list[FoundObject]  # nearest first
    coverage: float  # the share of the circle that the last view holds
    fish_mm_s: complex  # forward + i left
    stage_moving: bool
    anchors: int


def choose_samples(times_s: Sequence[float], onset_s: float, fps: float) -> list[int]:
    """The indices of the frames nearest to six moments 1/60 s apart that end at the onset.

    `times_s` must rise. The list is empty if no frame comes shortly before the onset.
    """
    times = np.asarray(times_s, float)
    before = times[times <= onset_s + 1e-6]
    if not len(before) or onset_s - before[-1] > (SAMPLES - 1) / SAMPLE_HZ + 1 / fps:
        return []
    moments = before[-1] - np.arange(SAMPLES) / SAMPLE_HZ
    first = int(np.searchsorted(before, moments[-1] - 0.5 / SAMPLE_HZ))
    return sorted({first + int(np.abs(before[first:] - moment).argmin()) for moment in moments})


class PreyFinder:
    """Finds the objects within `radius_mm` of the head before each bout.

    Give it a run's bouts in order: it learns what is dirt on the sensor, and what lies still nearby.
    """

    def __init__(
        self,
        mm_per_px: float,
        radius_mm: float,
        to_offset_mm: Callable[[Floats, Floats], tuple[Floats, Floats]],
    ) -> None:
        """`to_offset_mm` takes whole-frame pixels to arena offsets from the gantry's position."""
        self._mm_per_px, self._radius_mm, self._to_offset_mm = mm_per_px, radius_mm, to_offset_mm
        self._dirt = SensorDirt(mm_per_px)
        self._landmarks = Landmarks(radius_mm)

    def survey(self, views: Sequence[View]) -> Survey:
        """Find the objects and their velocities in one view or more, given in order of time."""
        last = views[-1]
        times_s = np.array([view.time_s - last.time_s for view in views])
        moving = np.array([view.stage_moving or view.stage_settling for view in views])
        stage_mm = _without_creep(np.array([view.stage_mm for view in views], complex), moving)
        spots = self._dirt.without([self._spots(view) for view in views], stage_mm)
        paths, seen = self._follow(times_s, spots, stage_mm, moving)
        error_mm = np.nanmedian(seen["error_mm"], axis=1)
        registration = self._register(times_s, paths, error_mm, stage_mm, moving)
        # The last view keeps its place, so that objects and pose agree.
        shifts_mm = registration.shifts_mm - registration.shifts_mm[-1]
        lines = fit_lines(times_s, paths - shifts_mm, error_mm)
        places = np.where(np.isfinite(paths[:, -1]), paths[:, -1], lines.end_mm)
        error_mm_s = np.hypot(lines.error_mm_s, registration.error_mm_s)
        speeds = np.abs(lines.velocity_mm_s)
        # An anchor was made still by the fit, which must not become its own proof.
        is_still = (speeds < MOVING_MM_S / 2) & (not moving.any())
        may_be_still = ~(speeds > MOVING_MM_S + 2 * error_mm_s)
        self._landmarks.remember(last.head_mm, places[may_be_still], is_still[may_be_still])

        to_fish = cmath.rect(1, -math.radians(last.heading_deg))
        offsets, velocities = (places - last.head_mm) * to_fish, lines.velocity_mm_s * to_fish
        objects = [
            FoundObject(
                forward_mm=float(offsets[each].real),
                left_mm=float(offsets[each].imag),
                x_mm=float(places[each].real),
                y_mm=float(places[each].imag),
                forward_mm_s=float(velocities[each].real),
                left_mm_s=float(velocities[each].imag),
                speed_mm_s=float(speeds[each]),
                velocity_error_mm_s=float(error_mm_s[each]),
                moving=bool(speeds[each] > max(MOVING_MM_S, 3 * lines.error_mm_s[each])),
                area_mm2=float(np.nanmedian(seen["area_mm2"][each])),
                length_mm=float(np.nanmedian(seen["length_mm"][each])),
                contrast=float(np.nanmedian(seen["contrast"][each])),
                frames=int(np.isfinite(paths[each]).sum()),
            )
            for each in np.argsort(np.abs(offsets))
            if abs(offsets[each]) <= self._radius_mm
        ]
        heads_mm = np.array([view.head_mm - view.stage_mm for view in views]) + stage_mm - shifts_mm
        fish_mm_s = fit_lines(times_s, heads_mm[None], np.zeros(1)).velocity_mm_s[0] * to_fish
        return Survey(
            objects,
            self._coverage(last),
            complex(fish_mm_s),
            any(view.stage_moving for view in views),
            registration.anchors,
        )

    def _spots(self, view: View) -> Spots:
        midline_px = view.midline_px - view.origin_px
        reach_px = (self._radius_mm + MARGIN_MM) / self._mm_per_px
        left, top = np.maximum(_head_px(view) - reach_px, 0).astype(int)
        right, bottom = np.maximum(_head_px(view) + reach_px + 1, 0).astype(int)
        pixels = view.pixels[top:bottom, left:right]
        if not pixels.size:
            return np.empty(0, SPOT)
        hidden = body_mask(pixels.shape, midline_px - (left, top), self._mm_per_px)
        spots = find_spots(pixels, self._mm_per_px, hidden)
        spots["x_px"] += left + view.origin_px[0]
        spots["y_px"] += top + view.origin_px[1]
        return spots

    def _follow(
        self, times_s: Floats, spots: list[Spots], stage_mm: Points, moving: Flags
    ) -> tuple[Points, Spots]:
        """Each object's place and spot in each view, NaN where it was not seen."""
        places = []
        for each, stage in zip(spots, stage_mm, strict=True):
            x_mm, y_mm = self._to_offset_mm(each["x_px"], each["y_px"])
            places.append(stage + x_mm + 1j * y_mm)
        tracks = link(times_s, places, [each["area_mm2"] for each in spots], moving)
        # What was gone two views before the bout may be anywhere by then, the fish's mouth included.
        lasting = (tracks >= 0).sum(axis=1) >= min(LEAST_SAMPLES, len(spots))
        tracks = tracks[lasting & (tracks[:, -2:] >= 0).any(axis=1)]
        paths, seen = np.full(tracks.shape, np.nan, complex), np.full(tracks.shape, np.nan, SPOT)
        for view, index in enumerate(tracks.T):
            found = index >= 0
            paths[found, view], seen[found, view] = places[view][index[found]], spots[view][index[found]]
        return paths, seen

    def _register(
        self, times_s: Floats, paths: Points, error_mm: Floats, stage_mm: Points, moving: Flags
    ) -> Registration:
        if len(times_s) < 2 or not moving.any():
            return Registration(np.zeros(len(times_s), complex), 0.0, 0)
        speeds = np.pad(np.abs(np.diff(stage_mm)) / np.diff(times_s), 1, mode="edge")
        stage_error_mm = STAGE_ERROR_MM + STAGE_ERROR_S * np.maximum(speeds[:-1], speeds[1:])
        odds = self._landmarks.odds_of_lying_still(np.nanmean(paths, axis=1))
        return register(times_s, paths, error_mm, np.where(moving, stage_error_mm, RESTING_ERROR_MM), odds)

    def _coverage(self, view: View) -> float:
        across = np.linspace(-0.99, 0.99, 100)
        x_px, y_px = (at + across * self._radius_mm / self._mm_per_px for at in _head_px(view))
        height, width = view.pixels.shape
        held = np.outer((y_px >= -1) & (y_px <= height), (x_px >= -1) & (x_px <= width))
        return float(held[np.hypot(across, across[:, None]) <= 1].mean())


def _head_px(view: View) -> Floats:
    """The head centre in the view's own pixels: the mean of both eyes and the swim bladder."""
    return np.asarray((2 * view.midline_px[0] + view.midline_px[1]) / 3 - view.origin_px)


def _without_creep(stage_mm: Points, moving: Flags) -> Points:
    """Remove, in place, the creep of a resting gantry's estimate, which is no motion of the camera."""
    for view in reversed(range(len(moving) - 1)):
        if not (moving[view] or moving[view + 1]) and abs(stage_mm[view] - stage_mm[view + 1]) < 0.1:
            stage_mm[view] = stage_mm[view + 1]
    return stage_mm
