"""Measures a step in a trace of eye positions, whose columns are the time, the gaze and the vergence."""

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit

Floats = NDArray[np.float64]

TIME, GAZE, VERGENCE = range(3)

# A step is the change between two fixations, which lie either side of its middle.
HALF_SACCADE_S = 0.04
FIXATION_S = 0.2
MIN_FIXATION_S = 0.09
MIN_FIXATION_ROWS = 3
TRIMMED = 0.25  # share left out at each end of a fixation's angles: a turn throws them off for a moment
CORRELATED_S = 0.012  # rows closer than this share their noise

DURATIONS_S = (0.02, 0.03, 0.045, 0.06, 0.08, 0.1, 0.13, 0.16)
MIDDLE_STEP_S = 0.005
MIDDLE_REACH_S = 0.12
SPEED_SPAN_S = 0.012
MAX_SPEED_STEP_S = 0.0115  # slower frames miss a saccade's peak speed


@njit(cache=True, nogil=True)
def measure_step(trace: Floats, middle_s: float, since_s: float) -> tuple[float, float, float, float, float]:
    """The gaze and vergence before `middle_s`, their changes, and the changes' error per degree of noise.

    No row before `since_s` counts. All are NaN if too little of either fixation was seen.
    """
    before = _between(trace, max(since_s, middle_s - HALF_SACCADE_S - FIXATION_S), middle_s - HALF_SACCADE_S)
    after = _between(trace, middle_s + HALF_SACCADE_S, middle_s + HALF_SACCADE_S + FIXATION_S)
    samples_before, samples_after = _independent_samples(before), _independent_samples(after)
    if not (samples_before and samples_after):
        return np.nan, np.nan, np.nan, np.nan, np.nan
    gaze_deg, vergence_deg = _trimmed_mean(before, GAZE), _trimmed_mean(before, VERGENCE)
    return (
        gaze_deg,
        vergence_deg,
        _trimmed_mean(after, GAZE) - gaze_deg,
        _trimmed_mean(after, VERGENCE) - vergence_deg,
        np.sqrt(1 / samples_before + 1 / samples_after),
    )


@njit(cache=True, nogil=True)
def fit_ramp(times_s: Floats, shares: Floats, near_s: float) -> tuple[float, float, float]:
    """The start and end of the ramp from 0 to 1 that fits `shares` best, and its mean absolute error."""
    onset_s, offset_s, least = near_s, near_s, np.inf
    reach = round(MIDDLE_REACH_S / MIDDLE_STEP_S)
    for duration_s in DURATIONS_S:
        for place in range(-reach, reach + 1):
            start_s, error = near_s + place * MIDDLE_STEP_S - duration_s / 2, 0.0
            for row in range(len(shares)):
                error += abs(shares[row] - min(max((times_s[row] - start_s) / duration_s, 0.0), 1.0))
            if error < least:
                onset_s, offset_s, least = start_s, start_s + duration_s, error
    return onset_s, offset_s, least / max(len(shares), 1)


@njit(cache=True, nogil=True)
def peak_rate(times_s: Floats, shares: Floats, onset_s: float, offset_s: float) -> float:
    """The fastest rise of `shares` between two times, per second; NaN if the rows are too far apart."""
    peak, earlier = 0.0, 0
    for row in range(1, len(shares)):
        while times_s[row] - times_s[earlier + 1] >= SPEED_SPAN_S:
            earlier += 1
        if times_s[row] > onset_s and times_s[earlier] < offset_s:
            if times_s[row] - times_s[row - 1] > MAX_SPEED_STEP_S:
                return np.nan
            peak = max(peak, (shares[row] - shares[earlier]) / (times_s[row] - times_s[earlier]))
    return peak


@njit(cache=True, nogil=True)
def _between(trace: Floats, from_s: float, to_s: float) -> Floats:
    end = len(trace)
    while end > 0 and trace[end - 1, TIME] > to_s:
        end -= 1
    start = end
    while start > 0 and trace[start - 1, TIME] >= from_s:
        start -= 1
    return trace[start:end]


@njit(cache=True, nogil=True)
def _independent_samples(rows: Floats) -> float:
    """How many independent angles a fixation is worth; 0 if it is too short to go by."""
    if len(rows) < MIN_FIXATION_ROWS:
        return 0.0
    span_s = (rows[-1, TIME] - rows[0, TIME]) * len(rows) / (len(rows) - 1)
    return min(float(len(rows)), span_s / CORRELATED_S) if span_s >= MIN_FIXATION_S else 0.0


@njit(cache=True, nogil=True)
def _trimmed_mean(rows: Floats, column: int) -> float:
    ordered = np.empty(len(rows))
    for row in range(len(rows)):  # an insertion sort, which compiles far faster than NumPy's
        slot = row
        while slot > 0 and ordered[slot - 1] > rows[row, column]:
            ordered[slot] = ordered[slot - 1]
            slot -= 1
        ordered[slot] = rows[row, column]
    trimmed, total = max(int(TRIMMED * len(rows)), 1), 0.0
    for row in range(trimmed, len(rows) - trimmed):
        total += ordered[row]
    return total / (len(rows) - 2 * trimmed)
