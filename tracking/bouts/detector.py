"""The state machine that finds where bouts start and end, one pose at a time."""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.events import POSTURE_HZ, POSTURE_SAMPLES
from tracking.bouts.jumps import (
    GLITCH,
    JUMP,
    UNDECIDED,
    believe,
    has_place,
    is_hidden_swim,
    is_sudden,
    judge_held,
)
from tracking.bouts.rows import (
    COLUMNS,
    EYE_LEFT,
    EYE_RIGHT,
    RING_ROWS,
    TIME,
    VALID,
    Floats,
    X,
)
from tracking.bouts.rules import apply_rule, stir_onset_s
from tracking.bouts.state import (
    ENDED,
    FINISHED,
    PROGRESSED,
    RESTING,
    STARTED,
    STIRRING,
    SWIMMING,
    TIME_SLACK_S,
    end_bout,
    new_state,
    start_bout,
)

__all__ = ["advance", "end_sequence", "new_state"]

MAX_BOUT_S = 10.0
MAX_BOUT_ROWS = RING_ROWS - 1024

DASH_MM_S = 40.0  # faster than a routine swim
# A fish that is found elsewhere must stay in view this long, or it was a false detection.
CONFIRM_S = 0.15

POSTURE_S = (POSTURE_SAMPLES - 1) / POSTURE_HZ


@njit(cache=True, nogil=True)
def advance(
    states: np.ndarray, floors: np.ndarray, history: Floats, steady: Floats, poses: Floats, start: int
) -> tuple[int, int]:
    """Feed poses from `start` until something happens. Returns the next index and the event bits."""
    state, floor = states[0], floors[0]
    for index in range(start, len(poses)):
        pose, state["index"] = poses[index], index
        time_s = pose[TIME]
        if not np.isfinite(time_s):
            continue
        if state["is_holding"]:
            held = history[state["history_count"] % RING_ROWS]
            verdict = judge_held(state, held, pose, _longest_gap_s(state))
            if verdict == UNDECIDED:
                continue
            if verdict == JUMP and _swam_unseen(state, history, held):
                if not _resume(state, floor, steady, held[TIME]):
                    return index, FINISHED
            elif verdict == JUMP and end_sequence(states):
                return index, FINISHED
            state["is_holding"] = False
            events = 0 if verdict == GLITCH else _step(state, floor, history, steady, held)
            if events:
                return index, events
        is_found = False
        if state["history_count"] > state["history_first"]:
            unseen_s = time_s - state["seen_s"]
            if unseen_s == 0:
                continue
            if unseen_s < 0 or unseen_s > _longest_gap_s(state):
                is_found = _swam_unseen(state, history, pose)
                may_turn_up = not pose[VALID] and 0 < unseen_s <= _longest_wait_s(state)
                if not (is_found or may_turn_up) and end_sequence(states):
                    return index, FINISHED
        if is_found:
            if not _resume(state, floor, steady, time_s):
                return index, FINISHED
        elif has_place(pose) and is_sudden(state, pose):
            state["is_holding"] = True
            for column in range(COLUMNS):
                history[state["history_count"] % RING_ROWS, column] = pose[column]
            continue
        events = _step(state, floor, history, steady, pose)
        if events:
            return index + 1, events
    return len(poses), 0


@njit(cache=True, nogil=True)
def _longest_gap_s(state: np.void) -> float:
    """For how long the fish may be lost now. One that has just set off, or is dashing, may be blurred."""
    is_dashing = (
        state["phase"] == SWIMMING and max(state["peak_mm_s"], abs(state["velocity_mm_s"])) > DASH_MM_S
    )
    is_blurred = state["is_holding"] or state["phase"] == STIRRING or is_dashing
    return float(state["max_gap_s"] * (2 if is_blurred else 1) + TIME_SLACK_S)


@njit(cache=True, nogil=True)
def _longest_wait_s(state: np.void) -> float:
    """For how long a lost fish may turn up elsewhere, having made a bout. One under way is not kept long."""
    has_no_place = np.isnan(state["place_mm"].real)
    if has_no_place or state["heading_rule"] or not state["is_alone"] or not np.isnan(state["found_s"]):
        return 0.0
    return float(state["max_gap_s"] * (2 if state["phase"] == SWIMMING else 3) + TIME_SLACK_S)


@njit(cache=True, nogil=True)
def _swam_unseen(state: np.void, history: Floats, pose: Floats) -> bool:
    """Whether this is the first pose after a loss, and one bout leads to it from the last."""
    is_after_loss = 1.5 * state["frame_s"] < pose[TIME] - state["seen_s"] <= _longest_wait_s(state)
    last = history[(state["history_count"] - 1) % RING_ROWS]
    return bool(is_after_loss and has_place(pose) and is_hidden_swim(last, pose))


