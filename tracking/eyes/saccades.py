"""Finds saccades in a stream of eye angles: quick moves from one fixation to another."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tracking.eyes.noise import Noise
from tracking.eyes.steps import (
    FIXATION_S,
    GAZE,
    HALF_SACCADE_S,
    SPEED_SPAN_S,
    TIME,
    VERGENCE,
    Floats,
    fit_ramp,
    measure_step,
    peak_rate,
)

SaccadeKind = Literal["conjugate", "convergent", "divergent"]

ROW_S = 0.0045  # faster frames are averaged into rows this far apart, which bounds the work
KEPT_ROWS = 256  # over a second
LOOK_S = 0.015  # between two times at which a step is looked for
REACH_S = HALF_SACCADE_S + FIXATION_S  # from a step's middle to the far end of either fixation
PEAK_WAIT_S = 0.1  # for a larger step, which would be the same saccade seen better

# A hunt's first saccade also turns the gaze, as the eye further from the prey converges more.
VERGENCE_PER_GAZE = 0.6
MIN_DRIFT_RESIDUALS = 2.0
# Eyes are misread just before and after they are lost, as in an escape. There, a step must be larger than
# the error that the tracker lets pass, and its fixations must be steady.
LOSS_S = 0.06
MISREAD_DEG = 8.0
MAX_SPREAD_SHARE = 0.7  # a fixation's interquartile range, over the step
MAX_SPEED_ERROR = 0.3  # noise over a saccade's mean speed, above which its peak speed is not given


@dataclass(frozen=True, slots=True)
class Saccade:
    """A quick movement of the eyes. An eye's angle is positive when its front turns inwards."""

    saccade: int  # counts from 0 across sequences
    onset_s: float
    offset_s: float
    kind: SaccadeKind
    gaze_change_deg: float  # half of the right eye's change less the left's; left is positive
    vergence_change_deg: float  # the mean of the two eyes' changes
    eye_left_change_deg: float
    eye_right_change_deg: float
    vergence_after_deg: float
    peak_speed_deg_s: float  # of the eye that moved further; NaN where frame rate or noise hides it


class _Step(NamedTuple):
    score: float  # in thresholds
    middle_s: float
    gaze_change_deg: float
    vergence_change_deg: float


class SaccadeDetector:
    """Finds the saccades of one animal, each about 0.35 s after its middle.

    `fps` is nominal: the frames' own times rule.
    """

    def __init__(self, fps: float) -> None:
        if not 0 < fps < math.inf:
            raise ValueError(f"The frame rate must be a positive number, not {fps}.")
        self._frames_per_row = math.ceil(ROW_S * fps)
        self._trace = np.zeros((2 * KEPT_ROWS, 3))
        self._saccades = 0
        self._gaze, self._vergence = Noise(), Noise()
        self._start_sequence()
        # Now, so that no kernel is compiled or loaded once frames flow.
        measure_step(self._trace[:0], 0.0, 0.0)
        fit_ramp(np.empty(0), np.empty(0), 0.0)
        peak_rate(np.empty(0), np.empty(0), 0.0, 0.0)

    def _start_sequence(self) -> None:
        self._rows = 0
        self._frames: list[list[float]] = []  # of the row to come
        self._seen_s = self._settled_s = -math.inf  # the newest frame, and the end of the last saccade
        self._looked = [-math.inf, math.nan, math.nan]  # the newest row at the last look
        self._best: _Step | None = None

    def push(self, time_s: float, eye_left_deg: float, eye_right_deg: float) -> list[Saccade]:
        """Take one frame's eye angles. Frames that lack either may be left out."""
        if not math.isfinite(time_s + eye_left_deg + eye_right_deg) or time_s == self._seen_s:
            return []
        found = [] if 0 < time_s - self._seen_s < FIXATION_S else self.finish()
        self._seen_s = time_s
        row = [time_s, (eye_right_deg - eye_left_deg) / 2, (eye_left_deg + eye_right_deg) / 2]
        if self._frames_per_row > 1:
            self._frames.append(row)
            if len(self._frames) < self._frames_per_row and time_s - self._frames[0][TIME] < ROW_S:
                return found
            row = [sum(column) / len(column) for column in zip(*self._frames, strict=True)]
            self._frames.clear()
        if self._rows == len(self._trace):
            self._trace[:KEPT_ROWS], self._rows = self._trace[KEPT_ROWS:], KEPT_ROWS
        self._trace[self._rows] = row
        self._rows += 1
        if (span_s := row[TIME] - self._looked[TIME]) < LOOK_S:
            return found
        if math.isfinite(span_s):
            self._gaze.learn_jitter(row[GAZE] - self._looked[GAZE], span_s)
            self._vergence.learn_jitter(row[VERGENCE] - self._looked[VERGENCE], span_s)
            found += self._look(row[TIME] - REACH_S, span_s)
        self._looked = row
        return found

    def finish(self) -> list[Saccade]:
        """Give the saccades that were waiting for later frames. Frames pushed later begin a new sequence."""
        found = []
        if self._rows:
            for back_s in np.arange(REACH_S - LOOK_S, 0, -LOOK_S).tolist():
                found += self._look(self._looked[TIME] - back_s, LOOK_S)
            found += self._conclude()
        self._start_sequence()
        return found

    def _look(self, middle_s: float, span_s: float) -> list[Saccade]:
        """Keep the step at this time if it is the largest so far, and conclude one that stayed so."""
        found = self._conclude() if self._best and middle_s - self._best.middle_s > PEAK_WAIT_S else []
        *_, gaze_deg, vergence_deg, error = measure_step(self._trace[: self._rows], middle_s, self._settled_s)
        if math.isnan(error):
            return found
        score = math.hypot(
            gaze_deg / self._gaze.least_step_deg(error), vergence_deg / self._vergence.least_step_deg(error)
        )
        if score > (self._best.score if self._best else 1):
            self._best = _Step(score, middle_s, gaze_deg, vergence_deg)
        elif not self._best:
            self._gaze.learn_wander(gaze_deg, span_s)
            self._vergence.learn_wander(vergence_deg, span_s)
        return found

    def _conclude(self) -> list[Saccade]:
        """Time the best step, and describe it unless it is only a steady drift or a misreading."""
        best, self._best = self._best, None
        if best is None:
            return []
        trace = self._trace[: self._rows]
        start_deg = measure_step(trace, best.middle_s, self._settled_s)[:2]
        near = trace[(abs(trace[:, TIME] - best.middle_s) <= REACH_S) & (trace[:, TIME] >= self._settled_s)]
        change_deg = np.array([best.gaze_change_deg, best.vergence_change_deg])
        if _is_near_loss(trace[:, TIME], best.middle_s) and _may_be_misread(near, best.middle_s, change_deg):
            return []
        times_s, shares = (
            near[:, TIME].copy(),
            (near[:, GAZE:] - start_deg) @ change_deg / (change_deg @ change_deg),
        )
        onset_s, offset_s, error = fit_ramp(times_s, shares, best.middle_s)
        if _drift_error(times_s, shares) < error:
            return []
        gaze_deg, vergence_deg = (change_deg * _jumped_share(times_s, shares, onset_s, offset_s)).tolist()
        size_deg = float(abs(change_deg).sum())
        noise_deg_s = math.hypot(self._gaze.jitter_deg, self._vergence.jitter_deg) / SPEED_SPAN_S
        is_clear = noise_deg_s < MAX_SPEED_ERROR * size_deg / (offset_s - onset_s)
        saccade = Saccade(
            saccade=self._saccades,
            onset_s=max(onset_s, self._settled_s),
            offset_s=offset_s,
            kind=_kind(gaze_deg, vergence_deg),
            gaze_change_deg=gaze_deg,
            vergence_change_deg=vergence_deg,
            eye_left_change_deg=vergence_deg - gaze_deg,
            eye_right_change_deg=vergence_deg + gaze_deg,
            vergence_after_deg=start_deg[1] + best.vergence_change_deg,
            peak_speed_deg_s=size_deg * peak_rate(times_s, shares, onset_s, offset_s)
            if is_clear
            else math.nan,
        )
        self._saccades, self._settled_s = self._saccades + 1, offset_s
        return [saccade]


