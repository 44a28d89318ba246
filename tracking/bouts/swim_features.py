"""Measures the features from which a bout's swim class is told, for a whole bout or for one under way."""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.rows import Floats
from tracking.bouts.swim_feature_names import SIGNED_FEATURES as SIGNED_FEATURES
from tracking.bouts.swim_feature_names import SWIM_FEATURES as SWIM_FEATURES
from tracking.bouts.traces import (
    COURSE,
    FRONT,
    MIDDLE,
    MS,
    TIP,
    TURN,
    VERGENCE,
    bend_peaks,
    extreme,
    fastest,
    mean,
    spread,
    trace_bout,
    travel,
)

_COUNT = len(SWIM_FEATURES)
_PATH, _TURN, _TAIL = map(SWIM_FEATURES.index, ("distance_mm", "turn_deg", "first_bend_deg"))
EARLY_MS, MID_MS, LATE_MS = 40.0, 80.0, 140.0
LATEST_MS = 8.0  # the last poses, whose mean is where the bout has got to
SPEED_STRIDE_MS = 15.0
# What follows a bout is used for this long, so that the features do not depend on when it is reported.
GLIDE_S = 0.05


@njit(cache=True, nogil=True)
def measure_swim(
    history: Floats, first: int, count: int, rested_from_s: float, onset_s: float, offset_s: float
) -> Floats:
    """A bout's `SWIM_FEATURES`, from the poses numbered `first` up to `count`. NaN for what was not measured.

    `offset_s` is NaN for a bout under way.
    """
    until_s = np.inf if np.isnan(offset_s) else offset_s + GLIDE_S
    trace, rest_vergence_deg = trace_bout(history, first, count, rested_from_s, onset_s, until_s)
    features = np.full(_COUNT, np.nan)
    features[2], features[3] = 1000 * (offset_s - onset_s), rest_vergence_deg
    if len(trace) > 1:
        seen_ms = trace[-1, MS]
        features[0], features[1] = (seen_ms - trace[0, MS]) / (len(trace) - 1), seen_ms
        features[4] = mean(trace, VERGENCE, seen_ms - 2 * LATEST_MS, seen_ms)
        _measure_path(trace, features[_PATH:_TURN])
        _measure_turn(trace, features[_TURN:_TAIL])
        _measure_tail(trace, features[_TAIL:])
    return features


@njit(cache=True, nogil=True)
def _measure_path(trace: Floats, out: Floats) -> None:
    last_mm, peak_mm_s, earlier = complex(np.nan, np.nan), np.nan, 0
    for row in range(1, len(trace)):
        time_ms, place_mm = trace[row, MS], travel(trace, row)
        if np.isnan(place_mm.real):
            continue
        last_mm = place_mm
        while time_ms - trace[earlier + 1, MS] >= SPEED_STRIDE_MS:
            earlier += 1
        stride_ms = max(time_ms - trace[earlier, MS], SPEED_STRIDE_MS)
        peak_mm_s = np.fmax(peak_mm_s, 1000 * abs(place_mm - travel(trace, earlier)) / stride_ms)
    out[0], out[4] = abs(last_mm), peak_mm_s
    for slot, time_ms in enumerate((EARLY_MS, MID_MS, LATE_MS)):
        for row in range(1, len(trace)):
            if trace[row, MS] >= time_ms:
                before_mm, after_mm = abs(travel(trace, row - 1)), abs(travel(trace, row))
                share = (time_ms - trace[row - 1, MS]) / (trace[row, MS] - trace[row - 1, MS])
                out[1 + slot] = before_mm + share * (after_mm - before_mm)
                break
    ahead_mm = last_mm * np.exp(-1j * np.radians(trace[0, COURSE]))
    out[5], out[6] = ahead_mm.real, ahead_mm.imag


@njit(cache=True, nogil=True)
def _measure_turn(trace: Floats, out: Floats) -> None:
    last = len(trace) - 1
    while last > 0 and np.isnan(trace[last, TURN]):
        last -= 1
    out[0] = mean(trace, TURN, trace[last, MS] - LATEST_MS, trace[last, MS])
    out[1] = mean(trace, TURN, 0.0, EARLY_MS)
    out[2] = mean(trace, TURN, EARLY_MS, MID_MS)
    out[3] = extreme(trace, TURN, 0.0, np.inf)
    out[4] = fastest(trace, TURN)
    out[5] = spread(trace, TURN, EARLY_MS, LATE_MS)


@njit(cache=True, nogil=True)
def _measure_tail(trace: Floats, out: Floats) -> None:
    peaks = bend_peaks(trace)
    for peak in range(min(len(peaks), 3)):
        out[peak] = trace[peaks[peak], MIDDLE]
    if len(peaks):
        # The bend travels backwards, so the front peaks before the middle and the tip after it.
        out[5] = first_ms = trace[peaks[0], MS]
        out[3] = extreme(trace, FRONT, 0.0, first_ms)
        out[4] = extreme(trace, TIP, 0.0, first_ms + LATEST_MS)
    if len(peaks) > 1:
        out[6] = trace[peaks[1], MS] - trace[peaks[0], MS]
    if len(peaks) > 2:
        out[7] = (trace[peaks[-1], MS] - trace[peaks[1], MS]) / (len(peaks) - 2)
    out[8] = extreme(trace, MIDDLE, 0.0, np.inf)
    out[9] = abs(fastest(trace, MIDDLE))
    for slot, (from_ms, to_ms) in enumerate(((0.0, EARLY_MS), (EARLY_MS, MID_MS), (MID_MS, LATE_MS))):
        out[10 + slot] = mean(trace, MIDDLE, from_ms, to_ms)
        out[13 + slot] = spread(trace, MIDDLE, from_ms, to_ms)
    out[16] = spread(trace, FRONT, 0.0, LATE_MS)
    out[17] = spread(trace, TIP, 0.0, LATE_MS)
    out[18] = mean(trace, TIP, 0.0, LATE_MS)
