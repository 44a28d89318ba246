"""The table that megabouts takes: mm and radians, with tail angles positive to the fish's right."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.angles import Floats, tail_columns, wrap_deg
from rig.exchange.empty_rows import EmptyRows
from rig.exchange.grid import IN_ARENA, PoseGrid
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_table import PoseTable
from rig.exchange.source import POSES_PAGE, SourceFile
from rig.files.tables import numbers, open_csv, read_table, write_rows
from rig.progress import Progress
from rig.recording.layout import TAIL_COLUMNS

_TAIL_ANGLES = 10
_COLUMNS = ["head_x", "head_y", "head_angle", *(f"tail_angle_{number}" for number in range(_TAIL_ANGLES))]
_LEAST_FPS, _MOST_FPS = 20, 700
_LEAST_FILLED = 0.05


class Megabouts(FileFormat):
    """One animal's head and tail angles, a row a frame.

    The columns are `head_x`, `head_y`, `head_angle`, and `tail_angle_0` upwards, in millimetres and radians.
    Give `--fps`.

    An export has 10 tail angles, positive to the fish's right, and no vergence. Rows are evenly spaced in
    time, and a dropped frame's row is empty. Several animals go into `NAME-0.csv`, `NAME-1.csv` and so on.
    megabouts 0.1.2 loads these files.
    """

    title, program = "a megabouts table", "megabouts"

    def recognises(self, source: SourceFile) -> bool:
        """By its columns of angles. Names with spaces could be anyone's, so four must be there."""
        spaced = (rf'(?:^|[,;\t|])[ "]*{name.replace("_", " ")}[ "]*(?:$|[,;\t|])' for name in _COLUMNS[:4])
        return source.table_has(r"\b(head_angle|tail_angle_?\d+)\b") or all(map(source.table_has, spaced))

    def read(self, source: SourceFile) -> PoseTable:
        """The poses, with the tail resampled to our 20 angles."""
        source.require(fps=True)
        source.needs_no_pixel_size()
        path, table = source.path, read_table(source.path, page=POSES_PAGE)
        empty_rows = EmptyRows(path)
        table = empty_rows.restored(table, to_end=True).rename(columns=lambda name: name.replace(" ", "_"))
        track = source.clock(np.arange(len(table))) | {
            "x_mm": numbers(table, "head_x", path),
            "y_mm": numbers(table, "head_y", path),
            "heading_deg": wrap_deg(np.degrees(numbers(table, "head_angle", path))),
        }
        empty_rows.tell(source)
        matches = [match for name in table.columns if (match := re.fullmatch(r"tail_angle_?(\d+)", name))]
        tail = [numbers(table, match[0], path) for match in sorted(matches, key=lambda match: int(match[1]))]
        while len(tail) > 1 and np.isfinite(tail[-1]).sum() < _LEAST_FILLED * np.isfinite(tail[0]).sum():
            tail.pop()
        if len(tail) < len(matches):
            source.note(
                f"The tail is taken to end with angle {len(tail)} of {len(matches)}: the rest is empty."
            )
        if tail:
            track |= tail_columns(-np.degrees(np.column_stack(tail)))
        source.note("Positions are taken as mm and angles as radians, with the tail positive to the right.")
        return source.poses({"": track})

    def outputs(self, grid: PoseGrid, out: Path) -> list[Path]:
        """A file for each animal, since megabouts takes one at a time."""
        names = [re.sub(r"(?i)(?=\.csv(\.gz)?$)", f"-{animal}", out.name) for animal in grid.animals]
        return list(map(out.with_name, names)) if len(names) > 1 else [out]

    def write(self, grid: PoseGrid, out: Path, progress: Progress) -> list[str]:
        """The head and 10 tail angles."""
        if (subject := grid.recording.settings.subject).has_bodies:
            raise RigError(
                f"megabouts is for larvae. Export a {subject.noun} in another format, or with --table."
            )
        for done, (animal, path) in enumerate(zip(grid.animals, self.outputs(grid, out), strict=True)):
            with open_csv(path) as file:
                file.write(",".join(_COLUMNS) + "\n")
                for rows in grid.blocks():
                    write_rows(file, _values(grid.block(animal, rows)), ",".join(["%.6f"] * len(_COLUMNS)))
                    progress(done * grid.count + rows.stop, len(grid.animals) * grid.count)
        notes = [IN_ARENA, "Angles are in radians, with the tail positive to the fish's right."]
        if not _LEAST_FPS <= round(grid.fps) <= _MOST_FPS:
            notes.append(f"megabouts takes only rates from {_LEAST_FPS} to {_MOST_FPS} fps.")
        return notes


def _values(poses: pd.DataFrame) -> Floats:
    tail = -np.radians(poses[TAIL_COLUMNS].to_numpy()).reshape(len(poses), _TAIL_ANGLES, -1).mean(axis=2)
    return np.column_stack([poses["x_mm"], poses["y_mm"], np.radians(poses["heading_deg"]), tail])
