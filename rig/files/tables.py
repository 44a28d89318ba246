"""Reading tables, which are checked at the door, and writing them."""

import gzip
import io
import re
from collections import Counter, deque
from collections.abc import Collection, Generator, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.files.names import tidy_name
from rig.files.table_layout import (
    COMMA_NUMBER,
    MAYBE_THOUSANDS,
    NOT_MEASURED,
    POINT_NUMBER,
    Layout,
    find_layout,
)
from rig.files.text import UNKNOWN_LETTER, require_known_letters, to_number
from rig.files.units import Spelling, find_columns
from rig.files.workbooks import ANY_PAGE, Page, open_table
from rig.progress import Progress, no_progress

BLOCK_CHARACTERS, _THREADS = 4_000_000, 2
_TIMES = ("time_s", "onset_s", "offset_s")
_ROWS_AT_ONCE = 10_000
_ALWAYS_TEXT = ("id", "animal_id", "group", "genotype")
_USUAL_GAPS = ["", "NaN", "nan", "NA", "N/A", "#N/A"]
_OUR_NAME = re.compile(r"\w+_(?:mm|px|deg|s|hz|id|moving)")
# A spreadsheet would compute such text, unless an apostrophe stands before it.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SUMMARY = re.compile(r"(?:grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


def read_table(
    path: Path, text_columns: Collection[str] = (), keep_empty_rows: bool = False, page: Page = ANY_PAGE
) -> pd.DataFrame:
    """A table with its column names trimmed and in lower case. In `text_columns`, 007 stays 007.

    Times that state another unit come in seconds, as `time_s`, `onset_s` and `offset_s`.
    """
    (table,) = read_blocks(path, text_columns, keep_empty_rows, page, characters=-1)
    margins = [
        name for name in table.columns if name.startswith("unnamed: ") and not _filled(table[name]).any()
    ]
    table = table.drop(columns=margins)
    times = find_columns((name for name in table.columns if name not in text_columns), _TIMES)
    times = {name: each for name, each in times.items() if name not in table}
    renamed = table.rename(columns={each.column: name for name, each in times.items()})
    return renamed.assign(**in_our_units(table, times, path)) if times else table


def name_as_read(name: str) -> str:
    """What `read_table` calls a column that has this name in the file."""
    return next(iter(find_columns([ours := _column_name(name)], _TIMES)), ours)


