"""Stytra's behaviour logs: free-swimming fish, or a fixed one's tail and eyes."""

import math
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from rig.bus.messages import Animal
from rig.errors import RigError
from rig.exchange import angles
from rig.exchange.angles import Floats, tail_columns
from rig.exchange.kinds import FileFormat
from rig.exchange.pandas_hdf import find_frame, read_frame
from rig.exchange.pose_table import PoseTable
from rig.exchange.source import POSES_PAGE, Columns, SourceFile
from rig.exchange.stated import stated_number, take_pixel_size
from rig.files.tables import numbers, read_table
from rig.files.text import read_json, require_file

_FEATHER_MARKS = (b"ARROW1", b"FEA1")
_COLUMN = r"\b(f0[_ ]x|tail_sum|theta_00|th[_ ]e0|theta 00\W+theta 01)\b"
_USED = r"f\d+_(x|y|theta)|theta_\d|(pos_[xy]|dim_[xy]|th)_e[01]"


class Stytra(FileFormat):
    """A session's metadata, or its behaviour log as CSV, JSON, HDF5 or Feather.

    Feather needs `pip install pyarrow`. The times are Stytra's, and the pixel size comes from its projector
    calibration. Each fish becomes an animal. The id, genotype and age carry over, but the stimulus log does
    not.

    A fixed fish needs no pixel size. It has no position or heading, and its tail is measured from where it
    mostly lies. With eyes but no tail, the snout is taken to be on the side to which the eyes converge.
    """

    title, program = "a Stytra session", "Stytra"
    folder_patterns = ("*metadata.json", "*behavior_log.*")

    def recognises(self, source: SourceFile) -> bool:
        """By the metadata's keys or the log's columns. Any Feather file counts."""
        if source.is_hdf5:
            group = find_frame(source.hdf5) or {}
            return "axis0" in group and bool(re.search(_COLUMN, str(group["axis0"][:].tolist())))
        in_json = _is_metadata(source) or bool(re.search(_COLUMN, " ".join(source.json)))
        return in_json or source.table_has(_COLUMN) or _first_bytes(source.path).startswith(_FEATHER_MARKS)

    def read(self, source: SourceFile) -> PoseTable:
        """The log's poses, with what the metadata says of the fish and the pixel size."""
        if not _is_metadata(source):
            prefix = source.path.name.partition("behavior_log")[0]
            return _read(source, source.path, source.json_beside(f"{prefix}metadata.json"))
        if not isinstance(named := source.json["tracking"].get("behavior_log"), str):
            raise RigError(f"{source.path} names no behaviour log: Stytra tracked nothing in this session.")
        require_file(log := source.path.with_name(re.split(r"[\\/]", named)[-1]))
        return _read(source, log, source.json)


def _is_metadata(source: SourceFile) -> bool:
    return {"general", "tracking"} <= source.json.keys()


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as raw:
        return raw.read(8)


def _read(source: SourceFile, path: Path, metadata: dict[str, Any]) -> PoseTable:
    log = _log_table(path)
    rows, clock, fps = source.timed_clock(numbers(log, "t", path))
    values = {name: numbers(log, name, path)[rows] for name in log.columns if re.match(_USED, name)}
    fish = [name.removesuffix("_x") for name in values if re.fullmatch(r"f\d+_x", name)]
    fish.sort(key=lambda name: int(name[1:]))
    general = metadata.get("general", {})
    name = str(general.get("fish_id") or "")
    if fish:
        _find_pixel_size(source, metadata)
        ids = [f"{name}-{each}" if name else each[1:] for each in fish] if len(fish) > 1 else [name]
        tracks = {id_: clock | _swimming(source, values, each) for id_, each in zip(ids, fish, strict=True)}
    else:
        tracks = {name: clock | _fixed(source, values)}
    animal = general.get("animal", {})
    age_dpf = float(age) if isinstance(age := animal.get("age"), int | float) else math.nan
    details = Animal(time_s=0.0, genotype=str(animal.get("genotype") or ""), age_dpf=age_dpf)
    imported = source.poses(tracks, fps, details=details)
    if len(imported.animals) > 1:
        source.note("Each of Stytra's fish is an animal here, though it swaps fish that meet or are lost.")
    return imported


