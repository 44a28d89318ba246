"""Appending to a new recording, which others may read meanwhile."""

import importlib.metadata
import os
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

import h5py
import hdf5plugin
import msgspec
import numpy as np
import zstandard
from numpy.typing import ArrayLike, NDArray

from drivers.file_names import escaped
from drivers.protocols import Pixels
from rig.config.loading import settings_to_json
from rig.errors import RigError
from rig.files.outputs import require_new, sync_folder
from rig.recording import compact
from rig.recording.header import Header
from rig.recording.layout import FORMAT_NAME, FORMAT_VERSION, Column, stored_tables
from rig.recording.store.chunk_writer import ChunkWriter
from rig.recording.store.columns import CHUNK_ROWS, StoredColumn, place_chunk
from rig.recording.store.contents import CONTENTS_PATHS, Contents, descriptions_crc, files_of
from rig.recording.store.entries import COMPLETE, CONTENTS, CUT_OFF, OPEN, Entry
from rig.recording.store.log_writer import LogWriter

# A table that fills a chunk within this many flushes waits to do so, as only then is it compressed.
MOST_FLUSHES_HELD = 2
# Sensor noise leaves few repeats to find. Seeking only long ones halves the time that HDF5's filter takes.
_PIXEL_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(
    1, min_match=7, hash_log=10, write_checksum=True
)
P = ParamSpec("P")


def _abandoning_on_failure(
    write: Callable[Concatenate["RecordingWriter", P], None],
) -> Callable[Concatenate["RecordingWriter", P], None]:
    def guarded(writer: "RecordingWriter", /, *arguments: P.args, **named: P.kwargs) -> None:
        try:
            if not writer.abandoned:
                write(writer, *arguments, **named)
        except (OSError, RuntimeError):
            writer.abandon()
            raise

    return guarded


