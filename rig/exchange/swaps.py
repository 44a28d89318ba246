"""Whether the tracks of a file's animals exchange places, as they do when nothing told the animals apart."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rig.exchange.source import Columns, SourceFile

_JUMP_MM = 2.0  # in one frame: half a larva's length
_LANDS_WITHIN = 0.25  # of the jump


def warn_of_swaps(source: SourceFile, poses: Mapping[str, Columns]) -> None:
    """Warn if a track jumps to just where another has jumped from."""
    jumps = [_jumps(name, columns) for name, columns in poses.items() if "x_mm" in columns]
    if len(jumps) < 2:
        return
    every, swaps = pd.concat(jumps), []
    for own in jumps:
        both = own.merge(every, on="time_s", suffixes=("", "_other"))
        missed_mm, jump_mm = (np.abs(both["end"] - both[start]) for start in ("start_other", "start"))
        swaps.append(both[missed_mm < _LANDS_WITHIN * jump_mm])
    if len(found := pd.concat(swaps).sort_values("time_s", kind="stable")):
        first = found.iloc[0]
        source.warn(
            f"Tracks exchange places in {found['time_s'].nunique():,} of the frames, first {first['name']} "
            f"and {first['name_other']} at {first['time_s']:.2f} s, so a track holds more than one animal. "
            "Run or correct the tracking of identities in the program that wrote the file, and export again."
        )


def _jumps(name: str, columns: Columns) -> pd.DataFrame:
    places = columns["x_mm"] + 1j * columns["y_mm"]
    rows = np.flatnonzero(np.abs(np.diff(places)) > _JUMP_MM)
    times_s = columns["time_s"][rows + 1]
    return pd.DataFrame({"name": name, "time_s": times_s, "start": places[rows], "end": places[rows + 1]})
