"""What the bout detector remembers from one pose to the next."""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.events import POSTURE_HZ
from tracking.bouts.jumps import (
    FIELDS,
)
from tracking.bouts.movement import (
    CHANNELS,
)
from tracking.bouts.settings import MIN_PROGRESS_FPS, PROGRESS_S, BoutSettings

RESTING, STIRRING, SWIMMING = range(3)
# What the detector reports, as bits, in the order in which they happened. A bout has ENDED when its rest has
# been seen, and is FINISHED when its posture has been too.
ENDED, FINISHED, STARTED, PROGRESSED = 1, 2, 4, 8

PAPER_FRAME_S = 1 / POSTURE_HZ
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
def start_bout(state: np.void, onset_s: float) -> int:
    """Begin a bout. Returns the event bits."""
    events = STARTED | FINISHED if state["owed"] else STARTED
    state["phase"], state["owed"], state["peak_mm_s"] = SWIMMING, False, 0.0
    state["next_progress"], state["was_hidden"] = 0, False
    state["onset_s"], state["onset_row"] = max(onset_s, state["ended_s"]), state["history_count"]
    return events


@njit(cache=True, nogil=True)
def end_bout(state: np.void, cut: bool) -> None:
    """End the bout, which is then owed until its posture has been seen."""
    state["phase"], state["owed"], state["cut"] = RESTING, True, cut or state["was_hidden"]
    state["ended_s"] = min(state["offset_s"], state["seen_s"])
