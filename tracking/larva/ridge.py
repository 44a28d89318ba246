"""Follows the ridge that a tail makes in a patch, and centres points on it."""

import numpy as np

from tracking.larva.anatomy import TAIL_MM
from tracking.larva.memory import scratch, scratch_table
from tracking.larva.numerics import Floats, Points, bare_kernel, peak, unit
from tracking.larva.patches import Patch, depth_inside, sample_into
from tracking.larva.simd import WIDTH, is_less, load, maximum, minimum, padded, repeated, store, total

LONGEST_TAIL_MM = 1.4 * TAIL_MM
STEP_MM = 0.14
USUAL_STEPS, MOST_POINTS = round(TAIL_MM / STEP_MM), int(LONGEST_TAIL_MM / STEP_MM) + 1
_BLANK_SHARE = 0.2  # of the ridge halfway along: past a usual length, anything fainter is not followed
_FLANK = 4  # samples from the midline to the water on either side
_AHEAD, _SWERVE = 4, 7  # rows looked ahead, and samples by which the last of them may lie aside
_COLUMNS = 2 * (_SWERVE + _FLANK + 1) + 1
_RIDGES = padded(_AHEAD * _COLUMNS - 2 * (_FLANK + 1))
_SWERVES, _GRID = 2 * _SWERVE + 1, _RIDGES + 2 * WIDTH
# For each swerve, where its straight line crosses each row, with the rows laid end to end.
_ROWS = np.arange(_AHEAD)
_SLANTS = np.rint(np.outer(np.arange(-_SWERVE, _SWERVE + 1), (_ROWS + 1) / _AHEAD))
_SLANTS = (_SLANTS + _SWERVE + _COLUMNS * _ROWS).astype(np.uint8)
_STRAIGHTNESS = 1.0 - 0.5 * np.linspace(-1.0, 1.0, _SWERVES) ** 2
_ASIDE = 2  # samples by which centring may move a point
_MIDDLE = _ASIDE + _FLANK + 1  # of a cut across the tail
_SHIFTS, _CUT = 2 * _ASIDE + 1, 2 * _MIDDLE + 1
_CUTS, _PROFILE = padded(3 * _CUT), padded(_CUT)
_PADDED_POINTS = padded(MOST_POINTS) + WIDTH


@bare_kernel
def follow_ridge(
    patch: Patch,
    points: Points,
    direction: complex,
    step_mm: float,
    row_mm: float,
    across_mm: float,
    contrast: float,
) -> int:
    """Step along the ridge from the first point, each time towards the clearest straight stretch ahead.

    Returns how many of the points it has filled.
    """
    far_corner = complex(patch.cells.shape[1], patch.cells.shape[0]) * patch.cell_mm
    ridges, slopes = scratch(np.float32, _RIDGES), scratch(np.float32, _RIDGES)
    grid, scores = scratch(np.float32, _GRID), scratch(np.float64, _SWERVES)
    store(grid, _GRID - WIDTH, repeated(0.0))
    recent, halfway, blank = contrast, 0.0, 0
    for i in range(1, len(points)):
        centre = points[i - 1] + direction * (row_mm * (_AHEAD + 1) / 2)
        sample_into(patch, centre, direction * row_mm, 1j * direction * across_mm, _AHEAD, _COLUMNS, grid)
        # A tail only fades, so whatever is much darker than it has been, such as a speck, counts for no more.
        ceiling = 1.2 * recent
        for k in range(0, _RIDGES, WIDTH):
            at = k + _FLANK + 1
            ridge = load(grid, at) + 0.5 * (load(grid, at - 1) + load(grid, at + 1))
            before = load(grid, k) + load(grid, k + 1)
            slope = before - load(grid, at + _FLANK) - load(grid, at + _FLANK + 1)
            # Mostly against the lighter side, since the other may hold a speck.
            height = ridge - before + maximum(0.8 * slope, 0.2 * slope)
            store(ridges, k, maximum(minimum(height, ceiling), -0.5 * ceiling))
            store(slopes, k, maximum(minimum(slope, ceiling), -ceiling))
        for k in range(_SWERVES):
            height_sum = slant = np.float32(0.0)
            for row in range(_AHEAD):
                height_sum += ridges[_SLANTS[k, row]]
                slant += slopes[_SLANTS[k, row]]
            # The edge of a wall is no ridge.
            clearness = max(float(height_sum - 0.45 * abs(slant)), 0.0) / _AHEAD
            scores[k] = (clearness + 1e-3) * _STRAIGHTNESS[k]
        best, clearest = peak(scores)
        recent = max(0.5 * (recent + clearest), 0.8 * recent)
        direction = unit(direction * complex(_AHEAD * row_mm, (best - _SWERVE) * across_mm))
        points[i] = points[i - 1] + direction * step_mm
        blank = blank + 1 if clearest < _BLANK_SHARE * halfway else 0
        halfway = clearest if i == USUAL_STEPS // 2 else halfway
        if i > USUAL_STEPS and blank >= 3:
            return i + 1
        if depth_inside(points[i] - patch.origin, far_corner) < -patch.cell_mm:
            return i + 1
    return len(points)


@bare_kernel
def centre_on_ridge(patch: Patch, points: Points, across_mm: float, heights: Floats) -> float:
    """Move each point sideways onto the ridge and note its height. Returns the water's unevenness."""
    count = len(points)
    cuts, steps = scratch_table(np.float32, MOST_POINTS, _CUTS), scratch(np.complex128, MOST_POINTS)
    profile, response = scratch(np.float32, _PROFILE), scratch(np.float64, _SHIFTS)
    unevenness = scratch(np.float64, MOST_POINTS)
    # Each point has three cuts across the tail, which together cover its step.
    for i in range(1, count):
        along = 0.5 * (points[i + 1] - points[i - 1]) if i + 1 < count else points[i] - points[i - 1]
        steps[i] = 1j * unit(along) * across_mm
        sample_into(patch, points[i], along * (1 / 3), steps[i], 3, _CUT, cuts[i])
    last_slope = 0.0
    for i in range(1, count):
        for k in range(0, _CUT, WIDTH):
            store(
                profile, k, (load(cuts[i], k) + load(cuts[i], k + _CUT) + load(cuts[i], k + 2 * _CUT)) / 3.0
            )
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
        left, right = profile[_MIDDLE - _FLANK - 1], profile[_MIDDLE + _FLANK + 1]
        left, right = 0.5 * (left + profile[_MIDDLE - _FLANK]), 0.5 * (right + profile[_MIDDLE + _FLANK])
        heights[i] = response[_ASIDE] - 0.25 * abs(left - right)
        unevenness[i - 1] = abs(left - right - last_slope)
        last_slope = left - right
        points[i] += steps[i] * (peak(response)[0] - _ASIDE)
    heights[0] = heights[1]
    return middle_value(unevenness[: count - 1])


@bare_kernel
def middle_value(values: Floats) -> float:
    """The median, by counting: quicker than sorting so few, and far quicker to compile."""
    rounded, count = scratch(np.float32, _PADDED_POINTS), len(values)
    for i in range(count):
        rounded[i] = values[i]
    store(rounded, count, repeated(np.inf))
    best = -np.inf
    for i in range(count):
        below = repeated(0.0)
        for k in range(0, count, WIDTH):
            below += is_less(load(rounded, k), rounded[i])
        best = max(best, values[i] if 2 * total(below) <= count else -np.inf)
    return best
