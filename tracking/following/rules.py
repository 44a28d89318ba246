"""The rules that choose a target for a fish in view. Points are x + iy in arena millimetres."""

from tracking.following.forecast import BoutForecast

# Early in a bout the gantry is setting off anyway, so even a small change of target is worth sending.
LAUNCH_S = 0.08
LAUNCH_TOLERANCE_MM = 0.25
# A fish glides on after a bout and starts the next one forwards, so the camera waits just ahead of it.
AHEAD_MM = 0.3


def box_target(head: complex, stage: complex, box_mm: float) -> complex | None:
    """The head as the target if it is outside a box at the frame's centre (Johnson et al. 2019), or None."""
    offset = head - stage
    return head if max(abs(offset.real), abs(offset.imag)) > box_mm else None


def predictive_target(
    expected: complex, heading: complex, forecast: BoutForecast, current: complex, tolerance_mm: float
) -> complex | None:
    """A target at or just ahead of where the fish is expected; None if the current one is near enough."""
    if forecast.swimming and forecast.bout_age_s < LAUNCH_S:
        wanted, tolerance_mm = expected, min(tolerance_mm, LAUNCH_TOLERANCE_MM)
    else:
        wanted = expected + AHEAD_MM * heading
    return wanted if abs(wanted - current) > tolerance_mm else None
