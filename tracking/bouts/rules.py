"""The two rules that tell whether the newest pose shows swimming: adaptive, and by heading alone."""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.movement import (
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
    HEADING,
    REPEAT_S,
    RING_ROWS,
    TIME,
    Floats,
    row_at_or_before,
    same_pose,
    wrap_deg,
)
from tracking.bouts.state import (
    PAPER_FRAME_S,
    RESTING,
    STIRRING,
    SWIMMING,
    start_bout,
)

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
THRUST_SHARE = 0.5  # of the bout's top speed

NOISE_MEMORY_S = 0.5
MAX_NOISE_GAIN = 1 / 30
# Movement that outlasts any usual bout may be a rise in noise, so it is learnt from, slowly.
USUAL_BOUT_S = 0.5
LONG_BOUT_MEMORY_S = 5.0


@njit(cache=True, nogil=True)
def apply_rule(state: np.void, floor: np.void, history: Floats, steady: Floats) -> int:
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
    return (
        0 if state["phase"] == SWIMMING else start_bout(state, max(before[TIME], pose[TIME] - ONSET_LEAD_S))
    )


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
        events = start_bout(state, stir_onset_s(state, floor, steady))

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
def stir_onset_s(state: np.void, floor: np.void, steady: Floats) -> float:
    """The time of the last pose before the stir that still looks like rest."""
    row, rest_row = state["stir_row"] - 1, state["rest_row"]
    while row > rest_row and _apart(state, floor, steady, row, rest_row) > ONSET_LEVEL:
        row -= 1
    still_s, moved_s = steady[row % RING_ROWS, TIME], steady[(row + 1) % RING_ROWS, TIME]
    # Across a long step the middle is the best guess.
    return still_s if moved_s - still_s <= ONSET_LEAD_S else (still_s + moved_s) / 2
