"""A recording as NWB: keypoints for other programs, and our own tables so that nothing is lost."""

import importlib.metadata
import json
import uuid
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hdmf.common import DynamicTable, ElementIdentifiers, VectorData
from ndx_pose import PoseEstimation, PoseEstimationSeries, Skeletons
from ndx_pose import Skeleton as NwbSkeleton
from numpy.typing import NDArray
from pynwb import NWBHDF5IO, H5DataIO, NWBFile
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject

from drivers.file_names import escaped
from rig.clocks.imaging_table import meaning_of
from rig.exchange.exporting import ImagedGrid
from rig.exchange.formats.nwb import ANIMALS, POSES
from rig.exchange.formats.nwb.lines import add_lines
from rig.exchange.grid import IN_ARENA, PoseGrid, Skeleton
from rig.exchange.stored_bouts import has_only_bouts
from rig.progress import Progress
from rig.recording.layout import TABLES
from rig.recording.writer import explaining_write_failure

_CHUNK_ROWS = 32_768
_ADDED_COLUMNS = {
    "start_time": "When it began, in seconds",
    "stop_time": "When it ended, in seconds",
    "animal_id": "The lab's name for the animal",
    "group": "The animal's experimental group",
    "trial": "The trial in which it began; -1 between trials",
    "trial_faulty": "Whether the rig failed in that trial",
    "time_in_tank_s": "How long the animal had been in the arena",
    "surprise_bits": "Minus log2 of the chance that the renewal model gave the bout",
    "vergence_threshold_deg": "Above this vergence the animal counted as hunting",
    "swim_class": "The likeliest of the 13 classes of Marques et al. 2018; model-labelled",
    "swim_family": "That class's family: forward, turn or escape",
    "swim_side": "The likelier side of the bout: left or right",
    "step": "The name of the protocol's step",
}
_OTHER_COLUMNS = (
    "A model's label of the bout, or a figure of that label",
    "A setting that the protocol varied",
)


def write_nwb(grid: PoseGrid, out: Path, progress: Progress) -> list[str]:
    """Write the file. Returns the notes that its user must know."""
    recording, animals = grid.recording, _animals(grid)
    header, subject = recording.header, recording.settings.subject
    facts = {"fps": header.fps, "mm_per_px": grid.mm_per_px, "bouts_only": has_only_bouts(recording)}
    origin = f"imported from {header.source}" if header.made_by == "import" else "tracked by beastrig"
    if header.camera and header.settings.films_virtual_arena:
        origin = "simulated and tracked by beastrig"
    measured = "body measurements" if subject.has_bodies else "swim bouts"
    nwb = NWBFile(
        session_description=f"Poses and {measured} of {escaped(recording.path.name)}, {origin}",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.fromisoformat(recording.created),
        keywords=["behavior", "pose estimation", measured],
        data_collection=json.dumps(facts),
        subject=_subject(animals, escaped(recording.path.stem), subject.species),
    )
    notes = [IN_ARENA]
    if animals[["age_dpf", "age_weeks"]].isna().all(axis=1).any():
        notes.append("The age is written as unknown. A recording takes it from the setting animal.age_dpf.")
    if header.made_by != "run":
        notes.append("The session's start is written as the time at which the recording was made.")

    behavior = nwb.create_processing_module("behavior", "Poses in the arena")
    estimations = []
    for done, animal in enumerate(grid.animals):
        skeleton = Skeleton(grid, animal)
        # Readers look for the plain name, so the first animal has it.
        estimations.append(_estimation(grid, animal, skeleton, f"_{animal}" if done else ""))
        notes += skeleton.notes
        progress(done + 1, 2 * len(grid.animals))
    behavior.add(Skeletons(skeletons=[estimation.skeleton for estimation in estimations]))
    behavior.add(estimations)
    behavior.add(_table(DynamicTable, POSES, "Each animal's pose in each frame", grid.poses, "poses"))
    behavior.add(_table(DynamicTable, ANIMALS, "Who was in the arena", animals, "animals"))
    if len(bodies := recording.table("bodies")):
        behavior.add(_table(DynamicTable, "bodies", "Speed and size in each frame", bodies, "bodies"))
    if len(feedback := recording.table("feedback")):
        behavior.add(_table(DynamicTable, "feedback", "Own motion and its gain", feedback, "feedback"))
    if len(bouts := recording.bouts.drop(columns="time_s")):
        bouts = _as_intervals(bouts, "onset_s", "offset_s")
        nwb.add_time_intervals(_table(TimeIntervals, "bouts", "Swim bouts, model-labelled", bouts, "bouts"))
    if len(half_beats := recording.half_beats.drop(columns="time_s")):
        behavior.add(_table(DynamicTable, "half_beats", "Each swing of the tail", half_beats, "half_beats"))
    if len(saccades := recording.saccades.drop(columns="time_s")):
        saccades = _as_intervals(saccades, "onset_s", "offset_s")
        nwb.add_time_intervals(_table(TimeIntervals, "saccades", "Fast eye movements", saccades, "saccades"))
    if len(trials := recording.trials.rename(columns={"name": "step"})):
        trials = _as_intervals(trials, "start_s", "end_s")
        nwb.trials = _table(TimeIntervals, "trials", "The protocol's trials", trials, "trials")
    add_lines(nwb, recording)
    if len(gaps := recording.table("line_gaps")):
        gaps = _as_intervals(gaps, "time_s", "end_s")
        nwb.add_time_intervals(
            _table(TimeIntervals, "line_gaps", "The lines were not read", gaps, "line_gaps")
        )
    frames, told = grid.imaging_rows() if isinstance(grid, ImagedGrid) else (None, [])
    if frames is not None:
        frames = _as_intervals(frames.dropna(subset=["time_s", "end_s"]), "time_s", "end_s")
        text = " ".join(["Behaviour and stimuli in each of the microscope's frames or volumes.", *told])
        nwb.add_time_intervals(_table(TimeIntervals, "imaging_frames", text, frames, None))
    with explaining_write_failure(out), NWBHDF5IO(out, "w") as file:
        file.write(nwb)
    progress(1, 1)
    return notes + told


