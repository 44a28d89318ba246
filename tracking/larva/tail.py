"""The tail's midline: followed as a ridge from the swim bladder, then centred and smoothed."""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM
from tracking.larva.numerics import Floats, Points, clamp, kernel, length, peak, solve_banded, unit
from tracking.larva.patches import Box, Patch, sample_into, sample_lines
from tracking.pose import TAIL_ANGLES

LONGEST_TAIL_MM = 1.4 * TAIL_MM
_STEP_MM, _ACROSS_MM = 0.14, 0.045
_USUAL_STEPS = round(TAIL_MM / _STEP_MM)
_BLANK_SHARE = 0.2  # of the ridge halfway along: past a usual length, anything fainter is not followed
_FLANK = 4  # samples from the midline to the water on either side
_AHEAD, _SWERVE = 4, 7  # rows looked ahead, and samples by which the last of them may lie aside
_NEAR_SIGHT, _FAR_SIGHT = 0.6, 1.8  # steps between those rows
_WIDTH = 2 * (_SWERVE + _FLANK + 1) + 1
_RIDGES = _AHEAD * _WIDTH - 2 * (_FLANK + 1)
# For each swerve, where its straight line crosses each row, with the rows laid end to end.
_ROWS = np.arange(_AHEAD)
_SLANTS = np.rint(np.outer(np.arange(-_SWERVE, _SWERVE + 1), (_ROWS + 1) / _AHEAD))
_SLANTS = (_SLANTS + _SWERVE + _WIDTH * _ROWS).astype(np.uint8)
_ASIDE = 2  # samples by which centring may move a point
_BASE = 3  # points that lie on the swim bladder
_TIP_SHARE = 0.24  # of the tail's contrast just before, where it is taken to end
_FAINTEST_SHARE = 0.05  # of its usual contrast, likewise
_OFF_HEAD_MM = 0.3  # from the head's axis, within which a coiled tail cannot be told from the head
_CLEAR = 3.0  # the least clarity of a tail in open water
_STIFFNESS, _EVENNESS = 0.2, 1.0  # the cost of bending, and of a change in bending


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


@kernel
def _depth_inside(point: complex, far_corner: complex) -> float:
    return min(point.real, point.imag, far_corner.real - point.real, far_corner.imag - point.imag)


@kernel
def _follow(
    patch: Patch,
    base: complex,
    direction: complex,
    step_mm: float,
    row_mm: float,
    across_mm: float,
    contrast: float,
) -> Points:
    """Step along the ridge, each time towards the clearest straight stretch ahead."""
    count = int(LONGEST_TAIL_MM / _STEP_MM) + 1
    points = np.empty(count, np.complex128)
    points[0] = base
    far_corner = complex(patch.cells.shape[1], patch.cells.shape[0]) * patch.cell_mm
    scores = np.empty(2 * _SWERVE + 1)
    ridges, slopes = np.empty(_RIDGES, np.float32), np.empty(_RIDGES, np.float32)
    grid, half = np.empty(3 * _AHEAD * _WIDTH, np.float32), np.float32(0.5)
    recent, halfway, blank = contrast, 0.0, 0
    for i in range(1, count):
        centre = points[i - 1] + direction * (row_mm * (_AHEAD + 1) / 2)
        sample_into(patch, centre, direction * row_mm, 1j * direction * across_mm, _AHEAD, _WIDTH, grid)
        # A tail only fades, so whatever is much darker than it has been, such as a speck, counts for no more.
        ceiling = np.float32(1.2 * recent)
        for k in range(len(ridges)):
            ridge = grid[k + _FLANK + 1] + half * (grid[k + _FLANK] + grid[k + _FLANK + 2])
            slope = grid[k] + grid[k + 1] - grid[k + 2 * _FLANK + 1] - grid[k + 2 * _FLANK + 2]
            # Mostly against the lighter side, since the other may hold a speck.
            height = ridge - grid[k] - grid[k + 1] + half * slope + np.float32(0.3) * abs(slope)
            height, slope = height if height < ceiling else ceiling, slope if slope < ceiling else ceiling
            ridges[k] = height if height > -half * ceiling else -half * ceiling
            slopes[k] = slope if slope > -ceiling else -ceiling
        for k in range(len(scores)):
            swerve = k - _SWERVE
            total = slant = 0.0
            for row in range(_AHEAD):
                total += ridges[_SLANTS[k, row]]
                slant += slopes[_SLANTS[k, row]]
            # The edge of a wall is no ridge.
            total = max(total - 0.45 * abs(slant), 0.0) / _AHEAD
            scores[k] = (total + 1e-3) * (1.0 - 0.5 * (swerve / _SWERVE) ** 2)
        best, clearest = peak(scores)
        recent = max(0.5 * (recent + clearest), 0.8 * recent)
        direction = unit(direction * complex(_AHEAD * row_mm, (best - _SWERVE) * across_mm))
        points[i] = points[i - 1] + direction * step_mm
        blank = blank + 1 if clearest < _BLANK_SHARE * halfway else 0
        halfway = clearest if i == _USUAL_STEPS // 2 else halfway
        if i > _USUAL_STEPS and blank >= 3:
            return points[: i + 1]
        if _depth_inside(points[i] - patch.origin, far_corner) < -patch.cell_mm:
            return points[: i + 1]
    return points


