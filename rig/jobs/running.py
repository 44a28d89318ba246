"""Running one job, in the same way here and on a worker."""

import functools
import hashlib
import importlib.metadata
import os
import pickle
import threading
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from models.jobs import Item, Result
from rig.errors import RigError

_PACKAGES_THAT_COMPUTE = ("calibration", "drivers", "models", "rig", "tracking")
_ONE_AT_A_TIME = threading.Lock()  # the limit on threads holds for a whole process


def run_job(function: Callable[[Item], Result], item: Item) -> Result:
    """On one thread, so that sums are made in the same order wherever it runs."""
    with threadpool_limits(1):
        return function(item)


def run_packed(job: bytes, wanted_release: str | None) -> bytes:
    """The job's result or its error, pickled. What this raises itself is thus the worker's fault."""
    if wanted_release not in (None, release()):  # a worker that joined after the others were checked
        raise RigError(f"it has beastrig {release()}, and this computer has {wanted_release}")
    function, item = pickle.loads(job)
    try:
        with _ONE_AT_A_TIME:
            return pickle.dumps((run_job(function, item), None))
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


@functools.cache
def release() -> str:
    """The version, and a digest of the code, since two checkouts of one version can differ."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES_THAT_COMPUTE:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{importlib.metadata.version('beastrig')} (code {digest.hexdigest()[:8]})"


def unseen(paths: Sequence[str]) -> list[str]:
    """They come as text, because a path of Windows cannot be unpickled on another system."""
    return [path for path in paths if not os.access(path, os.R_OK)]
