"""A CSV table in our pose columns, completed to the columns of a recording."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Animal, Pose, Trial
from rig.errors import RigError
from rig.exchange.angles import tail_columns
from rig.files.tables import line_of, numbers, read_table
from rig.recording.layout import TAIL_COLUMNS, columns_of
from tracking.pose import PoseStatus

_ANGLES = ["heading_deg", "eye_left_deg", "eye_right_deg", *TAIL_COLUMNS]
_MEASURED = ["x_mm", "y_mm", *_ANGLES]
# As spreadsheets in English, German, French, Spanish and Italian save them.
_FLAG_WORDS = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), "1"),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso"), "0"),
}


class PoseTable(NamedTuple):
    """Poses of one or more animals, with their rate and names."""

    poses: pd.DataFrame  # every column of a recording's poses table
    fps: float
    animals: Sequence[Animal]  # by the number in the animal column
    bouts_only: bool = False  # each sequence of poses is one bout, and the rests were not stored
    trials: Sequence[Trial] = ()

    @property
    def animal_ids(self) -> list[str]:
        """Each animal's id."""
        return [animal.id for animal in self.animals]


def read_pose_table(path: Path, fps: float | None = None, mm_per_px: float | None = None) -> PoseTable:
    """Read a pose table. Times come from `fps` if given, else from time_s; `mm_per_px` scales pixels."""
    table = read_table(path, text_columns=["animal"])
    floats = [each.name for each in columns_of(Pose) if each.dtype.kind == "f"]
    columns = {name: numbers(table, name, path) for name in floats if name not in TAIL_COLUMNS}
    poses = pd.DataFrame(columns | tail_columns(_tail(table, path)))
    if "x_px" in table and "x_mm" not in table:
        if mm_per_px is None:
            raise RigError(f"{path} has positions only in pixels. Give the pixel size with --mm-per-px.")
        poses["x_mm"], poses["y_mm"] = poses["x_px"] * mm_per_px, -poses["y_px"] * mm_per_px
    if poses[_MEASURED].isna().all(axis=None) and "valid" not in table:
        raise RigError(
            f"{path} has no pose to read. It needs x_mm and y_mm, heading_deg, or tail_00_deg and up; "
            f"its columns are {', '.join(table.columns[:12])}."
        )

    poses["animal"], animal_ids = _numbered(table, "animal")
    poses["sequence"] = _numbered(table, "sequence")[0]
    poses["stage_moving"] = _flags(table, "stage_moving", path, default=False)
    sources = table["stage_source"] if "stage_source" in table else pd.Series("", table.index)
    poses["stage_source"] = np.where(sources.isin(["floor", "model"]), sources, "")
    _mark_validity(poses, table, path)
    _set_times(poses, table, path, fps)
    if fps is None:
        steps_s = poses.groupby(["animal", "sequence"])["time_s"].diff().dropna()
        if steps_s.empty:
            raise RigError(f"{path} has too few rows to tell its frame rate. Give it with --fps.")
        # Times are often rounded, so average the steps that skip no frame.
        fps = 1 / float(steps_s[steps_s < 1.5 * steps_s.median()].mean())
    named = zip(animal_ids, _groups(table, poses["animal"].to_numpy(), path), strict=True)
    return PoseTable(poses, fps, [Animal(time_s=0.0, id=name, group=group) for name, group in named])


def _groups(table: pd.DataFrame, animals: NDArray[np.intp], path: Path) -> list[str]:
    """Each animal's, which need stand in only one of its rows."""
    cells = table["group"] if "group" in table else pd.Series("", table.index)
    groups = [[name for name in names if name] for names in cells.groupby(animals).unique()]
    if mixed := next((names for names in groups if len(names) > 1), None):
        raise RigError(
            f"{path} puts one animal in both the groups {mixed[0]!r} and {mixed[1]!r}. "
            "Spell them alike, or tell the animals apart in an animal column."
        )
    return [names[0] if names else "" for names in groups]


def _tail(table: pd.DataFrame, path: Path) -> NDArray[np.float64]:
    matches = (re.fullmatch(r"tail_(\d+)_deg", name) for name in table.columns)
    names = [name for _, name in sorted((int(match[1]), match[0]) for match in matches if match)]
    return np.column_stack([numbers(table, name, path) for name in names or TAIL_COLUMNS])


def _numbered(table: pd.DataFrame, column: str) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's value as a number from 0, and the values as text."""
    if column not in table:
        return np.zeros(len(table), np.intp), [""]
    values = table[column] if table[column].notna().all() else table[column].astype(object).fillna("")
    codes, found = pd.factorize(values)
    names = np.array([str(name) for name in found], object)
    as_numbers = pd.to_numeric(pd.Series(names), errors="coerce")
    order = np.argsort(as_numbers.to_numpy()) if as_numbers.notna().all() else np.arange(len(names))
    return np.argsort(order)[codes], names[order].tolist()


def _flags(table: pd.DataFrame, column: str, path: Path, default: bool) -> NDArray[np.bool_]:
    if column not in table:
        return np.full(len(table), default)
    words = table[column].astype(str).where(table[column].notna(), "0").str.strip().str.lower()
    flags = pd.DataFrame({column: words.replace(_FLAG_WORDS)})
    return numbers(flags, column, path) > 0


def _mark_validity(poses: pd.DataFrame, table: pd.DataFrame, path: Path) -> None:
    head = [name for name in ("x_mm", "y_mm", "heading_deg") if poses[name].notna().any()]
    measured = poses[head].notna().all(axis=1) if head else poses[TAIL_COLUMNS].notna().any(axis=1)
    valid = measured.to_numpy() & _flags(table, "valid", path, default=True)
    stated = numbers(table, "status", path)
    may_have_place = np.isin(stated, [PoseStatus.ROLLED, PoseStatus.HEAD_CUT, PoseStatus.PLACE_ONLY])
    poses.loc[~valid, _ANGLES] = np.nan
    poses.loc[~valid & ~may_have_place, ["x_mm", "y_mm", "x_px", "y_px", "along_mm"]] = np.nan
    reason = np.where(may_have_place, stated, PoseStatus.LOST)
    poses["valid"], poses["status"] = valid, np.where(valid, PoseStatus.VALID, reason).astype(int)


def _set_times(poses: pd.DataFrame, table: pd.DataFrame, path: Path, fps: float | None) -> None:
    counted = poses.groupby("animal").cumcount().to_numpy()
    frames = numbers(table, "frame", path) if "frame" in table else counted
    if fps is not None:
        poses["time_s"] = frames / fps
    elif "time_s" not in table:
        raise RigError(f"{path} has no time_s column. Add one, or give the frame rate with --fps.")
    steps_s = poses.groupby(["animal", "sequence"])["time_s"].diff()
    wrong = (steps_s <= 0).to_numpy() | poses["time_s"].isna().to_numpy() | ~(np.abs(frames) < 2**53)
    if wrong.any():
        raise RigError(
            f"{path}, line {line_of(table, int(np.argmax(wrong)))}: the time or frame is missing, or is not "
            "after the one before. Sort the rows, or tell their stretches apart in a sequence column."
        )
    poses["frame"] = frames.astype(np.int64)