def _animals(grid: PoseGrid) -> pd.DataFrame:
    stored = grid.recording.table("animals").drop_duplicates("animal", keep="last").set_index("animal")
    animals = stored.reindex(range(max(grid.animals) + 1)).drop(columns="time_s").reset_index()
    animals = animals.fillna({"id": "", "group": "", "genotype": "", "sex": "unknown", "blind": False})
    return animals.astype({"blind": bool}).rename(columns={"id": "animal_id"})


def _subject(animals: pd.DataFrame, fallback_id: str, species: str) -> Subject:
    """NWB has one subject a file, so several animals are one group."""
    ages = [f"P{age:g}D" for age in sorted(set(animals["age_dpf"].dropna()))]
    age = "/".join(dict.fromkeys([ages[0], ages[-1]])) if animals["age_dpf"].notna().all() else "P0D/"
    if animals["age_weeks"].notna().all():
        age = f"P{animals['age_weeks'].iloc[0]:g}W"
    alone = len(animals) == 1
    return Subject(
        subject_id=((alone and animals["animal_id"].iloc[0]) or fallback_id).replace("/", "-"),
        species=species or None,
        sex=animals["sex"].iloc[0][:1].upper() if animals["sex"].nunique() == 1 else "U",
        age=age,
        genotype=", ".join(filter(None, animals["genotype"].unique())) or None,
        description=f"{'One animal' if alone else f'{len(animals)} animals'}, described in {ANIMALS}",
    )


def _estimation(grid: PoseGrid, animal: int, skeleton: Skeleton, suffix: str) -> PoseEstimation:
    data = {name: np.empty((grid.count, 2), np.float32) for name in skeleton.names}
    for rows in grid.blocks():
        for name, point in skeleton.points(grid.block(animal, rows)).items():
            data[name][rows.start : rows.stop] = np.column_stack([point.real, point.imag])
    series = [
        PoseEstimationSeries(
            name=name,
            description="The head centre, an eye, or a point of the midline from swim bladder to tip",
            data=_compressed(values),
            unit="millimeters",
            reference_frame="The arena, seen from above: x to the right, y up",
            confidence=_compressed(np.isfinite(values[:, 0]).astype(np.float32)),
            confidence_definition="1 where the point was measured, else 0",
            starting_time=grid.start_s,
            rate=float(grid.fps),
        )
        for name, values in data.items()
    ]
    edges = np.array([[skeleton.names.index(end) for end in edge] for edge in skeleton.edges], np.uint8)
    drawn = NwbSkeleton(name=f"animal{suffix}", nodes=skeleton.names, edges=edges if len(edges) else None)
    return PoseEstimation(
        name=f"PoseEstimation{suffix}",
        pose_estimation_series=series,
        description=" ".join([f"Animal {animal} of {POSES}.", *skeleton.notes]),
        source_software="beastrig",
        source_software_version=importlib.metadata.version("beastrig"),
        skeleton=drawn,
    )


def _as_intervals(rows: pd.DataFrame, start: str, stop: str) -> pd.DataFrame:
    ordered = rows[[start, stop, *rows.columns.drop([start, stop])]].sort_values(start, kind="stable")
    return ordered.rename(columns={start: "start_time", stop: "stop_time"})


def _table(kind: Any, name: str, description: str, rows: pd.DataFrame, stored_as: str | None) -> Any:
    """`stored_as` is the recording's table that describes the columns, or None for imaging frames."""
    if stored_as:
        described = _ADDED_COLUMNS | {column.name: column.description for column in TABLES[stored_as]}
    else:
        described = {
            each: meaning_of(each) or _ADDED_COLUMNS.get(each, "A neuron's activity") for each in rows.columns
        }
    columns = []
    for column, values in rows.items():
        meaning = described.get(str(column), _OTHER_COLUMNS[stored_as == "trials"])
        data = _compressed(values.to_numpy()) if values.dtype.kind in "fib" else values.astype(str).tolist()
        columns.append(VectorData(name=str(column), description=meaning, data=data))
    ids = ElementIdentifiers(name="id", data=_compressed(np.arange(len(rows))))
    return kind(name=name, description=description, columns=columns, id=ids)


def _compressed(values: NDArray[Any]) -> H5DataIO:
    chunks = (min(len(values), _CHUNK_ROWS), *values.shape[1:])
    return H5DataIO(values, compression="gzip", compression_opts=1, shuffle=True, chunks=chunks)