def read_blocks(
    path: Path,
    text_columns: Collection[str] = (),
    keep_empty_rows: bool = False,
    page: Page = ANY_PAGE,
    characters: int = BLOCK_CHARACTERS,
) -> Generator[pd.DataFrame, None, None]:
    """A table in blocks of about so many characters, or whole for -1. Its units and empty columns stay."""
    layout = find_layout(path, page)
    names = [_column_name(name) or f"unnamed: {place}" for place, name in enumerate(layout.names)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise RigError(f"{path} has two columns called {repeated[0]}. Rename or remove one.")
    as_text = [name for name in names if name in text_columns or name in _ALWAYS_TEXT]
    layout, last = layout._replace(names=names), None
    with open_table(path, page) as text:
        for _ in range(layout.header_line):
            text.readline()
        whole = characters < 0
        for table in (
            [_parse(text, path, layout, as_text)]
            if whole
            else _parsed(text, path, layout, as_text, characters)
        ):
            for name in names:
                if name in as_text:
                    table[name] = _as_text(table, name, path)
                elif not pd.api.types.is_numeric_dtype(table[name]):
                    table[name] = _as_numbers_if_possible(table, name, layout, path)
            # In a single column, an empty cell is a value that was not measured.
            if len(names) > 1 and not keep_empty_rows:
                table = without_empty_rows(table)
            if not table.empty:
                if last is not None:
                    yield last
                last = table
    if last is None:
        raise RigError(f"{path} has column names but no rows.")
    _refuse_stray_rows(last, path)
    yield last


def _parsed(
    text: TextIO, path: Path, layout: Layout, as_text: list[str], characters: int
) -> Iterator[pd.DataFrame]:
    """Each block of rows, parsed on two threads."""
    waiting: deque[Future[pd.DataFrame]] = deque()
    with ThreadPoolExecutor(_THREADS) as threads:
        for part, above in row_blocks(text, path, layout, characters):
            waiting.append(threads.submit(_parse, part, path, layout._replace(header_line=above), as_text))
            if len(waiting) > _THREADS:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def row_blocks(
    text: TextIO, path: Path, layout: Layout, characters: int = BLOCK_CHARACTERS
) -> Iterator[tuple[io.BytesIO, int]]:
    """The text below the header in blocks of whole rows for pandas, each with the number of lines above it.

    pandas does not check the width of a first row, in its own chunks either, and would shift every column.
    """
    above = layout.header_line
    while part := text.read(characters) + text.readline():
        while '"' in part and part.count('"') % 2 and (more := text.read(len(part)) + text.readline()):
            part += more  # a quoted cell goes on in the next line
        first = re.search(r"[^\n]+", part)
        unquoted = re.sub(r'"[^"]*"?| +', lambda found: found[0][0], first[0].lstrip(" ")) if first else ""
        if first and unquoted.count(layout.separator) >= len(layout.names):
            line = above + first.start() + 1
            raise RigError(f"{path}, line {line} has more cells than there are column names. Mend that line.")
        yield io.BytesIO(part.encode()), above
        above += part.count("\n")


def _filled(cells: pd.Series) -> pd.Series:
    return cells.notna() if pd.api.types.is_numeric_dtype(cells) else cells.notna() & (cells != "")


def without_empty_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have any cell."""
    filled = np.zeros(len(table), bool)
    for _, cells in table.items():
        if (filled := filled | _filled(cells).to_numpy()).all():
            return table
    return _with_whole_numbers(table[filled])


def _column_name(cell: str) -> str:
    """Heading (deg) is heading_deg. Other tools' names keep their spaces."""
    name = _unguarded(tidy_name(cell)).lower()
    ours = re.sub(r"[\s()\[\]_-]+", "_", name).strip("_")
    return ours if _OUR_NAME.fullmatch(ours) else name


def _parse(text: TextIO | io.BytesIO, path: Path, layout: Layout, as_text: list[str]) -> pd.DataFrame:
    """The rows that follow the layout's `header_line`."""
    try:
        table = pd.read_csv(
            text,
            sep=layout.separator,
            decimal=layout.decimal,
            names=layout.names,
            dtype=dict.fromkeys(as_text, str),
            keep_default_na=False,  # a group may be called NA or None
            na_values={name: _USUAL_GAPS for name in layout.names if name not in as_text},
            skipinitialspace=True,
            skip_blank_lines=len(layout.names) == 1,  # else they are counted, for `line_of`
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        cause = re.sub(
            r"(?:line|row) (\d+)",
            lambda found: f"line {int(found[1]) + layout.header_line + found[0].startswith('row')}",
            str(error).rpartition("error: ")[2].strip(),
        )
        raise RigError(f"{path} is not a CSV table: {cause}. Mend that line.") from error
    if len(table) and not isinstance(table.index, pd.RangeIndex):
        raise RigError(f"{path}, line {layout.header_line + 1} has more cells than there are column names.")
    table.index = pd.RangeIndex(layout.header_line - 1, layout.header_line - 1 + len(table))
    return table


def _as_text(table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    codes, cells = pd.factorize(table[column])
    for code, cell in enumerate(cells):
        if UNKNOWN_LETTER in cell:
            require_known_letters(cell, f"{path}, line {line_of(table, int(np.argmax(codes == code)))}")
    tidy = pd.Series([*(_unguarded(tidy_name(cell)) for cell in cells), ""])
    return tidy.take(codes).set_axis(table.index)


def _as_numbers_if_possible(table: pd.DataFrame, column: str, layout: Layout, path: Path) -> pd.Series:
    """For a column that pandas left as text: it may hold stray spaces, dashes or another decimal mark."""
    cells = table[column]
    words = {cell: _unguarded(tidy_name(str(cell))) for cell in cells.dropna().unique()}
    plain = {cell: word.replace("\u2212", "-") for cell, word in words.items()}
    other_mark = POINT_NUMBER if layout.decimal == "," else COMMA_NUMBER
    odd = [cell for cell, word in plain.items() if other_mark.fullmatch(word)]
    if odd and all(MAYBE_THOUSANDS.fullmatch(plain[cell]) for cell in odd):
        raise RigError(
            f"{path}, line {line_of(table, int(np.argmax(cells == odd[0])))}: {column} is {odd[0]!r}, which "
            "may be thousands or a decimal. Save the table without thousands separators."
        )
    for cell, word in plain.items():
        if COMMA_NUMBER.fullmatch(word):
            words[cell] = plain[cell] = word.replace(",", ".")
    measured = {cell: word for cell, word in plain.items() if word.lower() not in NOT_MEASURED}
    if measured or not any(words.values()):
        try:
            return cells.map({cell: to_number(word) for cell, word in measured.items()}).astype(np.float64)
        except ValueError:
            pass
    if all(isinstance(cell, bool) for cell in words):
        return cells
    return cells.map({cell: word for cell, word in words.items() if word})


def _with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The blank rows had turned them into floats."""
    floats = table.select_dtypes("float")
    whole = floats.columns[((floats.round() == floats) & (floats.abs() < 2**53)).all()]
    return table.astype(dict.fromkeys(whole, np.int64)).infer_objects()


def _refuse_stray_rows(table: pd.DataFrame, path: Path) -> None:
    """Where the first column holds names, a total or a remark would pass for one more animal."""
    first, *rest = table.iloc[-1].tolist()
    if len(table) < 3 or not rest or not isinstance(first, str) or (table.iloc[:, 0] == first).sum() > 1:
        return
    is_remark = len(rest) > 1 and all(pd.isna(cell) or cell == "" for cell in rest)
    if is_remark or _SUMMARY.fullmatch(first):
        raise RigError(
            f"{path}, line {line_of(table, -1)}: {first[:60]!r} looks like a total or a remark, not data. "
            "Take out the rows below the table."
        )


def numbers(table: pd.DataFrame, column: str, path: Path) -> NDArray[np.float64]:
    """A column as numbers, with empty cells and infinities as NaN. All NaN if the table lacks it."""
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column]
    if cells.dtype == np.float64:  # the usual case, made quick for long tables
        array = cells.to_numpy()
        return np.where(np.isfinite(array), array, np.nan)
    values = pd.to_numeric(cells, errors="coerce")
    if (unreadable := values.isna() & cells.notna()).any():
        unreadable &= ~cells.astype(str).str.lower().isin(NOT_MEASURED)
    if unreadable.any():
        row = int(np.argmax(unreadable))
        require_known_letters(str(cells.iloc[row]), f"{path}, line {line_of(table, row)}")
        raise RigError(
            f"{path}, line {line_of(table, row)}: {column} is {str(cells.iloc[row])[:60]!r}, not a number. "
            "Write plain numbers, with no units, and leave what was not measured empty."
        )
    array = values.to_numpy(np.float64)
    return np.where(np.isfinite(array), array, np.nan)


def in_our_units(
    table: pd.DataFrame, found: Mapping[str, Spelling], path: Path
) -> dict[str, NDArray[np.float64]]:
    """The numbers of the columns that `find_columns` found, by our names."""
    return {name: each.converted(numbers(table, each.column, path)) for name, each in found.items()}


def line_of(table: pd.DataFrame, row: int) -> int:
    """The file's line, counted from 1, of a row of a table from `read_table`."""
    return int(table.index[row]) + 2


def write_table(table: pd.DataFrame, path: Path, progress: Progress = no_progress) -> None:
    """Write a table as CSV, gzipped if the name ends in .gz.

    Text that a spreadsheet would compute gets an apostrophe, which `read_table` takes off again.
    """
    table = table.rename(columns=guarded)
    is_ascii = all(str(name).isascii() for name in table.columns)
    for place, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = table.iloc[:, place].astype(object)
            words = [cell for cell in cells.unique() if isinstance(cell, str)]
            is_ascii &= all(map(str.isascii, words))
            if any(map(_FORMULA.match, words)):
                table.isetitem(place, cells.map(guarded).to_numpy())
    # Excel takes a file with no byte-order mark for the local code page.
    with open_csv(path, "utf-8" if is_ascii else "utf-8-sig", compression=9) as file:
        for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            table.iloc[start : start + _ROWS_AT_ONCE].to_csv(file, header=start == 0, index=False)
            progress(min(start + _ROWS_AT_ONCE, len(table)), len(table))


def open_csv(path: Path, encoding: str = "utf-8", compression: int = 1) -> TextIO:
    """Open a file for writing, gzipped at this level if its name ends in .gz."""
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", compression, encoding, "backslashreplace", newline="")
    return path.open("w", encoding=encoding, errors="backslashreplace", newline="")


def write_rows(file: TextIO, values: NDArray[np.float64], row_format: str) -> None:
    """Write each row by a % format, with NaN as an empty cell. Several times faster than pandas."""
    file.write("".join([row_format % tuple(row) + "\n" for row in values.tolist()]).replace("nan", ""))


def guarded(cell: object) -> object:
    """The cell, with an apostrophe before it if a spreadsheet would compute it."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
