"""Opening an HDF5 file that may still be being written, without waiting for ever on a damaged one."""

import contextlib
import ctypes
import io
import os
import re
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

import h5py

# HDF5 takes a bad checksum for a write under way, and reads again after a pause that doubles from 1 ns.
# Its own 100 attempts never end; these take about a second.
_READ_ATTEMPTS = 30

# Of HDF5's superblock, version 3: its version, the flags that a writer holds, and the file's length.
_SUPERBLOCK = struct.Struct("<8xB2xB16xQ")
_SWMR_WRITING = 0x4
_HEAP_OBJECT = struct.Struct("<H6xQ")  # its index and size
_HEAPS_WITHIN_BYTES = 1 << 22  # attributes are all written first


def _superblock(path: Path) -> tuple[int, int]:
    """The writer's flags and the file's length. Both are 0 in a file of another version."""
    with path.open("rb") as file:
        version, flags, length = _SUPERBLOCK.unpack(file.read(_SUPERBLOCK.size).ljust(_SUPERBLOCK.size))
    return (flags, length) if version == 3 else (0, 0)


def missing_bytes(path: Path) -> int:
    """How many bytes a closed file has lost from its end. `open_shared` would read them as zeros."""
    writing, length = _superblock(path)
    return 0 if writing else max(length - path.stat().st_size, 0)


def open_shared(path: Path, is_at_rest: bool = False) -> h5py.File:
    """Open a file for reading. One being written is not locked: on Windows that makes every write fail."""
    locking = not _superblock(path)[0] & _SWMR_WRITING
    attempts = 1 if locking or is_at_rest else _READ_ATTEMPTS
    try:
        return _open(path, locking, attempts)
    except OSError as error:
        if "values don't match" not in str(error):
            raise
    return _open(path, not locking, attempts)  # as this process has it open already, which takes no new lock


@contextlib.contextmanager
def open_damaged(path: Path) -> Iterator[h5py.File]:
    """Open a file that nothing writes any more. It may be cut short."""
    with _Padded(path) as padded, h5py.File(padded) if padded.missing else open_shared(path, True) as file:
        yield file


class _Padded(io.FileIO):
    """A file that seems as long as its superblock says, without which HDF5 before 2.0 refuses it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.missing = missing_bytes(path)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(offset + self.missing * (whence == os.SEEK_END), whence)


def refusing_locks(path: Path) -> contextlib.AbstractContextManager[None]:
    """While a writer has the file, keep out other programs that would lock it on Windows."""
    if sys.platform == "win32":
        from drivers import windows

        return windows.refusing_locks(path)
    return contextlib.nullcontext()


def _open(path: Path, locking: bool, attempts: int) -> h5py.File:
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    if not locking:
        access.set_file_locking(False, False)
    # h5py does not wrap this call. Its modules lead to the library's symbols, except on Windows.
    with contextlib.suppress(OSError, AttributeError):
        library = ctypes.PyDLL("hdf5.dll" if sys.platform == "win32" else h5py.h5p.__file__)
        library.H5Pset_metadata_read_attempts(ctypes.c_int64(access.id), attempts)
    flags = h5py.h5f.ACC_RDONLY | h5py.h5f.ACC_SWMR_READ
    return h5py.File(h5py.h5f.open(os.fsencode(path), flags, fapl=access))


def has_sound_heaps(path: Path) -> bool:
    """Whether the heaps that hold attributes' text can be walked. On one with zeros HDF5 may never return."""
    with path.open("rb") as file:
        start = file.read(_HEAPS_WITHIN_BYTES)
    # HDF5 ignores the three spare bytes. Zeros there or atop the size tell a heap from a chance match.
    for heap in re.finditer(rb"GCOL\x01(?:\0{3}|.{3}(?=.{4}\0{4}))(.{8})", start, re.DOTALL):
        place, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while place + _HEAP_OBJECT.size <= min(end, len(start)):
            index, size = _HEAP_OBJECT.unpack_from(start, place)
            place += _HEAP_OBJECT.size + (size + 7) // 8 * 8 if index else size  # 0 is the free space
            if not (index or size) or place > end:
                return False
    return True
