"""The tail's midline: followed as a ridge from the swim bladder, then centred and smoothed."""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM
from tracking.larva.memory import scratch
from tracking.larva.numerics import Floats, Points, bare_kernel, clamp, kernel, length, unit
from tracking.larva.patches import Box, Patch, depth_inside
from tracking.larva.ridge import (
    MOST_POINTS,
    STEP_MM,
    USUAL_STEPS,
    centre_on_ridge,
    follow_ridge,
    middle_value,
)
from tracking.larva.smoothing import smooth_curve
from tracking.pose import TAIL_ANGLES

_ACROSS_MM = 0.045
_NEAR_SIGHT, _FAR_SIGHT = 0.6, 1.8  # steps between the rows that are looked ahead
_BASE = 3  # points that lie on the swim bladder
_TIP_SHARE = 0.24  # of the tail's contrast just before, where it is taken to end
_FAINTEST_SHARE = 0.05  # of its usual contrast, likewise
_OFF_HEAD_MM = 0.3  # from the head's axis, within which a coiled tail cannot be told from the head
_CLEAR = 3.0  # the least clarity of a tail in open water


class Tail(NamedTuple):
    """A traced tail: its midline, as x + iy in mm with the frame's axes, and how clearly it shows."""

    midline: Points  # from the swim bladder to beyond the tip
    seen_mm: float  # how far the ridge can be made out
    inside_mm: float  # how far the midline stays in the image, and off the head
    contrast: float  # in grey levels
    clarity: float  # that contrast over the unevenness of the water beside it
    taper: float  # the contrast of its last third over that of its first
    raggedness: float  # how much the contrast rises again on the way to the tip, over the contrast
    turning_rad: float  # the sum of its bends, either way
    bounds: Box  # of the part that can be made out


@bare_kernel
def _fade_point(heights: Floats, contrast: float, noise: float) -> float:
    """The index that best parts the heights of the tail from those of the water beyond it.

    The level between them sinks as the tail fades, so that it is followed into dimmer light.
    """
    lift = 0.4 * min(noise, 0.5 * contrast)
    level = highest = _TIP_SHARE * contrast + lift
    lowest = min(highest, _FAINTEST_SHARE * contrast + noise + 0.5)
    summed, best, end, recent = 0.0, 0.0, _BASE, contrast
    for i in range(_BASE, len(heights)):
        if i < 0.8 * USUAL_STEPS and i + 2 < len(heights):
            # Too soon for the tip, so a ridge that plainly goes on is the tail beyond a step in the light.
            ahead = min(heights[i], heights[i + 1], heights[i + 2])
            recent = min(recent, 2.0 * ahead) if ahead > 1.3 * lowest else recent
        here = max(_TIP_SHARE * recent + lift, lowest)
        summed += clamp(heights[i] / here - 1.0, -1.0, 1.5)
        if summed > best:
            best, end, level = summed, i, here
            recent = min(0.6 * recent + 0.4 * heights[i], contrast)
        elif summed < best - 4.0:
            break
    if end + 1 >= len(heights):
        return float(end)
    return end + clamp((heights[end] - level) / (heights[end] - heights[end + 1]), 0.0, 1.0)


@bare_kernel
def _distance_along(points: Points, index: float) -> float:
    distance = 0.0
    for i in range(1, len(points)):
        distance += length(points[i] - points[i - 1]) * clamp(index - i + 1.0, 0.0, 1.0)
    return distance


@bare_kernel
def _count_inside(points: Points, far_corner: complex, margin_mm: float) -> int:
    for i, point in enumerate(points):
        if depth_inside(point, far_corner) < margin_mm:
            return i
    return len(points)


@bare_kernel
def _count_off_head(points: Points, forward: complex, size: float) -> int:
    for i in range(2 * _BASE, len(points)):
        offset = (points[i] - points[0]) * forward.conjugate()
        if length(offset - clamp(offset.real, 0.0, TRUNK_MM * size)) < _OFF_HEAD_MM * size:
            return i
    return len(points)


@bare_kernel
def _shape(points: Points, heights: Floats) -> tuple[float, float, float]:
    """What tells a tail from a scratch or a chain of specks: its taper, raggedness and turning."""
    third = len(heights) // 3
    first = last = 0.0
    for i in range(third):
        first += heights[1 + i]
        last += heights[-1 - i]
    lowest, rise, turning = np.inf, 0.0, 0.0
    for i in range(1, len(heights) - 1):
        height = (heights[i - 1] + heights[i] + heights[i + 1]) / 3.0
        lowest = min(lowest, height)
        rise += height - lowest
        turning += length(unit(points[i + 1] - points[i]) - unit(points[i] - points[i - 1]))
    return last / max(first, 1e-3), rise / len(heights), turning


@bare_kernel
def _bounds(points: Points) -> Box:
    left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
    for point in points:
        left, right = min(left, point.real), max(right, point.real)
        top, bottom = min(top, point.imag), max(bottom, point.imag)
    return left, top, right, bottom


