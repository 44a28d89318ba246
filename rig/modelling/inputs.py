"""From the recordings and tables that a user names to one set of bouts, with their groups."""

import dataclasses
import hashlib
import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd

from drivers.file_names import escaped
from rig.errors import RigError
from rig.exchange.plausibility import doubts_about_bouts
from rig.files.cut_off import doubts_about_end
from rig.files.inputs import data_in, expand
from rig.files.tables import in_our_units, read_table
from rig.files.text import require_file
from rig.files.units import find_columns
from rig.files.workbooks import ANY_PAGE, Page
from rig.modelling.bouts import Bouts, Column, starts_of
from rig.modelling.model_file import TrainingInput
from rig.modelling.row_order import (
    BOUT_KEYS,
    Warn,
    in_recorded_order,
    require_distinct_bouts,
    without_doubled_rows,
)
from rig.modelling.swim_inputs import features_from_poses, swim_features_of
from rig.recording.identity.runs import find_runs
from rig.recording.identity.sheet import ANIMAL_COLUMNS, column_name
from rig.recording.layout import FEATURE_COLUMNS, POSTURE_COLUMNS, TABLES
from rig.recording.parts import one_for_each_run
from rig.recording.reader import Recording, is_recording
from rig.recording.trials import FAULTY
from rig.statistics.levels import listed, texts

NAMES = ("animal", "animal_id", "group")
BOUTS_PAGE = Page("bouts", r"bout|(?:dheading|onset|interbout|distance) \w+")
_ROUGH_FEATURES = "It has no swim features, so its other columns stand in. The recording gives surer classes."


class GroupedInput(NamedTuple):
    """A file, with the group that the user gave it."""

    path: Path
    group: str  # "" to take the file's own


def log_warning(text: str) -> None:
    """Print a warning in the terminal, or wherever the calling program sends its log."""
    logging.getLogger(__name__).warning("Warning: %s", text)


def read_named_table(
    path: Path, animal: Sequence[str] = (), keep_empty_rows: bool = False, page: Page = ANY_PAGE
) -> pd.DataFrame:
    """A table whose column `animal` is made of those named, or else of one such as `fish` if it has none."""
    aliases = [spelt for name in ANIMAL_COLUMNS for spelt in (name, name.replace("_", " "))]
    table = read_table(path, (*NAMES, *aliases, *animal), keep_empty_rows, page)
    spellings = {column_name(str(name)): name for name in table}
    if missing := [name for name in animal if column_name(name) not in spellings]:
        raise RigError(f"{path} has no column {missing[0]}. It has: {listed(map(str, table), 30)}.")
    if not animal and not any(name in table and (table[name] != "").any() for name in NAMES[:2]):
        animal = [name for name in ANIMAL_COLUMNS if name in spellings and name not in NAMES][:1]
    if not animal:
        return table
    parts = np.array([texts(table[spellings[column_name(name)]]) for name in animal])
    names = np.where((parts == "").any(axis=0), "", np.array(list(map(":".join, parts.T)), object))
    return table.drop(columns="animal_id", errors="ignore").copy().assign(animal=names)


def read_rows(
    path: Path, swim_features: bool = False, warn: Warn = log_warning, animal: Sequence[str] = ()
) -> pd.DataFrame:
    """A table's rows, each once and in order; or a recording's bouts with their postures, labels and names.

    With `swim_features`, a recording that kept none has them measured from its poses. `animal` names
    a table's columns that tell its animals apart, if they are not the usual ones.
    """
    require_file(path)
    if not h5py.is_hdf5(path):
        table = _with_our_units(read_named_table(path, animal, page=BOUTS_PAGE), path)
        doubts = doubts_about_end(path)
        table = without_doubled_rows(table, BOUT_KEYS, doubts.append)
        table = in_recorded_order(table, BOUT_KEYS, doubts.append)
        require_distinct_bouts(table, path)
        is_rough = swim_features and table.reindex(columns=FEATURE_COLUMNS).isna().all(axis=None)
        for doubt in [*doubts, *doubts_about_bouts(table), *[_ROUGH_FEATURES] * bool(is_rough)]:
            warn(f"{path}: {doubt}")
        return table
    with Recording(path) as recording:
        rows = recording.table("postures")
        if swim_features and len(rows) and rows[FEATURE_COLUMNS].isna().all(axis=None):
            rows[FEATURE_COLUMNS] = features_from_poses(recording, rows)
        return rows


