"""How a table was saved: its separator, its decimal mark, and where its column names are."""

import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from rig.errors import RigError
from rig.files.limits import LONGEST_LINE, MOST_COLUMNS
from rig.files.units import is_unit, words_of
from rig.files.workbooks import ANY_PAGE, Page, open_table

NOT_MEASURED = frozenset(
    ["", "-", "--", "\u2013", "\u2014", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a",
     "#div/0!", "#num!", "#value!"]
)  # fmt: skip
COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
POINT_NUMBER = re.compile(r"[+-]?\d*\.\d+(?:[eE][+-]?\d+)?")
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_SEPARATORS = ",;\t|"
_MOST_TITLES = 30
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 300_000
_VALUE = re.compile(r"[+\u2212.,-]*\d[\d.,e+\u2212 -]*|[+-]?inf|true|false")
# The words of a cell that is more likely the name of a column than a part of a title.
_USUAL_NAME = re.compile(
    r"(?:animal|fish|larva|mouse)(?: id)?|id|group|genotype|well|frame|bout|sequence|label|class"
    r"|(?:[a-z]+ ){1,2}(?:\d+ )?(?:s|ms|mm|px|deg|rad)"
)


class Layout(NamedTuple):
    """How a table was saved."""

    separator: str
    decimal: str
    names: list[str]  # with "" for a column that has none
    header_line: int  # counted from 1; that of the units, if they have a row of their own


class _Row(NamedTuple):
    line: int
    cells: list[str]
    is_prose: bool = False  # a space follows a separator


def find_layout(path: Path, page: Page = ANY_PAGE) -> Layout:
    """A table's layout, judged from its first lines."""
    lines = _first_lines(path, page)
    splits = {separator: _rows(lines, separator) for separator in _SEPARATORS}
    splits = {separator: rows for separator, rows in splits.items() if rows}
    if len(splits) < len(_SEPARATORS) and not any(re.search(r"\w", line) for line in lines):
        raise RigError(f"{path} is empty. A table needs a row of column names, then its data.")
    if not splits:
        raise RigError(f"{path} is not a CSV table. Check that it is the file you meant, and its quotes.")
    headers = {separator: _header(rows) for separator, rows in splits.items()}
    separator = max(headers, key=lambda each: headers[each][0])
    header = headers[separator][1]
    if len(header.cells) == 1 and ";" in splits:  # a comma in a lone column is a decimal mark
        separator, header = ";", _lone_header(splits[";"])
    if "," in splits and _is_counted(splits[","][0]):
        separator, header = ",", splits[","][0]
    elif not any(map(_is_word, header.cells)):
        raise RigError(f"{path} has no column names. Put them in a row above the numbers.")
    body = [row for row in splits[separator] if row.line > header.line]
    if len(body) > 1 and (joined := _with_units(header, *body[:2])):
        header, body = joined, body[1:]
    width = max(len(row.cells) for row in (header, *body))
    if width > MOST_COLUMNS:
        raise RigError(
            f"{path} has {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "A table needs a row, not a column, for each frame or bout."
        )
    for row in body:
        if any(row.cells[len(header.cells) :]):
            raise RigError(
                f"{path}, line {row.line} has more cells than there are column names. Name every column. "
                "Numbers with a decimal comma need quotes, or semicolons between them."
            )
    names = header.cells + [""] * (width - len(header.cells))
    return Layout(separator, _decimal_mark(body, separator), names, header.line)


def _first_lines(path: Path, page: Page) -> list[str]:
    lines: list[str] = []
    characters = 0
    with open_table(path, page) as text:
        while line := text.readline(LONGEST_LINE + 1):
            if len(line) > LONGEST_LINE:
                raise RigError(
                    f"{path} has a line of more than {LONGEST_LINE:,} characters, which is the limit. "
                    "A table needs a row for each frame or bout."
                )
            lines.append(line)
            characters += len(line)
            if len(lines) >= _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and len(lines) > 4):
                break
    if lines and re.fullmatch(r'"?sep=."?\s*', lines[0], re.IGNORECASE):  # a hint for Excel
        lines[0] = "\n"
    return lines


