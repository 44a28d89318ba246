"""CSV tables, checked at the door."""

import csv
import gzip
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.files.text import open_text
from rig.progress import Progress, no_progress

_LONGEST_HEADER = 100_000
_ROWS_AT_ONCE = 10_000


def read_table(path: Path, text_columns: Collection[str] = ()) -> pd.DataFrame:
    """A table with its column names trimmed and in lower case. In `text_columns`, 007 stays 007."""
    with open_text(path) as text:
        header = text.readline(_LONGEST_HEADER)
    separator = max(",;\t", key=header.count)
    names = [name.strip().lower() for name in next(csv.reader([header], delimiter=separator), [])]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise RigError(f"{path} has two columns called {repeated[0]}. Rename or remove one.")
    as_text = {place: str for place, name in enumerate(names) if name in text_columns}
    with open_text(path) as text:
        try:
            table = pd.read_csv(
                text, sep=separator, skipinitialspace=True, low_memory=False, converters=as_text
            )
        except pd.errors.EmptyDataError as error:
            raise RigError(f"{path} is empty. A table needs a row of column names, then its data.") from error
        except pd.errors.ParserError as error:
            raise RigError(f"{path} is not a CSV table: {str(error).strip()}. Mend that line.") from error
    if not isinstance(table.index, pd.RangeIndex):
        raise RigError(f"{path} has more cells in a row than it has column names. Mend its first lines.")
    table.columns = pd.Index([str(name).strip().lower() for name in table.columns])
    if len(table.columns) > 1:  # in a single column, an empty cell is a value that was not measured
        table = table[(table.notna() & (table != "")).any(axis=1)]
    if table.empty:
        raise RigError(f"{path} has column names but no rows.")
    return table


def numbers(table: pd.DataFrame, column: str, path: Path) -> NDArray[np.float64]:
    """A column as numbers, with empty cells and infinities as NaN. All NaN if the table lacks it."""
    if column not in table:
        return np.full(len(table), np.nan)
    values = pd.to_numeric(table[column], errors="coerce")
    unreadable = values.isna() & table[column].notna()
    if unreadable.any():
        row = int(np.argmax(unreadable))
        raise RigError(
            f"{path}, line {line_of(table, row)}: {column} is {table[column].iloc[row]!r}, not a number. "
            "Write numbers with a decimal point, and leave what was not measured empty."
        )
    array = values.to_numpy(np.float64)
    return np.where(np.isfinite(array), array, np.nan)


def line_of(table: pd.DataFrame, row: int) -> int:
    return int(table.index[row]) + 2


def write_table(table: pd.DataFrame, path: Path, progress: Progress = no_progress) -> None:
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            table.iloc[start : start + _ROWS_AT_ONCE].to_csv(file, header=start == 0, index=False)
            progress(min(start + _ROWS_AT_ONCE, len(table)), len(table))
