"""The table that megabouts takes: mm and radians, with tail angles positive to the fish's right."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from rig.exchange.angles import wrap_deg
from rig.exchange.pose_table import resample_tail
from rig.exchange.reading import Imported, Reading, pose_table, tail_columns
from rig.files.table_layout import find_layout
from rig.files.tables import line_of, numbers, read_table
from rig.files.text import open_text
from rig.recording.layout import TAIL_COLUMNS

_TAIL_ANGLES = 10
_LEAST_FILLED = 0.05


def read_csv(reading: Reading) -> Imported:
    reading.require(fps=True)
    assert reading.fps is not None
    path, table = reading.path, _every_row(reading.path)
    track = reading.clock(np.arange(len(table))) | {
        "x_mm": numbers(table, "head_x", path),
        "y_mm": numbers(table, "head_y", path),
        "heading_deg": wrap_deg(np.degrees(numbers(table, "head_angle", path))),
    }
    matches = [match for name in table.columns if (match := re.fullmatch(r"tail_angle_?(\d+)", name))]
    tail = [numbers(table, match[0], path) for match in sorted(matches, key=lambda match: int(match[1]))]
    while len(tail) > 1 and np.isfinite(tail[-1]).sum() < _LEAST_FILLED * np.isfinite(tail[0]).sum():
        tail.pop()
    if len(tail) < len(matches):
        reading.note(f"The tail is taken to end with angle {len(tail)} of {len(matches)}: the rest is empty.")
    if tail:
        track |= tail_columns(resample_tail(-np.degrees(np.column_stack(tail))))
    reading.note("Positions are taken as mm and angles as radians, with the tail positive to the right.")
    return Imported(pose_table(reading, {"": track}, reading.fps))


def _every_row(path: Path) -> pd.DataFrame:
    """Only a row's place tells its time, so one of empty cells counts as a frame. A blank line does not."""
    table, header_line = read_table(path), find_layout(path).header_line
    with open_text(path) as text:
        lines = [number for number, line in enumerate(text, 1) if number > header_line and line.strip(" \n")]
    return table.reindex(np.array(lines) - (line_of(table, 0) - table.index[0]))


def to_table(poses: pd.DataFrame) -> pd.DataFrame:
    tail = -np.radians(poses[TAIL_COLUMNS].to_numpy()).reshape(len(poses), _TAIL_ANGLES, -1).mean(axis=2)
    head = {"head_x": poses["x_mm"], "head_y": poses["y_mm"], "head_angle": np.radians(poses["heading_deg"])}
    return pd.DataFrame(head | {f"tail_angle_{number}": angle for number, angle in enumerate(tail.T)})