class RecordingWriter(AbstractContextManager["RecordingWriter"]):
    """Writes in HDF5's single-writer, many-reader mode, whose order of writes also survives a kill.

    That mode allows no new dataset or attribute, so all of them are made at the start. `descriptor` is the
    open file, wherever it may be moved.
    """

    def __init__(self, path: Path, header: Header, created: str = "") -> None:
        require_new(path)
        self.abandoned, self.header = False, header
        try:
            # With no chunk cache a write fails at once, and with no reuse of space a chunk's place is known.
            self._file = h5py.File(path, "x", libver=("v110", "v110"), rdcc_nbytes=0, fs_strategy="none")
        except OSError as error:
            raise RigError(f"{path} cannot be created: {error}. Choose another name or folder.") from error
        self._compressor = zstandard.ZstdCompressor(compression_params=_PIXEL_COMPRESSION)
        self._tables: dict[str, dict[str, ChunkWriter]] = {}
        self._images: dict[str, tuple[h5py.Dataset, int]] = {}  # and their item numbers, by kind
        self._image_formats: dict[str, tuple[tuple[int, ...], str]] = {}  # HDF5 is slow to tell them
        self._new_rows: Counter[str] = Counter()  # since the last flush
        self._held: set[str] = set()
        self.watchers: list[Callable[[str, dict[str, NDArray[Any]]], None]] = []  # of each table's new rows
        self._create(header, created or datetime.now().astimezone().isoformat(timespec="seconds"))
        self._file.swmr_mode = True
        self.descriptor = os.dup(self._file.id.get_vfd_handle())
        try:
            self._begin(path.parent)
        except BaseException:
            self.close(complete=False)
            raise

    def _create(self, header: Header, created: str) -> None:
        tables, files = stored_tables(header), files_of(header)
        columns = [(table, column) for table, columns in tables.items() for column in columns]
        slow = {table for table, columns in tables.items() if all(each.name != "frame" for each in columns)}
        stored = [
            StoredColumn.of(table, column, table in slow, header.exact_poses) for table, column in columns
        ]
        images = {kind: _images_column(kind, header) for kind in header.video_shapes}
        described = [{"units": column.units, "description": column.description} for _, column in columns]
        attributes = _attributes(header, created)
        contents = Contents(attributes, [*files], [*stored, *images.values()], descriptions_crc(described))
        numbers = contents.numbers()

        self._file.attrs.update(attributes)
        self._log = LogWriter(self._file, items=max(numbers.values()) + 1)
        self._add_contents(0, contents)
        self._complete = self._file.create_dataset("complete", data=[False])
        self._complete.attrs.update(units="boolean", description="Set when the recording was closed in order")
        for table in tables:
            self._file.create_group(table, track_order=True)
        for (table, column), each, attrs in zip(columns, stored, described, strict=True):
            dataset = self._create_dataset(each, compression=1, shuffle=not each.is_text)
            dataset.attrs.update(attrs)
            is_spared = _needs_spare(column, table in slow)
            writer = ChunkWriter(dataset, each, numbers[each.path], self._log, is_spared)
            self._tables.setdefault(table, {})[column.name] = writer
        for kind, each in images.items():
            dataset = self._create_dataset(each, **hdf5plugin.Zstd(1))
            units = "mm" if "aligned" in images else "grey level"  # depths, and heights in the aligned crops
            dataset.attrs.update(units=units, description=compact.description(header, kind))
            self._images[kind] = dataset, numbers[each.path]
            self._image_formats[kind] = dataset.shape[1:], dataset.dtype.name
        for path, data in files.items():
            units = "byte" if path.startswith("files/") else "text"
            self._log.add_file(path, numbers[path], data, units, "A file that the run used; text is UTF-8")
        self._add_contents(1, contents)  # far from the first copy

    def _add_contents(self, copy: int, contents: Contents) -> None:
        description = "The attributes and the list of columns, as JSON"
        self._log.add_file(CONTENTS_PATHS[copy], CONTENTS[copy], contents.to_bytes(), "text", description)

    def _create_dataset(self, column: StoredColumn, **filters: Any) -> h5py.Dataset:
        shape = column.shape
        return self._file.create_dataset(
            column.path,
            (0, *shape),
            column.file_type(),
            maxshape=(None, *shape),
            chunks=(column.chunk_rows, *shape),
            **filters,
        )

    @_abandoning_on_failure
    def _begin(self, folder: Path) -> None:
        self._log.write_state(OPEN)
        self._file.flush()
        self.sync()
        sync_folder(folder)

    @_abandoning_on_failure
    def append(self, table: str, columns: Mapping[Any, ArrayLike] | Any) -> None:
        """Add rows. `columns` gives every column of the table by name; a data frame will do."""
        writers = self._tables[table]
        arrays = {name: np.asarray(columns[name]) for name in writers}
        stored = [writers[name].column.to_bytes(values) for name, values in arrays.items()]
        (count,) = set(map(len, arrays.values()))  # they are all of one length
        for writer, rows in zip(writers.values(), stored, strict=True):
            writer.append(rows)
        self._new_rows[table] += count
        for watcher in self.watchers:
            watcher(table, arrays)

    @_abandoning_on_failure
    def append_pixels(self, kind: str, pixels: Pixels | bytes) -> None:
        """Add an image, or one already compressed. It counts once its row is in the table video/KIND."""
        dataset, item = self._images[kind]
        count, *shape = dataset.id.shape
        if not isinstance(pixels, bytes):
            if pixels.shape != tuple(shape):  # a chunk of another size would never read back
                raise ValueError(f"A {kind} picture must be {tuple(shape)}, not {pixels.shape}.")
            pixels = self._compressor.compress(np.ascontiguousarray(pixels, dataset.dtype).data)
        dataset.id.set_extent((count + 1, *shape))
        address = place_chunk(self._file, dataset, count, pixels)
        self._log.add(Entry(item, 1, count, len(pixels), address, zlib.crc32(pixels)))

    def takes_images(self, kind: str, shape: tuple[int, int], dtype: str) -> bool:
        """Whether the recording keeps images of this kind, (height, width) and type."""
        return self._image_formats.get(kind) == (shape, dtype)

    def first_rows(self, table: str, names: Iterable[str], count: int) -> dict[str, NDArray[Any]]:
        """The first `count` rows that were added to these columns."""
        return {name: self._tables[table][name].first_rows(count) for name in names}

    @property
    def holds_rows(self) -> bool:
        """Whether the last flush left rows to wait, for at most MOST_FLUSHES_HELD more."""
        return bool(self._held)

    @_abandoning_on_failure
    def flush(self) -> None:
        """Hand what was written to the system, so that readers see it."""
        due = self._held | set(self._new_rows)
        self._held = {
            table for table, rows in self._new_rows.items() if rows * MOST_FLUSHES_HELD >= CHUNK_ROWS
        }
        self._new_rows.clear()
        for table in sorted(due):
            for writer in self._tables[table].values():
                if table not in self._held:
                    writer.flush()
                self._log.latest[writer.latest.item] = writer.latest
        self._log.write_log()
        self._file.flush()
        self._log.write_latest()

    def sync(self) -> None:
        """Wait until the disk has all that was flushed. One other thread may call it, until `close`."""
        self._log.sync(self.descriptor)

    def close(self, complete: bool) -> None:
        """Close the file, marking whether the recording is complete, and wait until the disk has it."""
        if not self._file:
            return
        try:
            try:
                self._end(complete)
            finally:
                with suppress(*((OSError, RuntimeError) if self.abandoned else ())):
                    self._file.close()
            if not self.abandoned:
                self.sync()
        finally:
            os.close(self.descriptor)

    @_abandoning_on_failure
    def _end(self, complete: bool) -> None:
        for writers in self._tables.values():
            for writer in writers.values():
                writer.flush(is_final=True)
        self.flush()
        self.sync()  # or a power cut could leave the mark without the data
        self._log.write_state(COMPLETE if complete else CUT_OFF)
        self._complete[0] = complete

    def abandon(self) -> None:
        """Leave the file as a kill would. Closed on a full disk, it would list rows never written."""
        self.abandoned = True
        with Path(os.devnull).open("r+b") as nowhere:
            os.dup2(nowhere.fileno(), self._file.id.get_vfd_handle())

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self.close(complete=error_type is None)