@kernel
def trace_tail(
    patch: Patch,
    base: complex,
    forward: complex,
    size: float,
    head_contrast: float,
    far_corner: complex,
    girth: float = 1.0,
) -> Tail:
    """Trace the tail backwards from `base`, the swim bladder.

    `far_corner` is the frame's, in mm. `girth` is how much wider than usual the tail appears.
    """
    tail = _trace(patch, base, forward, size, head_contrast, far_corner, girth, _NEAR_SIGHT)
    # In open water, noise alone can pass for a faint ridge of any length.
    seen_mm = tail.seen_mm if tail.clarity > 0.5 * _CLEAR else 0.0
    if seen_mm < 0.8 * min(TAIL_MM * size, tail.inside_mm):
        # A speck may have led it off. Looking further ahead passes specks, but cuts the corner of a C-bend.
        again = _trace(patch, base, forward, size, head_contrast, far_corner, girth, _FAR_SIGHT)
        if again.clarity > _CLEAR and again.seen_mm > seen_mm + 2.0 * STEP_MM * size:
            return again
    elif seen_mm > 1.2 * TAIL_MM * size:
        # So may a scratch or an edge that crosses it.
        again = _trace(patch, base, forward, size, head_contrast, far_corner, girth, _FAR_SIGHT)
        if again.clarity > _CLEAR and 0.8 < again.seen_mm / (TAIL_MM * size) < 1.1:
            return again
    return tail


@kernel
def _trace(
    patch: Patch,
    base: complex,
    forward: complex,
    size: float,
    head_contrast: float,
    far_corner: complex,
    girth: float,
    sight: float,
) -> Tail:
    step_mm = STEP_MM * size
    across_mm = max(_ACROSS_MM * size * girth, 0.45 * patch.cell_mm)
    points = np.empty(MOST_POINTS, np.complex128)
    points[0] = base
    points = points[
        : follow_ridge(patch, points, -unit(forward), step_mm, sight * step_mm, across_mm, head_contrast)
    ]
    inside = min(_count_inside(points, far_corner, across_mm), _count_off_head(points, unit(forward), size))
    cut = inside < len(points)
    if inside < _BASE + 3:
        return Tail(points, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, _bounds(points[:1]))
    points = points[:inside]
    heights, weights = scratch(np.float64, MOST_POINTS)[:inside], scratch(np.float64, MOST_POINTS)
    for i in range(inside):
        weights[i] = 1.0 if i else 1e3
    smooth_curve(points, weights)
    contrast = noise = end = 0.0
    for _ in range(2):
        noise = centre_on_ridge(patch, points, across_mm, heights)
        contrast = max(middle_value(heights[_BASE + 1 : _BASE + 12]), 1e-3)
        end = _fade_point(heights, contrast, noise)
        for i in range(1, inside):
            # A point counts by its signal to noise, up to where pigment, not noise, limits it.
            signal = clamp(heights[i], 0.0, contrast) ** 2
            trust = signal / (signal + (0.3 * contrast) ** 2 + (2.0 * noise) ** 2)
            weights[i] = 1e-3 + trust * clamp(end + 2.0 - i, 0.0, 1.0)
        smooth_curve(points, weights)
    inside_mm = _distance_along(points, float(inside)) if cut else np.inf
    taper, raggedness, turning = _shape(points[: int(end) + 1], heights[: int(end) + 1])
    # Rounding to whole grey levels is noise too, even where compression has flattened the water.
    clarity = contrast / (noise + 0.3)
    return Tail(
        points,
        _distance_along(points, end),
        inside_mm,
        contrast,
        clarity,
        taper,
        raggedness / contrast,
        turning,
        _bounds(points[: int(end) + 2]),
    )


def tail_angles(midline: Points, forward: complex, length_mm: float, measured_mm: float) -> Floats:
    """The directions of equal segments of the midline, in degrees; NaN beyond `measured_mm`."""
    angles = np.empty(TAIL_ANGLES)
    fill_tail_angles(midline, forward, length_mm, measured_mm, angles)
    return angles


@bare_kernel
def fill_tail_angles(
    midline: Points, forward: complex, length_mm: float, measured_mm: float, angles: Floats
) -> None:
    """As `tail_angles`, into an array."""
    start, direction, angle = midline[0], -forward, 0.0
    i, passed_mm = 1, 0.0
    for segment in range(TAIL_ANGLES):
        end_mm = length_mm * (segment + 1) / TAIL_ANGLES
        if end_mm > measured_mm + 1e-9:  # rounding must not lose the tip
            angles[segment] = np.nan
            continue
        while i + 1 < len(midline) and passed_mm + length(midline[i] - midline[i - 1]) < end_mm:
            passed_mm += length(midline[i] - midline[i - 1])
            i += 1
        end = midline[i - 1] + unit(midline[i] - midline[i - 1]) * (end_mm - passed_mm)
        # Summing the turns lets a curled tail pass 180 degrees without wrapping.
        turn = (end - start) * direction.conjugate()
        angle += math.degrees(math.atan2(turn.imag, turn.real))
        angles[segment] = angle
        start, direction = end, end - start
