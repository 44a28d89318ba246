"""Writing long CSV files of numbers quickly."""

import gzip
from pathlib import Path
from typing import TextIO

from rig.exchange.angles import Floats


def open_csv(path: Path) -> TextIO:
    """Open a file for writing, gzipped if its name ends in .gz."""
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", compresslevel=1, encoding="utf-8", newline="")
    return path.open("w", encoding="utf-8", newline="")


def write_rows(file: TextIO, values: Floats, row_format: str) -> None:
    """Write each row by a % format, with NaN as an empty cell. Several times faster than pandas."""
    file.write("".join([row_format % tuple(row) + "\n" for row in values.tolist()]).replace("nan", ""))
