"""Hands a recording to the writer of another program's format."""

from pathlib import Path

from rig.errors import RigError
from rig.exchange.csv_writing import Written, write_deeplabcut, write_megabouts
from rig.exchange.grid import Grid
from rig.progress import Progress, no_progress
from rig.recording.reader import Recording


def write_poses(
    recording: Recording, key: str, out: Path, progress: Progress = no_progress
) -> tuple[Grid, Written]:
    if key == "megabouts" and recording.settings.tracking.subject == "mouse":
        raise RigError("megabouts is for larvae. Export a mouse as nwb or deeplabcut, or with --table.")
    if key != "nwb":
        write = {"deeplabcut": write_deeplabcut, "megabouts": write_megabouts}[key]
    else:
        try:
            from rig.exchange.nwb_writing import write_nwb as write
        except ImportError as error:
            raise RigError(
                f"Writing NWB needs pynwb and ndx-pose ({error}). "
                "Install them with `pip install '.[nwb]'` in beastrig's folder."
            ) from error
    grid = Grid(recording)
    return grid, write(recording, grid, out, progress)