def _with_our_units(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """With `dheading_deg` from `dheading (rad)`, and so on. The table's own columns stay."""
    lacking = [column.name for column in TABLES["bouts"] if column.name not in table]
    found = find_columns(table.columns, lacking)
    return table.copy().assign(**in_our_units(table, found, path)) if found else table


def read_bouts(
    paths: Sequence[Path], swim_features: bool = False, keep_faulty: bool = True
) -> tuple[Bouts, list[TrainingInput]]:
    """All the files' bouts end to end, and what a model file keeps of each file.

    Unless `keep_faulty`, the bouts of faulty trials are left out, with a warning.
    """
    refuse_repeats(paths)
    names = short_names(paths)
    parts = [
        to_bouts(read_rows(path, swim_features), str(path), name if len(paths) > 1 else "")
        for path, name in zip(paths, names, strict=True)
    ]
    if not keep_faulty:
        parts = [_without_faulty(part) for part in parts]
    if swim_features:  # now, as joining drops the columns that any file lacks
        parts = [with_swim_features(part) for part in parts]
    if not any(map(len, parts)):
        raise RigError(f"There are no bouts in {', '.join(names)}. `beastrig info` tells what was tracked.")
    inputs = [TrainingInput(name, len(part), _digest(part)) for name, part in zip(names, parts, strict=True)]
    firsts: dict[str, str] = {}
    for each, part in zip(inputs, parts, strict=True):
        is_telling = any((own % 1 > 0).any() for own in part.columns.values() if own.dtype.kind == "f")
        if is_telling and (first := firsts.setdefault(each.sha256, each.name)) != each.name:
            log_warning(f"{each.name} has the same numbers as {first}. If it is a copy, leave it out.")
    return join([part for part in parts if len(part)]), inputs


def refuse_repeats(paths: Sequence[Path]) -> None:
    """Refuse a file that is named twice."""
    if repeated := [path for path, count in Counter(path.resolve() for path in paths).items() if count > 1]:
        raise RigError(f"{repeated[0]} is named twice, so its bouts would count twice. Name it once.")


def _without_faulty(bouts: Bouts) -> Bouts:
    if not (faulty := bouts.numbers(FAULTY) == 1).any():
        return bouts
    warn_of_faulty(bouts.name, faulty, "bouts")
    return bouts.select(~faulty)


def warn_of_faulty(name: str, faulty: Column, rows: str, warn: Warn = log_warning) -> None:
    """Say that a file's `rows`, such as "bouts", are left out where `faulty`."""
    text = f"{faulty.sum():,} of its {len(faulty):,} {rows} are in trials with a fault, and are left out"
    warn(f"{name}: {text}. --keep-faulty keeps them.")


def with_swim_features(bouts: Bouts) -> Bouts:
    """The bouts with their swim features, or with what stands in for those."""
    return dataclasses.replace(bouts, columns=bouts.columns | {"swim_features": swim_features_of(bouts)})


def to_bouts(rows: pd.DataFrame, name: str, prefix: str = "") -> Bouts:
    """A table as Bouts.

    Animal 0 of one file is not animal 0 of another, so `prefix` goes before any but a lab's own ids.
    """
    has_posture = set(POSTURE_COLUMNS) <= set(rows.columns)
    skipped = {*NAMES, *FEATURE_COLUMNS, *(POSTURE_COLUMNS if has_posture else ())}
    columns = {column: _values(rows[column]) for column in rows.columns if column not in skipped}
    if has_posture:
        posture = rows[POSTURE_COLUMNS].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
        columns["posture_deg"] = posture.reshape(-1, 10, 22)
    if not set(FEATURE_COLUMNS).isdisjoint(rows.columns):
        features = rows.reindex(columns=FEATURE_COLUMNS).apply(pd.to_numeric, errors="coerce")
        columns["swim_features"] = features.to_numpy(np.float64)
    numbers, ids, groups, sequences = (_text(rows, column) for column in (*NAMES, "sequence"))
    numbered = np.where(numbers == "", "", f"{prefix}:" + numbers) if prefix else numbers
    animals = np.where(ids == "", numbered, ids)
    return Bouts(columns, starts_of(numbers, ids, groups, sequences), animals, groups, name)


def join(parts: Sequence[Bouts]) -> Bouts:
    """The parts end to end, less any column that one lacks, so that no fit sees only some files."""
    if len(parts) == 1:
        return parts[0]
    shared = [column for column in parts[0].columns if all(column in part.columns for part in parts)]
    offsets = np.cumsum([0, *map(len, parts)])
    firsts = [part.starts[:-1] + offset for part, offset in zip(parts, offsets, strict=False)]
    return Bouts(
        {column: np.concatenate([part[column] for part in parts]) for column in shared},
        np.concatenate([*firsts, offsets[-1:]]),
        np.concatenate([part.animals for part in parts]),
        np.concatenate([part.groups for part in parts]),
        f"At least one of {', '.join(part.name for part in parts[:5])}{', ...' if len(parts) > 5 else ''}",
    )


def short_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name, with as many of its folders as tell it from the others."""
    parts = [path.resolve().parts for path in paths]
    depth = 1
    while len({each[-depth:] for each in parts}) < len(parts):
        depth += 1
    return [escaped("/".join(each[-depth:])) for each in parts]


def _values(column: pd.Series) -> Column:
    if not pd.api.types.is_numeric_dtype(column):
        return column.fillna("").astype(str).to_numpy(object)
    values = column.to_numpy(np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _text(rows: pd.DataFrame, column: str) -> Column:
    if column not in rows:
        return np.full(len(rows), "", object)
    codes, distinct = pd.factorize(rows[column])
    return np.array([*(str(value).strip() for value in distinct), ""], object)[codes]


def _digest(bouts: Bouts) -> str:
    """The SHA-256 of the numbers. That of the file would be mostly of video."""
    digest = hashlib.sha256()
    for name in sorted(bouts.columns):
        if bouts[name].dtype.kind == "f":
            digest.update(np.ascontiguousarray(bouts[name]).data)
    return digest.hexdigest()


def parse_inputs(arguments: Sequence[str | Path], keep_copies: bool = False) -> list[GroupedInput]:
    """The files of each FILE or GROUP=FILE, where FILE may be a folder or have wildcards.

    A Path never names a group. Unless `keep_copies`, a run stands once in a group, whatever copies and
    replays of it there are.
    """
    found = []
    for argument in arguments:
        group, equals, pattern = str(argument).partition("=")
        is_grouped = equals and isinstance(argument, str) and not Path(argument).exists()
        path, group = (Path(pattern).expanduser(), group.strip()) if is_grouped else (Path(argument), "")
        found += [GroupedInput(each, group) for each in expand([path], data_in)]
    kept = one_for_each_run([each.path for each in found])
    found = [each for each in found if each.path in kept]
    return found if keep_copies else _without_copies(found)


def _without_copies(inputs: list[GroupedInput]) -> list[GroupedInput]:
    dropped = set()
    for group in dict.fromkeys(each.group for each in inputs):
        if len(paths := [path for path, own in inputs if own == group and is_recording(path)]) > 1:
            for note in (note for note in find_runs(paths).files if note.run and note.status != "used"):
                log_warning(f"{note.path} is left out. {note.detail}")
                dropped.add(GroupedInput(note.path, group))
    return [each for each in inputs if each not in dropped]


def read_groups(
    inputs: Sequence[GroupedInput], swim_features: bool = False, keep_faulty: bool = True
) -> tuple[Bouts, list[TrainingInput]]:
    """As `read_bouts`. A file's group is the one given for it, else its own."""
    bouts, files = read_bouts([each.path for each in inputs], swim_features, keep_faulty)
    given = np.repeat(np.array([each.group for each in inputs], object), [file.rows for file in files])
    return dataclasses.replace(bouts, groups=np.where(given != "", given, bouts.groups)), files
