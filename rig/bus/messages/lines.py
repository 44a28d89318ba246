"""What the I/O device's lines did. Times are those at the pin, corrected for the link's known delay."""

from typing import Annotated

from rig.bus.messages.base import NAN, Message, about

_Line = Annotated[str, about("Its name in io.lines", bytes=32)]
_Level = Annotated[float, about("A share of full scale, from 0 to 1")]
_Error = Annotated[float, about("How far time_s may be off, leaving out USB's own delay", width=4)]


class Edge(Message, frozen=True, kw_only=True):
    """A digital input changed, or an analog one crossed its threshold."""

    line: _Line
    high: Annotated[bool, about("True as it rises")]
    initial: Annotated[bool, about("No edge, but the level found at the start or after a gap")] = False
    error_ms: _Error = NAN


class Sample(Message, frozen=True, kw_only=True):
    """One reading of an analog input."""

    line: _Line
    level: _Level
    error_ms: _Error = NAN


class Level(Message, frozen=True, kw_only=True):
    """The rig set an output."""

    line: _Line
    level: _Level
    cause: Annotated[str, about("The step or rule, or else sync, safe or restored", bytes=128)]
    sent: Annotated[bool, about("False if the device was not there to take it")] = True
    error_ms: _Error = NAN


class LineGap(Message, frozen=True, kw_only=True):
    """From `time_s` to `end_s`, edges and samples may be missing, and outputs may not have been as set."""

    end_s: Annotated[float, about("When the lines were known again, or the run ended")]
    cause: Annotated[str, about("reset, unplugged, silent, overload, garbled, stall or failed", bytes=32)]
