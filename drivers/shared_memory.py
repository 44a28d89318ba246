"""Shared memory that is really there, and that only its creator removes."""

import shutil
import sys
from multiprocessing import resource_tracker
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path

from drivers.protocols import DeviceError


def free_bytes() -> int:
    # Linux hands out more than it has, and kills the process that touches the missing part.
    folder = Path("/dev/shm")
    return shutil.disk_usage(folder).free if folder.is_dir() else sys.maxsize


def create(size_bytes: int) -> SharedMemory:
    if size_bytes > free_bytes():
        raise DeviceError(
            f"The rig needs {size_bytes >> 20} MB of shared memory, and /dev/shm has less free. "
            "Close other programs or, in a container, raise --shm-size."
        )
    return SharedMemory(create=True, size=size_bytes)


def attach(name: str) -> SharedMemory:
    if sys.version_info >= (3, 13):
        return SharedMemory(name, track=False)
    # Before 3.13, Python would delete the segment when this reader exits.
    register, resource_tracker.register = resource_tracker.register, lambda name, rtype: None
    try:
        return SharedMemory(name)
    finally:
        resource_tracker.register = register
