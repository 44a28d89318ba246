"""BonZeb's tables, which have a row for each frame and no names: tail angles, or each fish's tail points.

Its angles are measured in the image, whose y runs down, so they rise clockwise. A tail angle is the direction
of a segment less that of the first, which runs from the centroid to the tail's base and so is always 0.
"""

import csv
import io
import itertools
import re
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.angles import NOWHERE, Floats, from_image, tail_columns, wrap_deg
from rig.exchange.keypoints import Track, keypoint_poses
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_blocks import PoseTable
from rig.exchange.source import POSES_PAGE, Columns, SourceFile
from rig.files.workbooks import open_table

# It gives no digit back, or a row of whole numbers that ends in a word would be tried in every way.
_NUMBER = r"[+-]?(?:\d++\.?\d*+(?:e[+-]?\d+)?|nan)"
_ROW = re.compile(rf"[\s,;]*{_NUMBER}(?:[\s,;]+{_NUMBER})*[\s,;]*", re.IGNORECASE)
_POINTS = re.compile(rf"\"?\[u?'[({{]+(?:x=)?{_NUMBER}, ?(?:y=)?{_NUMBER}[)}}]+'", re.IGNORECASE)
_EMPTY_CELLS = re.compile(r"^ *[,;\t][ ,;\t]*$", re.MULTILINE)
_TAIL_FILE = re.compile(r"tail[ _-]?(curvature|angles?)", re.IGNORECASE)
_LINES_JUDGED, _FEWEST_ANGLES = 50, 3
_ZERO = 0.01  # the first angle comes from points in single precision
_DEEPEST_BEND_RAD = 5.0


class BonZeb(FileFormat):
    """Tail angles, with the heading and eyes from the files beside them, or several fish's tail points.

    Give `--fps`, and for tail points `--mm-per-px`. Tail angles give no position. They are known by their
    first column, which is always 0, so a file with only the tip's angle must have `tail_angle` or
    `tailcurvature` in its name. The heading and eyes come from `headingangle.csv`, `lefteyeangle.csv` and
    `righteyeangle.csv` beside it, if their names start alike.

    These layouts and signs follow BonZeb's source code. No file that it wrote has been tried.
    """

    title, program = "a BonZeb table", "BonZeb"

    class Settings(msgspec.Struct):
        """The unit of the tail angles, which depends on the workflow. By default their size tells."""

        angles: Literal["", "degrees", "radians"] = ""  # the tail angles' unit; by default their size tells

    def recognises(self, source: SourceFile) -> bool:
        """By rows of bare numbers that start with 0, by a tail file's name, or by lists of points."""
        lines = [line for line in _plain(source.text_start).split("\n")[:-1] if line.strip()][:_LINES_JUDGED]
        rows = [line for line in lines if len(line) < 5000 and _ROW.fullmatch(line)]
        if 2 * len(rows) <= len(lines):
            return bool(_POINTS.search(source.text_start)) and any(map(_is_list, lines))
        try:
            values = _numbers("\n".join(rows), "\n".join(rows))
        except ValueError:
            return False
        # A title or a stray cell is named when the file is read. Column names make it another's table.
        if any(_holds_names(line, values.shape[1]) for line in lines if line not in rows):
            return False
        is_named = bool(_TAIL_FILE.search(source.path.name))
        return is_named or (values.shape[1] >= _FEWEST_ANGLES and _starts_with_zero(values))

    def read(self, source: SourceFile) -> PoseTable:
        """A pose for each row."""
        unit = (self.settings or self.Settings()).angles
        if _POINTS.search(source.text_start):
            source.require(fps=True, mm_per_px=True)
            if unit:
                source.warn("--option angles has no effect, as the file holds points. Leave it out.")
            return source.poses(keypoint_poses(source, _read_points(source), usual_least=0))
        source.require(fps=True)
        values = _read_numbers(source.path)
        tail = values[:, 1:] if values.shape[1] > 1 and _starts_with_zero(values) else values
        if tail is values and tail.shape[1] > 1 and not _are_from_the_body(tail):
            raise RigError(
                f"{source.path} does not hold angles from the body's axis: its first is far from 0. In "
                "CalculateTailCurvature, set NormalizeToHeading, and save the angles alone."
            )
        if tail.shape[1] == 1:
            source.warn("The file has one angle, that of the tail's tip, which is given to the whole tail.")
        # Facing backwards, clockwise is towards the fish's left, as our tail angles are.
        track = tail_columns(_in_degrees(source, tail, unit))
        return source.poses({"": source.clock(np.arange(len(tail))) | track | _beside(source, len(tail))})


def _is_list(line: str) -> bool:
    return line.lstrip('" ').startswith("[")


def _holds_names(line: str, width: int) -> bool:
    cells = re.split(r"[,;\t]", line)
    return 2 * sum(not _ROW.fullmatch(cell[:100]) for cell in cells if cell.strip()) >= width


def _starts_with_zero(values: Floats) -> bool:
    return not (np.abs(values[:, 0]) > _ZERO).any()


def _are_from_the_body(tail: Floats) -> bool:
    """Whether the first angle is about as near to 0 as to the last, in whatever unit."""
    return bool(np.nansum(np.abs(tail[:, 0])) <= 2 * np.nansum(np.abs(tail[:, -1] - tail[:, 0])))


