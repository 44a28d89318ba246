"""A recording's poses as the CSV files of DeepLabCut and of megabouts."""

import csv
import gzip
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np

from rig.exchange import megabouts
from rig.exchange.deeplabcut import ARENA_SCORER
from rig.exchange.grid import Grid
from rig.exchange.reading import Floats
from rig.exchange.skeleton import Skeleton
from rig.files.outputs import new_file
from rig.files.tables import guarded
from rig.progress import Progress, no_progress
from rig.recording.reader import Recording

IN_ARENA = "Positions are in mm in the arena, with y up."
_MEGABOUTS_FPS = (20, 700)

Written = tuple[list[Path], list[str]]  # the files, and what their user must know


def write_deeplabcut(
    recording: Recording, grid: Grid, out: Path, progress: Progress = no_progress
) -> Written:
    names = _animal_names(recording, grid)
    skeletons = {animal: Skeleton(grid, animal, recording.header) for animal in grid.animals}
    parts = list(dict.fromkeys(name for skeleton in skeletons.values() for name in skeleton.names))
    labels = [("scorer", "individuals", "bodyparts", "coords")] + [
        (ARENA_SCORER, names[animal], part, coordinate)
        for animal in skeletons
        for part in parts
        for coordinate in ("x", "y", "likelihood")
    ]
    first = max(0, round(grid.start_s * grid.fps))
    with new_file(out), _open(out) as file:
        levels = [row for row in zip(*labels, strict=True) if row[0] != "individuals" or len(skeletons) > 1]
        csv.writer(file, lineterminator="\n").writerows(map(guarded, row) for row in levels)
        for rows in grid.blocks():
            columns = [first + np.array(rows)]
            for animal, skeleton in skeletons.items():
                points = skeleton.points(grid.block(animal, rows))
                for part in parts:
                    point = points.get(part, np.full(len(rows), complex(np.nan, np.nan)))
                    columns += [point.real, point.imag, np.isfinite(point)]
            _write_rows(file, np.column_stack(columns), "%d" + ",%.5f,%.5f,%d" * (len(columns) // 3))
            progress(rows.stop, grid.count)
    notes = [note for skeleton in skeletons.values() for note in skeleton.notes]
    return [out], [IN_ARENA, *dict.fromkeys(notes)]


def write_megabouts(recording: Recording, grid: Grid, out: Path, progress: Progress = no_progress) -> Written:
    """It takes one animal at a time, so each of several gets a file of its own."""
    paths = {
        animal: out.with_name(re.sub(r"(?i)(?=\.csv(\.gz)?$)", f"-{animal}", out.name))
        if len(grid.animals) > 1
        else out
        for animal in grid.animals
    }
    with ExitStack() as claimed:
        for path in paths.values():
            claimed.enter_context(new_file(path))
        for done, (animal, path) in enumerate(paths.items()):
            with _open(path) as file:
                for rows in grid.blocks():
                    table = megabouts.to_table(grid.block(animal, rows))
                    if rows.start == 0:
                        file.write(",".join(table.columns) + "\n")
                    _write_rows(file, table.to_numpy(), ",".join(["%.6f"] * table.shape[1]))
                    progress(done * grid.count + rows.stop, len(paths) * grid.count)
    notes = [IN_ARENA, "Angles are in radians, with the tail positive to the fish's right."]
    if not _MEGABOUTS_FPS[0] <= round(grid.fps) <= _MEGABOUTS_FPS[1]:
        notes.append("megabouts takes only rates from {} to {} fps.".format(*_MEGABOUTS_FPS))
    return list(paths.values()), notes


def _animal_names(recording: Recording, grid: Grid) -> Mapping[int, str]:
    """Their ids, if those tell them apart and a spreadsheet would not compute them."""
    stored = recording.columns("animals", "animal", "id")
    ids = dict(zip(stored["animal"].tolist(), stored["id"], strict=True))
    names = {animal: ids.get(animal, "") for animal in grid.animals}
    if len(set(names.values())) == len(names) and all(name[:1].isalnum() for name in names.values()):
        return names
    return {animal: f"animal{animal}" for animal in grid.animals}


def _open(path: Path) -> TextIO:
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", compresslevel=1, encoding="utf-8", newline="")
    return path.open("w", encoding="utf-8", newline="")


def _write_rows(file: TextIO, values: Floats, row_format: str) -> None:
    """Several times faster than pandas."""
    file.write("".join([row_format % tuple(row) + "\n" for row in values.tolist()]).replace("nan", ""))
