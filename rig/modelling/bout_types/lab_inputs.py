"""Bouts with a lab's own labels: from a column, from corrections, or from a table beside a recording."""

import dataclasses
import glob
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.files.table_layout import NOT_MEASURED
from rig.files.tables import read_table
from rig.modelling.bout_types import lab_features
from rig.modelling.bout_types.label_tables import ONSET_COLUMNS, match_labels
from rig.modelling.bouts import Bouts, Column
from rig.modelling.inputs import BOUTS_PAGE, read_bouts, read_rows
from rig.modelling.model_file import TrainingInput
from rig.naming import CORRECTION
from rig.recording import corrections
from rig.recording.identity.runs import find_runs
from rig.recording.layout import FEATURE_COLUMNS, POSTURE_COLUMNS
from rig.recording.reader import Recording

_BLANK = (NOT_MEASURED - {"none", "null"}) | {"unknown"}


class Input(NamedTuple):
    """A recording or a table of bouts, with the tables of labels that go with it."""

    path: Path
    tables: tuple[Path, ...] = ()


class Labelled(NamedTuple):
    """All the inputs' bouts, and the label of each; empty where it has none."""

    bouts: Bouts
    labels: Column
    sources: list[TrainingInput]
    notes: list[str]
    warnings: list[str]


def pair_inputs(paths: Sequence[Path], columns: Sequence[str]) -> list[Input]:
    """Give each table of labels to its recording: the one that it is named after, or else follows."""
    recordings = [path for path in paths if _is_recording(path)]
    tables: dict[Path, list[Path]] = {}
    for place, path in enumerate(paths):
        if path in recordings or not _is_label_table(path, bool(recordings)):
            continue
        namesakes = [each for each in recordings if _is_named_after(path, each)]
        before = [each for each in paths[max(place - 1, 0) : place] if each in recordings]
        near = [each for each in namesakes if each.parent == path.parent] or namesakes
        if not (owners := near or before or recordings[: len(recordings) == 1]):
            raise RigError(
                f"{path} has onsets, but no measurements of bouts. Name it just after its recording."
            )
        tables.setdefault(max(owners, key=lambda each: len(each.stem)), []).append(path)
    given = {table for own in tables.values() for table in own}
    return [
        Input(path, tuple(tables.get(path) or (_tables_beside(path, columns) if path in recordings else ())))
        for path in paths
        if path not in given and not path.name.endswith(corrections.SUFFIX)
    ]


def read_labelled(inputs: Sequence[Input], columns: Sequence[str]) -> Labelled:
    """The bouts, each with its label from the first of `columns` that gives one."""
    paths = [each.path for each in inputs]
    # A table without swim features is learnt from as it is, since its own columns tell more.
    bouts, sources = read_bouts(paths, swim_features=all(map(_is_recording, paths)))
    notes: list[str] = []
    warnings: list[str] = []
    found = pd.concat([_labels_of(each, columns, notes, warnings) for each in inputs], ignore_index=True)
    if missing := [column for column in columns if column not in found]:
        raise RigError(_no_column(missing[0], inputs[0].path))
    found = found.fillna("")
    labels = np.full(len(bouts), "", object)
    for column in columns:
        labels = np.where(labels == "", found[column].to_numpy(object), labels)
    if "animal_id" in found:  # a table of labels may tell which recordings are of one animal
        ids = found["animal_id"].to_numpy(object)
        bouts = dataclasses.replace(bouts, animals=np.where(ids == "", bouts.animals, ids))
    ends = np.cumsum([each.rows for each in sources])
    bare = [each.name for each, own in zip(sources, np.split(labels, ends), strict=False) if not any(own)]
    if bare and any(labels):
        warnings.append(f"No bout has a label in {', '.join(bare[:5])}{' and others' * (len(bare) > 5)}.")
    labels = _once_each(paths, sources, labels, warnings)
    return Labelled(bouts, _one_spelling(labels, notes), sources, notes, warnings)


def _once_each(
    paths: Sequence[Path], sources: Sequence[TrainingInput], labels: Column, warnings: list[str]
) -> Column:
    """Of files that hold one run or the same numbers, only that with most labels keeps them.

    A copy or replay would else be tested by a fit that has seen its bouts.
    """
    recordings = [path for path in paths if _is_recording(path)]
    files = find_runs(recordings).files if len(recordings) > 1 else []
    runs = {note.path: note.run for note in files}
    parts = np.split(labels.copy(), np.cumsum([each.rows for each in sources])[:-1])
    counts = [int((own != "").sum()) for own in parts]
    firsts: dict[str, int] = {}
    for place in sorted(np.flatnonzero(counts).tolist(), key=lambda place: -counts[place]):
        keys = filter(None, (runs.get(paths[place]), sources[place].sha256))
        if others := {firsts.setdefault(key, place) for key in keys} - {place}:
            warnings.append(
                f"{sources[place].name} holds the same bouts as {sources[min(others)].name}, so its "
                f"{counts[place]:,} labels are left out. Keep all the labels of a run with one file."
            )
            parts[place][:] = ""
    return np.concatenate(parts)


