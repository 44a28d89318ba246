"""The edges of a recording's lines, whether each was an output, a digital input or an analog one."""

import numpy as np

from rig.clocks.edges import Edges, edges_of, times_at
from rig.errors import RigError
from rig.recording.reader import Recording


def line_for(recording: Recording, role: str, name: str | None, option: str) -> str:
    """The line that was named, or else the only one with this role. `option` is how a user names one."""
    io = recording.settings.io
    known = f"Its lines are {', '.join(io.lines)}." if io.lines else "It was recorded with no lines."
    if name is not None:
        if name not in io.lines:
            raise RigError(f"{recording.path} has no line called {name}. {known}")
        return name
    if len(names := io.with_role(role)) != 1:
        raise RigError(
            f'{recording.path} has {len(names) or "no"} lines with role = "{role}". {known} '
            + (
                f"Name one with {option}."
                if io.lines
                else "Give a line that role under [io] in the rig file."
            )
        )
    return names[0]


def edges_on(recording: Recording, line: str) -> Edges:
    """When a line changed, in seconds on the run's clock."""
    levels = recording.columns("levels", "time_s", "line", "level", "sent")
    if (rows := (levels["line"] == line) & levels["sent"]).any():
        high = levels["level"][rows] > 0.5
        changes = np.diff(high, prepend=False)
        return Edges(levels["time_s"][rows][changes], high[changes])
    edges = recording.columns("edges", "time_s", "line", "high", "initial")
    if (rows := (edges["line"] == line) & ~edges["initial"]).any():
        return Edges(edges["time_s"][rows], edges["high"][rows])
    samples = recording.columns("samples", "time_s", "line", "level")
    rows = samples["line"] == line
    # A brief flash or pulse may fill only a few of the samples.
    found = edges_of(samples["level"][rows], rarest=min(3 / max(rows.sum(), 1), 0.002))
    return Edges(times_at(found.times, samples["time_s"][rows]), found.high)


def error_ms_on(recording: Recording, line: str) -> float:
    """How far off a usual edge of an input may have been timed. Samples add half their interval."""
    edges = recording.columns("edges", "line", "error_ms", "initial")
    if (rows := (edges["line"] == line) & ~edges["initial"]).any():
        return float(np.median(edges["error_ms"][rows]))
    samples = recording.columns("samples", "time_s", "line", "error_ms")
    rows = samples["line"] == line
    return float(np.median(samples["error_ms"][rows]) + 500 * np.median(np.diff(samples["time_s"][rows])))
