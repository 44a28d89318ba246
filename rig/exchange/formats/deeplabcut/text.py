"""A table of keypoints as text or as a workbook's sheet."""

import csv
import re
from typing import NamedTuple

import pandas as pd

from rig.errors import RigError
from rig.exchange.formats.deeplabcut.header import Header, find_header
from rig.exchange.pose_table import count_lines
from rig.exchange.source import POSES_PAGE, SourceFile
from rig.files.table_layout import COMMA_NUMBER
from rig.files.tables import numbers
from rig.files.text import require_known_letters
from rig.files.workbooks import open_table

_HEADER_WITHIN_LINES = 60


class TextLayout(NamedTuple):
    """How a table of keypoints was saved."""

    header: Header
    separator: str
    decimal: str
    lines: int  # above its first frame


def find_text_layout(start: str) -> TextLayout | None:
    """The layout of a table that starts with this text, or None if it names no keypoints."""
    lines = start.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES]
    if not any(re.search(r"(?i)(?<![a-z])y(?![a-z])", line) for line in lines):
        return None
    for separator in sorted(",;\t| ", key=lambda each: (each == " ", each == ",")):
        try:
            rows = [
                next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines
            ]
        except csv.Error:
            continue
        filled = [number for number, row in enumerate(rows) if len(row) > 1]
        if header := find_header([rows[number] for number in filled]):
            cells = [cell for number in filled[header.rows :] for cell in rows[number]]
            decimal = "," if any(map(COMMA_NUMBER.fullmatch, cells)) else "."
            return TextLayout(header, separator, decimal, filled[header.rows - 1] + 1)
    return None


def read_text_table(source: SourceFile, layout: TextLayout) -> pd.DataFrame:
    """The rows below the header, with columns by their place. Those of keypoints hold numbers."""
    header, path = layout.header, source.path
    for animal, keypoint, _ in header.points.values():
        require_known_letters(f"{animal} {keypoint}", str(path))
    width = len(header.points) + len(header.others)
    with open_table(path, POSES_PAGE) as text:
        for _ in range(layout.lines):
            text.readline()
        table = pd.read_csv(
            text,
            sep=layout.separator,
            decimal=layout.decimal,
            names=range(width),
            skipinitialspace=True,
            low_memory=False,
            nrows=source.most_rows,
        )
    if len(table) == source.most_rows:
        source.total_frames = count_lines(source) - layout.lines
    if len(table) and not isinstance(table.index, pd.RangeIndex):
        raise RigError(f"{path} has more cells in a row than its header has. Mend its first lines.")
    table.index += layout.lines - 1  # so that a message can name the line
    for column, (_, keypoint, coordinate) in header.points.items():
        if table[column].dtype.kind not in "iuf":
            name = f"{keypoint} {coordinate}"
            cells = table[column].astype("str").str.strip().str.replace("\u2212", "-")
            table[column] = numbers(cells.str.replace(layout.decimal, ".").to_frame(name), name, path)
    return table