@kernel
def _centre(patch: Patch, points: Points, across_mm: float, heights: Floats) -> float:
    """Move each point sideways onto the ridge and note its height. Returns the water's unevenness."""
    count = len(points)
    middle = _ASIDE + _FLANK + 1
    profile, response = np.empty(2 * middle + 1), np.empty(2 * _ASIDE + 1)
    unevenness = np.empty(count - 1)
    # Each point has three cuts across the tail, which together cover its step.
    middles, steps = np.empty(3 * count, np.complex128), np.empty(3 * count, np.complex128)
    for i in range(count):
        after, before = min(i + 1, count - 1), max(i - 1, 0)
        along = (points[after] - points[before]) * (1.0 / (after - before))
        across = 1j * unit(along) * across_mm
        for k in range(3):
            middles[3 * i + k], steps[3 * i + k] = points[i] + along * ((k - 1) / 3), across
    cuts = sample_lines(patch, middles, steps, len(profile))
    last_slope = 0.0
    for i in range(1, count):
        for k in range(len(profile)):
            profile[k] = (cuts[3 * i, k] + cuts[3 * i + 1, k] + cuts[3 * i + 2, k]) / 3.0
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
        last_slope = left - right
        points[i] += steps[3 * i] * (peak(response)[0] - _ASIDE)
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
def _fade_point(heights: Floats, contrast: float, noise: float) -> float:
    """The index that best parts the heights of the tail from those of the water beyond it.

    The level between them sinks as the tail fades, so that it is followed into dimmer light.
    """
    lift = 0.4 * min(noise, 0.5 * contrast)
    level = highest = _TIP_SHARE * contrast + lift
    lowest = min(highest, _FAINTEST_SHARE * contrast + noise + 0.5)
    total, best, end, recent = 0.0, 0.0, _BASE, contrast
    for i in range(_BASE, len(heights)):
        if i < 0.8 * _USUAL_STEPS and i + 2 < len(heights):
            # Too soon for the tip, so a ridge that plainly goes on is the tail beyond a step in the light.
            ahead = min(heights[i], heights[i + 1], heights[i + 2])
            recent = min(recent, 2.0 * ahead) if ahead > 1.3 * lowest else recent
        here = max(_TIP_SHARE * recent + lift, lowest)
        total += clamp(heights[i] / here - 1.0, -1.0, 1.5)
        if total > best:
            best, end, level = total, i, here
            recent = min(0.6 * recent + 0.4 * heights[i], contrast)
        elif total < best - 4.0:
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
        if _depth_inside(point, far_corner) < margin_mm:
            return i
    return len(points)


@kernel
def _count_off_head(points: Points, forward: complex, size: float) -> int:
    for i in range(2 * _BASE, len(points)):
        offset = (points[i] - points[0]) * forward.conjugate()
        if length(offset - clamp(offset.real, 0.0, TRUNK_MM * size)) < _OFF_HEAD_MM * size:
            return i
    return len(points)


@kernel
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


@kernel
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
        if again.clarity > _CLEAR and again.seen_mm > seen_mm + 2.0 * _STEP_MM * size:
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
    step_mm = _STEP_MM * size
    across_mm = max(_ACROSS_MM * size * girth, 0.45 * patch.cell_mm)
    points = _follow(patch, base, -unit(forward), step_mm, sight * step_mm, across_mm, head_contrast)
    inside = min(_count_inside(points, far_corner, across_mm), _count_off_head(points, unit(forward), size))
    cut = inside < len(points)
    if inside < _BASE + 3:
        return Tail(points, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, _bounds(points[:1]))
    points = points[:inside]
    heights, weights = np.empty(inside), np.ones(inside)
    weights[0] = 1e3
    _smooth(points, weights)
    contrast = noise = end = 0.0
    for _ in range(2):
        noise = _centre(patch, points, across_mm, heights)
        contrast = max(_middle_value(heights[_BASE + 1 : _BASE + 12]), 1e-3)
        end = _fade_point(heights, contrast, noise)
        for i in range(1, inside):
            # A point counts by its signal to noise, up to where pigment, not noise, limits it.
            signal = clamp(heights[i], 0.0, contrast) ** 2
            trust = signal / (signal + (0.3 * contrast) ** 2 + (2.0 * noise) ** 2)
            weights[i] = 1e-3 + trust * clamp(end + 2.0 - i, 0.0, 1.0)
        _smooth(points, weights)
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
