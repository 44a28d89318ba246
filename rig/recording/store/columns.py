"""A column or a stack of images as it is stored: its type on disk, and its chunks."""

import math
import struct
import zlib
from typing import Any

import h5py
import msgspec
import numpy as np
from numpy.typing import NDArray

from rig.recording.layout import Column
from rig.recording.precision import to_single

CHUNK_ROWS, CHUNK_BYTES = 1024, 8192  # the most of each
_SAMPLE, _LEAST_DISTINCT = 32, 72  # three samples of noise hold about 80 different bytes
_SLOW_CHUNK_ROWS = 256  # a table's last chunks take their whole room, however few rows they have


class StoredColumn(msgspec.Struct, frozen=True, array_like=True):
    """A dataset of a recording. `dtype` is that of its values, each of which takes `width` bytes on disk."""

    path: str
    dtype: str
    shape: tuple[int, ...]  # of one row
    width: int
    chunk_rows: int

    @classmethod
    def of(cls, table: str, column: Column, is_slow: bool, exact: bool) -> "StoredColumn":
        """How a column is stored. A slow table has no row for each frame. `exact` narrows nothing."""
        width = column.dtype.itemsize if exact else column.width or column.dtype.itemsize
        rows = min(
            max(CHUNK_BYTES // (width * math.prod(column.shape)), 1),
            _SLOW_CHUNK_ROWS if is_slow else CHUNK_ROWS,
        )
        return cls(f"{table}/{column.name}", column.dtype.str, column.shape, width, rows)

    @property
    def row_bytes(self) -> int:
        """The size of a row that is not compressed."""
        return self.width * math.prod(self.shape)

    @property
    def chunk_bytes(self) -> int:
        """The size of a chunk that is not compressed."""
        return self.chunk_rows * self.row_bytes

    @property
    def is_float(self) -> bool:
        """Whether it can hold NaN."""
        return self.dtype[1] == "f"

    @property
    def is_text(self) -> bool:
        """Whether it holds UTF-8."""
        return self.dtype[1] == "S"

    def file_type(self) -> Any:
        """Its type, for h5py to make the dataset with."""
        if self.is_text:
            return h5py.string_dtype("utf-8", self.width)
        if not self.is_float or self.width != 3:
            return np.dtype(f"<f{self.width}" if self.is_float else self.dtype)
        # A float32 without its last byte, which HDF5 turns back into one for any reader.
        narrow = h5py.h5t.IEEE_F32LE.copy()
        narrow.set_fields(23, 15, 8, 0, 15)
        narrow.set_precision(24)
        narrow.set_size(3)
        return h5py.Datatype(narrow)

    def to_bytes(self, values: NDArray[Any]) -> bytes:
        """Rows as they are stored."""
        if len(values) and values.shape[1:] != self.shape:
            raise ValueError(f"A row of {self.path} must be {self.shape}, not {values.shape[1:]}.")
        if self.is_text:
            # Cut long text between characters, so that it stays valid UTF-8.
            texts = values.tolist()
            cut = {text: str(text).encode(errors="backslashreplace")[: self.width] for text in set(texts)}
            cut = {
                text: data.decode(errors="ignore").encode().ljust(self.width, b"\0")
                for text, data in cut.items()
            }
            return b"".join(map(cut.__getitem__, texts))
        if not self.is_float or self.width == 8:
            return values.astype(self.dtype, copy=False).tobytes()
        singles = to_single(values, self.width)
        if self.width == 4:
            return singles.tobytes()
        stored, narrow = singles.view(np.uint8).reshape(-1, 4), np.empty((singles.size, 3), np.uint8)
        for byte in range(3):  # several times faster than one copy with rows of three
            narrow[:, byte] = stored[:, byte + 1]
        return narrow.tobytes()

    def from_bytes(self, data: bytes | memoryview) -> NDArray[Any]:
        """Stored rows as values of `dtype`."""
        stored = np.frombuffer(data, np.uint8)
        if not self.is_float or self.width == 8:
            return stored.view(self.dtype).reshape(-1, *self.shape)
        if self.width == 3:
            padded = np.zeros((len(stored) // 3, 4), np.uint8)
            for byte in range(3):  # several times faster than one copy with rows of three
                padded[:, byte + 1] = stored[byte::3]
            stored = padded
        return stored.view("<f4").astype(self.dtype).reshape(-1, *self.shape)

    def compress(self, chunk: bytes, padded_to: int = 0) -> bytes:
        """A whole chunk as HDF5's shuffle and gzip filters would leave it. Text is not shuffled."""
        if not self.is_text:
            chunk = np.frombuffer(chunk, np.uint8).reshape(-1, self.width).T.tobytes()
        noisy = _noisy_bytes(chunk, self.chunk_rows) if self.is_float and not self.shape else 0
        chunk = chunk.ljust(padded_to, b"\0")
        if not noisy:
            return zlib.compress(chunk, 1)
        # Noise does not shrink, and trying takes most of the time. It goes first, as a stored block.
        stored = struct.pack("<2sBHH", b"\x78\x01", 0, noisy, noisy ^ 0xFFFF) + chunk[:noisy]
        return stored + zlib.compress(chunk[noisy:], 1, wbits=-15) + struct.pack(">I", zlib.adler32(chunk))

    def decompress(self, data: bytes) -> bytes:
        """The chunk that `compress` was given. Raises zlib.error or ValueError if it is damaged."""
        chunk = zlib.decompress(data)[: self.chunk_bytes]
        if self.is_text:
            return chunk
        return np.frombuffer(chunk, np.uint8).reshape(self.width, -1).T.tobytes()


def _noisy_bytes(shuffled: bytes, rows: int) -> int:
    """How many leading bytes are noise: the lowest byte of each value, perhaps the next, and so on."""
    for start in range(0, len(shuffled) - rows, rows):
        places = start, start + rows // 2, start + rows - _SAMPLE
        if len(set(b"".join([shuffled[place : place + _SAMPLE] for place in places]))) < _LEAST_DISTINCT:
            return start
    return max(len(shuffled) - rows, 0)


def read_rows(dataset: h5py.Dataset, column: StoredColumn, start: int, stop: int) -> NDArray[np.uint8]:
    """Rows' bytes, decompressed but not converted."""
    stored, file_type = np.empty((stop - start) * column.row_bytes, np.uint8), dataset.id.get_type()
    if (file_type.get_size(), dataset.shape[1:]) != (column.width, column.shape):
        raise ValueError(f"{column.path} is not as it was recorded")
    if len(stored):
        space, shape = dataset.id.get_space(), (stop - start, *column.shape)
        space.select_hyperslab((start, *[0] * len(column.shape)), shape)
        dataset.id.read(h5py.h5s.create_simple(shape), space, stored, file_type)
    return stored


def place_chunk(file: h5py.File, dataset: h5py.Dataset, row: int, data: bytes, mask: int = 0) -> int:
    """Write a chunk to new space in the file, and return its address."""
    corner, end = (row, *[0] * (dataset.id.rank - 1)), file.id.get_filesize()
    dataset.id.write_direct_chunk(corner, data, mask)
    # To ask HDF5 would walk the whole index. The file reuses no space, so only an index can come first.
    return int(end if row else dataset.id.get_chunk_info_by_coord(corner).byte_offset)
