"""The disk that a run would record to."""

import os
import shutil
import tempfile
import time
from pathlib import Path

from rig.config.settings import RigSettings
from rig.devices.findings import Finding, Findings, warn_unless
from rig.errors import RigError
from rig.loop.recording_size import bytes_per_second
from rig.recording.network_share import network_share_warning

_BLOCK_BYTES, _MOST_BLOCKS, _WRITING_S = 4 << 20, 64, 2.0
_LEAST_S, _AMPLE_S = 60.0, 3600.0
_HEADROOM = 1.5


def disk(settings: RigSettings, folder: Path) -> Findings:
    """Check the free space and writing speed of the folder's disk against what a run records."""
    if not folder.is_dir():
        raise RigError(f"The folder {folder} does not exist. Create it, or name another with --folder.")
    rate, free = bytes_per_second(settings), shutil.disk_usage(folder).free
    text = f"{free / 1e9:,.1f} GB free in {folder.absolute()}: {free / rate / 3600:,.1f} hours of recording."
    if free / rate >= _AMPLE_S:
        yield Finding("ok", text)
    else:
        text += " Free some space, use another disk, or keep less with recording.video."
        yield Finding("failed" if free / rate < _LEAST_S else "warning", text)
    if warning := network_share_warning(folder):
        yield Finding("warning", warning)
    if free > 4 * _BLOCK_BYTES * _MOST_BLOCKS:
        speed = _writing_speed(folder)
        yield warn_unless(
            speed >= _HEADROOM * rate,
            f"It writes {speed / 1e6:,.0f} MB/s, and a run needs about {rate / 1e6:,.1f}.",
            "Frames may be lost: use a local SSD, or keep less with recording.video.",
        )


def _writing_speed(folder: Path) -> float:
    """In bytes a second, of data that cannot be compressed, all the way to the disk."""
    block, blocks = os.urandom(_BLOCK_BYTES), 0
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            began_s = time.perf_counter()
            while blocks < _MOST_BLOCKS and time.perf_counter() - began_s < _WRITING_S:
                file.write(block)
                os.fsync(file.fileno())
                blocks += 1
            return blocks * _BLOCK_BYTES / (time.perf_counter() - began_s)
    except OSError as error:
        raise RigError(
            f"Nothing can be written in {folder}: {error.strerror}. Choose another folder."
        ) from error