def _log_table(path: Path) -> pd.DataFrame:
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return read_frame(find_frame(file)).reset_index(drop=True)
    if (start := _first_bytes(path)).startswith(_FEATHER_MARKS):
        try:
            return pd.read_feather(path)
        except ImportError as error:
            raise RigError(f"{path} is a Feather file. To read it, run `pip install pyarrow`.") from error
    if b"{" in start and not start.startswith(b"PK"):
        return pd.DataFrame(read_json(path)).rename(index=float).sort_index().reset_index(drop=True)
    return read_table(path, page=POSES_PAGE).rename(columns=lambda name: name.replace(" ", "_"))


def _find_pixel_size(source: SourceFile, metadata: dict[str, Any]) -> None:
    calibration = metadata.get("stimulus", {}).get("calibration_params", {})
    if calibration.get("cam_to_proj") and calibration.get("mm_px"):
        # Its mm_px is the size of a projector pixel.
        zoom = math.hypot(*map(stated_number, calibration["cam_to_proj"][0][:2]))
        size_mm = zoom * stated_number(calibration["mm_px"])
        if 0 < size_mm <= 10:
            take_pixel_size(source, size_mm, "the projector's calibration")
    source.require(mm_per_px=True)
    assert source.mm_per_px is not None
    if (length_px := stated_number(metadata.get("tracking+fish_tracking", {}).get("tail_length"))) > 0:
        source.check_tail_length(length_px * source.mm_per_px)


def _segments_deg(values: Columns, prefix: str) -> Floats | None:
    names = [name for name in values if re.fullmatch(prefix + r"theta_\d+", name)]
    names.sort(key=lambda name: int(name.rpartition("_")[2]))
    return np.degrees(np.column_stack([values[name] for name in names])) if names else None


def _swimming(source: SourceFile, values: Columns, fish: str) -> Columns:
    """Here its angles run clockwise on the screen, and its heading points at the tail."""
    track = source.place(values[f"{fish}_x"], values[f"{fish}_y"])
    track["heading_deg"] = angles.wrap_deg(180 - np.degrees(values[f"{fish}_theta"]))
    if (tail_deg := _segments_deg(values, f"{fish}_")) is not None:
        track |= tail_columns(angles.unwrap_along_tail(tail_deg))
    return track


def _fixed(source: SourceFile, values: Columns) -> Columns:
    """Here a segment's angle is its direction in the image, counter-clockwise from straight down."""
    track: Columns = {}
    heading_deg = math.nan
    if (segments_deg := _segments_deg(values, "")) is not None:
        rest_deg = angles.typical_direction_deg(segments_deg[:, : max(1, segments_deg.shape[1] // 2)])
        track |= tail_columns(angles.unwrap_along_tail(rest_deg - segments_deg))
        heading_deg = rest_deg + 90
        source.note(
            "The fish is fixed. Straight back is taken to be where its tail's front half mostly lies."
        )
    if "th_e0" in values:
        track |= _eyes(source, values, heading_deg)
    return track


def _eyes(source: SourceFile, values: Columns, heading_deg: float) -> Columns:
    """It logs OpenCV's ellipses with x and y swapped, and their angle, in degrees, negated."""
    one, other = (angles.from_image(values[f"pos_y_e{eye}"], values[f"pos_x_e{eye}"]) for eye in (0, 1))
    axes_deg = _long_axis_deg(values, 0), _long_axis_deg(values, 1)
    if math.isnan(heading_deg):
        # Doubled, a line's direction is the same whichever eye comes first.
        heading_deg = angles.typical_direction_deg(2 * angles.direction_deg(one - other)) / 2 + 90
        trial = angles.vergences_deg((one, other), axes_deg, heading_deg)
        heading_deg += 180 * (angles.typical(trial["eye_left_deg"] + trial["eye_right_deg"]) < 0)
        source.note("With no tail, the snout is taken to be on the side to which the eyes mostly converge.")
    return angles.vergences_deg((one, other), axes_deg, heading_deg)


def _long_axis_deg(values: Columns, eye: int) -> Floats:
    return values[f"th_e{eye}"] - 90 * (values[f"dim_x_e{eye}"] >= values[f"dim_y_e{eye}"])
