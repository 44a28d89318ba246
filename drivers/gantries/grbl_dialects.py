"""Where Grbl, grblHAL and FluidNC differ: their codes, their buffers, and how a setting is changed."""

import math
import re
from typing import NamedTuple

AGAIN = "then home or zero the gantry again"
_ALARMS = {
    1: f"a limit switch was hit. Move the gantry off the switch, check the limits in [gantry], {AGAIN}",
    2: f"a move was beyond its soft limits. Check $130 and $131, {AGAIN}",
    3: f"it was reset while moving. Release the emergency stop, {AGAIN}",
    6: "homing failed, because it was reset. Home again",
    7: "homing failed, because the safety door opened. Close it and home again",
    8: "homing failed, because a switch stayed closed. Check its wiring, or raise the pull-off",
    9: "homing failed, because no switch was found. Check the switches and the direction of homing",
}
_ERRORS = {
    5: "homing is switched off. Fit home switches and set $22=1, or zero the gantry instead",
    8: f"it is locked or busy. Clear the cause, {AGAIN}",
    10: "soft limits need homing. Set $22=1 first",
    13: f"the safety door is open. Close it, {AGAIN}",
    15: "that is beyond its own soft limits. Narrow the limits in [gantry], or check $130 and $131",
}
_NOT_SQUARE = "homing failed, because the two motors of one axis did not both find their switches. Check them"
_ON_A_SWITCH = f"a limit switch is closed. Move the gantry off it, {AGAIN}"
_EMERGENCY_STOP = f"the emergency stop is pressed. Release it, {AGAIN}"
_MOTOR_FAULT = f"a motor reports a fault. Check its power and its status light, {AGAIN}"
_MUST_HOME = "it is set to move only after homing. Home the gantry, or take 4 off $22"
_INPUT_ACTIVE = f"a stop, door or fault input is active. Release it, {AGAIN}"


class Dialect(NamedTuple):
    """One firmware of the Grbl family: what its alarm and error codes mean, and its limits."""

    name: str
    alarms: dict[int, str]
    errors: dict[int, str]
    segments: int  # of 10 ms each, in the step buffer that a cancel has to wait for
    locking_alarms: tuple[int, ...] = ()  # `$X` does not clear these
    most_step_hz: float = math.inf
    # Only Grbl has been run cycle by cycle, and shown to hold a line behind a cancel safely.
    has_barrier: bool = False
    config_keys: dict[int, str] | None = None  # for the `$` settings that are kept in a file

    def setting_name(self, number: int) -> str:
        """What the operator knows a setting as: its key in the configuration file, or `$` and number."""
        return (self.config_keys or {}).get(number, f"${number}")

    def remedy(self, values: dict[int, float]) -> str:
        """A sentence that tells the operator how to give these `$` settings these values."""
        if self.config_keys and values.keys() <= self.config_keys.keys():
            changes = " and ".join(f"{self.config_keys[key]} to {value:g}" for key, value in values.items())
            return f"In its configuration file set {changes}, and restart it."
        changes = " ".join(f"'${number}={value:g}'" for number, value in values.items())
        return f"Mend it with: beastrig gantry RIG configure {changes}"


GRBL = Dialect(
    "Grbl",
    _ALARMS
    | {
        8: f"{_ALARMS[8]} $27",
        9: "homing failed, because no switch was found. Check the switches and $23. "
        "Stock Grbl homes Z first, so a gantry with two axes needs a build that homes only X and Y",
        10: _NOT_SQUARE,
    },
    _ERRORS,
    segments=6,
    most_step_hz=30_000,
    has_barrier=True,
)
GRBLHAL = Dialect(
    "grblHAL",
    _ALARMS
    | {
        10: _EMERGENCY_STOP,
        11: _MUST_HOME,
        12: _ON_A_SWITCH,
        15: _NOT_SQUARE,
        17: _MOTOR_FAULT,
        18: "homing failed. Check the switches, and the axes to home in $44 and $45",
    },
    _ERRORS
    | {
        18: f"its reset input is active. Release it, {AGAIN}",
        45: _ON_A_SWITCH,
        46: _MUST_HOME,
        50: _EMERGENCY_STOP,
        51: _MOTOR_FAULT,
        52: "that value is out of range. Give another",
        79: f"an emergency stop, motor fault or limit switch has locked it. Clear the cause, {AGAIN}",
    },
    segments=6,  # it has 10, but a cancel drops the later ones
    locking_alarms=(10, 11, 12, 17),
)
FLUIDNC = Dialect(
    "FluidNC",
    _ALARMS
    | {
        11: _INPUT_ACTIVE,
        12: "homing failed, because a switch shared by both ends is closed. Move the gantry off it",
        13: f"the emergency stop is pressed, or a motor reports a fault. Clear the cause, {AGAIN}",
        14: "it has not been homed. Home the gantry",
    },
    _ERRORS
    | {
        3: "it has no such setting. Most of its settings are in its configuration file",
        5: "no axis is set to home. Set homing up in its configuration file, or zero the gantry instead",
        40: _INPUT_ACTIVE,
        152: "its configuration file has a mistake. Read its start-up messages in a terminal, and mend it",
        162: "that setting is kept in its configuration file. Change it there, and restart the board",
    },
    segments=12,
    config_keys={1: "stepping/idle_ms", 13: "report_inches"}
    | {
        first + index: f"axes/{axis}/{key}"
        for first, key in (
            (20, "soft_limits"),
            (100, "steps_per_mm"),
            (110, "max_rate_mm_per_min"),
            (120, "acceleration_mm_per_sec2"),
        )
        for index, axis in enumerate("xy" if first >= 100 else "x")
    },
)


def dialect_of(build_info: list[str]) -> Dialect:
    """Tell the firmware from its reply to `$I`, since grblHAL and FluidNC can show Grbl's banner."""
    text = "\n".join(build_info)
    if re.search(r"^\[VER:[^:]*FluidNC", text, re.MULTILINE):
        return FLUIDNC
    # A grblHAL that is built to pass for Grbl still gives the size of its receive buffer.
    receives = re.search(r"^\[OPT:[^,]*,\d+,(\d+)", text, re.MULTILINE)
    if "[FIRMWARE:grblHAL]" in text or (receives and int(receives[1]) >= 512):
        return GRBLHAL
    # Any other version is a port to another processor, of which nothing is known.
    return GRBL if "[VER:1.1" in text else GRBL._replace(has_barrier=False, most_step_hz=math.inf)
