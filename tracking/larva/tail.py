"""The tail's midline: followed as a ridge from the swim bladder, then centred and smoothed."""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import TAIL_MM
from tracking.larva.numerics import Floats, Points, clamp, kernel, length, peak, solve_banded, unit
from tracking.larva.patches import Patch, sample
from tracking.pose import TAIL_ANGLES

LONGEST_TAIL_MM = 1.4 * TAIL_MM
_STEP_MM, _ACROSS_MM = 0.125, 0.045
_FLANK = 4  # samples from the midline to the water on either side
_AHEAD, _SWERVE = 5, 7  # rows looked ahead, and samples by which the last of them may lie aside
_ASIDE = 2  # samples by which centring may move a point
_BASE = 3  # points that lie on the swim bladder
_TIP_SHARE = 0.22  # of the tail's usual contrast, where it is taken to end
_STIFFNESS, _EVENNESS = 0.25, 1.5  # the cost of bending, and of a change in bending


class Tail(NamedTuple):
    midline: Points  # from the swim bladder to beyond the tip
    seen_mm: float  # how far the ridge can be made out
    inside_mm: float  # how far the midline stays in the image
    contrast: float  # in grey levels
    clarity: float  # that contrast over the unevenness of the water beside it


@kernel
def _follow(
    patch: Patch, base: complex, direction: complex, step_mm: float, across_mm: float, count: int
) -> Points:
    """Step along the ridge, each time towards the clearest straight stretch ahead."""
    points = np.empty(count, np.complex128)
    points[0] = base
    row_mm = 0.55 * step_mm
    middle = _SWERVE + _FLANK + 1
    scores = np.empty(2 * _SWERVE + 1)
    recent = np.inf
    for i in range(1, count):
        centre = points[i - 1] + direction * (row_mm * (_AHEAD + 1) / 2)
        grid = sample(patch, centre, direction * row_mm, 1j * direction * across_mm, _AHEAD, 2 * middle + 1)
        for k in range(len(scores)):
            swerve = k - _SWERVE
            ridge = left = right = 0.0
            for row in range(_AHEAD):
                at = middle + round(swerve * (row + 1) / _AHEAD)
                ridge += grid[row, at] + 0.5 * (grid[row, at - 1] + grid[row, at + 1])
                left += grid[row, at - _FLANK] + grid[row, at - _FLANK - 1]
                right += grid[row, at + _FLANK] + grid[row, at + _FLANK + 1]
            # Measured against the darker side, the edge of a wall is no ridge.
            height = max(ridge - 0.8 * max(left, right) - 0.2 * min(left, right), 0.0)
            # A tail only fades, so a ridge much stronger than it has been is something else.
            if height > 2.0 * recent:
                height = 4.0 * recent * recent / height
            scores[k] = (height + 1e-3) * (1.0 - 0.5 * (swerve / _SWERVE) ** 2)
        best, height = peak(scores)
        recent = height if i <= _BASE else max(0.5 * (recent + height), 0.8 * recent)
        direction = unit(direction * complex(_AHEAD * row_mm, (best - _SWERVE) * across_mm))
        points[i] = points[i - 1] + direction * step_mm
    return points


@kernel
def _centre(patch: Patch, points: Points, across_mm: float, heights: Floats) -> float:
    """Move each point sideways onto the ridge and note its height. Returns the water's unevenness."""
    count = len(points)
    middle = _ASIDE + _FLANK + 1
    profile, response = np.empty(2 * middle + 1), np.empty(2 * _ASIDE + 1)
    unevenness = np.empty(count - 1)
    before, last_slope = points[0], 0.0
    for i in range(1, count):
        along = (points[i + 1] - before) * 0.5 if i + 1 < count else points[i] - before
        across = 1j * unit(along) * across_mm
        grid = sample(patch, points[i], along * (1 / 3), across, 3, len(profile))
        for k in range(len(profile)):
            profile[k] = (grid[0, k] + grid[1, k] + grid[2, k]) / 3.0
        for k in range(len(response)):
            at = k + _FLANK + 1
            ridge = profile[at] + 0.75 * (profile[at - 1] + profile[at + 1])
            ridge += 0.25 * (profile[at - 2] + profile[at + 2])
            left = (
                0.25 * profile[at - _FLANK + 1] + 0.75 * profile[at - _FLANK] + 0.5 * profile[at - _FLANK - 1]
            )
            right = (
                0.25 * profile[at + _FLANK - 1] + 0.75 * profile[at + _FLANK] + 0.5 * profile[at + _FLANK + 1]
            )
            response[k] = (ridge - left - right) / 3.0
        left, right = profile[middle - _FLANK - 1], profile[middle + _FLANK + 1]
        left, right = 0.5 * (left + profile[middle - _FLANK]), 0.5 * (right + profile[middle + _FLANK])
        heights[i] = response[_ASIDE] - 0.25 * abs(left - right)
        unevenness[i - 1] = abs(left - right - last_slope)
        before, last_slope = points[i], left - right
        points[i] += across * (peak(response)[0] - _ASIDE)
    heights[0] = heights[1]
    return _middle_value(unevenness)


