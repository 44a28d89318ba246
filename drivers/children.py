"""Starting and ending child processes."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

# The rig's processes share the cores; a thread pool in each would only get in the loop's way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def spawn(module: str, arguments: Sequence[str], **streams: Any) -> subprocess.Popen[bytes]:
    """Run a module of ours, out of reach of the terminal's Ctrl-C and of the working folder's files."""
    search_path = [
        folder for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep) if folder.strip(".")
    ]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(search_path)},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **streams,
    )


def finish(process: subprocess.Popen[bytes], patience_s: float) -> None:
    """Give a process time to exit, then kill it."""
    try:
        process.wait(patience_s)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def has_display() -> bool:
    return sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    )
