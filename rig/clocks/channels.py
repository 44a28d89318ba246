"""Another instrument's file as named columns of numbers: a table, NumPy, MATLAB, HDF5 or WAV file."""

import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.files.limits import LONGEST_LINE, MOST_COLUMNS
from rig.files.tables import name_as_read, read_table
from rig.files.text import open_text, require_file

_ONLY_NUMBERS = re.compile(r"[\s,;.+-]*\d[\d\s,;.eE+-]*")
_MOST_VALUES = 2_000_000_000
_LOAD_MAT = "import pickle, sys, scipy.io; pickle.dump(scipy.io.loadmat(sys.argv[1]), sys.stdout.buffer)"


class Channel(NamedTuple):
    """One column of a file, which is read only when it is wanted."""

    name: str
    length: int
    read: Callable[[], NDArray[Any]]
    rate_hz: float | None = None  # where the file states one
    start_s: float = 0.0


def channels_of(path: Path) -> list[Channel]:
    """Every column of numbers that the file holds."""
    require_file(path)
    reader = _hdf5 if h5py.is_hdf5(path) else _READERS.get(path.suffix.lower(), _table)
    try:
        return list(reader(path))
    except RigError:
        raise
    except Exception as error:  # these libraries raise errors of every kind on a damaged file
        raise RigError(
            f"{path} cannot be read: {error}. Give a table, or a whole .npy, .npz, .mat, HDF5 or WAV file."
        ) from error


def table_of(path: Path) -> pd.DataFrame:
    """The file as one table. A text table keeps its words, and an array's columns are called 1, 2, ..."""
    require_file(path)
    if not h5py.is_hdf5(path) and path.suffix.lower() not in _READERS and _has_names(path):
        return read_table(path, keep_empty_rows=True)
    channels = channels_of(path)
    if len({each.length for each in channels}) != 1:
        raise RigError(f"{path} is not one table: it holds {listed(channels)}. Save the times alone.")
    return pd.DataFrame({each.name.lower(): each.read() for each in channels})


def named(channels: list[Channel], name: str, path: Path) -> list[Channel]:
    """The channels of this name, or those of the array or group of this name."""
    wanted = _plain(name)
    found = [each for each in channels if _plain(each.name) == wanted]
    found = found or [each for each in channels if each.name == name_as_read(name)]
    found = found or [each for each in channels if f" {wanted} " in f" {_plain(each.name)} "]
    if not found:
        raise RigError(f"{path} has no column of numbers called {name}. It has {listed(channels)}.")
    return found


def listed(channels: list[Channel]) -> str:
    """Their names for a message."""
    return ", ".join(each.name for each in channels[:12]) + ", and more" * (len(channels) > 12) or "none"


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def _columns(name: str, array: Any, read: Callable[[Any], Any] | None = None) -> Iterator[Channel]:
    """An array's columns, along its longest axis. They are counted from 1."""
    shape: list[int] = list(array.shape or ())
    read = read or array.__getitem__
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _columns(f"{name}/{field}".lstrip("/"), np.asarray(read(()))[field])
    elif array.dtype.kind == "O" and isinstance(array, np.ndarray):  # MATLAB's structs and cells
        for number, each in enumerate(array.flat, 1):
            if isinstance(each, np.ndarray):
                yield from _columns(f"{name}/{number}" if array.size > 1 else name, each)
    elif array.dtype.kind in "fiub" and len(shape) in (1, 2) and 1 < max(shape) <= _MOST_VALUES:
        across = min(shape) if len(shape) == 2 else 1
        for at in range(across if across <= MOST_COLUMNS else 0):
            index = () if len(shape) == 1 else (slice(None), at) if shape.index(max(shape)) == 0 else at
            label = name if name and across == 1 else f"{name}/{at + 1}".lstrip("/")
            yield Channel(label, max(shape), partial(_numbers, read, index))


def _numbers(read: Callable[[Any], Any], index: Any) -> NDArray[Any]:
    values = np.asarray(read(index))
    if values.dtype.kind == "b":
        return values.view(np.uint8)
    return values.astype(np.float32) if values.dtype == np.float16 else values


def _table(path: Path) -> Iterator[Channel]:
    if not _has_names(path):
        yield from _columns("", _without_names(path))
        return
    for name, cells in read_table(path, keep_empty_rows=True).items():
        if not pd.api.types.is_numeric_dtype(cells):
            dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
            cells = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        if cells.notna().any():
            yield from _columns(str(name), cells.to_numpy())


def _first_line(path: Path) -> str:
    with open_text(path) as text:
        return text.readline(LONGEST_LINE).lstrip("\ufeff")


def _has_names(path: Path) -> bool:
    if path.suffix.lower() == ".xlsx":
        return True
    return not _ONLY_NUMBERS.fullmatch(first := _first_line(path)) or first.startswith(",")


def _without_names(path: Path) -> NDArray[np.float64]:
    """The numbers of a table that has no row of names, as NumPy and MATLAB write it."""
    first = _first_line(path)
    separator = next((each for each in ";\t," if each in first), r"\s+")
    with open_text(path) as text:
        decimal = "," if separator != "," and "," in first else "."
        return pd.read_csv(text, sep=separator, decimal=decimal, header=None).to_numpy(float)


def _npy(path: Path) -> Iterator[Channel]:
    return _columns("", np.load(path, mmap_mode="r"))


def _npz(path: Path) -> Iterator[Channel]:
    with np.load(path) as arrays:
        for name, array in arrays.items():
            yield from _columns(name, array)


def _mat(path: Path) -> Iterator[Channel]:
    """Read by another process, since SciPy's reader can crash on a damaged file."""
    done = subprocess.run([sys.executable, "-P", "-c", _LOAD_MAT, path], capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(said.rstrip(".") if done.returncode == 1 else "it is damaged")
    for name, array in pickle.loads(done.stdout).items():
        if isinstance(array, np.ndarray):
            yield from _columns(name, array)


def _wav(path: Path) -> Iterator[Channel]:
    from scipy.io import wavfile

    with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):  # of tags that it skips
        rate_hz, samples = wavfile.read(path)
    return (channel._replace(rate_hz=float(rate_hz)) for channel in _columns("", samples))


def _hdf5(path: Path) -> Iterator[Channel]:
    def read(name: str, index: Any) -> Any:
        try:
            with h5py.File(path, "r") as again:
                return again[name][index]
        except (OSError, MemoryError) as error:
            raise RigError(f"{name} of {path} cannot be read: {error}. Check that it is whole.") from error

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            if isinstance(item := file[name], h5py.Dataset):
                start = item.parent.get("starting_time")  # as NWB has it
                stated = {} if start is None else {"rate_hz": start.attrs["rate"], "start_s": start[()]}
                for channel in _columns(name, item, partial(read, name)):
                    yield channel._replace(**stated)


_READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat, ".wav": _wav}