@contextmanager
def explaining_write_failure(path: Path) -> Iterator[None]:
    """Turn the system's refusal of a write or a sync, as on a full disk, into a RigError."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        # HDF5 reports the system's error number only inside its text.
        if not (number := re.search(r"errno = (\d+)", str(error))):
            raise
        raise RigError(
            f"Writing {path} failed: {os.strerror(int(number[1]))}. Free some space, or use another disk."
        ) from error


def _attributes(header: Header, created: str) -> dict[str, str | int | float]:
    return {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "beastrig_version": importlib.metadata.version("beastrig"),
        "created": created,
        "made_by": header.made_by,
        "source": escaped(header.source),
        "run_id": header.run_id,
        "fps": float(header.fps),
        "pixel_dtype": header.pixel_dtype,
        "camera": msgspec.json.encode(header.camera).decode(),
        "settings": settings_to_json(header.settings),
    }


def _images_column(kind: str, header: Header) -> StoredColumn:
    dtype = np.dtype("uint8" if kind == "aligned" else header.pixel_dtype)
    shape = tuple(map(int, header.video_shapes[kind]))
    return StoredColumn(f"video/{kind}/pixels", dtype.str, shape, dtype.itemsize, 1)


def _needs_spare(column: Column, is_slow: bool) -> bool:
    """A row cannot do without its time, or what cannot be NaN. Slow tables are cheap to keep twice."""
    return not column.shape and (is_slow or column.dtype.kind != "f" or column.name == "time_s")
