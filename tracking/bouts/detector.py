"""The state machine that finds where bouts start and end, one pose at a time."""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.events import POSTURE_HZ, POSTURE_SAMPLES
from tracking.bouts.jumps import (
    FIELDS,
    GLITCH,
    JUMP,
    UNDECIDED,
    believe,
    has_place,
    is_hidden_swim,
    is_sudden,
    judge_held,
)
from tracking.bouts.movement import (
    CHANNELS,
    SHIFT,
    is_ragged,
    learn_jump,
    learn_noise,
    measure_change,
    movement,
    remove_spikes,
    speed_mm_s,
)
from tracking.bouts.rows import (
    COLUMNS,
    EYE_LEFT,
    EYE_RIGHT,
    HEADING,
    REPEAT_S,
    RING_ROWS,
    TIME,
    VALID,
    Floats,
    X,
    row_at_or_before,
    same_pose,
    wrap_deg,
)
from tracking.bouts.settings import MIN_PROGRESS_FPS, PROGRESS_S, BoutSettings

RESTING, STIRRING, SWIMMING = range(3)
# What `advance` reports, as bits, in the order in which they happened. A bout has ENDED when its rest has
# been seen, and is FINISHED when its posture has been too.
ENDED, FINISHED, STARTED, PROGRESSED = 1, 2, 4, 8

# Poses are compared over fixed times, so that a threshold means the same at any frame rate.
SHAPE_LAG_S = 0.009  # about half of a fast tail beat
PLACE_LAG_S = 0.03
SPIKE_SPAN_S = 0.011  # three frames this close can be median-filtered without losing the beat
COAST_MEMORY_S = 0.03

# A stir is a first movement, which becomes a bout if it goes on.
MIN_STIR_S = 0.004
MAX_STIR_S = 0.045
STIR_LAPSE_S = 0.02  # back at rest for longer, it was a glitch
ONSET_LEVEL = 0.5  # of the threshold
ONSET_LEAD_S = 0.02  # a frame at 60 fps, with room for jitter
ALIASED_LAG_S = 0.022  # frames further apart may catch every beat in the same phase
DASH_MM_S = 40.0  # faster than a routine swim
THRUST_SHARE = 0.5  # of the bout's top speed

NOISE_MEMORY_S = 0.5
MAX_NOISE_GAIN = 1 / 30
# Movement that outlasts any usual bout may be a rise in noise, so it is learnt from, slowly.
USUAL_BOUT_S = 0.5
LONG_BOUT_MEMORY_S = 5.0
MAX_BOUT_S = 10.0
MAX_BOUT_ROWS = RING_ROWS - 1024

# A fish that is found elsewhere must stay in view this long, or it was a false detection.
CONFIRM_S = 0.15

PAPER_FRAME_S = 1 / POSTURE_HZ
POSTURE_S = (POSTURE_SAMPLES - 1) / POSTURE_HZ
TIME_SLACK_S = 0.0005

STATE = np.dtype(
    [
        ("heading_rule", "?"),
        ("heading_rule_deg_s", "f8"),
        ("min_rest_s", "f8"),
        ("max_gap_s", "f8"),
        ("progress_after_s", "f8", len(PROGRESS_S) + 1),  # from the onset; the last is never reached
        # `history` holds every valid pose; `steady` holds them without repeats and spikes.
        ("history_first", "i8"),  # of this sequence
        ("history_count", "i8"),
        ("steady_first", "i8"),
        ("steady_count", "i8"),
        ("index", "i8"),  # of the pose at which `advance` stopped
        ("seen_s", "f8"),
        ("fresh_s", "f8"),  # when the pose last differed from the one before
        ("judged_s", "f8"),
        ("change", "f8", CHANNELS),
        ("coast_mm_s", "f8"),
        ("phase", "i8"),
        ("rest_row", "i8"),  # in `steady`: the last pose before a stir
        ("stir_row", "i8"),  # and the first pose of it
        ("away_s", "f8"),
        ("onset_s", "f8"),
        ("onset_row", "i8"),  # in `history`
        ("offset_s", "f8"),  # so far
        ("peak_mm_s", "f8"),
        ("next_progress", "i8"),
        ("owed", "?"),  # a bout has ended, and waits for the last of its posture samples
        ("ended_s", "f8"),
        ("cut", "?"),
        ("is_holding", "?"),  # a sudden pose waits in the next row of `history`
        ("is_alone", "?"),  # so a fish that is found elsewhere is the same one
        ("frame_s", "f8"),
        ("was_hidden", "?"),  # much of this bout was made out of sight
        # Until a fish that was found elsewhere is confirmed: when, and what to go back to. Else NaN.
        ("found_s", "f8"),
        ("lost_s", "f8"),
        ("lost_count", "i8"),
        ("lost_offset_s", "f8"),  # NaN if no bout was under way
        *FIELDS,
    ],
    align=True,
)


