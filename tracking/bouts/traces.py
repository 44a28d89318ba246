"""A bout's course as a few traces over time, each counted from the rest before it, and measures of them."""

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit
from tracking.bouts.rows import (
    EYE_LEFT,
    EYE_RIGHT,
    HEADING,
    REPEAT_S,
    RING_ROWS,
    TAIL,
    TIME,
    Floats,
    X,
    Y,
    row_at_or_before,
    same_pose,
    wrap_deg,
)

# A trace's columns. Its first row is the rest, which alone has a COURSE: the way the fish faced, in degrees.
MS, EAST, NORTH, TURN, FRONT, MIDDLE, TIP, VERGENCE, COURSE = range(9)
TAIL_PARTS = (0, 8, 15, 20)  # the angles at which front, middle and tip begin and end

REST_S = 0.035
SPIKE_SPAN_MS = 4.5  # three frames this close can be median-filtered without blunting a C-start
LEAST_STRIDE_MS = 3.9
LARGEST_STEP_DEG = 100.0
COURSE_MM, COURSE_S = 0.4, 10.0  # without a heading, the course is that of this much path, if it is recent
LEAST_SWING_DEG, SWING_SHARE = 4.0, 0.3
MOST_PEAKS = 6


@njit(cache=True, nogil=True)
def trace_bout(
    history: Floats, first: int, count: int, rested_from_s: float, onset_s: float, until_s: float
) -> tuple[Floats, float]:
    """The trace of the different poses from a bout's onset up to `until_s`, and the vergence at rest."""
    last = row_at_or_before(history, first, count - 1, until_s + 1e-6)
    onset = row_at_or_before(history, first, last, onset_s + 1e-6)
    start = row_at_or_before(history, first, onset, max(rested_from_s, onset_s - REST_S) + 1e-6)
    trace = np.full((last - start + 1, COURSE + 1), np.nan)
    rows, rest, fresh_s, first_deg, heading_deg = 0, 0, 0.0, np.nan, np.nan
    for number in range(start, last + 1):
        pose = history[number % RING_ROWS]
        if number <= onset or not same_pose(pose, history[(number - 1) % RING_ROWS]):
            fresh_s = pose[TIME]
        elif pose[TIME] - fresh_s < REPEAT_S:
            continue
        row = trace[rows]
        row[MS], row[EAST], row[NORTH] = 1000 * (pose[TIME] - onset_s), pose[X], pose[Y]
        row[VERGENCE] = (pose[EYE_LEFT] + pose[EYE_RIGHT]) / 2
        for part in range(3):
            row[FRONT + part] = _mean_of(pose[TAIL + TAIL_PARTS[part] : TAIL + TAIL_PARTS[part + 1]])
        if not np.isnan(pose[HEADING]):
            first_deg = pose[HEADING] if np.isnan(first_deg) else first_deg
            row[TURN] = heading_deg = _unwrapped_deg(pose[HEADING], heading_deg, first_deg, row[MIDDLE])
        rest, rows = rows if number == onset else rest, rows + 1
    trace = trace[:rows]
    for column in range(EAST, VERGENCE):
        _remove_spikes(trace, column)
        level = _resting_level(trace, column, rest)
        for each in range(rest, rows):
            trace[each, column] -= level
        trace[rest, column] = 0 * level
        if column == TURN:
            trace[rest, COURSE] = _course_deg(history, first, onset) if np.isnan(level) else level
    return trace[rest:], mean(trace, VERGENCE, -np.inf, trace[rest, MS])


@njit(cache=True, nogil=True)
def _unwrapped_deg(heading_deg: float, last_deg: float, first_deg: float, bend_deg: float) -> float:
    """A heading counted on from the last one.

    A C-start at a low frame rate, or a tracker that takes tail for head, makes a step that could be either
    way round. Then the turn is taken to be the lesser one, or that towards a deeply bent tail.
    """
    step_deg = wrap_deg(heading_deg - last_deg)
    if abs(step_deg) < LARGEST_STEP_DEG:
        return last_deg + step_deg
    likely_deg = first_deg if np.isnan(bend_deg + last_deg) else first_deg + bend_deg / 2
    return likely_deg + wrap_deg(heading_deg - likely_deg)


@njit(cache=True, nogil=True)
def _mean_of(values: Floats) -> float:
    total, count = 0.0, 0
    for value in values:
        if not np.isnan(value):
            total, count = total + value, count + 1
    return total / count if count else np.nan


@njit(cache=True, nogil=True)
def _remove_spikes(trace: Floats, column: int) -> None:
    before = trace[0, column]
    for row in range(1, len(trace) - 1):
        value, after = trace[row, column], trace[row + 1, column]
        if trace[row + 1, MS] - trace[row - 1, MS] < SPIKE_SPAN_MS and not np.isnan(before + value + after):
            trace[row, column] = max(min(before, value), min(max(before, value), after))
        before = value


