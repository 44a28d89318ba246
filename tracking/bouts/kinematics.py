"""Measures one bout from the poses around it."""

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit
from tracking.bouts.events import POSTURE_HZ, POSTURE_SAMPLES
from tracking.bouts.rows import (
    COLUMNS,
    EYE_LEFT,
    EYE_RIGHT,
    HEADING,
    RING_ROWS,
    TAIL,
    TIME,
    Floats,
    X,
    Y,
    mean_difference,
    row_at_or_before,
    same_pose,
    wrap_deg,
)
from tracking.pose import TAIL_ANGLES

# The fields of `Bout` from `dheading_deg` to `vergence_after_deg`.
Kinematics = tuple[float, float, float, float, float, float, float, float, float, float, float, float]

REST_BEFORE_S = 0.1
# The place is taken from less of the rest, since the fish may still be gliding from its last bout.
PLACE_BEFORE_S = 0.035
SETTLE_S = 0.02
# The eyes may still be moving when the tail has stopped, so only their latest angles count.
EYES_AFTER_S = 0.015
SAME_TIME_S = 0.001
MAX_BRIDGE_S = 0.025

MIN_BEAT_FPS = 90.0
MIN_FRAMES_PER_BEAT = 3.0
MIN_SWING_DEG = 4.0
MIN_SWING_SHARE = 0.2  # of the bout's peak


@njit(cache=True, nogil=True)
def measure_bout(
    history: Floats,
    first: int,
    count: int,
    rested_from_s: float,
    onset_s: float,
    offset_s: float,
    posture_deg: NDArray[np.float32],
) -> Kinematics:
    """Measure the bout, and fill `posture_deg`, from the poses numbered `first` up to `count`."""
    start = row_at_or_before(history, first, count - 1, max(rested_from_s, onset_s - REST_BEFORE_S))
    poses = np.empty((count - start, COLUMNS))
    for row in range(len(poses)):
        for column in range(COLUMNS):
            poses[row, column] = history[(start + row) % RING_ROWS, column]
    onset, offset = _last_until(poses, onset_s), _last_until(poses, offset_s)
    before = _median_pose(poses[: onset + 1])
    place = _median_pose(poses[_last_until(poses, onset_s - PLACE_BEFORE_S) : onset + 1])
    after = _median_pose(poses[min(_last_until(poses, offset_s + SETTLE_S) + 1, len(poses) - 1) :])
    latest = _median_pose(poses[_last_until(poses, _eyes_last_seen_s(poses, offset) - EYES_AFTER_S) :])
    swim = poses[onset : offset + 2]

    _sample_posture(poses, onset_s, posture_deg)
    mean_speed_mm_s, peak_speed_mm_s = _speeds_mm_s(swim)
    tail_peak_deg, tail_beat_hz = _tail_peak_and_beat(swim, before)
    return (
        wrap_deg(after[HEADING] - place[HEADING]),
        np.hypot(after[X] - place[X], after[Y] - place[Y]),
        place[X],
        place[Y],
        place[HEADING],
        mean_speed_mm_s,
        peak_speed_mm_s,
        tail_peak_deg,
        _tail_change_deg(posture_deg),
        tail_beat_hz,
        (before[EYE_LEFT] + before[EYE_RIGHT]) / 2,
        (latest[EYE_LEFT] + latest[EYE_RIGHT]) / 2,
    )


@njit(cache=True, nogil=True)
def _last_until(poses: Floats, time_s: float) -> int:
    row = 0
    while row + 1 < len(poses) and poses[row + 1, TIME] <= time_s:
        row += 1
    return row


@njit(cache=True, nogil=True)
def _eyes_last_seen_s(poses: Floats, offset: int) -> float:
    """When both eyes last showed after the bout, as blur can hide them. If they never did, the last time."""
    for row in range(len(poses) - 1, offset, -1):
        if not np.isnan(poses[row, EYE_LEFT] + poses[row, EYE_RIGHT]):
            return float(poses[row, TIME])
    return float(poses[-1, TIME])


@njit(cache=True, nogil=True)
def _median(values: Floats) -> float:
    """The median of what is not NaN. Overwrites `values`; compiles far faster than NumPy's."""
    count = 0
    for index in range(len(values)):
        value, slot = values[index], count
        if np.isnan(value):
            continue
        while slot > 0 and values[slot - 1] > value:
            values[slot] = values[slot - 1]
            slot -= 1
        values[slot] = value
        count += 1
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan


@njit(cache=True, nogil=True)
def _median_pose(poses: Floats) -> Floats:
    median, values = np.empty(COLUMNS), np.empty(len(poses))
    for column in range(COLUMNS):
        for row in range(len(poses)):
            values[row] = poses[row, column]
        median[column] = _median(values)
    # Headings either side of 180 degrees have no plain median, so take it about their mean direction.
    east, north = 0.0, 0.0
    for row in range(len(poses)):
        if not np.isnan(poses[row, HEADING]):
            east += np.cos(np.radians(poses[row, HEADING]))
            north += np.sin(np.radians(poses[row, HEADING]))
    centre_deg = np.degrees(np.arctan2(north, east))
    for row in range(len(poses)):
        values[row] = wrap_deg(poses[row, HEADING] - centre_deg)
    median[HEADING] = wrap_deg(centre_deg + _median(values))
    return median


