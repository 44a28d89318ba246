"""A bout's half beats, its first bend and its peak angular speed.

A half beat is one sweep of the tail, and is timed by the peak at which it turns back.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compiling.kernels import njit
from tracking.bouts.rows import (
    HEADING,
    RING_ROWS,
    TAIL,
    TIME,
    Floats,
    mean_difference,
    row_at_or_before,
    same_pose,
    wrap_deg,
)
from tracking.pose import TAIL_ANGLES

HALF_TAIL = TAIL_ANGLES // 2
# The columns of a bout's trace: the time, the heading, and the bends of the tail's two halves.
TIME_S, TURN, FRONT, REAR = range(4)

REST_S = 0.05  # before the onset, for the resting bend and its noise
RETURN_S = 0.02  # after the offset, in which the tail may come back from its last peak
SPIKE_SPAN_S = 0.0045  # three frames this close can be median-filtered without blunting a peak

# A sweep is at least the largest of these.
MIN_SWEEP_DEG = 4.0
MIN_SWEEP_SHARE = 0.05  # of the bout's largest bend
MIN_SWEEP_NOISES = 5.0  # mean changes at rest, between frames too far apart to share a median filter

MIN_FPS = 90.0
MAX_STEP_S = 0.0135  # between two frames, where some were lost
MIN_STEPS_PER_SWEEP = 1.25
SAFE_STEP_S = 0.0045  # no larva beats fast enough to alias at this
MAX_FORWARDS = 0.1  # share of the tail's motion
# A tracker does not measure a repeated image quite the same twice. A beating tail never stops all along.
REPEAT_SHARE = 0.05  # of the tail's motion in the steps before and after
MIN_REPEAT_MOTION_DEG = 5.0  # in those steps, as a mean along the tail
TURN_SPAN_S = 0.005  # over which angular speed is taken, so that noise adds little at high rates


@dataclass(frozen=True, slots=True)
class HalfBeat:
    """One sweep of the tail. Its bend is the mean angle of the tail's rear half, from rest."""

    half_beat: int  # counts from 0 in its bout
    peak_s: float  # when the tail turns back
    bend_deg: float  # at that peak; left is positive
    amplitude_deg: float  # half the sweep from the peak before; for the first, the size of its bend
    frequency_hz: float  # of a whole beat at this pace; NaN for a bout's only half beat


class Beats(NamedTuple):
    """A bout's beats. What was not measured, or came too fast for the frames, is NaN or left out."""

    beats: float  # whole beats: half the number of half beats
    first_bend_deg: float  # left is positive
    peak_turn_deg_s: float  # the largest angular speed of the heading, either way
    half_beats: tuple[HalfBeat, ...]


def measure_beats(
    history: Floats, first: int, count: int, rested_from_s: float, onset_s: float, offset_s: float
) -> Beats:
    """Measure a bout's beats in the poses numbered `first` up to `count`."""
    peaks, is_resolved, first_bend_deg, peak_turn_deg_s = _measure(
        history, first, count, max(rested_from_s, onset_s - REST_S), onset_s, offset_s
    )
    if not is_resolved:
        return Beats(math.nan, first_bend_deg, peak_turn_deg_s, ())
    times_s, bends_deg = peaks.T.tolist()
    half_beats = []
    for number, bend_deg in enumerate(bends_deg):
        amplitude_deg = abs(bend_deg - bends_deg[number - 1]) / 2 if number else abs(bend_deg)
        # The first starts from rest, not from a peak, so it takes the pace of the sweep back.
        end = max(number, 1)
        frequency_hz = 0.5 / (times_s[end] - times_s[end - 1]) if end < len(times_s) else math.nan
        half_beats.append(HalfBeat(number, times_s[number], bend_deg, amplitude_deg, frequency_hz))
    return Beats(len(half_beats) / 2, first_bend_deg, peak_turn_deg_s, tuple(half_beats))


