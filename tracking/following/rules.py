"""The rules that choose a target for a fish in view. Points are x + iy in arena millimetres."""

from tracking.following.forecast import BoutForecast
from tracking.following.motion import HeadMotion

# The gantry lags behind every bout, so the camera keeps ahead by the fish's mean progress in this much of
# the forecast's horizon. Under a fish that seldom swims, that is next to nothing.
AHEAD_SHARE = 0.45
# Early in a bout the gantry is setting off anyway.
LAUNCH_S = 0.08
# Shares of the user's tolerance. To re-aim a moving gantry costs little rest, so small changes are sent.
BEATING_SHARE = 0.4
# After that it waits for the fish to slow and the camera to settle, so as to make one move and not several.
UNSETTLED_SHARE = 1.5
STILL_SHARE, SHARE_PER_MM_S = 0.62, 0.085


def box_target(head: complex, stage: complex, box_mm: float) -> complex | None:
    """The head as the target if it is outside a box at the frame's centre (Johnson et al. 2019), or None."""
    offset = head - stage
    return head if max(abs(offset.real), abs(offset.imag)) > box_mm else None


def predictive_lead(forecast: BoutForecast, heading: complex) -> complex:
    """The way from the head to where the camera should go: just ahead of where the fish is expected."""
    return forecast.to_go + AHEAD_SHARE * forecast.horizon_s * forecast.motion.pace_mm_s * heading


def predictive_target(
    wanted: complex, current: complex, motion: HeadMotion, is_under_way: bool, tolerance_mm: float
) -> complex | None:
    """The wanted target, or None if the current one is near enough.

    `is_under_way` says whether a command sent now would find the gantry still moving.
    """
    if motion.is_beating and (is_under_way or motion.bout_age_s < LAUNCH_S):
        share = BEATING_SHARE
    elif motion.swimming or is_under_way or motion.may_shake:
        share = UNSETTLED_SHARE
    else:
        share = STILL_SHARE + SHARE_PER_MM_S * abs(motion.velocity)
    return wanted if abs(wanted - current) > share * tolerance_mm else None
