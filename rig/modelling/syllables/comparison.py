"""What `compare` and `report` do where the labels are syllables."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from models.jobs import Map, one_by_one
from rig.errors import RigError
from rig.modelling.frames import read_frames
from rig.modelling.groups import GroupedInput
from rig.modelling.model_file import ModelFile, load_model, parse_model
from rig.modelling.syllables.usage import Labelled, SyllableComparison, compare_syllables
from rig.recording.reader import Recording
from rig.terminal.status import progress_bar

if TYPE_CHECKING:
    from rig.report.page import Section


def compare_if_syllables(
    given: Sequence[GroupedInput],
    files: Sequence[ModelFile],
    labels: Sequence[str],
    reference: str | None,
    seed: int,
    map_jobs: Map = one_by_one,
) -> SyllableComparison | None:
    """By the model that is named, or by the one that recordings of mice were all made with."""
    if not (files or labels):
        files = _recorded_model([each.path for each in given])
    if not any(file.kind == "arhmm" for file in files):
        return None
    if len(files) > 1 or labels:
        raise RigError("Syllables are compared on their own. Leave out the other models, and --label.")
    with progress_bar("Labelling") as progress:
        return compare_syllables(files[0].model, read_frames(given), reference, seed, progress, map_jobs)


def _recorded_model(paths: Sequence[Path]) -> list[ModelFile]:
    texts = set()
    for path in paths:
        if not (path.is_file() and h5py.is_hdf5(path)):
            return []
        with Recording(path) as recording:
            if recording.settings.tracking.subject != "mouse":
                return []
            texts.add(recording.header.models.get("arhmm", ""))
    if len(texts) > 1 or "" in texts:
        raise RigError(
            "These mice were not all recorded with one model of syllables. Name one from `fit arhmm`."
        )
    return [parse_model(texts.pop(), str(paths[0]))]


def syllable_sections(recording: Recording, model: Path | None) -> "list[Section]":
    """By the model that is named, or else by the recording's own, if it has one."""
    from rig.modelling.syllables.report import recording_sections
    from rig.report.page import Section

    if model:
        file = load_model(model)
        if file.kind != "arhmm":
            raise RigError(
                f"--model takes a model from `beastrig fit arhmm`, and {model} is of the kind {file.kind}."
            )
    elif "arhmm" in recording.header.models:
        file = parse_model(recording.header.models["arhmm"], str(recording.path))
    else:
        return []
    try:
        with progress_bar("Labelling") as progress:
            labelled = Labelled.of(file.model, read_frames([GroupedInput(recording.path, "")]), progress)
    except RigError as error:
        if model:
            raise
        return [Section("Syllables", str(error))]  # the rest of the page tells why
    return recording_sections(labelled)
