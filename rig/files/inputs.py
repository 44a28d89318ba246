"""From the names, wildcards and folders that a user gives to the files meant."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rig.errors import RigError

RECORDING_SUFFIXES = (".h5", ".hdf5")
_TABLE_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz")


def is_pattern(path: Path) -> bool:
    """Whether a name is a wildcard, and not an existing file that merely looks like one."""
    return glob.has_magic(str(path)) and not os.path.exists(path)  # noqa: PTH110  (it never raises)


def expand(paths: Iterable[Path], inside: Callable[[Path], list[Path]]) -> list[Path]:
    """The files that names, wildcards and folders stand for. `inside` lists a folder's.

    Windows leaves wildcards to the program. A name that gives nothing stays, for its reader to explain.
    """
    found = []
    for path in paths:
        matches = [path]
        if is_pattern(path):
            matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))] or matches  # noqa: PTH207
        for match in matches:
            found += (inside(match) if match.is_dir() else []) or [match]
    return found


def entries(folder: Path) -> list[Path]:
    """A folder's files and folders in order, without hidden ones such as a batch's unfinished work."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise RigError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from error


def recordings_in(folder: Path, out: Path | None = None) -> list[Path]:
    """The recordings in a folder, to any depth. A batch's `out` is not searched."""
    return list(_files_in(folder, RECORDING_SUFFIXES, out))


def data_in(folder: Path) -> list[Path]:
    """A folder's recordings, or else its text tables, or else its workbooks.

    Tables beside recordings are likely their exports, whose bouts would count twice.
    """
    return (
        recordings_in(folder)
        or list(_files_in(folder, _TABLE_SUFFIXES))
        or [
            path for path in _files_in(folder, (".xlsx", ".xlsm")) if not path.name.startswith("~$")
        ]  # Excel's locks
    )


def _files_in(folder: Path, suffixes: tuple[str, ...], out: Path | None = None) -> Iterator[Path]:
    for path in entries(folder):
        if path.is_dir():
            yield from _files_in(path, suffixes, out) if is_searched(path, out) else ()
        elif path.name.lower().endswith(suffixes):
            yield path


def is_searched(folder: Path, out: Path | None) -> bool:
    """Whether to look in a folder: not in a batch's outputs, nor in a link to a folder above."""
    avoided = [*folder.absolute().parents, *([out] if out else [])]
    return folder.resolve() not in map(Path.resolve, avoided)