def _plain(text: str) -> str:
    """The text without what a spreadsheet adds on saving it again."""
    text = re.sub(r'\A"?sep=."?\n', "\n", text).replace("\u2212", "-")
    text = re.sub(r'"([^",\n]*)"', r"\1", text)
    return re.sub(r"(?i)#?n/a|#div/0!|#num!|#value!|-?inf(?:inity)?", "nan", text)


def _read_numbers(path: Path) -> Floats:
    with open_table(path, POSES_PAGE) as text:
        whole = _plain(text.read())
    try:
        values = _numbers(whole, whole[:10_000])
    except ValueError as error:
        for number, line in enumerate(whole.split("\n"), 1):
            if line.strip(" ,;\t") and not _ROW.fullmatch(line):
                raise _stray(path, number, line, "plain numbers") from error
        raise
    if empty := _EMPTY_CELLS.search(whole.rstrip(" ,;\t\n")):
        number = whole.count("\n", 0, empty.start()) + 1
        raise RigError(
            f"{path}, line {number} has only empty cells. If it is a frame in which the fish was lost, "
            "write NaN there. If not, take it out."
        )
    return values


def _stray(path: Path, number: int, line: str, wanted: str) -> RigError:
    return RigError(
        f"{path}, line {number}: {line[:60]!r} is not a row of {wanted}, and a BonZeb table holds nothing "
        "else. Take out any title or remark, or mend that line."
    )


def _numbers(text: str, start: str) -> Floats:
    """Bonsai parts its numbers by commas or, in older versions, by spaces. A lost fish's row is one NaN."""
    separator = next((each for each in ";\t," if each in start), " ")
    rows = re.sub(r"[ ,;\t]+$", "", text, flags=re.MULTILINE)
    width = max(line.strip().count(separator) for line in rows.split("\n", 10_000)[:10_000]) + 1
    table = pd.read_csv(
        io.StringIO(rows),
        sep=separator,
        decimal="," if separator != "," and "," in start else ".",
        names=range(width),
        dtype=float,
        skipinitialspace=True,
    )
    if not isinstance(table.index, pd.RangeIndex):
        raise ValueError("its rows differ in length")
    values = table.to_numpy()
    return values[1:] if width > 1 and (values[0] == np.arange(width)).all() else values  # pandas' names


def _in_degrees(source: SourceFile, tail: Floats, unit: str) -> Floats:
    measured = np.abs(tail[np.isfinite(tail)])
    if not unit and len(measured):
        # In degrees, the jitter of a tail at rest is about 1, and any beat passes every bend in radians.
        is_large = np.percentile(measured, 99.9) > _DEEPEST_BEND_RAD or np.median(measured) > 0.7
        unit = "degrees" if is_large else "radians"
    source.note(f"The tail angles are taken as {unit}, rising to the fish's left (--option angles=UNIT).")
    return tail if unit == "degrees" else np.degrees(tail)


def _beside(source: SourceFile, frames: int) -> Columns:
    """The heading and the eyes, from the files that BonZeb's own workflows save with the tail's."""
    columns: Columns = {}
    # Clockwise turns the left eye inwards, and the right one outwards.
    for name, column, factor in (
        ("headingangle", "heading_deg", -np.degrees(1.0)),
        ("lefteyeangle", "eye_left_deg", 1.0),
        ("righteyeangle", "eye_right_deg", -1.0),
    ):
        path = source.path.with_name(_TAIL_FILE.sub(name, source.path.name))
        if path == source.path or not path.is_file():
            continue
        if (values := _read_numbers(path)).shape == (frames, 1):
            columns[column] = wrap_deg(values[:, 0] * factor)
            unit = "degrees" if abs(factor) == 1 else "radians"
            source.note(f"{column} is from {path.name}, taken as {unit}.")
        else:
            source.warn(f"{path.name} is left out: it has not one value for each of the {frames:,} frames.")
    return columns


def _read_points(source: SourceFile) -> dict[str, Track]:
    """Each cell lists one fish's points: its centroid, in the head, then the tail from its base."""
    above = itertools.takewhile(lambda line: "[" not in line, _plain(source.text_start).split("\n"))
    for number, line in enumerate(above, 1):
        if line.strip(" ,;\t"):
            raise _stray(source.path, number, line, "points")
    with open_table(source.path, POSES_PAGE) as text:
        if not text.readline().lstrip('"').startswith("sep="):  # a hint for Excel, and no frame
            text.seek(0)
        try:
            rows = [[re.findall(_NUMBER, cell.lower()) for cell in row] for row in csv.reader(text)]
        except csv.Error as error:
            raise ValueError(str(error)) from error
    count = max(len(cell) for row in rows for cell in row) // 2
    if not count:
        raise RigError(
            f"{source.path} has lists of points that are not in quotes, so their commas part them. "
            "Use the file as BonZeb wrote it, or save it again as CSV with commas."
        )
    names = ["head", *(f"tail{number}" for number in range(count - 1))]
    clock, tracks = source.clock(np.arange(len(rows))), {}
    for fish in range(max(map(len, rows))):
        found = [frame for frame, row in enumerate(rows) if fish < len(row) and len(row[fish]) == 2 * count]
        values = np.array([rows[frame][fish] for frame in found], float).reshape(-1, count, 2)
        points = np.full((count, len(rows)), NOWHERE)
        points[:, found] = from_image(*values.T)
        tracks[str(fish)] = Track(clock, dict(zip(names, points, strict=True)))
    if len(tracks) > 1:
        source.warn(
            "Each column is taken for one fish, but BonZeb may list the fish in another order each frame."
        )
    return tracks