def _is_near_loss(times_s: Floats, middle_s: float) -> bool:
    """Whether the eyes went unmeasured for a while between the far ends of a step's fixations."""
    seen_s = np.clip(times_s - middle_s, -REACH_S, REACH_S)
    return bool(np.diff(seen_s, prepend=-REACH_S, append=REACH_S).max() > LOSS_S)


def _may_be_misread(near: Floats, middle_s: float, change_deg: Floats) -> bool:
    """Whether the step is small, or the angles of either fixation spread over much of it."""
    if (size_deg := math.hypot(*change_deg)) < MISREAD_DEG:
        return True
    fixations = (near[side * (near[:, TIME] - middle_s) >= HALF_SACCADE_S, GAZE:] for side in (-1, 1))
    spreads_deg = (np.subtract(*np.percentile(each, [75, 25], axis=0)) for each in fixations if len(each))
    return any(math.hypot(*each) > MAX_SPREAD_SHARE * size_deg for each in spreads_deg)


def _drift_error(times_s: Floats, shares: Floats) -> float:
    """The mean absolute error of a straight line through the shares."""
    times_s, shares = times_s - times_s.mean(), shares - shares.mean()
    return float(abs(shares - times_s * (times_s @ shares) / (times_s @ times_s)).mean())


def _jumped_share(times_s: Floats, shares: Floats, onset_s: float, offset_s: float) -> float:
    """The saccade's size over the step's: above 1 where a slow phase clearly runs against it."""
    ramp = np.clip((times_s - onset_s) / (offset_s - onset_s), 0, 1)
    terms = np.column_stack([ramp, times_s - onset_s, np.ones(len(ramp))])
    weights = np.linalg.lstsq(terms, shares, rcond=None)[0]
    drift = weights[1] * (2 * HALF_SACCADE_S + FIXATION_S)
    is_clear = abs(drift) > MIN_DRIFT_RESIDUALS * (shares - terms @ weights).std()
    return float(weights[0] + weights[1] * (offset_s - onset_s)) if is_clear and drift < 0 else 1.0


def _kind(gaze_change_deg: float, vergence_change_deg: float) -> SaccadeKind:
    if abs(vergence_change_deg) < VERGENCE_PER_GAZE * abs(gaze_change_deg):
        return "conjugate"
    return "convergent" if vergence_change_deg > 0 else "divergent"
