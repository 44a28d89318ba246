"""A target, and the form of its inputs: a zip archive of files, of which the first is the one to open."""

import io
import shutil
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from drivers.protocols import DeviceError
from rig.errors import RigError

TESTS = Path(__file__).parents[1]
Files = dict[str, bytes]


class Target(NamedTuple):
    read: Callable[[Path], object]
    seeds: Callable[[], list[Files]]  # each of which it reads without an error
    watched: tuple[str, ...]  # the modules whose branches guide the fuzzer
    damages_hdf5: bool = False  # byte by byte, as a disk does. Otherwise HDF5 files stay well formed


def packed(files: Files) -> bytes:
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return data.getvalue()


def unpacked(data: bytes) -> Files:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def written(files: Files, folder: Path) -> Path:
    """Make the folder hold just these files. Returns the first, or the subfolder that it is in."""
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / Path(next(iter(files))).parts[0]


def feed(target: Target, data: bytes, folder: Path) -> bool:
    """Whether the input was read. Any error but the product's own is raised."""
    path = written(unpacked(data), folder)
    with warnings.catch_warnings(action="ignore"), suppress(RigError, DeviceError):
        target.read(path)
        return True
    return False
