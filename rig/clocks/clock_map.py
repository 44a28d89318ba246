"""The mapping between a run's clock and another instrument's, and its file."""

import itertools
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from drivers.file_names import to_json
from rig.clocks.edges import Floats
from rig.errors import RigError
from rig.files.outputs import new_file
from rig.files.text import read_own_json
from rig.files.units import per_second

FORMAT, FORMAT_VERSION = "beastrig-clock", 1
UNITS = {"s": 1.0, "ms": 1e3, "µs": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600, "days": 1 / 86400}


class Piece(msgspec.Struct, frozen=True):
    """A stretch without a jump, as the same moments on both clocks. Between them, time runs evenly."""

    run_s: list[float]
    other: list[float]


class ClockMap(msgspec.Struct, frozen=True, kw_only=True):
    """Converts times between a run and another instrument's record. What it does not cover becomes NaN."""

    format: str = FORMAT  # marks the file as a mapping of clocks
    format_version: int = FORMAT_VERSION  # the version of the file's format
    recording: str  # the name of the run's file
    other: str  # the name of the other instrument's file
    run_id: str = ""  # the run that it is for
    unit: str  # the unit of the other record's times
    trace_hz: float | None = None  # the --rate by which a trace's samples became those times
    pieces: list[Piece]  # the stretches between jumps of the other clock
    summary: dict[str, Any] = {}  # how well the pulses matched

    def __post_init__(self) -> None:
        if not self.pieces or any(not 2 <= len(each.run_s) == len(each.other) for each in self.pieces):
            raise ValueError("Each piece needs two or more moments on both clocks")
        for clock in ([each.run_s for each in self.pieces], [each.other for each in self.pieces]):
            if not all(before < after for before, after in itertools.pairwise(itertools.chain(*clock))):
                raise ValueError("The times of both clocks must rise")

    def to_run(self, times: ArrayLike) -> Floats:
        """The other record's times, in its `unit`, as seconds on the run's clock."""
        return _convert(times, [(piece.other, piece.run_s) for piece in self.pieces])

    def to_other(self, times_s: ArrayLike) -> Floats:
        """Seconds on the run's clock as times of the other record, in its `unit`."""
        return _convert(times_s, [(piece.run_s, piece.other) for piece in self.pieces])

    def in_unit(self, times: Floats, column: str) -> Floats:
        """A column's times in `unit`, if its name states another."""
        if (stated := per_second(column)) is None:
            return times
        if (own := UNITS.get(self.unit)) is None:
            raise RigError(
                f"{column} is in a unit of time, and the times of {self.other} are in {self.unit}. "
                "Give them in that unit, or with convert-times check --to."
            )
        return times * (own / stated)

    def save(self, path: str | Path) -> None:
        """Write it as a new JSON file."""
        with new_file(Path(path)) as new:
            new.write_bytes(msgspec.json.format(to_json(self).encode(), indent=1))


class _Versioned(msgspec.Struct):
    format: str
    format_version: int


def open_clock_map(path: str | Path) -> ClockMap:
    """Read a mapping that `beastrig align` or `ClockMap.save` wrote."""
    text, mend = read_own_json(Path(path)), "Give the .json file that `beastrig align` wrote."
    try:
        kind = msgspec.json.decode(text, type=_Versioned)
        if kind.format != FORMAT:
            raise RigError(f"{path} is not a mapping of clocks. {mend}")
        if kind.format_version > FORMAT_VERSION:
            raise RigError(f"{path} was written by a later beastrig. Update beastrig, or align again.")
        return msgspec.json.decode(text, type=ClockMap)
    except (msgspec.DecodeError, RecursionError) as error:
        raise RigError(f"{path} is not a mapping of clocks: {error}. {mend}") from error


def _convert(times: ArrayLike, pieces: list[tuple[list[float], list[float]]]) -> Floats:
    given = np.asarray(times, float)
    converted = np.full(given.shape, np.nan)
    for source, target in pieces:
        converted = np.fmax(converted, np.interp(given, source, target, np.nan, np.nan))
    return converted