def new_state(settings: BoutSettings, fps: float, progress: bool = False) -> np.ndarray:
    """The detector's starting state, as an array of one STATE record."""
    state = np.zeros(1, STATE)
    state["heading_rule"] = settings.rule == "heading"
    state["heading_rule_deg_s"] = settings.heading_rule_deg_s
    # The paper's dilation joins movements that are up to four still frames apart.
    state["min_rest_s"] = 4 * PAPER_FRAME_S if settings.rule == "heading" else settings.min_rest_s
    state["max_gap_s"] = max(settings.max_gap_s, 1.5 / fps)
    state["is_alone"], state["frame_s"], state["found_s"] = True, 1 / fps, np.nan
    state["progress_after_s"] = np.inf
    if progress and fps >= MIN_PROGRESS_FPS:
        state["progress_after_s"][0, :-1] = np.array(PROGRESS_S) - 1 / fps + TIME_SLACK_S
    state["ended_s"], state["coast_mm_s"], state["place_mm"] = -np.inf, np.nan, np.nan
    return state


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
        _start(state, _onset_s(state, floor, steady) if state["phase"] == STIRRING else state["seen_s"])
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
    events = _judge(state, floor, history, steady) if _keep(state, history, pose) else 0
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
        _end(state, cut=True)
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
def _judge(state: np.void, floor: np.void, history: Floats, steady: Floats) -> int:
    """Apply the chosen rule to the newest pose in the history."""
    newest = state["history_count"] - 1
    pose, previous = history[newest % RING_ROWS], history[(newest - 1) % RING_ROWS]
    earlier, older_poses = history[(newest - 2) % RING_ROWS], newest - state["history_first"]
    repeated = older_poses > 0 and same_pose(pose, previous)
    if not repeated:
        state["fresh_s"] = pose[TIME]
    elif pose[TIME] - state["fresh_s"] < REPEAT_S and not state["heading_rule"]:
        return 0
    state["judged_s"] = pose[TIME]
    if state["heading_rule"]:
        return _heading_rule(state, history)
    steadied = steady[state["steady_count"] % RING_ROWS]
    for column in range(COLUMNS):
        steadied[column] = pose[column]
    state["steady_count"] += 1
    if older_poses > 1 and pose[TIME] - earlier[TIME] < SPIKE_SPAN_S:
        remove_spikes(pose, previous, earlier, steadied)
    return _adaptive_rule(state, floor, steady, repeated) if older_poses else 0


@njit(cache=True, nogil=True)
def _heading_rule(state: np.void, history: Floats) -> int:
    """Johnson et al. 2019: turning faster than a threshold, with a frame added at either end."""
    newest = state["history_count"] - 1
    pose = history[newest % RING_ROWS]
    lagged = row_at_or_before(history, state["history_first"], newest, pose[TIME] - 0.9 * PAPER_FRAME_S)
    before = history[lagged % RING_ROWS]
    span_s = max(pose[TIME] - before[TIME], 0.9 * PAPER_FRAME_S)
    if not abs(wrap_deg(pose[HEADING] - before[HEADING])) > state["heading_rule_deg_s"] * span_s:
        return 0
    state["offset_s"] = pose[TIME] + PAPER_FRAME_S
    return 0 if state["phase"] == SWIMMING else _start(state, max(before[TIME], pose[TIME] - ONSET_LEAD_S))