@njit(cache=True, nogil=True)
def _resting_level(trace: Floats, column: int, rest: int) -> float:
    """A column's mean at rest. Failing that, a straight tail, or the first place or heading measured."""
    # The fish may still be gliding, so its place is taken at the onset.
    from_ms = trace[rest, MS] - SPIKE_SPAN_MS if column < TURN else -np.inf
    level = mean(trace, column, from_ms, trace[rest, MS])
    for row in range(rest, len(trace)):
        if np.isnan(level) and not np.isnan(trace[row, column]):
            level = 0.0 if column >= FRONT else trace[row, column]
    return level


@njit(cache=True, nogil=True)
def _course_deg(history: Floats, first: int, onset: int) -> float:
    """The direction in which the fish came to its resting place. NaN if that was not seen."""
    here = history[onset % RING_ROWS]
    if np.isnan(here[X] + here[Y]):
        return np.nan
    for number in range(onset - 1, max(first, onset - RING_ROWS // 2) - 1, -1):
        there = history[number % RING_ROWS]
        if not 0 < here[TIME] - there[TIME] < COURSE_S:
            break
        east_mm, north_mm = here[X] - there[X], here[Y] - there[Y]
        if east_mm**2 + north_mm**2 > COURSE_MM**2:
            return np.degrees(np.arctan2(north_mm, east_mm))
    return np.nan


@njit(cache=True, nogil=True)
def travel(trace: Floats, row: int) -> complex:
    """The way from the resting place to a row's, in mm."""
    return complex(trace[row, EAST], trace[row, NORTH])


@njit(cache=True, nogil=True)
def _moments(trace: Floats, column: int, after_ms: float, to_ms: float) -> tuple[int, float, float]:
    count, total, squares = 0, 0.0, 0.0
    for row in range(len(trace)):
        value = trace[row, column]
        if after_ms + 1e-3 < trace[row, MS] <= to_ms + 1e-3 and not np.isnan(value):
            count, total, squares = count + 1, total + value, squares + value * value
    return count, total, squares


@njit(cache=True, nogil=True)
def mean(trace: Floats, column: int, after_ms: float, to_ms: float) -> float:
    """A column's mean over a span of time. NaN if it was not measured then."""
    count, total, _ = _moments(trace, column, after_ms, to_ms)
    return total / count if count else np.nan


@njit(cache=True, nogil=True)
def spread(trace: Floats, column: int, after_ms: float, to_ms: float) -> float:
    """A column's standard deviation over a span of time. NaN with fewer than two values."""
    count, total, squares = _moments(trace, column, after_ms, to_ms)
    return np.sqrt(max(squares - total * total / count, 0.0) / (count - 1)) if count > 1 else np.nan


@njit(cache=True, nogil=True)
def extreme(trace: Floats, column: int, after_ms: float, to_ms: float) -> float:
    """A column's value furthest from zero over a span of time, with its sign."""
    furthest = np.nan
    for row in range(len(trace)):
        value = trace[row, column]
        if after_ms < trace[row, MS] <= to_ms and (np.isnan(furthest) or abs(value) > abs(furthest)):
            furthest = value
    return furthest


@njit(cache=True, nogil=True)
def fastest(trace: Floats, column: int) -> float:
    """A column's fastest change per second, with its sign, over strides long enough to outweigh noise."""
    top, earlier = np.nan, 0
    for row in range(1, len(trace)):
        while trace[row, MS] - trace[earlier + 1, MS] >= LEAST_STRIDE_MS:
            earlier += 1
        stride_ms = max(trace[row, MS] - trace[earlier, MS], LEAST_STRIDE_MS)
        speed = 1000 * (trace[row, column] - trace[earlier, column]) / stride_ms
        if np.isnan(top) or abs(speed) > abs(top):
            top = speed
    return top


@njit(cache=True, nogil=True)
def bend_peaks(trace: Floats) -> NDArray[np.int64]:
    """The rows at which the tail's middle turns back, for its first few large swings.

    The first is given as soon as it has begun, and the others once the tail has come back from them.
    """
    peaks, count = np.zeros(MOST_PEAKS, np.int64), 0
    swing_deg = max(LEAST_SWING_DEG, SWING_SHARE * abs(extreme(trace, MIDDLE, 0.0, np.inf)))
    direction, furthest = 0.0, 0
    for row in range(1, len(trace)):
        gone_deg = trace[row, MIDDLE] - trace[furthest, MIDDLE]
        if direction * gone_deg > 0:
            furthest = row
        elif abs(gone_deg) > swing_deg:
            if direction and count < MOST_PEAKS:
                peaks[count], count = furthest, count + 1
            direction, furthest = np.sign(gone_deg), row
    if direction and count == 0:
        peaks[0], count = furthest, 1
    return peaks[:count]
