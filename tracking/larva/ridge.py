"""Follows the ridge that a tail makes in a patch, and centres points on it."""

import numpy as np

from tracking.larva.anatomy import TAIL_MM
from tracking.larva.memory import scratch, scratch_table
from tracking.larva.numerics import Floats, Points, bare_kernel, peak, unit
from tracking.larva.patches import Patch, depth_inside, sample_into
from tracking.larva.simd import WIDTH, is_less, load, maximum, minimum, padded, pick, repeated, store, total

LONGEST_TAIL_MM = 1.4 * TAIL_MM
STEP_MM = 0.14
USUAL_STEPS, MOST_POINTS = round(TAIL_MM / STEP_MM), int(LONGEST_TAIL_MM / STEP_MM) + 1
_BLANK_SHARE = 0.2  # of the ridge halfway along: past a usual length, anything fainter is not followed
_FLANK = 4  # samples from the midline to the water on either side
_AHEAD, _SWERVE = 4, 7  # rows looked ahead, and samples by which the last of them may lie aside
_COLUMNS = 2 * (_SWERVE + _FLANK + 1) + 1
_SWERVES, _GRID = 2 * _SWERVE + 1, padded(_AHEAD * _COLUMNS)
# For each row, where the straight line of each swerve crosses it. The swerves fit in one vector.
_SIDEWAYS = np.minimum(np.arange(WIDTH) - _SWERVE, _SWERVE)
_SLANTS = (np.rint(np.outer(np.arange(1, _AHEAD + 1) / _AHEAD, _SIDEWAYS)) + _SWERVE).astype(np.float32)
_STRAIGHTNESS = (1.0 - 0.5 * (_SIDEWAYS / _SWERVE) ** 2).astype(np.float32)
_ASIDE = 2  # samples by which centring may move a point
_MIDDLE = _ASIDE + _FLANK + 1  # of a cut across the tail
_SHIFTS, _CUT = 2 * _ASIDE + 1, 2 * _MIDDLE + 1
_CUTS, _PROFILES = padded(3 * _CUT), (MOST_POINTS + 1) * WIDTH  # a cut fits in one vector
# The weights across a ridge: its middle against both flanks.
_RIDGE = np.array([-0.5, -0.75, -0.25, 0.25, 0.75, 1.0, 0.75, 0.25, -0.25, -0.75, -0.5], np.float32) / 3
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
    grid, scores = scratch(np.float32, _GRID), scratch(np.float32, WIDTH)
    recent, halfway, blank = contrast, 0.0, 0
    for i in range(1, len(points)):
        centre = points[i - 1] + direction * (row_mm * (_AHEAD + 1) / 2)
        sample_into(patch, centre, direction * row_mm, 1j * direction * across_mm, _AHEAD, _COLUMNS, grid)
        # A tail only fades, so whatever is much darker than it has been, such as a speck, counts for no more.
        ceiling = 1.2 * recent
        heights = slant = repeated(0.0)
        for row in range(_AHEAD):
            k, crossings = row * _COLUMNS, load(_SLANTS, row * WIDTH)
            at = k + _FLANK + 1
            ridge = load(grid, at) + 0.5 * (load(grid, at - 1) + load(grid, at + 1))
            before = load(grid, k) + load(grid, k + 1)
            slope = before - load(grid, at + _FLANK) - load(grid, at + _FLANK + 1)
            # Mostly against the lighter side, since the other may hold a speck.
            height = ridge - before + maximum(0.8 * slope, 0.2 * slope)
            heights += pick(maximum(minimum(height, ceiling), -0.5 * ceiling), crossings)
            slant += pick(maximum(minimum(slope, ceiling), -ceiling), crossings)
        # The edge of a wall is no ridge.
        clearness = maximum(heights - maximum(0.45 * slant, -0.45 * slant), 0.0) * (1 / _AHEAD)
        store(scores, 0, (clearness + 1e-3) * load(_STRAIGHTNESS, 0))
        best, clearest = peak(scores[:_SWERVES])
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
    profiles, response = scratch(np.float32, _PROFILES), scratch(np.float32, WIDTH)
    unevenness = scratch(np.float64, MOST_POINTS)
    # Each point has three cuts across the tail, which together cover its step.
    for i in range(1, count):
        along = 0.5 * (points[i + 1] - points[i - 1]) if i + 1 < count else points[i] - points[i - 1]
        steps[i] = 1j * unit(along) * across_mm
        sample_into(patch, points[i], along * (1 / 3), steps[i], 3, _CUT, cuts[i])
    for i in range(1, count):
        store(profiles, i * WIDTH, (load(cuts[i], 0) + load(cuts[i], _CUT) + load(cuts[i], 2 * _CUT)) / 3.0)
    store(profiles, count * WIDTH, repeated(0.0))
    last_slope = 0.0
    for i in range(1, count):
        profile, summed = profiles[i * WIDTH :], repeated(0.0)
        for k in range(len(_RIDGE)):
            summed += _RIDGE[k] * load(profile, k)
        store(response, 0, summed)
        left, right = profile[_MIDDLE - _FLANK - 1], profile[_MIDDLE + _FLANK + 1]
        left, right = 0.5 * (left + profile[_MIDDLE - _FLANK]), 0.5 * (right + profile[_MIDDLE + _FLANK])
        heights[i] = response[_ASIDE] - 0.25 * abs(left - right)
        unevenness[i - 1] = abs(left - right - last_slope)
        last_slope = left - right
        points[i] += steps[i] * (peak(response[:_SHIFTS])[0] - _ASIDE)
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