@njit(cache=True, nogil=True)
def _measure(
    history: Floats, first: int, count: int, from_s: float, onset_s: float, offset_s: float
) -> tuple[Floats, bool, float, float]:
    """The peaks' times and bends, whether the frames show them all, the first bend and the peak turn."""
    start = row_at_or_before(history, first, count - 1, from_s)
    onset = row_at_or_before(history, start, count - 1, onset_s)
    end = row_at_or_before(history, onset, count - 1, offset_s + RETURN_S) + 1
    headings = _trace(history, onset, onset, end, TURN)
    peak_turn_deg_s = _peak_turn_deg_s(headings) if _is_dense(headings, onset_s, offset_s) else np.nan

    tail = _trace(history, start, onset, end, REAR)
    resting, earlier, rest_deg, noise_deg, largest_deg = 0, 0, 0.0, 0.0, 0.0
    while resting < len(tail) and tail[resting, TIME_S] <= onset_s:
        rest_deg += tail[resting, REAR]
        while earlier + 1 < resting and tail[resting, TIME_S] - tail[earlier + 1, TIME_S] > SPIKE_SPAN_S:
            earlier += 1
        noise_deg += abs(tail[resting, REAR] - tail[earlier, REAR])
        resting += 1
    for row in range(len(tail)):
        tail[row, REAR] -= rest_deg / max(resting, 1)
        largest_deg = max(largest_deg, abs(tail[row, REAR]))
    noise_deg /= max(resting - 1, 1)
    swim = tail[max(resting - 1, 0) :]
    peaks = _peaks(swim, max(MIN_SWEEP_DEG, MIN_SWEEP_SHARE * largest_deg, MIN_SWEEP_NOISES * noise_deg))

    is_resolved = _is_dense(swim, onset_s, offset_s) and not _is_aliased(swim, peaks)
    has_first = len(peaks) > 0 and _is_dense(swim, onset_s, peaks[min(1, len(peaks) - 1), 0])
    has_first = has_first and not _is_aliased(swim, peaks[:2])
    return peaks, is_resolved, peaks[0, 1] if has_first else np.nan, peak_turn_deg_s


@njit(cache=True, nogil=True)
def _trace(history: Floats, start: int, onset: int, end: int, needed: int) -> Floats:
    """Changes since the onset, in the frames that are no repeats and have the column `needed`."""
    trace, rows, rest = np.empty((end - start, 4)), 0, history[onset % RING_ROWS]
    for number in range(start, end):
        pose = history[number % RING_ROWS]
        trace[rows, TIME_S], trace[rows, TURN] = pose[TIME], wrap_deg(pose[HEADING] - rest[HEADING])
        trace[rows, FRONT] = mean_difference(pose, rest, TAIL, HALF_TAIL)
        trace[rows, REAR] = mean_difference(pose, rest, TAIL + HALF_TAIL, HALF_TAIL)
        is_repeat = number > onset and _is_repeat(history, number, start, end)
        if not (is_repeat or np.isnan(trace[rows, needed])):
            rows += 1
    before = trace[0, needed]
    for row in range(1, rows - 1):
        value = trace[row, needed]
        back, ahead = before - value, trace[row + 1, needed] - value
        if needed == TURN:
            back, ahead = wrap_deg(back), wrap_deg(ahead)
        if back * ahead > 0 and trace[row + 1, TIME_S] - trace[row - 1, TIME_S] < SPIKE_SPAN_S:
            trace[row, needed] += back if abs(back) < abs(ahead) else ahead
        before = value
    return trace[:rows]


@njit(cache=True, nogil=True)
def _is_repeat(history: Floats, number: int, start: int, end: int) -> bool:
    """Whether a pose is of the same image as the one before it."""
    if same_pose(history[number % RING_ROWS], history[(number - 1) % RING_ROWS]):
        return True
    if not start + 2 <= number < end - 1:
        return False
    around_deg = min(_motion_deg(history, number - 1), _motion_deg(history, number + 1))
    return around_deg > MIN_REPEAT_MOTION_DEG and _motion_deg(history, number) < REPEAT_SHARE * around_deg


@njit(cache=True, nogil=True)
def _motion_deg(history: Floats, number: int) -> float:
    """The mean size of the tail angles' changes since the pose before."""
    pose, before = history[number % RING_ROWS], history[(number - 1) % RING_ROWS]
    total_deg, angles = 0.0, 0
    for column in range(TAIL, TAIL + TAIL_ANGLES):
        change_deg = pose[column] - before[column]
        if not np.isnan(change_deg):
            total_deg, angles = total_deg + abs(change_deg), angles + 1
    return total_deg / max(angles, 1)


