"""Aligning a recording with another instrument's file, and converting a table's times by the result."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from rig.clocks.channels import table_of
from rig.clocks.clock_map import ClockMap
from rig.clocks.matching import Match, match_trains
from rig.clocks.other_record import trains_of
from rig.clocks.recorded_lines import edges_on, line_for
from rig.errors import RigError
from rig.files.tables import name_as_read, numbers
from rig.files.units import per_second
from rig.progress import Progress, no_progress
from rig.recording.reader import Recording


def match_files(
    path: Path, other: Path, column: str | None, rate_hz: float | None, line: str | None, progress: Progress
) -> Match:
    """Find a recording's pulses in another instrument's file."""
    with Recording(path) as recording:
        ours = edges_on(recording, line_for(recording, "sync", line, "--line"))
    trains = trains_of(other, column, rate_hz, progress)
    match = match_trains(ours, trains, path.name, other.name)
    trace_hz = rate_hz if match.clock_map.summary["read_as"] == "trace" else None
    clock_map = msgspec.structs.replace(match.clock_map, run_id=recording.header.run_id, trace_hz=trace_hz)
    return dataclasses.replace(match, clock_map=clock_map)


def match_clock(
    recording: str | Path,
    other: str | Path,
    column: str | None = None,
    rate_hz: float | None = None,
    line: str | None = None,
) -> ClockMap:
    """Map another instrument's clock to a run's, as `beastrig align` does. A mismatch raises `RigError`."""
    return match_files(Path(recording), Path(other), column, rate_hz, line, no_progress).clock_map


def converted_table(
    clock_map: ClockMap, path: Path, columns: Sequence[str], to_run: bool
) -> tuple[pd.DataFrame, int]:
    """A file's table with a converted column beside each one named, and how many times were not covered."""
    table = table_of(path)
    if not columns and table.shape[1] > 1 and "time_s" not in table:
        raise RigError(
            f"{path} has the columns {', '.join(table.columns[:12])}. Name the times with --column."
        )
    names = [name.lower() if name.lower() in table else name_as_read(name) for name in columns]
    names = names or ["time_s" if "time_s" in table else table.columns[0]]
    lost = 0
    for name in dict.fromkeys(names):
        if name not in table:
            raise RigError(f"{path} has no column {name}. It has {', '.join(table.columns[:12])}.")
        times = numbers(table, name, path)
        if to_run:
            converted = clock_map.to_run(clock_map.in_unit(times, name))
        else:
            converted = clock_map.to_other(times / (per_second(name) or 1))
        if np.isnan(converted).all():
            clock = f"{clock_map.other}, in {clock_map.unit}" if to_run else f"{clock_map.recording}, in s"
            raise RigError(
                f"No time of {name} in {path} is mapped. They must be times of {clock}. Check --to."
            )
        new = f"{name.removesuffix('_s')}_{'run_s' if to_run else 'other'}"
        if new in table:
            raise RigError(f"{path} already has a column {new}. Rename it, or convert the original table.")
        table.insert(list(table).index(name) + 1, new, converted)
        lost += int((np.isnan(converted) & np.isfinite(times)).sum())
    return table, lost
