"""What the rig asks of an I/O device."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol


class Reading(NamedTuple):
    """The level at an input's pin, from 0 to 1."""

    line: str  # its name in io.lines
    level: float  # a share of full scale
    time_s: float  # on the rig's clock
    error_s: float = float("nan")  # how far that may be off


class Gap(NamedTuple):
    """Readings may be missing from `time_s` on. It is given as it begins, and again with its end."""

    time_s: float  # when it began, on the rig's clock
    cause: str  # one word, such as unplugged
    text: str  # what happened, and what the operator should do
    end_s: float | None = None  # None until it is over
    is_lost: bool = True  # the device is not there, and its outputs must be set again once it is


class Io(Protocol):
    """A device with the lines of `IoSettings.lines`. No two calls overlap, and none may wait."""

    def read(self) -> Sequence[Reading | Gap]:
        """What has happened since the last call, in order. It is called about every millisecond.

        Give each digital input's level at first and after a gap, then its changes, and each analog sample.
        """

    def write(self, line: str, level: float) -> float | None:
        """Set an output's pin. Returns when it will change: None for at once, NaN if it could not be sent."""

    def close(self) -> None:
        """Release the device. The rig has set its outputs to their safe levels."""
