"""What Grbl says, and what it means for the operator."""

import re
from typing import NamedTuple

from drivers.protocols import DeviceError

_NUMBER = r"(-?\d+\.\d+)"
_STATUS = re.compile(rf"<(\w+)(?::\d+)?\|[MW]Pos:{_NUMBER},{_NUMBER}[,|].*>")
SETTING = re.compile(r"\$(\d+)=(-?\d+(?:\.\d+)?)")

_AGAIN = "then home or zero the gantry again"
_ALARMS = {
    1: f"a limit switch was hit. Move the gantry off the switch, check the limits in [gantry], {_AGAIN}",
    2: f"a move was beyond its soft limits. Check $130 and $131, {_AGAIN}",
    3: f"it was reset while moving. Release the emergency stop, {_AGAIN}",
    6: "homing failed, because it was reset. Home again",
    7: "homing failed, because the safety door opened. Close it and home again",
    8: "homing failed, because a switch stayed closed. Check its wiring, or raise the pull-off $27",
    9: "homing failed, because no switch was found. Check the switches and $23. "
    "Stock Grbl homes Z first, so a gantry with two axes needs a build that homes only X and Y",
}
_ERRORS = {
    5: "homing is switched off. Fit home switches and set $22=1, or zero the gantry instead",
    8: f"it is locked or busy. Clear the cause, {_AGAIN}",
    10: "soft limits need homing. Set $22=1 first",
    15: "that is beyond its own soft limits. Narrow the limits in [gantry], or check $130 and $131",
}


class Status(NamedTuple):
    state: str
    counted_mm: complex


def parse_status(line: str) -> Status | None:
    found = _STATUS.fullmatch(line)
    return Status(found[1], complex(float(found[2]), float(found[3]))) if found else None


def is_banner(line: str) -> bool:
    return line.startswith(("Grbl ", "GrblHAL "))


def raise_if_trouble(line: str, last_sent: str) -> None:
    if is_banner(line):
        raise DeviceError(
            f"Grbl restarted, and has lost its position. Check its power, cable and reset button, {_AGAIN}."
        )
    if found := re.fullmatch(r"ALARM:(\d+)", line):
        cause = _ALARMS.get(int(found[1]), f"look it up in Grbl's manual and clear the cause, {_AGAIN}")
        raise DeviceError(f"Grbl raised alarm {found[1]}: {cause}.")
    if found := re.fullmatch(r"error:(\d+)", line):
        cause = _ERRORS.get(int(found[1]), "look it up in Grbl's manual, and check the cable for noise")
        raise DeviceError(f"Grbl refused {last_sent} with error {found[1]}: {cause}.")


def problems_with(values: dict[int, float]) -> list[str]:
    """The `$` settings that the driver cannot work with."""
    wrong = [
        (values[1] != 255, "$1=255", "switches the motors off after each move, so they can slip"),
        (not int(values[10]) & 1, "$10=1", "reports work positions, not machine positions"),
        (values[13] != 0, "$13=0", "reports inches"),
    ]
    return [
        f"Grbl {why}. Mend it with: beastrig gantry RIG configure '{remedy}'"
        for is_wrong, remedy, why in wrong
        if is_wrong
    ]
