"""Tables in which only a row's place tells its time, so that a row of empty cells counts as a frame."""

from pathlib import Path

import numpy as np
import pandas as pd

from rig.exchange.source import POSES_PAGE, SourceFile
from rig.files.table_layout import find_layout
from rig.files.tables import line_of
from rig.files.workbooks import open_table


class EmptyRows:
    """Puts back the rows of empty cells that reading has left out. A blank line is no row."""

    def __init__(self, path: Path) -> None:
        header_line = find_layout(path, POSES_PAGE).header_line
        with open_table(path, POSES_PAGE) as text:
            lines = (number for number, line in enumerate(text, 1) if line.strip(" \n"))
            self._lines = np.fromiter((number for number in lines if number > header_line), np.int64)
        self._count, self._first_line, self._has_run = 0, 0, False

    def restored(self, block: pd.DataFrame, to_end: bool = False) -> pd.DataFrame:
        """The next block with the empty rows before and within it, and with `to_end` those after it."""
        end = len(self._lines) if to_end else np.searchsorted(self._lines, line_of(block, -1), "right")
        lines, self._lines = self._lines[:end], self._lines[end:]
        block = block.reindex(np.union1d(block.index, lines - (line_of(block, 0) - block.index[0])))
        if (empty := block.isna().all(axis=1).to_numpy()).any():
            self._count += int(empty.sum())
            self._first_line = self._first_line or line_of(block, int(empty.argmax()))
            self._has_run |= bool((empty[1:] & empty[:-1]).any())
        return block

    def tell(self, source: SourceFile) -> None:
        """A fish is usually lost for several frames, so an empty row by itself may be someone's spacing."""
        text = f"{self._count:,} rows hold no number. Each counts as a frame in which the fish was lost."
        if self._has_run:
            source.note(text)
        elif self._count:
            source.warn(
                f"{text} If line {self._first_line} is no frame, delete it, "
                "or all later times are a frame late."
            )
