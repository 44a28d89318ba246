"""When each of a microscope's frames or volumes was taken, checked against what the microscope stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rig.clocks.clock_map import ClockMap, open_clock_map
from rig.clocks.edges import Floats
from rig.clocks.frame_clock import (
    FrameClock,
    as_listed,
    at_times,
    in_volumes,
    repaired,
    volumes_by_pauses,
)
from rig.clocks.other_record import trains_of
from rig.clocks.recorded_lines import edges_on, line_for
from rig.errors import RigError
from rig.files.text import require_file
from rig.recording.reader import Recording

_MOST_REPAIRED = 0.12  # of the frames, unless the microscope's own count bears it out
_LONGEST_FILL = 1000  # missed edges in a row, likewise


@dataclass(frozen=True)
class Imaging:
    """What the user says of the microscope. Its fields are the options of `export`."""

    frame_line: str | None = None
    frame_times: Path | None = None  # on the other instrument's clock
    frame_column: str | None = None
    clock: Path | None = None
    planes: int = 1
    frames: str | None = None  # how many were stored, or the TIFF stack
    first_frame: int | None = None
    activity: Path | None = None


def imaging_frames(
    recording: Recording, given: Imaging, stored_rows: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """`frame`, `sequence`, `time_s`, `end_s` and `inferred` of each frame or volume, and notes on them.

    `stored_rows` is how many the table of activity has.
    """
    if (given.frame_times is None) != (given.clock is None) or (given.frame_times and given.frame_line):
        raise RigError("Give --frame-times with --clock, or else neither, to use a line's frame clock.")
    if given.frame_column and not given.frame_times:
        raise RigError("--frame-column is for --frame-times. Name a line of the recording with --frame-line.")
    if given.frame_times and given.clock:
        clock_map = _clock_map(recording, given.clock)
        edges_s, is_list = _other_edges_s(given.frame_times, given.frame_column, clock_map)
        name, notes = str(given.frame_times), []
    else:
        line, clock_map, is_list = (
            line_for(recording, "frame_clock", given.frame_line, "--frame-line"),
            None,
            False,
        )
        edges_s, name, notes = edges_on(recording, line).rising, f"The line {line}", _gaps(recording)
    if len(np.unique(edges_s)) < 3:
        raise RigError(
            f"{name} has {len(edges_s)} edges, so it is no frame clock. Check the cable and the pin."
        )
    if bursts := volumes_by_pauses(edges_s, given.planes):
        began_within = (given.first_frame or 0) % given.planes > 0  # that volume's first edge was not seen
        edges_s = bursts[0][1:] if began_within else bursts[0]
        notes += [f"Volumes without {given.planes} edges: {at_times(bursts[1])}."] * bool(len(bursts[1]))
    planes, first = 1 if bursts else given.planes, given.first_frame or 0
    stored = stored_count(given, stored_rows)
    span_s = None if clock_map else _span_s(recording)
    readings = [
        (clock, *in_volumes(clock, planes, first))
        for clock in _readings(edges_s, is_list, stored is not None and given.first_frame is None)
    ]
    (clock, rows, left_over), is_confirmed = next(
        ((each, True) for each in readings if len(each[1].times_s) == stored and not first),
        (readings[0], False),
    )
    notes += clock.notes() + [f"Frames of no whole volume are left out: {left_over:,}."] * bool(left_over)
    first_row = -(-first // given.planes)
    if not is_confirmed:
        _require_steady(clock, name)
        notes += _count_notes(rows, clock, stored, first_row, given, span_s, name, notes)
    ends_s = np.append(rows.times_s[1:], np.nan)
    is_last = np.diff(rows.sequences, append=-1) != 0
    times_s, ends_s = rows.times_s, np.where(is_last, rows.times_s + rows.period_s, ends_s)
    if clock_map:
        times_s, ends_s = (clock_map.to_run(each * _per_s(clock_map)) for each in (times_s, ends_s))
        notes += _mapped_notes(times_s, clock_map, name)
    numbers = first_row + np.arange(len(times_s))
    columns = {"frame": numbers, "sequence": rows.sequences, "time_s": times_s, "end_s": ends_s}
    return pd.DataFrame(columns | {"inferred": rows.is_inferred}), notes


def _readings(edges_s: Floats, is_list: bool, has_count: bool) -> Iterator[FrameClock]:
    """The likeliest first. The others are taken only if they give the count that the microscope stored."""
    listed = as_listed(edges_s)
    yield listed if is_list and not len(listed.hasty_s) else repaired(edges_s)
    if has_count:
        yield from (
            repaired(edges_s),
            repaired(edges_s, 0),
            repaired(edges_s, _LONGEST_FILL),
            as_listed(edges_s),
        )


def _require_steady(clock: FrameClock, name: str) -> None:
    strays = np.abs(clock.dropped_s - clock.times_s[np.searchsorted(clock.times_s, clock.dropped_s) - 1])
    doubts = clock.is_inferred.sum() + clock.sequences[-1] + (strays > 0.1 * clock.period_s).sum()
    if doubts > max(_MOST_REPAIRED * len(clock.times_s), 3):
        raise RigError(
            f"{name} keeps no steady beat: {doubts:,} of its {len(clock.times_s):,} frames are in doubt. "
            "If it rests between volumes, give --planes. Lengthen pulses that are too brief to be seen. "
            "If each edge is a frame, confirm their number with --frames."
        )


def _count_notes(
    rows: FrameClock,
    clock: FrameClock,
    stored: int | None,
    first_row: int,
    given: Imaging,
    span_s: tuple[float, float] | None,
    name: str,
    told: list[str],
) -> list[str]:
    """What must be said where the microscope's count does not confirm the rows; or the refusal."""
    noun, count = "volumes" if given.planes > 1 else "frames", len(rows.times_s)
    reach_s = 1.5 * clock.period_s
    began_before = span_s and given.first_frame is None and clock.times_s[0] - span_s[0] < reach_s
    went_on = span_s and span_s[1] - clock.times_s[-1] < reach_s
    early = (
        "The clock was running as the run began, so earlier frames may be missing. Number the first that was "
        "recorded with --first-frame."
    )
    if stored is None:
        unchecked = f"The count of {noun} is unchecked. Give the microscope's with --frames."
        shifted = " If any were taken in a pause, later numbers are too low." * bool(clock.sequences[-1])
        return [early] * bool(began_before) + [unchecked + shifted]
    if (after := stored - first_row - count) == 0:
        return []
    if after > 0 and (given.first_frame is not None or (went_on and not began_before)):
        return [f"The last {after:,} {noun} came after the clock's record, so they confirm no count."]
    raise RigError(
        " ".join(
            [
                f"{name} gives {count:,} {noun}, and the microscope stored {stored - first_row:,}, so "
                "its rows could be shifted.",
                *told,
                early if began_before else "Check --planes, and that the files are of one acquisition.",
                *["If only the last are lacking, give --first-frame 0."] * (after > 0 and not began_before),
            ]
        )
    )


