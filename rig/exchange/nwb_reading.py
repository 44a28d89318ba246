"""Poses from NWB: our own table if the file has one, else the keypoints of ndx-pose. It needs only h5py."""

import json
import re
from typing import Any

import h5py
import numpy as np
import pandas as pd

from rig.bus.messages import Animal, Pose, Trial
from rig.errors import RigError
from rig.exchange import keypoints
from rig.exchange.pose_table import PoseTable
from rig.exchange.reading import Columns, Floats, Imported, Reading, pose_table
from rig.recording.layout import absent_columns, columns_of, to_messages

POSES, ANIMALS = "beastrig_poses", "beastrig_animals"
_MM_PER_UNIT = {"mm": 1.0, "millimeter": 1.0, "cm": 10.0, "centimeter": 10.0, "m": 1000.0, "meter": 1000.0}


def read_nwb(reading: Reading, file: h5py.File) -> Imported:
    if f"processing/behavior/{POSES}" in file:
        return _read_ours(reading, file)
    groups: list[h5py.Group] = []
    file.visititems(lambda _, item: groups.append(item) if _is(item, "PoseEstimation") else None)
    if not groups:
        raise RigError(
            f"{reading.path} is an NWB file with no PoseEstimation of ndx-pose, so it has no poses."
        )
    subject = file.get("general/subject", {})
    tracks, fps = {}, 0.0
    for number, group in enumerate(groups):
        name = _text(subject, "subject_id") if len(groups) == 1 else group.name.rpartition("/")[2]
        name = keypoints.animal_id(reading, f"{name}-{number}" if name in tracks else name)
        tracks[name], fps = _read_keypoints(reading, group)
    table = pose_table(reading, tracks, fps)
    age = re.fullmatch(r"P([\d.]+)D", _text(subject, "age"))
    details = Animal(
        time_s=0.0, genotype=_text(subject, "genotype"), age_dpf=float(age[1]) if age else np.nan
    )
    return Imported(table, animals=[details] * len(table.animal_ids), trials=_trials(file))


def _is(item: Any, kind: str) -> bool:
    return item is not None and item.attrs.get("neurodata_type") in (kind, kind.encode())


def _text(group: Any, name: str) -> str:
    return str(group[name].asstr()[()]) if name in group else ""


def _read_keypoints(reading: Reading, group: h5py.Group) -> tuple[Columns, float]:
    series = {name: item for name, item in group.items() if _is(item, "PoseEstimationSeries")}
    if not series:
        raise RigError(f"{reading.path} has no keypoints in {group.name}.")
    first = next(iter(series.values()))
    unit = str(first["data"].attrs.get("unit", "pixels"))
    mm_per_unit = _MM_PER_UNIT.get(unit.lower().replace("metre", "meter").removesuffix("s"))
    reading.require(mm_per_px=mm_per_unit is None)
    frame = _text(first, "reference_frame")
    y_up = bool(re.search(r"(bottom|lower)[ -]left|\by\b[^.,;]*\bup", frame.lower()))
    reading.note(f"Positions are in {unit}, and y is taken to point {'up' if y_up else 'down'}: {frame!r}")
    times_s = _times_s(first)
    rows, clock, fps = reading.timed_clock(times_s)
    if reading.fps is None and np.allclose(np.diff(times_s), 1):
        raise RigError(f"{reading.path} has frame numbers in place of times. Give the frame rate with --fps.")
    by_sleap = "sleap" in _text(group, "source_software").lower()
    least = keypoints.SLEAP_CONFIDENCE if by_sleap else keypoints.DEEPLABCUT_CONFIDENCE
    points = {}
    for name, item in series.items():
        if not np.array_equal(_times_s(item), times_s, equal_nan=True):
            raise ValueError(f"{name} was not measured at the same times as the other keypoints")
        data = item["data"]
        x, y = (data[:, :2].astype(float) * data.attrs.get("conversion", 1) + data.attrs.get("offset", 0)).T
        confidence = item["confidence"][:] if "confidence" in item else np.full(len(x), np.nan)
        points[name] = keypoints.confident_points(reading, x, y, confidence, least, y_up)[rows]
    return clock | keypoints.poses_from(reading, points, mm_per_unit), fps


def _times_s(series: h5py.Group) -> Floats:
    if "timestamps" in series:
        return series["timestamps"][:].astype(float)
    start = series["starting_time"]
    return start[()] + np.arange(len(series["data"])) / float(start.attrs["rate"])


def _columns(group: h5py.Group) -> Columns:
    return {
        name: item.asstr()[:] if h5py.check_string_dtype(item.dtype) else item[:]
        for name, item in group.items()
        if isinstance(item, h5py.Dataset) and name != "id"
    }


def _trials(file: h5py.File) -> list[Trial]:
    if "intervals/trials" not in file:
        return []
    stored = _columns(file["intervals/trials"])
    start_s, end_s = stored["start_time"], stored["stop_time"]
    columns = {"time_s": end_s, "trial": np.arange(len(end_s)), "start_s": start_s, "end_s": end_s}
    columns["ended_by"] = np.full(len(end_s), "")
    if f"processing/behavior/{POSES}" in file:
        columns |= {name: stored[name] for name in ("trial", "ended_by", "time_in_tank_s")}
        columns["name"] = stored["step"]
    return sorted(to_messages(Trial, columns), key=lambda trial: trial.start_s)


def _read_ours(reading: Reading, file: h5py.File) -> Imported:
    facts = json.loads(_text(file, "general/data_collection"))
    stored = _columns(file[f"processing/behavior/{POSES}"])
    stored |= absent_columns("poses", stored, len(stored["time_s"]))
    poses = pd.DataFrame({column.name: stored[column.name] for column in columns_of(Pose)}, copy=False)
    if reading.fps is not None:
        poses["time_s"] = poses["frame"] / reading.fps
    reading.mm_per_px = reading.mm_per_px or facts["mm_per_px"]
    described = _columns(file[f"processing/behavior/{ANIMALS}"])
    described |= {"id": described["animal_id"], "time_s": np.zeros(len(described["animal"]))}
    animals = to_messages(Animal, described)
    reading.note("beastrig wrote it, so the poses and trials are exact. Bouts and labels were found afresh.")
    ids, groups = [animal.id for animal in animals], [animal.group for animal in animals]
    table = PoseTable(poses, reading.fps or facts["fps"], ids, groups)
    return Imported(table, facts["bouts_only"], animals, _trials(file))
