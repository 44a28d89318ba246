"""Reading one file of a recording, with every value checked where its format has checksums."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (importing it lets h5py decompress)
import numpy as np
from numpy.typing import NDArray

from drivers.protocols import Pixels
from rig.errors import RigError
from rig.files.inputs import RECORDING_SUFFIXES
from rig.files.text import require_file
from rig.recording.layout import FORMAT_NAME, FORMAT_VERSION, TABLES, Columns, absent_columns
from rig.recording.opening import has_sound_heaps, missing_bytes, open_shared
from rig.recording.store.checksums import Checksums, Damage
from rig.recording.store.columns import StoredColumn
from rig.recording.store.contents import CONTENTS_PATHS, Contents
from rig.recording.store.entries import COMPLETE, CONTENTS, OPEN, Entry

READ_ERRORS = (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError, OverflowError)
# HDF5 shares one cache between all of a process's readers of a file, so a new one inherits old lengths.
_SEEN_GROWING: set[Path] = set()


class NotARecording(RigError):
    """A file that is not one of ours, or is from a newer beastrig: no damage is to blame."""


class RecordingFile(AbstractContextManager["RecordingFile"]):
    """One open file: finished, interrupted, or still being written. `hdf5` is for checks of its own."""

    def __init__(self, path: Path) -> None:
        self.path = path
        require_file(path)
        if not h5py.is_hdf5(path):
            rescue = " If it was one, its start is damaged: try `beastrig recover`."
            raise RigError(
                f"{path} is not a recording. Make one with `beastrig track` from video, or with "
                f"`beastrig import` from a pose table.{rescue * (path.suffix in RECORDING_SUFFIXES)}"
            )
        if missing := missing_bytes(path):
            raise RigError(
                f"{path} has lost its last {missing:,} bytes. Copy it again, and see that the copy is whole. "
                "If there is no other, `beastrig recover` saves what is left."
            )
        with self._reading():
            self.hdf5 = open_shared(path)
            try:
                self._read_header()
                self._was_complete = self._is_marked_complete() and path.resolve() not in _SEEN_GROWING
                if not self._was_complete:
                    _SEEN_GROWING.add(path.resolve())
            except BaseException:
                self.hdf5.close()
                raise

    def _read_header(self) -> None:
        if "checksums" not in self.hdf5 and "format" in self.hdf5.attrs and not has_sound_heaps(self.path):
            raise ValueError("the text of its attributes is damaged")
        if not is_ours(self.hdf5):
            raise NotARecording(
                f"{self.path} is not a beastrig recording. If it holds frames, run `beastrig track`; "
                "if another tool's results, `beastrig import`."
            )
        self.format_version = int(self.hdf5.attrs["format_version"])
        if self.format_version > FORMAT_VERSION:
            raise NotARecording(
                f"{self.path} is of format {self.format_version}, from a newer beastrig. Upgrade beastrig."
            )
        self.checksums = Checksums(self.hdf5) if self.format_version > 1 else None
        self.contents = _checked_contents(self.checksums) if self.checksums else listed_contents(self.hdf5)
        self._items, self._tables = self.contents.numbers(), self.contents.tables()
        self.created = str(self.contents.attributes["created"])
        self.header = self.contents.header({path: self._stored_file(path) for path in self.contents.files})
        self._images: dict[str, Entry] = {}  # the last of each kind, as of the last count

    def _stored_file(self, path: str) -> bytes:
        if self.checksums:
            return self.checksums.file(self._items[path], path)
        return bytes(self.hdf5[path][:].tobytes())

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except READ_ERRORS as error:
            raise RigError(
                f"{self.path} cannot be read: {error}. If it is a copy, check that the copy is whole. "
                "`beastrig recover` saves all that is sound."
            ) from error

    def _is_marked_complete(self) -> bool:
        return bool(self.hdf5["complete"][0]) and (not self.checksums or self.checksums.state == COMPLETE)

    @property
    def complete(self) -> bool:
        """Whether it was closed in order: False while it is being written, and if its run was cut off."""
        if self._was_complete:
            return True
        with self._reading():
            self.hdf5["complete"].refresh()
            if self.checksums:
                self.checksums.refresh()
            return self._is_marked_complete()

    @property
    def may_grow(self) -> bool:
        """Whether it was never closed, as far as its format tells."""
        return not self.complete and (not self.checksums or self.checksums.state == OPEN)

    def count(self, table: str) -> int:
        """The number of rows that a table has now."""
        with self._reading():
            return self._open_table(table)[2]

    def columns(self, table: str, *names: str, rows: slice = slice(None)) -> Columns:
        """The stored columns of a table, or those named, as arrays of one length."""
        with self._reading():
            datasets, last, count = self._open_table(table)
            start, stop, step = rows.indices(count)
            absent = absent_columns(table, datasets, len(range(start, stop, step)))
            read = {}
            for name in names or [*datasets, *absent]:
                if name in absent:
                    read[name] = absent[name]
                elif name != "pixels" and self.checksums:
                    column = self._tables[table][name]
                    data = self.checksums.rows(datasets[name], column, last[name], start, stop)
                    read[name] = as_array(column.from_bytes(data)[::step])
                elif name != "pixels":
                    read[name] = as_array(datasets[name][start:stop:step])
            return read

    def _open_table(self, table: str) -> tuple[dict[str, h5py.Dataset], dict[str, Entry], int]:
        """Its datasets, their last entries, and its length.

        Keep no dataset: HDF5 2.0 misreads one that is refreshed while it is open twice.
        """
        columns = self._tables.get(table, {})
        for column in TABLES.get(table, ()) if columns else ():
            if (stored := columns.get(column.name)) is None:
                is_sound = column.default is not None
            else:
                is_sound = (stored.dtype[1], stored.shape) == (column.dtype.kind, column.shape)
            if not is_sound:
                raise Damage(f"{table}/{column.name} is missing, or not as it was recorded")
        if self.checksums:
            self.checksums.refresh()
        datasets = {name: self.hdf5[column.path] for name, column in columns.items()}
        if not self._was_complete:
            for dataset in datasets.values():
                dataset.refresh()
        # A writer that is running, or was killed, may have extended only some of a table's columns.
        if not self.checksums:
            return datasets, {}, min(map(len, datasets.values()), default=0)
        last = {
            name: self.checksums.last_entry(self._items[column.path], column, len(datasets[name]))
            for name, column in columns.items()
        }
        if "pixels" in last:
            self._images[table] = last["pixels"]
        ends = (entry.chunk * columns[name].chunk_rows + entry.rows for name, entry in last.items())
        return datasets, last, min(ends, default=0)

    def image(self, kind: str, row: int) -> bytes | Pixels:
        """An image as it is on disk: as a rule compressed. Raises one of READ_ERRORS if it is damaged."""
        pixels = self.hdf5[f"video/{kind}/pixels"]
        skipped_filters, chunk = pixels.id.read_direct_chunk((row, 0, 0))
        if self.checksums and zlib.crc32(chunk) != self.checksums.crc(self._images[f"video/{kind}"], row):
            raise Damage("its checksum is wrong")
        return pixels[row] if skipped_filters else chunk

    def close(self) -> None:
        """Close the file."""
        self.hdf5.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def is_ours(file: h5py.File) -> bool:
    """Whether an HDF5 file is a recording. Text attributes, which HDF5 does not check, are asked last."""
    if "format" not in file.attrs:
        return False
    return ("format_version" in file.attrs and "checksums" in file) or str(
        file.attrs["format"]
    ) == FORMAT_NAME


def attributes_of(path: Path) -> Mapping[str, Any]:
    """A recording's attributes alone, which is quick. Any other file raises one of READ_ERRORS."""
    with open_shared(path) as file:
        if "checksums" in file:
            return _checked_contents(Checksums(file)).attributes
        if "format" not in file.attrs or not has_sound_heaps(path):
            raise ValueError(f"{path} is not a sound recording")
        return dict(file.attrs)