@kernel
def _middle_value(values: Floats) -> float:
    """The median, by counting: quicker than sorting so few, and far quicker to compile."""
    best = np.inf
    for value in values:
        not_above = 0
        for other in values:
            not_above += other <= value
        if 2 * not_above > len(values):
            best = min(best, value)
    return best


@kernel
def _smooth(points: Points, weights: Floats) -> None:
    """Replace the points by the curve that best trades nearness to them against bending."""
    count = len(points)
    matrix = np.zeros((count, count))
    for i in range(count):
        matrix[i, i] += weights[i]
        points[i] *= weights[i]
        for cost, order, taps in ((_STIFFNESS, 3, (1, -2, 1, 0)), (_EVENNESS, 4, (1, -3, 3, -1))):
            if i + order <= count:
                for a in range(order):
                    for b in range(a, order):
                        matrix[i + a, i + b] += cost * taps[a] * taps[b]
    solve_banded(matrix, 3, points)


@kernel
def _fade_point(heights: Floats, level: float) -> float:
    """The index that best parts heights above `level` from those below it."""
    total, best, end = 0.0, 0.0, _BASE
    for i in range(_BASE, len(heights)):
        total += min(heights[i] - level, 1.5 * level)
        if total > best:
            best, end = total, i
        elif total < best - 4.0 * level:
            break
    if end + 1 >= len(heights):
        return float(end)
    return end + clamp((heights[end] - level) / (heights[end] - heights[end + 1]), 0.0, 1.0)


@kernel
def _distance_along(points: Points, index: float) -> float:
    total = 0.0
    for i in range(1, len(points)):
        total += length(points[i] - points[i - 1]) * clamp(index - i + 1.0, 0.0, 1.0)
    return total


@kernel
def _count_inside(points: Points, far_corner: complex, margin_mm: float) -> int:
    for i, point in enumerate(points):
        if (
            min(point.real, point.imag, far_corner.real - point.real, far_corner.imag - point.imag)
            < margin_mm
        ):
            return i
    return len(points)


@kernel
def trace_tail(patch: Patch, base: complex, forward: complex, size: float, far_corner: complex) -> Tail:
    step_mm = _STEP_MM * size
    across_mm = max(_ACROSS_MM * size, 0.45 * patch.cell_mm)
    points = _follow(patch, base, -forward, step_mm, across_mm, int(LONGEST_TAIL_MM / _STEP_MM) + 1)
    inside = _count_inside(points, far_corner, across_mm)
    cut = inside < len(points)
    if inside < _BASE + 3:
        return Tail(points, 0.0, 0.0, 0.0, 0.0)
    points = points[:inside]
    heights, weights = np.empty(inside), np.ones(inside)
    weights[0] = 1e3
    _smooth(points, weights)
    contrast = noise = end = 0.0
    for _ in range(2):
        noise = _centre(patch, points, across_mm, heights)
        contrast = max(_middle_value(heights[_BASE + 1 : _BASE + 14]), 1e-3)
        end = _fade_point(heights, _TIP_SHARE * contrast)
        for i in range(1, inside):
            # A point counts by its signal to noise, up to where pigment, not noise, limits it.
            signal = clamp(heights[i], 0.0, contrast) ** 2
            trust = signal / (signal + (0.3 * contrast) ** 2 + (2.0 * noise) ** 2)
            weights[i] = 1e-3 + trust * clamp(end + 2.0 - i, 0.0, 1.0)
        _smooth(points, weights)
    inside_mm = _distance_along(points, float(inside)) if cut else np.inf
    return Tail(points, _distance_along(points, end), inside_mm, contrast, contrast / (noise + 1e-3))


@kernel
def tail_angles(midline: Points, forward: complex, length_mm: float, measured_mm: float) -> Floats:
    """The directions of equal segments of the midline, in degrees; NaN beyond `measured_mm`."""
    angles = np.full(TAIL_ANGLES, np.nan)
    start, direction, angle = midline[0], -forward, 0.0
    i, passed_mm = 1, 0.0
    for segment in range(TAIL_ANGLES):
        end_mm = length_mm * (segment + 1) / TAIL_ANGLES
        if end_mm > measured_mm:
            break
        while i + 1 < len(midline) and passed_mm + length(midline[i] - midline[i - 1]) < end_mm:
            passed_mm += length(midline[i] - midline[i - 1])
            i += 1
        end = midline[i - 1] + unit(midline[i] - midline[i - 1]) * (end_mm - passed_mm)
        # Summing the turns lets a curled tail pass 180 degrees without wrapping.
        turn = (end - start) * direction.conjugate()
        angle += math.degrees(math.atan2(turn.imag, turn.real))
        angles[segment] = angle
        start, direction = end, end - start
    return angles
