"""The rules that choose a target for a fish in view. Points are x + iy in arena millimetres."""

from tracking.following.forecast import BoutForecast

# A new forecast is worth a command once it differs this much from the target the gantry has.
RETARGET_MM = 0.3
# A fish glides on after a bout and starts the next one forwards, so the camera waits just ahead of it.
AHEAD_MM = 0.3


def box_target(head: complex, stage: complex, box_mm: float) -> complex | None:
    """Johnson et al. 2019: go to the fish whenever it is outside a box at the image's centre."""
    offset = head - stage
    return head if max(abs(offset.real), abs(offset.imag)) > box_mm else None


def predictive_target(
    expected: complex, heading: complex, forecast: BoutForecast, current: complex, rest_box_mm: float
) -> complex | None:
    """Go to where the fish is expected to come to rest, unless the current target is near enough."""
    wanted = expected + AHEAD_MM * heading
    tolerance_mm = RETARGET_MM if forecast.swimming else rest_box_mm
    return wanted if abs(wanted - current) > tolerance_mm else None
