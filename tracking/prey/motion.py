"""Velocities over the ground, from a camera whose own path is only roughly known.

Each object moves in a straight line, and each frame is off by a shift common to all its objects. Both are
fitted at once by least squares. That leaves a common velocity open while the gantry moves throughout, and
objects that lie still settle it. Places are complex numbers, x + iy, in millimetres; NaN where not seen.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Flags = NDArray[np.bool_]

SWIMMING_MM_S = 1.0  # the spread of swimmers' velocities along each axis
CONVINCING_ODDS = 2.0


class Lines(NamedTuple):
    """A straight line through each object's places."""

    end_mm: Points  # at time 0
    velocity_mm_s: Points
    error_mm_s: Floats  # the standard error along each axis


class Registration(NamedTuple):
    """The error in the camera's position in each frame, as fitted from the objects in view."""

    shifts_mm: Points  # to take from each frame's places
    error_mm_s: float  # of the velocity that is common to all objects
    anchors: int  # the still objects that it rests on


def fit_lines(times_s: Floats, places: Points, error_mm: Floats) -> Lines:
    """Fit a constant velocity to each row of `places`, (objects, frames). NaN for one seen only once."""
    seen = np.isfinite(places)
    count = seen.sum(axis=1)
    mean_s, mean_mm = seen @ times_s / count, np.nansum(places, axis=1) / count
    offsets_s = seen * (times_s - mean_s[:, None])
    offsets_mm = np.where(seen, places - mean_mm[:, None], 0)
    spread_s2 = np.where(count > 1, (offsets_s**2).sum(axis=1), np.nan)
    velocity = (offsets_s * offsets_mm).sum(axis=1) * (1 / spread_s2)
    misfit_mm2 = (np.abs(offsets_mm - velocity[:, None] * offsets_s) ** 2).sum(axis=1)
    variance_mm2 = np.maximum(error_mm**2, misfit_mm2 / np.maximum(2 * count - 4, 1))
    return Lines(mean_mm - np.nan_to_num(velocity) * mean_s, velocity, np.sqrt(variance_mm2 / spread_s2))


def register(
    times_s: Floats, places: Points, error_mm: Floats, stage_error_mm: Floats, still_odds: Floats
) -> Registration:
    """Fit the shift that each frame's objects have in common, from `places`, (objects, frames).

    `error_mm` is of each object's places, and `stage_error_mm` of each frame's gantry position.
    `still_odds` are those of each object lying still, before its velocity is known.
    """
    nothing = np.zeros(len(places), bool)
    free = _solve(times_s, places, error_mm, stage_error_mm, nothing)
    # What swerves, or runs into another object, says less about the camera.
    lines = fit_lines(times_s, places - free.shifts_mm, error_mm)
    error_mm = np.fmax(error_mm, lines.error_mm_s * np.std(times_s) * np.sqrt(len(times_s)) / 2)
    free = _solve(times_s, places, error_mm, stage_error_mm, nothing)
    still = _still(fit_lines(times_s, places - free.shifts_mm, error_mm), free.error_mm_s, still_odds)
    return _solve(times_s, places, error_mm, stage_error_mm, still)


def _solve(
    times_s: Floats, places: Points, error_mm: Floats, stage_error_mm: Floats, still: Flags
) -> Registration:
    precision = np.diag(1 / stage_error_mm**2)
    pull = np.zeros(len(times_s), complex)
    for path, error, is_still in zip(places, error_mm, still, strict=True):
        seen = np.isfinite(path)
        basis = np.column_stack([seen * 1.0] if is_still else [seen, seen * times_s])
        weight = (np.diag(seen) - basis @ np.linalg.pinv(basis)) / error**2
        precision += weight
        pull += weight @ np.where(seen, path - path[seen][0], 0)
    covariance = np.linalg.inv(precision)
    slope = (times_s - times_s.mean()) / (np.var(times_s) * len(times_s))
    return Registration(covariance @ pull, float(np.sqrt(slope @ covariance @ slope)), int(still.sum()))


def _still(lines: Lines, common_error_mm_s: float, still_odds: Floats) -> Flags:
    """The objects that share one velocity which the gantry's error can explain, if chance cannot."""
    velocity, variance = lines.velocity_mm_s, lines.error_mm_s**2
    if not len(velocity):
        return np.zeros(0, bool)
    odds = still_odds / _density(velocity, SWIMMING_MM_S**2)
    # Row i supposes that object i is still, and holds the odds that each other one then is.
    alike = odds * _density(velocity - velocity[:, None], variance + variance[:, None], tail=8)
    np.fill_diagonal(alike, 0)
    evidence = np.log(odds * _density(velocity, variance + common_error_mm_s**2)) + np.log1p(alike).sum(
        axis=1
    )
    best = int(np.argmax(evidence))
    still = alike[best] > 1
    still[best] = True
    rival = evidence[~still].max(initial=0.0)  # 0 is the evidence for nothing being still
    return np.asarray(still & (evidence[best] - rival > np.log(CONVINCING_ODDS)))


def _density(velocity: Points, variance: Floats | float, tail: float = 4) -> Floats:
    """Student's t in two dimensions, with `tail` degrees of freedom."""
    return np.asarray(
        (1 + np.abs(velocity) ** 2 / (tail * variance)) ** (-tail / 2 - 1) / (2 * np.pi * variance)
    )