def stored_count(given: Imaging, of_activity: int | None) -> int | None:
    """How many frames or volumes the microscope stored, by --frames or else by the table of activity."""
    if given.frames is None:
        return of_activity
    frames = int(given.frames) if given.frames.isdecimal() else _frames_in(Path(given.frames))
    if of_activity not in (None, frames // given.planes):
        raise RigError(
            f"{given.activity} has {of_activity:,} rows, and --frames with --planes makes "
            f"{frames // given.planes:,}. It needs a row for each frame, or for each volume."
        )
    return frames // given.planes


def _frames_in(stack: Path) -> int:
    import tifffile

    require_file(stack)
    try:
        with tifffile.TiffFile(stack) as file:
            sizes = [zip(series.axes, series.shape, strict=True) for series in file.series]
            return sum(int(np.prod([size for axis, size in each if axis not in "YXSC"])) for each in sizes)
    except Exception as error:  # tifffile raises errors of every kind on a damaged file
        raise RigError(f"{stack} cannot be read as TIFF: {error}. Give --frames as a number.") from error


def _span_s(recording: Recording) -> tuple[float, float]:
    times_s = recording.columns("poses", "time_s")["time_s"]
    return (float(times_s[0]), float(times_s[-1])) if len(times_s) else (0.0, 0.0)


def _gaps(recording: Recording) -> list[str]:
    if not len(times_s := recording.columns("line_gaps", "time_s")["time_s"]):
        return []
    return [
        f"Gaps in which the lines were not read, and after which frames may be shifted: {at_times(times_s)}."
    ]


def _clock_map(recording: Recording, path: Path) -> ClockMap:
    if (clock_map := open_clock_map(path)).run_id != recording.header.run_id:
        raise RigError(f"{path} maps the clock of another run, {clock_map.recording}. Align this one.")
    return clock_map


def _per_s(clock_map: ClockMap) -> float:
    piece = max(clock_map.pieces, key=lambda each: each.run_s[-1] - each.run_s[0])
    return (piece.other[-1] - piece.other[0]) / (piece.run_s[-1] - piece.run_s[0])


def _other_edges_s(path: Path, column: str | None, clock_map: ClockMap) -> tuple[Floats, bool]:
    """The edges on the other instrument's clock, scaled to seconds, and whether the file lists them."""
    trains = [each for each in trains_of(path, column, clock_map.trace_hz) if each.is_plain]
    trains = [
        each for each in trains if not (np.diff(each.times) == 1).all()
    ] or trains  # not the row numbers
    if len(trains) != 1:
        names = ", ".join(each.column for each in trains[:12])
        raise RigError(f"{path} has the columns {names}. Name the frames' with --frame-column.")
    if (np.diff(times := trains[0].times) < 0).any():
        raise RigError(
            f"The times in {path} do not rise throughout. Give one acquisition's frames, in order."
        )
    if not trains[0].is_trace:
        times = clock_map.in_unit(times, trains[0].column)
    edges_s = times / _per_s(clock_map)
    if len(edges_s) > 2 and np.median(np.diff(edges_s)) < 2e-4 and not trains[0].is_trace:
        raise RigError(
            f"{path} would have over 5,000 frames a second. Its times must be in {clock_map.unit}."
        )
    return edges_s, not trains[0].is_trace


def _mapped_notes(times_s: Floats, clock_map: ClockMap, name: str) -> list[str]:
    if (lost := np.isnan(times_s)).all():
        raise RigError(
            f"No frame of {name} lies in the run. Its times must be those of {clock_map.other}, "
            f"in {clock_map.unit}."
        )
    return [f"Rows outside the mapping, which have no time: {lost.sum():,}."] * bool(lost.any())