@njit(cache=True, nogil=True)
def _adaptive_rule(state: np.void, floor: np.void, steady: Floats, repeated: bool) -> int:
    newest, first = state["steady_count"] - 1, state["steady_first"]
    pose, change = steady[newest % RING_ROWS], state["change"]
    time_s = pose[TIME]
    step_s = time_s - steady[(newest - 1) % RING_ROWS, TIME]
    rest_gain, weight = min(step_s / NOISE_MEMORY_S, MAX_NOISE_GAIN), min(step_s / SHAPE_LAG_S, 1.0)
    shape_row = row_at_or_before(steady, first, newest, time_s - SHAPE_LAG_S)
    place_from = steady[row_at_or_before(steady, first, shape_row, time_s - PLACE_LAG_S) % RING_ROWS]
    shape_from = steady[shape_row % RING_ROWS]
    lag_s, speed = time_s - shape_from[TIME], speed_mm_s(pose, place_from)

    events = 0
    if state["phase"] == STIRRING and _stir_is_a_bout(state, floor, steady):
        events = _start(state, _onset_s(state, floor, steady))

    measure_change(pose, shape_from, place_from, state["coast_mm_s"], change)
    moved = not repeated and movement(floor, change) > 1
    if state["phase"] == SWIMMING:
        if not np.isnan(change[SHIFT]):
            state["peak_mm_s"] = max(state["peak_mm_s"], speed)
            # Where the beat cannot be seen, a fish near its top speed is taken to be still beating.
            if not repeated and (np.isnan(change[0]) or lag_s > ALIASED_LAG_S):
                fast = speed * (time_s - place_from[TIME]) > floor["threshold"][SHIFT]
                moved |= fast and speed > THRUST_SHARE * state["peak_mm_s"]
        if moved or events:
            state["offset_s"] = time_s - min(lag_s, ONSET_LEAD_S) / 2
        if is_ragged(pose, shape_from):
            learn_noise(floor, change, rest_gain, weight)
        elif time_s - state["onset_s"] > USUAL_BOUT_S:
            learn_noise(floor, change, step_s / LONG_BOUT_MEMORY_S, 0.0)
    else:
        if moved and state["phase"] == RESTING:
            state["phase"], state["away_s"] = STIRRING, time_s
            state["rest_row"], state["stir_row"] = shape_row, newest
        learn_noise(floor, change, rest_gain, weight)
    if np.isnan(state["coast_mm_s"]):
        state["coast_mm_s"] = speed
    elif state["phase"] != STIRRING and not np.isnan(speed):
        state["coast_mm_s"] += step_s / (step_s + COAST_MEMORY_S) * (speed - state["coast_mm_s"])
    return events


@njit(cache=True, nogil=True)
def _apart(state: np.void, floor: np.void, steady: Floats, row: int, earlier_row: int) -> float:
    """The movement between two poses. Leaves each channel's part in the state's `change`."""
    earlier = steady[earlier_row % RING_ROWS]
    measure_change(steady[row % RING_ROWS], earlier, earlier, state["coast_mm_s"], state["change"])
    return movement(floor, state["change"])


@njit(cache=True, nogil=True)
def _stir_is_a_bout(state: np.void, floor: np.void, steady: Floats) -> bool:
    """Whether the stir has become a bout, which shows three different poses: rest, stir and this.

    A glitch or a jump shows two.
    """
    newest, stir_row = state["steady_count"] - 1, state["stir_row"]
    time_s = steady[newest % RING_ROWS, TIME]
    stirring_s = time_s - steady[stir_row % RING_ROWS, TIME]
    if _apart(state, floor, steady, newest, state["rest_row"]) > 1:
        state["away_s"] = time_s
        if stirring_s >= MIN_STIR_S and _apart(state, floor, steady, newest, stir_row) > 1:
            return True
    if time_s - state["away_s"] > STIR_LAPSE_S or stirring_s > MAX_STIR_S:
        state["phase"] = RESTING
        _apart(state, floor, steady, stir_row, state["rest_row"])
        learn_jump(floor, state["change"])
    return False


@njit(cache=True, nogil=True)
def _onset_s(state: np.void, floor: np.void, steady: Floats) -> float:
    """The time of the last pose before the stir that still looks like rest."""
    row, rest_row = state["stir_row"] - 1, state["rest_row"]
    while row > rest_row and _apart(state, floor, steady, row, rest_row) > ONSET_LEVEL:
        row -= 1
    still_s, moved_s = steady[row % RING_ROWS, TIME], steady[(row + 1) % RING_ROWS, TIME]
    # Across a long step the middle is the best guess.
    return still_s if moved_s - still_s <= ONSET_LEAD_S else (still_s + moved_s) / 2


@njit(cache=True, nogil=True)
def _start(state: np.void, onset_s: float) -> int:
    events = STARTED | FINISHED if state["owed"] else STARTED
    state["phase"], state["owed"], state["peak_mm_s"] = SWIMMING, False, 0.0
    state["next_progress"], state["was_hidden"] = 0, False
    state["onset_s"], state["onset_row"] = max(onset_s, state["ended_s"]), state["history_count"]
    return events


@njit(cache=True, nogil=True)
def _end_if_over(state: np.void, time_s: float) -> None:
    # Lost and repeated frames show no stillness, but once half the rest is seen the label does not wait.
    seen_still = state["judged_s"] - state["offset_s"] >= state["min_rest_s"] / 2 - TIME_SLACK_S
    if seen_still and time_s - state["offset_s"] >= state["min_rest_s"] - TIME_SLACK_S:
        _end(state, cut=False)
    elif (
        time_s - state["onset_s"] > MAX_BOUT_S or state["history_count"] - state["onset_row"] > MAX_BOUT_ROWS
    ):
        _end(state, cut=True)


@njit(cache=True, nogil=True)
def _end(state: np.void, cut: bool) -> None:
    state["phase"], state["owed"], state["cut"] = RESTING, True, cut or state["was_hidden"]
    state["ended_s"] = min(state["offset_s"], state["seen_s"])
