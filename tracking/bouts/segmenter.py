"""Turns a stream of poses into bout onsets and finished bouts."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from tracking.bouts.detector import advance, end_sequence, new_state
from tracking.bouts.events import Bout, BoutEvent, BoutOnset, BoutProgress
from tracking.bouts.measuring import Stretch, measured_bout, swim_features
from tracking.bouts.movement import new_noise_floor
from tracking.bouts.rows import COLUMNS, RING_ROWS, TAIL, TIME, Floats
from tracking.bouts.settings import BoutSettings
from tracking.bouts.state import ENDED, FINISHED, PROGRESSED, STARTED
from tracking.pose import TAIL_ANGLES

BLOCK_ROWS = 4096
# A bout with less rest than this in view before it may have begun unseen.
MIN_LEAD_IN_S = 0.015


class BoutSegmenter:
    """Finds the bouts of one animal. The same poses give the same events, however they are fed.

    Onsets and bouts alternate strictly. `fps` is nominal: the poses' own times rule.
    With `progress`, up to six BoutProgress come between the two: five while the bout is under way, at 60 fps
    or more, and one at its end if the Bout must still wait for its posture.
    """

    def __init__(self, settings: BoutSettings, fps: float, progress: bool = False) -> None:
        if not 0 < fps < math.inf:
            raise ValueError(f"The frame rate must be a positive number, not {fps}.")
        self._states = new_state(settings, fps, progress)
        self._reports_progress = progress
        self._floors = new_noise_floor(settings)
        self._history = np.zeros((RING_ROWS, COLUMNS))
        self._steady = np.zeros((RING_ROWS, COLUMNS))
        self._one_pose = np.zeros((1, COLUMNS))
        self._onset = BoutOnset(bout=-1, sequence=-1, onset_s=math.nan)
        self._sequence_first = -1  # the first pose of the sequence that the latest onset is in
        self._sequence_start_s = math.nan
        self._last_offset_s = math.nan
        self._features: tuple[float, ...] = ()  # of a bout that has ended, and waits for its posture
        self._compile()

    def push(
        self,
        time_s: float,
        valid: bool,
        x_mm: float,
        y_mm: float,
        heading_deg: float,
        eye_left_deg: float,
        eye_right_deg: float,
        tail_deg: ArrayLike,
        stage_moving: bool = False,
    ) -> list[BoutEvent]:
        """Take one frame's pose. Pass frames without a fish too: they show that time goes by."""
        if not (isinstance(tail_deg, tuple) and len(tail_deg) == TAIL_ANGLES):  # as in a message
            _check_tail(tail_deg, (TAIL_ANGLES,))
            tail_deg = tuple(np.asarray(tail_deg, float).tolist())
        head = time_s, valid, stage_moving, x_mm, y_mm, heading_deg, eye_left_deg, eye_right_deg
        pose, taken = self._one_pose, 0
        pose[0] = head + tail_deg
        events: list[BoutEvent] = []
        while not taken:
            taken, happened = advance(self._states, self._floors, self._history, self._steady, pose, 0)
            if happened:
                events += self._events(happened)
        return events

    def push_many(
        self,
        time_s: ArrayLike,
        valid: ArrayLike,
        x_mm: ArrayLike,
        y_mm: ArrayLike,
        heading_deg: ArrayLike,
        eye_left_deg: ArrayLike,
        eye_right_deg: ArrayLike,
        tail_deg: ArrayLike,
        stage_moving: ArrayLike = False,
    ) -> list[BoutEvent]:
        """Take n poses: `tail_deg` is (n, 20), and the others are (n,) or one value for all."""
        count = np.size(time_s)
        _check_tail(tail_deg, (count, TAIL_ANGLES))
        tails = np.asarray(tail_deg)
        given = time_s, valid, stage_moving, x_mm, y_mm, heading_deg, eye_left_deg, eye_right_deg
        if any(np.shape(column) not in ((), (count,)) for column in given):
            raise ValueError(f"Every pose column must have {count} values, one for each time.")
        columns = [np.broadcast_to(column, count) for column in given]
        events: list[BoutEvent] = []
        for start in range(0, count, BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            poses = np.empty((len(tails[rows]), COLUMNS))
            for index, column in enumerate(columns):
                poses[:, index] = column[rows]
            poses[:, TAIL:] = tails[rows]
            events += self._take(poses)
        return events

    def push_rows(self, poses: Floats) -> list[tuple[int, BoutEvent]]:
        """Take poses as rows of `tracking.bouts.rows`. Each event comes with the row that caused it."""
        if poses.shape[1:] != (COLUMNS,):
            raise ValueError(f"The poses have shape {poses.shape}, not (poses, {COLUMNS}).")
        events: list[tuple[int, BoutEvent]] = []
        taken = 0
        while taken < len(poses):
            taken, happened = advance(self._states, self._floors, self._history, self._steady, poses, taken)
            if happened:
                row = int(self._states[0]["index"])
                events += [(row, event) for event in self._events(happened)]
        return events

    def expect_others(self) -> None:
        """Say that other animals share the arena, so that one found elsewhere after a loss may be another."""
        self._states["is_alone"] = False

    def finish(self) -> list[BoutEvent]:
        """Close a bout under way, as truncated. Poses pushed later belong to a new sequence."""
        events: list[BoutEvent] = []
        while end_sequence(self._states):
            events.append(self._finished_bout())
        return events

    def _take(self, poses: Floats) -> list[BoutEvent]:
        return [event for _, event in self.push_rows(poses)]

    def _events(self, happened: int) -> Iterator[BoutEvent]:
        if happened & FINISHED:
            yield self._finished_bout()
        elif happened & ENDED:
            ended = self._measured_so_far(float(self._states[0]["ended_s"]))
            self._features = ended.swim_features
            if self._reports_progress:
                yield ended
        if happened & STARTED:
            yield self._new_onset()
        if happened & PROGRESSED:
            yield self._measured_so_far(math.nan)

    def _new_onset(self) -> BoutOnset:
        state = self._states[0]
        sequence, first = self._onset.sequence, int(state["history_first"])
        if first != self._sequence_first:
            sequence, self._sequence_first, self._last_offset_s = sequence + 1, first, math.nan
            oldest = max(first, state["history_count"] - RING_ROWS + 1)
            self._sequence_start_s = float(self._history[oldest % RING_ROWS, TIME])
        self._onset, self._features = BoutOnset(self._onset.bout + 1, sequence, float(state["onset_s"])), ()
        return self._onset

    def _stretch(self, offset_s: float) -> Stretch:
        count = int(self._states[0]["history_count"])
        rested_from_s = -math.inf if math.isnan(self._last_offset_s) else self._last_offset_s
        return Stretch(
            self._history, self._sequence_first, count, rested_from_s, self._onset.onset_s, offset_s
        )

    def _measured_so_far(self, offset_s: float) -> BoutProgress:
        onset, features = self._onset, swim_features(self._stretch(offset_s))
        return BoutProgress(onset.bout, onset.sequence, onset.onset_s, offset_s, features)

    def _finished_bout(self) -> Bout:
        state, onset = self._states[0], self._onset
        stretch = self._stretch(float(state["ended_s"]))
        interbout_s, self._last_offset_s = onset.onset_s - self._last_offset_s, stretch.offset_s
        truncated = bool(state["cut"]) or onset.onset_s - self._sequence_start_s < MIN_LEAD_IN_S
        return measured_bout(onset, stretch, interbout_s, truncated, self._features)

    def _compile(self) -> None:
        """Run each kernel on nothing, so that none is compiled or loaded once frames flow."""
        self._take(self._one_pose)
        self.finish()
        measured_bout(self._onset, Stretch(self._history, 0, 1, 0.0, 0.0, 0.0), 0.0, False)


def _check_tail(tail_deg: ArrayLike, shape: tuple[int, ...]) -> None:
    if np.shape(tail_deg) != shape:
        raise ValueError(
            f"The tail angles have shape {np.shape(tail_deg)}, not {shape}. "
            f"Resample the tail to {TAIL_ANGLES} angles, with NaN where it was not measured."
        )
