"""Tells a change of place that a larva could swim from a tracker's jump to something else.

Speed alone cannot: between two frames at 15 fps an escape covers a small dish. But a larva neither starts
nor stops dead, so a long stride has another beside it. A sudden stride is held until the next pose.
"""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.rows import HEADING, REPEAT_S, STAGE_MOVING, TIME, VALID, Floats, X, Y, wrap_deg

SWUM, GLITCH, JUMP, UNDECIDED = range(4)

FASTEST_MM_S = 500.0  # well above any larva's escape
LEAST_JUMP_MM = 1.0  # twice this while the gantry moves, which makes places less sure
# A C-bend swings the head any way, and may pause. A longer stride moves the whole body, which glides on.
SWING_MM = 3.0
GLIDE_S = 0.06  # the time constant of the water's drag
KEPT_SPEED = 0.5  # share of a stride's speed that its neighbour has at least, before that drag
RETURNED = 0.3  # share of a stride within which the next pose is back where it was

# A bout that was made out of sight.
HIDDEN_S = (0.05, 0.5)  # long enough to hold one, and too short for several
HIDDEN_MM_S = 150.0  # the mean speed of a fast escape
AHEAD_DEG = 45.0  # a larva swims forwards, so it ends up facing about the way that it went
# A tracker that takes the tail or a reflection for the head finds it close by, facing the other way.
FLIP_DEG, FLIP_MM = 150.0, 8.0

# These join the detector's state.
FIELDS = [
    ("place_mm", "c16"),  # the last that was believed; NaN for none
    ("place_s", "f8"),
    ("velocity_mm_s", "c16"),  # of the stride that led there
]


@njit(cache=True, nogil=True)
def has_place(pose: Floats) -> bool:
    """Whether the pose is valid, and its place was measured."""
    return bool(pose[VALID] and np.isfinite(pose[X] + pose[Y]))


@njit(cache=True, nogil=True)
def believe(state: np.void, pose: Floats) -> None:
    """Take the pose's place as the larva's."""
    stride_mm, span_s = complex(pose[X], pose[Y]) - state["place_mm"], pose[TIME] - state["place_s"]
    if stride_mm == 0 and span_s < REPEAT_S:
        return
    state["velocity_mm_s"] = stride_mm / span_s if span_s > 0 and np.isfinite(stride_mm.real) else 0j
    state["place_mm"], state["place_s"] = complex(pose[X], pose[Y]), pose[TIME]


@njit(cache=True, nogil=True)
def is_sudden(state: np.void, pose: Floats) -> bool:
    """Whether the pose ends a long stride that the one before does not explain, so that it must be held."""
    stride_mm, span_s = complex(pose[X], pose[Y]) - state["place_mm"], pose[TIME] - state["place_s"]
    if not (span_s > 0 and abs(stride_mm) > LEAST_JUMP_MM * (1 + pose[STAGE_MOVING])):
        return False
    return not _is_swum(stride_mm, span_s, state["velocity_mm_s"], span_s)


@njit(cache=True, nogil=True)
def judge_held(state: np.void, held: Floats, pose: Floats, max_gap_s: float) -> int:
    """What a later pose shows the held one to be. One that nothing bears out is a GLITCH."""
    held_mm, waited_s = complex(held[X], held[Y]), pose[TIME] - held[TIME]
    if not 0 <= waited_s <= max_gap_s or (pose[VALID] and not has_place(pose)):
        return GLITCH
    stride_mm, next_mm = held_mm - state["place_mm"], complex(pose[X], pose[Y]) - held_mm
    if not pose[VALID] or waited_s == 0 or (next_mm == 0 and waited_s < REPEAT_S):
        return UNDECIDED
    if abs(stride_mm + next_mm) < RETURNED * abs(stride_mm):
        return GLITCH
    span_s = held[TIME] - state["place_s"]
    return SWUM if _is_swum(stride_mm, span_s, next_mm / waited_s, max(span_s, waited_s)) else JUMP


@njit(cache=True, nogil=True)
def _is_swum(stride_mm: complex, span_s: float, beside_mm_s: complex, apart_s: float) -> bool:
    """Whether a larva could swim this stride, given the velocity of the one before or after it."""
    length_mm = abs(stride_mm)
    if length_mm > LEAST_JUMP_MM + FASTEST_MM_S * span_s:
        return False
    needed_mm_s = KEPT_SPEED * np.exp(-apart_s / GLIDE_S) * length_mm / span_s
    if length_mm <= SWING_MM:
        return bool(abs(beside_mm_s) >= needed_mm_s / 2)
    return bool((beside_mm_s / stride_mm).real * length_mm >= needed_mm_s)


@njit(cache=True, nogil=True)
def is_hidden_swim(last: Floats, found: Floats) -> bool:
    """Whether one bout leads from the last pose before a loss to the first after it."""
    stride_mm, span_s = complex(found[X] - last[X], found[Y] - last[Y]), found[TIME] - last[TIME]
    least_mm = LEAST_JUMP_MM * (1 + found[STAGE_MOVING])
    if not (HIDDEN_S[0] <= span_s <= HIDDEN_S[1] and least_mm < abs(stride_mm) <= HIDDEN_MM_S * span_s):
        return False
    if abs(stride_mm) < FLIP_MM and abs(wrap_deg(found[HEADING] - last[HEADING])) > FLIP_DEG:
        return False
    return bool(abs(wrap_deg(np.degrees(np.angle(stride_mm)) - found[HEADING])) <= AHEAD_DEG)


def has_jump(poses: Floats) -> bool:
    """Whether these rows hold a jump that lasts: to their end, or for more than one pose."""
    state = np.zeros(1, np.dtype(FIELDS, align=True))[0]
    state["place_mm"], held = np.nan, None
    for pose in filter(has_place, poses):
        if held is not None:
            if (verdict := judge_held(state, held, pose, np.inf)) == JUMP:
                return True
            if verdict == UNDECIDED:
                continue
            if verdict == SWUM:
                believe(state, held)
        if (held := pose if is_sudden(state, pose) else None) is None:
            believe(state, pose)
    return held is not None
