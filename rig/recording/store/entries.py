"""Checksum entries. Each says where a chunk lies and what it holds, and can be found without HDF5.

In the group `checksums`, `log` and `log_copy` hold an entry for each chunk: its column, address, size and
CRC-32. `latest` holds each column's last entry as of four recent flushes, and the one that was last synced is
never overwritten. `contents` and `contents_copy` hold the attributes and the list of columns as JSON.
`spares` holds a second copy of times, whole numbers and text, and of tables that have no row for each frame.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MARK = b"\xb5RG\x02"
ENTRY = np.dtype(
    [
        ("mark", "S4"),
        ("item", "<u2"),
        ("rows", "<u2"),
        ("chunk", "<u4"),
        ("size", "<u4"),
        ("address", "<u8"),
        ("crc", "<u4"),
        ("check", "<u4"),  # of the fields before it
    ]
)
Entries = NDArray[Any]  # of ENTRY

# The item whose `rows` is the file's state, and the two that are copies of its `Contents`.
STATE, CONTENTS = 0, (1, 2)
OPEN, CUT_OFF, COMPLETE = range(3)

LOGS = ("checksums/log", "checksums/log_copy")  # each has an entry for every chunk
LATEST = "checksums/latest"  # each row has every item's last entry, as of one flush
SPARES = "checksums/spares"  # second copies of chunks
LATEST_ROWS = 4


class Entry(NamedTuple):
    """One chunk of one item: a dataset, by its number in the file's `Contents`.

    `crc` is the CRC-32 of its first `rows` rows before compression, or of an image as it is stored.
    """

    item: int
    rows: int = 0
    chunk: int = 0
    size: int = 0
    address: int = 0
    crc: int = 0


def packed(entries: list[Entry]) -> Entries:
    """Entries as they are stored."""
    array = np.array([(MARK, *entry, 0) for entry in entries], ENTRY)
    array["check"] = _checks(array)
    return array


def are_sound(entries: Entries) -> NDArray[np.bool_]:
    """Whether each entry is as it was written. Zeros are not, since they lack the mark."""
    return np.asarray((entries["mark"] == MARK) & (entries["check"] == _checks(entries)))


def entries_in(data: bytes) -> Entries:
    """The sound entries anywhere in a stretch of a file."""
    starts = (found.start() for found in re.finditer(MARK, data))
    whole = (data[start : start + ENTRY.itemsize] for start in starts if start + ENTRY.itemsize <= len(data))
    entries = np.frombuffer(b"".join(whole), ENTRY)
    return entries[are_sound(entries)]


def _checks(entries: Entries) -> NDArray[np.uint32]:
    """FNV-1a over seven 32-bit words. A CRC would need a call for each of a long run's millions."""
    words = np.ascontiguousarray(entries).reshape(-1).view("<u4").reshape(-1, 8)
    check = np.full(len(words), 2166136261, np.uint32)
    for word in words.T[:7]:
        check = (check ^ word) * np.uint32(16777619)
        check ^= check >> np.uint32(15)  # or the words' top bits would never reach the lower ones
    return check.reshape(entries.shape)
