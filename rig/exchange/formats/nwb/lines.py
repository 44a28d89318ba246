"""A recording's lines as NWB time series: inputs under acquisition, and outputs under stimulus."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pynwb import H5DataIO, NWBFile, TimeSeries

from rig.recording.reader import Recording

_MEANINGS = {
    "edges": "The level of an input from each change on. The first, and the first after a gap, is no edge",
    "samples": "Each reading of an analog input",
    "levels": "The level of an output from each time that the rig set it",
}


def add_lines(nwb: NWBFile, recording: Recording) -> None:
    """Add a series such as `frames_edges` for each table in which a line has rows."""
    for table, meaning in _MEANINGS.items():
        rows = recording.table(table)
        rows = rows[rows["sent"]] if "sent" in rows else rows
        for line, own in rows.sort_values("time_s", kind="stable").groupby("line"):
            own = own.drop_duplicates("time_s", keep="last")
            settings = recording.settings.io.lines.get(str(line))
            role = f" Its role is {settings.role}." if settings and settings.role else ""
            values = own["high"].to_numpy(np.uint8) if "high" in own else own["level"].to_numpy()
            series = TimeSeries(
                name=f"{line}_{table}",
                description=f"{meaning}.{role}",
                data=H5DataIO(values, compression="gzip"),
                unit="share of full scale",
                continuity="continuous" if table == "samples" else "step",
                **_timing(own["time_s"].to_numpy()),
            )
            (nwb.add_stimulus if table == "levels" else nwb.add_acquisition)(series)


def _timing(times_s: NDArray[np.float64]) -> dict[str, Any]:
    """NWB wants a rate in place of times that are evenly spaced."""
    if len(times_s) > 2 and np.ptp(np.diff(times_s)) < 1e-8:
        return {"starting_time": float(times_s[0]), "rate": float((len(times_s) - 1) / np.ptp(times_s))}
    return {"timestamps": H5DataIO(times_s, compression="gzip")}
