"""Shared memory that is really there, and that only its creator removes."""

import os
import secrets
import shutil
import sys
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path

import psutil

from drivers.protocols import DeviceError

_FOLDER = Path("/dev/shm")


def free_bytes() -> int:
    """The free space in /dev/shm, or `sys.maxsize` on a system without it."""
    # Linux hands out more than it has, and kills the process that touches the missing part.
    return shutil.disk_usage(_FOLDER).free if _FOLDER.is_dir() else sys.maxsize


def sweep() -> None:
    """Remove what a rig left when all its processes were killed at once. Windows does that by itself."""
    for path in _FOLDER.glob("beast-*-*"):
        with suppress(OSError, ValueError):
            if not psutil.pid_exists(int(path.name.split("-")[1])):
                path.unlink()


def create(size_bytes: int) -> SharedMemory:
    """Create a segment named after this process, or raise DeviceError if there is no room for it."""
    if size_bytes > free_bytes():
        raise DeviceError(
            f"The rig needs {size_bytes >> 20} MB of shared memory, and /dev/shm has less free. "
            "Close other programs or, in a container, raise --shm-size."
        )
    return SharedMemory(f"beast-{os.getpid()}-{secrets.token_hex(4)}", create=True, size=size_bytes)


def attach(name: str) -> SharedMemory:
    """Open an existing segment, which this process will not remove when it exits."""
    if sys.version_info >= (3, 13):
        return SharedMemory(name, track=False)
    # Before 3.13, Python would delete the segment when this reader exits.
    register, resource_tracker.register = resource_tracker.register, lambda name, rtype: None
    try:
        return SharedMemory(name)
    finally:
        resource_tracker.register = register
