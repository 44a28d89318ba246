"""What is still sound in a damaged file, read like a recording."""

import itertools
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from rig.bus.messages import Drop
from rig.errors import RigError
from rig.progress import Progress
from rig.recording.file import READ_ERRORS, as_array, is_ours, listed_contents
from rig.recording.layout import Columns, absent_columns
from rig.recording.opening import has_sound_heaps, open_damaged
from rig.recording.parts import Stretch, within
from rig.recording.store import carving
from rig.recording.store.columns import StoredColumn
from rig.recording.store.contents import Contents
from rig.recording.store.entries import COMPLETE
from rig.recording.video import decompress

_POSE_NEEDS = ("x_mm", "y_mm", "heading_deg")  # to be valid
_LOST = 1  # a pose's status

Spans = list[tuple[int, int]]  # of rows, each from a first up to a last


class SalvagedFile:
    """A lost number reads as NaN. A row that has lost its time, its image or what cannot be NaN is left out.

    `losses` lists both, and `lost_files` the models and other files that are gone.
    """

    def __init__(self, path: Path, progress: Progress) -> None:
        self.path, self._file = path, path.open("rb", buffering=0)
        try:
            self._chunks, contents = self._find_chunks(progress)
        except BaseException:
            self._file.close()
            raise
        self.is_checked = self._chunks.is_checked
        self._items, self._tables = contents.numbers(), contents.tables()
        files = {name: self._chunks.file(self._items[name]) for name in contents.files}
        self.lost_files = [name for name, data in files.items() if data is None]
        self.header = contents.header({name: data for name, data in files.items() if data is not None})
        self.created, self.complete = str(contents.attributes["created"]), self._chunks.state == COMPLETE
        self._lost: dict[str, dict[str, Spans]] = {}
        self._kept: dict[str, list[Stretch]] = {}
        self.losses: list[Drop] = []
        for table in self._tables:
            self._survey(table)

    def _find_chunks(self, progress: Progress) -> tuple[carving.Chunks, Contents]:
        chunks = carving.Chunks(self._file, carving.search(self._file, progress), is_checked=True)
        if contents := chunks.contents():
            return chunks, contents
        with suppress(*READ_ERRORS), open_damaged(self.path) as hdf5:
            if has_sound_heaps(self.path) and is_ours(hdf5) and hdf5.attrs["format_version"] == 1:
                (contents := listed_contents(hdf5)).header({})
                return carving.Chunks(self._file, carving.indexed(hdf5, contents), is_checked=False), contents
        raise RigError(
            f"Nothing can be saved from {self.path}: it is not a recording, or its list of contents is gone. "
            "Look for another copy."
        )

    def _survey(self, table: str) -> None:
        columns = self._tables[table]
        length = max(self._chunks.length(self._items[each.path], each) for each in columns.values())
        lost = self._lost[table] = {name: self._lost_rows(each, length) for name, each in columns.items()}
        needed = [name for name, each in columns.items() if name == "time_s" or not each.is_float]
        gone = _merged([span for name in needed for span in lost[name]])
        edges = [0, *itertools.chain.from_iterable(gone), length]
        self._kept[table] = [Stretch(0, *ends) for ends in zip(edges[::2], edges[1::2], strict=True)]
        if "pixels" in columns:
            self.losses += [drop for span in gone for drop in self._lost_images(table, *span)]
            return
        self.losses += [self._loss(table, "*", *span) for span in gone]
        for name in (name for name in columns if name not in needed):
            for first, last in lost[name]:
                spans = [(max(first, start), min(last, stop)) for _, start, stop in self._kept[table]]
                self.losses += [self._loss(table, name, *span) for span in spans if span[0] < span[1]]

    def _lost_rows(self, column: StoredColumn, length: int) -> Spans:
        spans = []
        for chunk, first in enumerate(range(0, length, column.chunk_rows)):
            if column.path.endswith("/pixels"):
                sound = self._has_image(column, chunk)
            else:
                sound = len(self._chunks.rows(self._items[column.path], column, chunk)) // column.row_bytes
            if first + sound < (last := min(first + column.chunk_rows, length)):
                spans.append((first + sound, last))
        return _merged(spans)

    def _has_image(self, column: StoredColumn, row: int) -> int:
        with suppress(zstandard.ZstdError, ValueError):
            decompress(self._chunks.image(self._items[column.path], row) or b"", column.shape, column.dtype)
            return 1
        return 0

    def _loss(self, table: str, name: str, first: int, last: int) -> Drop:
        """It has the time of its first row, or of the last sound one before."""
        before = sum(max(min(stop, first + 1) - start, 0) for _, start, stop in self._kept[table])
        times_s = self.columns(table, "time_s", rows=slice(max(before - 1, 0), before))["time_s"]
        return Drop(
            time_s=float(times_s.max(initial=0.0)), what=f"{table}/{name}", first=first, count=last - first
        )

    def _lost_images(self, table: str, first: int, last: int) -> list[Drop]:
        """They go by their frames, where those are known."""
        lost = self._lost[table]
        if any(start < last and first < stop for start, stop in lost["frame"] + lost["time_s"]):
            return [self._loss(table, "*", first, last)]
        frames, times_s = (self._read(self._tables[table][name], first, last) for name in ("frame", "time_s"))
        rows = zip(frames.tolist(), times_s.tolist(), strict=True)
        return [Drop(time_s=time_s, what="video", first=frame, count=1) for frame, time_s in rows]

    def count(self, table: str) -> int:
        """The number of a table's rows that are kept."""
        return sum(stop - start for _, start, stop in self._kept.get(table, ()))

    def columns(self, table: str, *names: str, rows: slice = slice(None)) -> Columns:
        """The columns of a table, or those named, in the rows that are kept."""
        first, last, _ = rows.indices(self.count(table))
        pieces = list(within(self._kept.get(table, []), first, last)) or [Stretch(0, 0, 0)]
        stored = {name: each for name, each in self._tables.get(table, {}).items() if name != "pixels"}
        read = {
            name: as_array(
                np.concatenate([self._read(stored[name], start, stop) for _, start, stop in pieces])
            )
            for name in names or stored
        }
        if table == "poses" and not names:
            is_lost = read["valid"] & np.concatenate([self._lacks_place(*ends) for _, *ends in pieces])
            read["valid"][is_lost], read["status"][is_lost] = False, _LOST
        return read if names else read | absent_columns(table, stored, max(last - first, 0))

    def _lacks_place(self, start: int, stop: int) -> NDArray[np.bool_]:
        lacks = np.zeros(stop - start, bool)
        for first, last in (span for name in _POSE_NEEDS for span in self._lost["poses"][name]):
            lacks[max(first - start, 0) : max(last - start, 0)] = True
        return lacks

    def _read(self, column: StoredColumn, start: int, stop: int) -> NDArray[Any]:
        first = start // column.chunk_rows * column.chunk_rows
        values = np.zeros((stop - first + column.chunk_rows, *column.shape), column.dtype)
        if column.is_float:
            values[:] = np.nan
        for row in range(first, stop, column.chunk_rows):
            sound = column.from_bytes(
                self._chunks.rows(self._items[column.path], column, row // column.chunk_rows)
            )
            values[row - first : row - first + len(sound)] = sound
        return values[start - first : stop - first]

    def image(self, kind: str, row: int) -> bytes:
        """A kept image, compressed."""
        (stretch,) = within(self._kept[f"video/{kind}"], row, row + 1)
        return self._chunks.image(self._items[f"video/{kind}/pixels"], stretch.start) or b""

    def close(self) -> None:
        """Close the file."""
        self._file.close()


def _merged(spans: Spans) -> Spans:
    merged: Spans = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged
