"""The NWB format, and the reader of our own tables in it."""

import json
import re
from pathlib import Path

import h5py
import msgspec
import numpy as np
import pandas as pd
from msgspec.structs import replace

from rig.bus.messages import Animal, Pose, Trial
from rig.errors import RigError
from rig.exchange.angles import Floats
from rig.exchange.formats.nwb import ANIMALS, POSES
from rig.exchange.formats.nwb.reading import is_of_type, read_keypoints, text_of
from rig.exchange.grid import PoseGrid
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_blocks import PoseTable
from rig.exchange.source import Columns, SourceFile
from rig.exchange.stated import take_rate
from rig.progress import Progress
from rig.recording.layout import absent_columns, columns_of, to_messages


class Nwb(FileFormat):
    """The file must hold keypoints as ndx-pose.

    Give `--mm-per-px` if they are in pixels, and `--fps` if their times are frame numbers. sleap-io rounds a
    rate down to a whole number, so also give `--fps` for a rate such as 29.97.

    An export holds the keypoints as `PoseEstimation`, `PoseEstimation_1` and so on, our own poses as
    `beastrig_poses`, the bouts with their labels, half beats, saccades, feedback, trials, the lines' edges,
    samples and levels, imaging frames and the subject. The subject's sex is unknown, and without
    `animal.age_dpf` its age is the open range `P0D/`. Writing needs pynwb and ndx-pose. The tests hold
    exports to nwbinspector 0.7.2 under the DANDI rules, and movement 0.15 reads them.

    Importing an export gives back the same poses, animals and trials. Its bouts are found afresh, so give the
    same `--set` options to get the same ones.
    """

    title, program, suffixes = "NWB poses", "NWB", (".nwb",)

    def recognises(self, source: SourceFile) -> bool:
        """By its version attribute."""
        return source.is_hdf5 and "nwb_version" in source.hdf5.attrs

    def read(self, source: SourceFile) -> PoseTable:
        """Our own table of poses if the file has one, else poses from the keypoints of ndx-pose."""
        file = source.hdf5
        if f"processing/behavior/{POSES}" in file:
            return _read_ours(source, file)
        groups: list[h5py.Group] = []
        file.visititems(lambda _, item: groups.append(item) if is_of_type(item, "PoseEstimation") else None)
        if not groups:
            raise RigError(
                f"{source.path} is an NWB file with no PoseEstimation of ndx-pose, so it has no poses."
            )
        subject = file.get("general/subject", {})
        named: dict[str, h5py.Group] = {}
        for number, group in enumerate(groups):
            # sleap-io calls each group after its track.
            name = group.name.rpartition("/")[2].removeprefix("track=").replace("untracked", "")
            if len(groups) == 1:
                name = text_of(subject, "subject_id") or (name if "/track=" in group.name else "")
            named[f"{name}-{number}" if name in named else name] = group
        tracks, fps = read_keypoints(source, named)
        age = re.fullmatch(r"P([\d.]+)D", text_of(subject, "age"))
        age_dpf = float(age[1]) if age else np.nan
        details = Animal(time_s=0.0, genotype=text_of(subject, "genotype"), age_dpf=age_dpf)
        return source.poses(tracks, fps, details=details, trials=_trials(file))

    def write(self, grid: PoseGrid, out: Path, progress: Progress) -> list[str]:
        """Keypoints for other programs, and our own tables."""
        try:
            from rig.exchange.formats.nwb.writing import write_nwb
        except ImportError as error:
            raise RigError(
                f"Writing NWB needs pynwb and ndx-pose ({error}). "
                "Install them with `pip install '.[nwb]'` in beastrig's folder."
            ) from error
        return write_nwb(grid, out, progress)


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
        columns |= {name: stored[name] for name in ("fault", "condition", "sham", "block") if name in stored}
        varied = [name for name in stored if name not in (*columns, "start_time", "stop_time", "step")]
        rows = pd.DataFrame({name: stored[name] for name in varied}).to_dict("records")
        columns |= {"values": np.array([msgspec.json.encode(row).decode() for row in rows])} if rows else {}
    return sorted(to_messages(Trial, columns), key=lambda trial: trial.start_s)


def _retimed(trial: Trial, old_s: Floats, new_s: Floats, stretch: float) -> Trial:
    """The trial on the same frames, whose times have changed. `old_s` rises."""
    times_s = np.array([trial.time_s, trial.start_s, trial.end_s])
    rows = np.searchsorted(old_s, times_s).clip(max=len(old_s) - 1)
    time_s, start_s, end_s = (new_s[rows] + (times_s - old_s[rows]) * stretch).tolist()
    return replace(trial, time_s=time_s, start_s=start_s, end_s=end_s)


def _read_ours(source: SourceFile, file: h5py.File) -> PoseTable:
    facts = json.loads(text_of(file, "general/data_collection"))
    stored = _columns(file[f"processing/behavior/{POSES}"])
    stored |= absent_columns("poses", stored, len(stored["time_s"]))
    poses = pd.DataFrame({column.name: stored[column.name] for column in columns_of(Pose)}, copy=False)
    trials, times = _trials(file), "exact"
    if source.fps is not None:
        take_rate(source, facts["fps"], "the recording that it was made from")
        old_s, rows = np.unique(poses["time_s"].to_numpy(), return_index=True)
        poses["time_s"] = poses["frame"] / source.fps
        new_s, times = poses["time_s"].to_numpy()[rows], "exact, but timed by --fps"
        trials = [_retimed(trial, old_s, new_s, facts["fps"] / source.fps) for trial in trials]
    if source.mm_per_px != facts["mm_per_px"]:
        source.needs_no_pixel_size()
    source.mm_per_px = facts["mm_per_px"] or source.mm_per_px
    described = _columns(file[f"processing/behavior/{ANIMALS}"])
    described |= {"id": described["animal_id"], "time_s": np.zeros(len(described["animal"]))}
    animals = to_messages(Animal, described)
    source.note(f"beastrig wrote it, so poses and trials are {times}. Bouts and labels were found afresh.")
    return PoseTable(poses, source.fps or facts["fps"], animals, facts["bouts_only"], trials)