def _checked_contents(checksums: Checksums) -> Contents:
    with suppress(*READ_ERRORS):
        return Contents.from_bytes(checksums.file(CONTENTS[0], CONTENTS_PATHS[0]))
    return Contents.from_bytes(checksums.file(CONTENTS[1], CONTENTS_PATHS[1]))


def listed_contents(file: h5py.File) -> Contents:
    """The contents of a file of format 1, as HDF5 lists them."""
    tables = [name for name in (*TABLES, "components") if name in file]
    tables += [f"video/{kind}" for kind in file.get("video", ())]
    datasets = [dataset for table in tables for dataset in file[table].values()]
    columns = [
        StoredColumn(
            each.name[1:], each.dtype.str, each.shape[1:], each.dtype.itemsize, (each.chunks or [1])[0]
        )
        for each in datasets
    ]
    files = [f"{group}/{name}" for group in ("models", "files") for name in file.get(group, ())]
    return Contents(dict(file.attrs), files + ["script"] * ("script" in file), columns)


def as_array(values: NDArray[Any]) -> NDArray[Any]:
    """Stored values as the product holds them: text as str, and floats as float64."""
    values = values.astype(values.dtype.newbyteorder("="), copy=False)  # pandas takes no other order
    if values.dtype == np.float32:
        return values.astype(float)
    if values.dtype.kind != "S":
        return values if values.flags.writeable else values.copy()
    # A long column has few texts. Finding them in a sample saves sorting all of it.
    texts = np.unique(values[::61])
    codes = np.searchsorted(texts, values).clip(max=len(texts) - 1)
    if not (texts[codes] == values).all():
        texts, codes = np.unique(values, return_inverse=True)
    return np.array([text.decode(errors="replace") for text in texts], dtype=object)[codes]
