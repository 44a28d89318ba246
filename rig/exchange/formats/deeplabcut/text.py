"""A table of keypoints as text or as a workbook's sheet."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rig.exchange.formats.deeplabcut.header import Header, find_header
from rig.exchange.pose_table import count_lines
from rig.exchange.source import POSES_PAGE, SourceFile
from rig.files.table_layout import COMMA_NUMBER, Layout
from rig.files.tables import numbers, row_blocks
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
    blocks, rows = [pd.DataFrame(columns=range(width), dtype=float)], 0
    with open_table(path, POSES_PAGE) as text:
        for _ in range(layout.lines):
            text.readline()
        saved = Layout(layout.separator, layout.decimal, [""] * width, layout.lines)
        for part, above in row_blocks(text, path, saved):  # as text, a table is several times its size
            blocks.append(_read_block(part, saved._replace(header_line=above), header, path))
            if source.most_rows and (rows := rows + len(blocks[-1])) >= source.most_rows:
                source.total_frames = count_lines(source) - layout.lines
                break
    return pd.concat([block for block in blocks if len(block)] or blocks[:1]).iloc[: source.most_rows]


def _read_block(part: io.BytesIO, layout: Layout, header: Header, path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        part,
        sep=layout.separator,
        decimal=layout.decimal,
        names=range(len(layout.names)),
        skipinitialspace=True,
        low_memory=False,
    )
    table.index += layout.header_line - 1  # so that a message can name the line
    for column, (_, keypoint, coordinate) in header.points.items():
        if table[column].dtype.kind not in "iuf":
            name = f"{keypoint} {coordinate}"
            cells = table[column].astype("str").str.strip().str.replace("\u2212", "-")
            table[column] = numbers(cells.str.replace(layout.decimal, ".").to_frame(name), name, path)
    return table