@njit(cache=True, nogil=True)
def _longest_step_s(trace: Floats, from_s: float, to_s: float) -> tuple[float, int]:
    """The longest time without a frame between two times, and the number of steps that span them."""
    longest_s, steps, last_s = 0.0, 0, from_s
    for row in range(len(trace)):
        if trace[row, TIME_S] > from_s and last_s < to_s:
            longest_s, last_s = max(longest_s, trace[row, TIME_S] - last_s), trace[row, TIME_S]
            steps += 1
    return max(longest_s, to_s - last_s), steps


@njit(cache=True, nogil=True)
def _is_dense(trace: Floats, from_s: float, to_s: float) -> bool:
    """Whether the frames between two times could show an ordinary beat."""
    longest_s, steps = _longest_step_s(trace, from_s, to_s)
    return steps > 0 and longest_s <= MAX_STEP_S and steps >= MIN_FPS * (to_s - from_s)


@njit(cache=True, nogil=True)
def _is_aliased(swim: Floats, peaks: Floats) -> bool:
    """Whether any sweep was too quick for the frames."""
    for peak in range(1, len(peaks)):
        from_s, to_s = peaks[peak - 1, 0], peaks[peak, 0]
        if to_s - from_s < MIN_STEPS_PER_SWEEP * _longest_step_s(swim, from_s, to_s)[0]:
            return True
    return len(peaks) > 1 and _runs_forwards(swim, peaks[-1, 0])


@njit(cache=True, nogil=True)
def _runs_forwards(swim: Floats, until_s: float) -> bool:
    """Whether the bend seems to travel from tip to base, as it does when a beat outruns the frames."""
    forwards, front_power, rear_power = 0.0, 0.0, 0.0
    for row in range(1, len(swim) - 1):
        before, now, after = swim[row - 1], swim[row], swim[row + 1]
        if now[TIME_S] > until_s or after[TIME_S] - before[TIME_S] < 2 * SAFE_STEP_S:
            continue
        front_deg, rear_deg = now[FRONT] - before[FRONT], now[REAR] - before[REAR]
        rear_lead = rear_deg * (after[FRONT] - now[FRONT]) - front_deg * (after[REAR] - now[REAR])
        if not np.isnan(rear_lead):
            forwards += max(rear_lead, 0.0)
            front_power, rear_power = front_power + front_deg**2, rear_power + rear_deg**2
    return forwards > MAX_FORWARDS * np.sqrt(front_power * rear_power)


@njit(cache=True, nogil=True)
def _peaks(swim: Floats, sweep_deg: float) -> Floats:
    """The time and bend of each peak that the tail sweeps to and back from, on either side of rest."""
    peaks, count, direction, extreme = np.empty((len(swim), 2)), 0, 0.0, 0
    for row in range(1, len(swim)):
        gone_deg = swim[row, REAR] - (swim[extreme, REAR] if direction else 0.0)
        if direction * gone_deg > 0:
            extreme = row
        elif abs(gone_deg) > sweep_deg:
            if direction:
                peaks[count, 0], peaks[count, 1] = _vertex(swim, extreme)
                count += 1
            direction, extreme = np.sign(gone_deg), row
    return peaks[:count]


@njit(cache=True, nogil=True)
def _vertex(swim: Floats, row: int) -> tuple[float, float]:
    """The time and bend at which the parabola through an extreme frame and its neighbours turns."""
    time_s, bend_deg = swim[row, TIME_S], swim[row, REAR]
    before_s, after_s = time_s - swim[row - 1, TIME_S], swim[row + 1, TIME_S] - time_s
    rise, fall = (bend_deg - swim[row - 1, REAR]) / before_s, (swim[row + 1, REAR] - bend_deg) / after_s
    if rise * fall > 0 or rise == fall:
        return time_s, bend_deg
    curvature = (fall - rise) / (before_s + after_s)
    slope = rise + curvature * before_s
    return time_s - slope / (2 * curvature), bend_deg - slope**2 / (4 * curvature)


@njit(cache=True, nogil=True)
def _peak_turn_deg_s(trace: Floats) -> float:
    peak_deg_s, earlier = 0.0, 0
    for row in range(1, len(trace)):
        while trace[row, TIME_S] - trace[earlier + 1, TIME_S] >= 0.9 * TURN_SPAN_S:
            earlier += 1
        span_s = max(trace[row, TIME_S] - trace[earlier, TIME_S], 0.9 * TURN_SPAN_S)
        peak_deg_s = max(peak_deg_s, abs(wrap_deg(trace[row, TURN] - trace[earlier, TURN])) / span_s)
    return peak_deg_s
