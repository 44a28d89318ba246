"""Tells a file's format from its content, and hands it to that format's reader."""

import json
import re
from collections.abc import Callable
from pathlib import Path

import h5py

from rig.errors import RigError
from rig.exchange import deeplabcut, megabouts, nwb_reading, sleap, stytra, zebrazoom
from rig.exchange.pandas_hdf import find_frame, read_frame
from rig.exchange.pose_table import read_pose_table
from rig.exchange.reading import Imported, Reading
from rig.files.text import open_text, read_text, require_file
from rig.recording.reader import is_recording

NAMES = {
    "table": "a table in our pose columns",
    "stytra": "a Stytra session",
    "zebrazoom": "ZebraZoom results",
    "deeplabcut": "DeepLabCut keypoints",
    "sleap": "SLEAP keypoints",
    "megabouts": "a megabouts table",
    "nwb": "NWB poses",
}
_KNOWN = "import reads Stytra, ZebraZoom, DeepLabCut, SLEAP, megabouts, MoSeq and NWB files, and pose tables"
_STYTRA_COLUMN = r"\b(f0_x|tail_sum|theta_00|th_e0)\b"
_START_CHARACTERS = 200_000
_IN_A_FOLDER = ("*metadata.json", "*behavior_log.*", "results_*.txt", "*.h5")

Found = tuple[str, Callable[[], Imported]]


def read_poses(reading: Reading) -> tuple[str, Imported]:
    """The format's key in NAMES, and what the file holds."""
    if reading.path.is_dir():
        reading.path = _file_in(reading.path)
    require_file(reading.path)
    with reading.expecting("poses"):
        if not h5py.is_hdf5(reading.path):
            return _read(reading, *_other_format(reading))
        if is_recording(reading.path):
            raise RigError(
                f"{reading.path} is a recording already. `beastrig replay` finds its bouts afresh."
            )
        with h5py.File(reading.path) as file:
            return _read(reading, *_hdf5_format(reading, file))


def _read(reading: Reading, key: str, read: Callable[[], Imported]) -> tuple[str, Imported]:
    with reading.expecting(NAMES[key]):
        return key, read()


def _file_in(folder: Path) -> Path:
    for pattern in _IN_A_FOLDER:
        found = sorted(
            path for path in folder.glob(pattern) if path.name[0] != "." and not is_recording(path)
        )
        if len(found) > 1:
            raise RigError(
                f"{folder} holds several sessions. Name one: {', '.join(p.name for p in found[:8])}."
            )
        if found:
            return found[0]
    raise RigError(f"{folder} is a folder with no results of Stytra or ZebraZoom. Name a file in it.")


def _hdf5_format(reading: Reading, file: h5py.File) -> Found:
    if "nwb_version" in file.attrs:
        return "nwb", lambda: nwb_reading.read_nwb(reading, file)
    if "tracks" in file and "node_names" in file:
        return "sleap", lambda: sleap.read_analysis(reading, file)
    if any(name.startswith("dataForWell") for name in file):
        return "zebrazoom", lambda: zebrazoom.read_hdf5(reading, file)
    if "tracks_json" in file:
        raise RigError(f"{reading.path} is a SLEAP project. In SLEAP, export it as Analysis HDF5 or CSV.")
    if (group := find_frame(file)) is not None:
        if "axis0" in group and re.search(_STYTRA_COLUMN, str(group["axis0"][:].tolist())):
            return "stytra", lambda: stytra.read_log(reading)
        if (table := read_frame(group)).columns.nlevels >= 3:
            return "deeplabcut", lambda: deeplabcut.read_frame(reading, table)
    raise RigError(
        f"{reading.path} holds no poses that are known: {_KNOWN}. For frames, run `beastrig track`."
    )


def _other_format(reading: Reading) -> Found:
    path = reading.path
    with path.open("rb") as raw:
        if raw.read(8).startswith(stytra.FEATHER_MARKS):
            return "stytra", lambda: stytra.read_log(reading)
    with open_text(path) as text:
        start = text.read(_START_CHARACTERS).lower()
    if start.lstrip().startswith("{"):
        return _json_format(reading)
    if not re.search(r"\b(x_mm|heading_deg|tail_\d+_deg)\b", start):
        if re.search(r'^[" ]*bodyparts\b.*\n[" ]*coords\b', start, re.MULTILINE):
            return "deeplabcut", lambda: deeplabcut.read_csv(reading)
        if re.search(r"\bframe_idx\b.*\.x\b", start):
            return "sleap", lambda: sleap.read_csv(reading)
        if re.search(_STYTRA_COLUMN, start):
            return "stytra", lambda: stytra.read_log(reading)
        if re.search(r"\b(head_angle|tail_angle_?\d+)\b", start):
            return "megabouts", lambda: megabouts.read_csv(reading)
    return "table", lambda: Imported(read_pose_table(path, reading.fps, reading.mm_per_px))


def _json_format(reading: Reading) -> Found:
    content = json.loads(read_text(reading.path))
    if "wellPoissMouv" in content:
        return "zebrazoom", lambda: zebrazoom.read_json(reading, content)
    if "general" in content and "tracking" in content:
        return "stytra", lambda: stytra.read_metadata(reading, content)
    if re.search(_STYTRA_COLUMN, " ".join(content)):
        return "stytra", lambda: stytra.read_log(reading)
    raise RigError(f"{reading.path} holds no poses that are known: {_KNOWN}.")
