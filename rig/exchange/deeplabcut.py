"""DeepLabCut's tables, of one animal or several."""

import csv
import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.angles import Points
from rig.exchange.keypoints import DEEPLABCUT_CONFIDENCE, animal_id, confident_points, poses_from
from rig.exchange.reading import Imported, Reading, pose_table
from rig.files.text import open_text

# The scorer of our own exports, whose points are no image pixels.
ARENA_SCORER = "beastrig_arena_mm_y_up"
_HEADER_WITHIN_LINES = 30


def read_csv(reading: Reading) -> Imported:
    with open_text(reading.path) as text:
        lines = list(itertools.islice(text, _HEADER_WITHIN_LINES))
    starts = [line.lstrip('" ').lower() for line in lines]
    last = next(number for number, start in enumerate(starts) if start.startswith("coords"))
    separator = max(",;\t", key=lines[last].count)
    rows = {
        row[0].strip().lower(): row[1:] for row in csv.reader(lines[: last + 1], delimiter=separator) if row
    }
    levels = [rows[name] for name in ("scorer", "individuals", "bodyparts", "coords") if name in rows]
    decimal = "," if separator != "," and "," in "".join(lines[last + 1 :]) else "."
    with open_text(reading.path) as text:
        table = pd.read_csv(
            text,
            sep=separator,
            decimal=decimal,
            skiprows=last + 1,
            header=None,
            index_col=0,
            low_memory=False,
        )
    table.columns = pd.MultiIndex.from_arrays(levels)
    return read_frame(reading, table[table.index.notna()])


def read_frame(reading: Reading, table: pd.DataFrame) -> Imported:
    if table.index.dtype.kind not in "iuf":
        raise RigError(
            f"{reading.path} lists images, not frames, as DeepLabCut's training labels do. "
            "Import the file that it wrote on analysing a video."
        )
    labels: list[Any] = list(table.columns)
    in_arena = labels[0][0] == ARENA_SCORER
    reading.require(fps=True, mm_per_px=not in_arena)
    assert reading.fps is not None
    animals: dict[str, dict[str, Points]] = defaultdict(dict)
    for *point, coordinate in labels:
        if coordinate == "x":
            x, y, likelihood = (
                table[(*point, name)].to_numpy(float)
                if (*point, name) in labels
                else np.full(len(table), np.nan)
                for name in ("x", "y", "likelihood")
            )
            animals[point[1] if len(point) > 2 else ""][point[-1]] = confident_points(
                reading, x, y, likelihood, DEEPLABCUT_CONFIDENCE, y_up=in_arena
            )
    if len(animals) > 1:
        animals.pop("single", None)  # its name for the points that belong to no animal
    clock = reading.clock(table.index.to_numpy(float))
    tracks = {
        animal_id(reading, name): clock | poses_from(reading, points, 1.0 if in_arena else None)
        for name, points in animals.items()
    }
    return Imported(pose_table(reading, tracks, reading.fps))