def _labels_of(given: Input, columns: Sequence[str], notes: list[str], warnings: list[str]) -> pd.DataFrame:
    """A row for each of its bouts, with those of `columns` that it has."""
    path = given.path
    if not _is_recording(path):
        table = read_table(path, columns, page=BOUTS_PAGE)
        found = pd.DataFrame({column: _texts(table[column], path) for column in columns if column in table})
        return found.reindex(read_rows(path, warn=lambda _: None).index)
    with Recording(path) as recording:
        if CORRECTION in columns:  # a table of them that cannot be read must end the fit
            corrections.Corrections(recording.paths[0], recording.columns("bouts", *corrections.KEYED)).read()
        rows = recording.bouts
    if CORRECTION in rows and CORRECTION not in columns:
        warnings.append(f"{path.name} has corrections, which only `--labels {CORRECTION}` uses.")
    found = pd.DataFrame(
        {name: _texts(rows[name], path) for name in columns if name in rows}, index=rows.index
    )
    for other in given.tables:
        table = read_table(other, columns, page=BOUTS_PAGE)
        if not (shared := [column for column in columns if column in table]):
            raise RigError(_no_column(columns[0], other))
        for column in shared:
            labels = _texts(table[column], other).to_numpy(object)
            places, note = match_labels(table, labels, other, rows, path)
            found[column] = np.append(labels, "")[places]
            if "animal_id" in table:
                found["animal_id"] = np.append(table["animal_id"].to_numpy(object), "")[places]
            notes.append(f"{note}.")
    return found


def _texts(cells: pd.Series, path: Path) -> pd.Series:
    """Labels as checked names, and empty for a blank."""
    texts = cells.astype(object).where(cells.notna(), "").map(str)
    try:
        names = {
            text: "" if text.lower() in _BLANK else corrections.checked_name(text) for text in set(texts)
        }
    except RigError as error:
        raise RigError(f"{path}, column {cells.name}: {error}") from error
    return texts.map(names)


def _one_spelling(labels: Column, notes: list[str]) -> Column:
    """Labels that differ only in capitals, width or a full stop are one class, in its commonest spelling."""
    usual: dict[str, str] = {}
    taken: dict[str, str] = {}
    for label, _ in Counter(labels).most_common():
        taken[label] = usual.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if taken[label] != label:
            notes.append(f"{label} is taken as {taken[label]}.")
    return np.array([taken[label] for label in labels], object)


def _is_recording(path: Path) -> bool:
    return path.is_file() and h5py.is_hdf5(path)


def _is_label_table(path: Path, has_recordings: bool) -> bool:
    """Whether it gives onsets, and either no measurements, or fewer than a recording beside it would."""
    if path.name.endswith(corrections.SUFFIX):
        return False
    try:
        names = set(read_table(path, page=BOUTS_PAGE).columns)
    except RigError:  # which is told when it is read
        return False
    is_whole = not names.isdisjoint([*FEATURE_COLUMNS, *POSTURE_COLUMNS])
    is_measured = not names.isdisjoint(lab_features.COLUMNS)
    return not names.isdisjoint(ONSET_COLUMNS) and not is_whole and (has_recordings or not is_measured)


def _is_named_after(table: Path, recording: Path) -> bool:
    return table.name.startswith(recording.stem) and table.name[len(recording.stem) :][:1] in ".-_ "


def _tables_beside(recording: Path, columns: Sequence[str]) -> list[Path]:
    """A table such as fish.labels.csv beside fish.h5, for a column that the recording lacks."""
    found = []
    for path in sorted(recording.parent.glob(f"{glob.escape(recording.stem)}.*.csv")):
        is_anothers = path.with_suffix("").with_suffix(recording.suffix) != recording
        with suppress(RigError):
            if (
                not is_anothers
                and _is_label_table(path, True)
                and set(columns) & set(read_table(path).columns)
            ):
                found.append(path)
    if len(found) > 1:
        raise RigError(f"Both {found[0]} and {found[1].name} have labels. Name one after {recording.name}.")
    return found


def _no_column(column: str, path: Path) -> str:
    if column == CORRECTION:
        return f"No input has corrections. Make them in `beastrig view {path}`, with a key for each class."
    rows = read_rows(path)
    texts = [name for name in rows if not pd.api.types.is_numeric_dtype(rows[name]) and any(rows[name])]
    return (
        f"There is no column {column} to take labels from. The columns of text in {path} are: "
        f"{', '.join(map(str, texts)) or 'none'}. A table of labels by onset goes just after its recording."
    )
