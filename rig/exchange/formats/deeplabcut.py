"""DeepLabCut's tables, of one animal or several."""

import csv
import itertools
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.angles import NOWHERE, Points
from rig.exchange.grid import IN_ARENA, PoseGrid, Skeleton
from rig.exchange.keypoints import DEEPLABCUT_CONFIDENCE, animal_id, confident_points, poses_from
from rig.exchange.kinds import FileFormat
from rig.exchange.pandas_hdf import column_levels, find_frame, read_frame
from rig.exchange.pose_table import PoseTable
from rig.exchange.source import SourceFile
from rig.files.tables import guarded, open_csv, write_rows
from rig.files.text import open_text
from rig.progress import Progress

# The scorer of our own exports, whose points are no image pixels.
ARENA_SCORER = "beastrig_arena_mm_y_up"
_LEVELS = ("scorer", "individuals", "bodyparts", "coords")
_COORDINATES = ("x", "y", "likelihood")
_HEADER_WITHIN_LINES = 30


class DeepLabCut(FileFormat):
    """Keypoints with likelihoods, as CSV or HDF5. It is written as CSV."""

    title, program = "DeepLabCut keypoints", "DeepLabCut"

    def recognises(self, source: SourceFile) -> bool:
        """By the three or four levels of its columns."""
        if source.is_hdf5:
            return (group := find_frame(source.hdf5)) is not None and column_levels(group) >= 3
        return source.table_has(r'^[" ]*bodyparts\b.*\n[" ]*coords\b')

    def read(self, source: SourceFile) -> PoseTable:
        """Poses from each individual's keypoints."""
        table = read_frame(find_frame(source.hdf5)) if source.is_hdf5 else _read_csv(source.path)
        if table.index.dtype.kind not in "iuf":
            raise RigError(
                f"{source.path} lists images, not frames, as DeepLabCut's training labels do. "
                "Import the file that it wrote on analysing a video."
            )
        labels: list[Any] = list(table.columns)
        in_arena = labels[0][0] == ARENA_SCORER
        source.require(fps=True, mm_per_px=not in_arena)
        animals: dict[str, dict[str, Points]] = defaultdict(dict)
        missing = np.full(len(table), np.nan)
        for point in (label[:-1] for label in labels if label[-1] == "x"):
            columns = [table.get((*point, name), missing) for name in _COORDINATES]
            x, y, likelihood = np.array(columns, float)
            points = confident_points(source, x, y, likelihood, DEEPLABCUT_CONFIDENCE, y_up=in_arena)
            animals[point[1] if len(point) > 2 else ""][point[-1]] = points
        if len(animals) > 1:
            animals.pop("single", None)  # its name for the points that belong to no animal
        clock = source.clock(table.index.to_numpy(float))
        tracks = {
            animal_id(source, name): clock | poses_from(source, points, 1.0 if in_arena else None)
            for name, points in animals.items()
        }
        return source.poses(tracks)

    def write(self, grid: PoseGrid, out: Path, progress: Progress) -> list[str]:
        """Keypoints in the arena, with a likelihood of 1 or 0."""
        names = _animal_names(grid)
        skeletons = {animal: Skeleton(grid, animal) for animal in grid.animals}
        parts = list(dict.fromkeys(name for skeleton in skeletons.values() for name in skeleton.names))
        labels = [_LEVELS] + [
            (ARENA_SCORER, names[animal], part, coordinate)
            for animal in skeletons
            for part in parts
            for coordinate in _COORDINATES
        ]
        first = max(0, round(grid.start_s * grid.fps))
        levels = [row for row in zip(*labels, strict=True) if row[0] != "individuals" or len(skeletons) > 1]
        with open_csv(out) as file:
            csv.writer(file, lineterminator="\n").writerows(map(guarded, row) for row in levels)
            for rows in grid.blocks():
                columns = [first + np.array(rows)]
                for animal, skeleton in skeletons.items():
                    points = skeleton.points(grid.block(animal, rows))
                    for part in parts:
                        point = points.get(part, np.full(len(rows), NOWHERE))
                        columns += [point.real, point.imag, np.isfinite(point)]
                write_rows(file, np.column_stack(columns), "%d" + ",%.5f,%.5f,%d" * (len(columns) // 3))
                progress(rows.stop, grid.count)
        return [IN_ARENA, *(note for skeleton in skeletons.values() for note in skeleton.notes)]


def _read_csv(path: Path) -> pd.DataFrame:
    with open_text(path) as text:
        lines = list(itertools.islice(text, _HEADER_WITHIN_LINES))
    last = [line.lstrip('" ').lower()[:6] for line in lines].index("coords")
    header, body = lines[: last + 1], "".join(lines[last + 1 :])
    sep = max(",;\t", key=header[-1].count)
    rows = {row[0].strip().lower(): row[1:] for row in csv.reader(header, delimiter=sep) if row}
    decimal = "," if sep != "," and "," in body else "."
    with open_text(path) as text:
        table = pd.read_csv(
            text, sep=sep, decimal=decimal, skiprows=len(header), header=None, index_col=0, low_memory=False
        )
    table.columns = pd.MultiIndex.from_arrays([rows[name] for name in _LEVELS if name in rows])
    return table[table.index.notna()]


def _animal_names(grid: PoseGrid) -> dict[int, str]:
    """Their ids, if those tell them apart and a spreadsheet would not compute them."""
    stored = grid.recording.columns("animals", "animal", "id")
    ids = dict(zip(stored["animal"].tolist(), stored["id"], strict=True))
    names = {animal: ids.get(animal, "") for animal in grid.animals}
    if len(set(names.values())) == len(names) and all(name[:1].isalnum() for name in names.values()):
        return names
    return {animal: f"animal{animal}" for animal in grid.animals}