def _rows(lines: list[str], separator: str) -> list[_Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [
            _Row(
                reader.line_num,
                [cell.strip() for cell in cells],
                f"{separator} " in lines[reader.line_num - 1],
            )
            for cells in reader
        ]
    except csv.Error:
        return []
    return [row for row in rows if any(row.cells)]


def _header(rows: list[_Row]) -> tuple[tuple[bool, bool, int], _Row]:
    """The first row with the most words, if possible among those as wide as the data; and its score."""
    [(usual_width, _)] = Counter(len(row.cells) for row in reversed(rows)).most_common(1)

    def score(row: _Row) -> tuple[bool, int]:
        words = sum(map(_is_word, row.cells))
        words += words > 1 and not row.cells[0]  # pandas and R leave their row labels unnamed
        return words > 1 and len(row.cells) >= usual_width - 1, words

    best = max(rows, key=score)
    # A title may hold more commas than the table has columns.
    exact = [row for row in rows if len(row.cells) == usual_width == score(row)[1]]
    if len(best.cells) > usual_width > 1 and exact and exact[0].line > best.line:
        below = [row for row in rows if row.line > exact[0].line]
        if any(not _is_word(cell) for row in below for cell in row.cells):
            best = exact[0]
    best = _below_titles(rows[rows.index(best) :], usual_width)
    return (len(best.cells) == usual_width and score(best)[0], *score(best)), best


def _below_titles(rows: list[_Row], width: int) -> _Row:
    """The first row, unless it is a title that has as many cells as the row of names below it."""

    def usual_names(row: _Row) -> int:
        return sum(bool(_USUAL_NAME.fullmatch(words_of(cell[:60]))) for cell in row.cells)

    def is_all_words(row: _Row) -> bool:
        return all(_is_word(cell) for cell in row.cells if cell)

    first = rows[0]
    named = [row for row in rows[1:_MOST_TITLES] if len(row.cells) == width and is_all_words(row)]
    if named and usual_names(best := max(named, key=usual_names)) > max(usual_names(first), width > 2):
        return best
    # With no name to go by, sentences that stand above words and then numbers are titles.
    for above, row, below in zip(rows, rows[1:], rows[2:], strict=False):
        if not (above.is_prose and is_all_words(row)) or usual_names(above) > usual_names(row):
            break
        is_names = len(row.cells) == width and all(row.cells[1:]) and not any(map(is_unit, row.cells))
        if is_names and not row.is_prose and any(map(_VALUE.fullmatch, below.cells)):
            return row
    return first


def _with_units(header: _Row, units: _Row, data: _Row) -> _Row | None:
    """The names with the units of the row below them, if that is what it holds."""
    if len(units.cells) > 1 and all(cell.strip("()[]") == "-" for cell in units.cells):
        return _Row(units.line, header.cells)  # no column has a unit
    stated = {place: cell for place, cell in enumerate(units.cells) if words_of(cell)}
    if not stated or max(stated) >= min(len(header.cells), len(data.cells)):
        return None
    names = list(header.cells)
    for place, unit in stated.items():
        if not is_unit(unit) or _is_word(data.cells[place]):
            return None
        *stem, last = words_of(names[place]).split() or [""]
        if not (stem and is_unit(last)):
            names[place] += f" ({unit.strip('()[]')})"
        elif not words_of(names[place]).endswith(f" {words_of(unit)}"):
            return None  # they may contradict each other, so the row is refused as no numbers
    return _Row(units.line, names)


def _is_counted(row: _Row) -> bool:
    """Whether it is 0,1,2..., which pandas writes for columns without names."""
    cells = row.cells[not row.cells[0] :] if row.cells else []
    return len(cells) > 1 and cells == [str(place) for place in range(len(cells))]


def _lone_header(rows: list[_Row]) -> _Row:
    """Above a column of numbers, it is the last of the words."""
    words = [place for place, row in enumerate(rows) if _is_word(row.cells[0])]
    are_titles = words == list(range(len(words))) and 0 < len(words) < len(rows) / 2
    return rows[words[-1] if are_titles else 0]


def _is_word(cell: str) -> bool:
    cell = cell.lower()
    return not (cell in NOT_MEASURED or ";" in cell or "\t" in cell or _VALUE.fullmatch(cell))


def _decimal_mark(body: list[_Row], separator: str) -> str:
    cells = [cell for row in body for cell in row.cells]
    commas = [cell for cell in cells if COMMA_NUMBER.fullmatch(cell)]
    if not all(map(MAYBE_THOUSANDS.fullmatch, commas)):
        return ","
    return "," if commas and separator == ";" and not any(map(POINT_NUMBER.fullmatch, cells)) else "."