@njit(cache=True, nogil=True)
def _resume(state: np.void, floor: np.void, steady: Floats, time_s: float) -> bool:
    """Take the loss for a bout, or for a part of the one under way, until `_confirm` or `end_sequence`.

    Returns False if an earlier bout is to be collected first; then call it again.
    """
    if state["owed"]:
        state["owed"] = False
        return False
    state["found_s"], state["lost_s"], state["lost_count"] = time_s, state["seen_s"], state["history_count"]
    was_hidden = state["phase"] == RESTING or time_s - state["seen_s"] > _longest_gap_s(state)
    state["lost_offset_s"] = state["offset_s"] if state["phase"] == SWIMMING else np.nan
    if state["phase"] != SWIMMING:
        start_bout(
            state, stir_onset_s(state, floor, steady) if state["phase"] == STIRRING else state["seen_s"]
        )
    state["was_hidden"] |= was_hidden
    state["offset_s"] = time_s
    return True


@njit(cache=True, nogil=True)
def _confirm(state: np.void) -> int:
    """Believe a fish that has stayed where it was found. STARTED if its bout is yet to be announced."""
    if state["seen_s"] - state["found_s"] < CONFIRM_S:
        return 0
    state["found_s"] = np.nan
    return STARTED if np.isnan(state["lost_offset_s"]) else 0


@njit(cache=True, nogil=True)
def _step(state: np.void, floor: np.void, history: Floats, steady: Floats, pose: Floats) -> int:
    """Take the sequence's next pose. Returns the event bits."""
    if has_place(pose):
        believe(state, pose)
    events = apply_rule(state, floor, history, steady) if _keep(state, history, pose) else 0
    if not np.isnan(state["found_s"]):
        events |= _confirm(state)
    elif state["phase"] == SWIMMING:
        if not events & STARTED:  # where frames are very far apart, a new bout is too long already
            _end_if_over(state, pose[TIME])
        events |= _progress(state) if state["phase"] == SWIMMING else ENDED
    if state["owed"] and pose[TIME] >= state["onset_s"] + POSTURE_S - TIME_SLACK_S:
        state["owed"] = False
        events |= FINISHED
    return events


@njit(cache=True, nogil=True)
def _progress(state: np.void) -> int:
    """PROGRESSED if the newest measured pose is the first past one or more of the times for a report."""
    events = 0
    while state["seen_s"] - state["onset_s"] > state["progress_after_s"][state["next_progress"]]:
        state["next_progress"] += 1
        events = PROGRESSED
    return events


@njit(cache=True, nogil=True)
def end_sequence(states: np.ndarray) -> bool:
    """End the sequence. Returns True if a bout is to be collected first; then call it again.

    A bout under way is cut short. With none left, the recent poses are forgotten.
    """
    state = states[0]
    if not np.isnan(state["found_s"]):  # it was never confirmed, so nothing since the loss counts
        state["found_s"], state["seen_s"] = np.nan, state["lost_s"]
        state["history_count"], state["offset_s"] = state["lost_count"], state["lost_offset_s"]
        state["phase"] = RESTING if np.isnan(state["offset_s"]) else SWIMMING
    if state["phase"] == SWIMMING:
        end_bout(state, cut=True)
    if state["owed"]:
        state["owed"] = False
        return True
    state["history_first"], state["steady_first"] = state["history_count"], state["steady_count"]
    state["phase"], state["ended_s"], state["coast_mm_s"] = RESTING, -np.inf, np.nan
    state["place_mm"], state["is_holding"] = np.nan, False
    return False


@njit(cache=True, nogil=True)
def _keep(state: np.void, history: Floats, pose: Floats) -> bool:
    """Add the pose to the history, unless it says nothing of the body."""
    if not pose[VALID]:
        return False
    kept = history[state["history_count"] % RING_ROWS]
    for column in range(X):  # a slice would take a second to compile
        kept[column] = pose[column]
    measured = False
    for column in range(X, COLUMNS):
        finite = np.isfinite(pose[column])
        kept[column] = pose[column] if finite else np.nan
        measured |= finite and column != EYE_LEFT and column != EYE_RIGHT
    if measured:
        state["history_count"] += 1
        state["seen_s"] = pose[TIME]
    return measured


@njit(cache=True, nogil=True)
def _end_if_over(state: np.void, time_s: float) -> None:
    # Lost and repeated frames show no stillness, but once half the rest is seen the label does not wait.
    seen_still = state["judged_s"] - state["offset_s"] >= state["min_rest_s"] / 2 - TIME_SLACK_S
    if seen_still and time_s - state["offset_s"] >= state["min_rest_s"] - TIME_SLACK_S:
        end_bout(state, cut=False)
    elif (
        time_s - state["onset_s"] > MAX_BOUT_S or state["history_count"] - state["onset_row"] > MAX_BOUT_ROWS
    ):
        end_bout(state, cut=True)