@njit(cache=True, nogil=True)
def _sample_posture(poses: Floats, onset_s: float, posture_deg: NDArray[np.float32]) -> None:
    """Interpolate eyes and tail between neighbouring frames, but not across missing ones."""
    steps_s = np.empty(len(poses) - 1)
    for row in range(len(steps_s)):
        steps_s[row] = poses[row + 1, TIME] - poses[row, TIME]
    bridge_s = max(MAX_BRIDGE_S, 1.5 * _median(steps_s))
    for sample in range(POSTURE_SAMPLES):
        time_s = onset_s + sample / POSTURE_HZ
        row = _last_until(poses, time_s)
        early, late = poses[row], poses[min(row + 1, len(poses) - 1)]
        span_s = late[TIME] - early[TIME]
        nearest = early if time_s - early[TIME] <= late[TIME] - time_s else late
        for column in range(EYE_LEFT, COLUMNS):
            value = np.nan
            if 0 < span_s <= bridge_s:
                value = early[column] + (late[column] - early[column]) * (time_s - early[TIME]) / span_s
            if np.isnan(value) and abs(nearest[TIME] - time_s) <= SAME_TIME_S:
                value = nearest[column]
            posture_deg[sample, column - EYE_LEFT] = value


@njit(cache=True, nogil=True)
def _tail_change_deg(posture_deg: NDArray[np.float32]) -> float:
    total, count = 0.0, 0
    for sample in range(1, POSTURE_SAMPLES):
        for column in range(TAIL - EYE_LEFT, posture_deg.shape[1]):
            change = abs(posture_deg[sample, column] - posture_deg[sample - 1, column])
            if not np.isnan(change):
                total += change
                count += 1
    return total / count if count else np.nan


@njit(cache=True, nogil=True)
def _speeds_mm_s(swim: Floats) -> tuple[float, float]:
    """The mean and peak speed, over strides of about 1/60 s so that noise adds no length at high rates."""
    path_mm, path_s, peak_mm_s, last = 0.0, 0.0, 0.0, -1
    for row in range(len(swim)):
        if np.isnan(swim[row, X] + swim[row, Y]) or (row > 0 and same_pose(swim[row], swim[row - 1])):
            continue
        if last < 0:
            last = row
        stride_s = swim[row, TIME] - swim[last, TIME]
        if stride_s >= 0.9 / POSTURE_HZ:
            stride_mm = np.hypot(swim[row, X] - swim[last, X], swim[row, Y] - swim[last, Y])
            path_mm, path_s = path_mm + stride_mm, path_s + stride_s
            peak_mm_s, last = max(peak_mm_s, stride_mm / stride_s), row
    return (path_mm / path_s, peak_mm_s) if path_s else (np.nan, np.nan)


@njit(cache=True, nogil=True)
def _tail_peak_and_beat(swim: Floats, rest: Floats) -> tuple[float, float]:
    times_s, bend_deg = np.empty(len(swim)), np.empty(len(swim))
    count, peak_deg = 0, 0.0
    for row in range(len(swim)):
        bend = mean_difference(swim[row], rest, TAIL + TAIL_ANGLES // 2, TAIL_ANGLES // 2)
        if not np.isnan(bend) and (row == 0 or not same_pose(swim[row], swim[row - 1])):
            times_s[count], bend_deg[count] = swim[row, TIME], bend
            count, peak_deg = count + 1, max(peak_deg, abs(bend))
    if count == 0:
        return np.nan, np.nan
    return peak_deg, _beat_hz(
        times_s[:count], bend_deg[:count], max(MIN_SWING_DEG, MIN_SWING_SHARE * peak_deg)
    )


@njit(cache=True, nogil=True)
def _beat_hz(times_s: Floats, bend_deg: Floats, swing_deg: float) -> float:
    """The tail-beat frequency from the tail's turning points, which a tail held to one side has too."""
    turns_s = np.empty(len(times_s))
    turns, direction, extreme = 0, 0.0, 0
    for row in range(1, len(times_s)):
        gone_deg = bend_deg[row] - bend_deg[extreme]
        if direction * gone_deg > 0:
            extreme = row
        elif abs(gone_deg) > swing_deg:
            if direction:
                turns_s[turns] = _vertex_s(times_s, bend_deg, extreme)
                turns += 1
            direction, extreme = np.sign(gone_deg), row
    if turns < 3:
        return np.nan
    for turn in range(turns - 2):
        turns_s[turn] = turns_s[turn + 2] - turns_s[turn]
    beat_hz = 1 / _median(turns_s[: turns - 2])
    fps = (len(times_s) - 1) / (times_s[-1] - times_s[0])
    return beat_hz if fps >= max(MIN_BEAT_FPS, MIN_FRAMES_PER_BEAT * beat_hz) else np.nan


@njit(cache=True, nogil=True)
def _vertex_s(times_s: Floats, values: Floats, row: int) -> float:
    """When the parabola through an extreme value and its two neighbours turns."""
    rise = (values[row] - values[row - 1]) / (times_s[row] - times_s[row - 1])
    fall = (values[row + 1] - values[row]) / (times_s[row + 1] - times_s[row])
    return (
        times_s[row - 1] + times_s[row] + (times_s[row + 1] - times_s[row - 1]) * rise / (rise - fall)
    ) / 2
