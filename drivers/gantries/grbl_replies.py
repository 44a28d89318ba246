"""Parse Grbl's replies, and turn its alarms and errors into messages for the operator."""

import re
from typing import NamedTuple

from drivers.gantries.grbl_dialects import AGAIN, GRBL, Dialect
from drivers.protocols import DeviceError

_NUMBER = r"(-?\d+\.\d+)"
_STATUS = re.compile(rf"<(\w+)(?::\d+)?\|[MW]Pos:{_NUMBER},{_NUMBER}[,|].*>")
SETTING = re.compile(r"\$(\d+)=(-?\d+(?:\.\d+)?)")
ALARM = re.compile(r"ALARM:(\d+)")


class Status(NamedTuple):
    """A status report: Grbl's state, such as Idle or Jog, and its position as x + iy."""

    state: str
    counted_mm: complex


def parse_status(line: str) -> Status | None:
    """The state and position in a `<...>` report, or None if the line is not one."""
    found = _STATUS.fullmatch(line)
    return Status(found[1], complex(float(found[2]), float(found[3]))) if found else None


def is_banner(line: str) -> bool:
    """Whether this is the line that the firmware prints when it starts or is reset."""
    return line.startswith(("Grbl ", "GrblHAL "))


def alarm_error(code: int, dialect: Dialect) -> DeviceError:
    """The error to raise for an alarm code, with its cause and remedy in this firmware."""
    cause = dialect.alarms.get(code, f"look it up in {dialect.name}'s manual and clear the cause, {AGAIN}")
    return DeviceError(f"{dialect.name} raised alarm {code}: {cause}.")


def raise_if_trouble(line: str, last_sent: str, dialect: Dialect = GRBL) -> None:
    """Raise DeviceError if the line shows a restart, an alarm, or a refusal of `last_sent`."""
    name = dialect.name
    if is_banner(line):
        raise DeviceError(
            f"{name} restarted, and has lost its position. Check its power, cable and reset button, {AGAIN}."
        )
    if found := ALARM.fullmatch(line):
        raise alarm_error(int(found[1]), dialect)
    if found := re.fullmatch(r"error:(\d+)", line):
        unknown = f"look it up in {name}'s manual, and check the cable for noise"
        raise DeviceError(
            f"{name} refused {last_sent} with error {found[1]}: {dialect.errors.get(int(found[1]), unknown)}."
        )
