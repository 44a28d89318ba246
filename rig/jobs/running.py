"""Running one job, in the same way here and on a worker."""

import functools
import hashlib
import importlib.metadata
import os
import pickle
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from models.jobs import Item, Result
from rig import plugins
from rig.errors import RigError

_PACKAGES_THAT_COMPUTE = ("calibration", "compiling", "drivers", "models", "rig", "tracking")
_ONE_AT_A_TIME = threading.Lock()  # the limit on threads holds for a whole process


class WorkersDied(RigError):
    """Stands in for the result of a job that killed each worker that tried it."""

    @classmethod
    def because(cls, last_reason: str = "") -> "WorkersDied":
        """The error with its advice, and with why the last worker died if that is known."""
        return cls(
            "Each worker that took this job died, as when memory runs out or a decoder crashes. "
            f"Try fewer workers on a computer. {last_reason}".rstrip()
        )


def run_job(function: Callable[[Item], Result], item: Item) -> Result:
    """Run a job on one thread, so that sums are made in the same order wherever it runs."""
    with threadpool_limits(1):
        return function(item)


def pack_job(function: Callable[[Item], Result], item: Item) -> bytes:
    """A job for `run_packed`: the plug-in files that it may need, then the job itself."""
    digests = {file: _digest(file) for file in plugins.loaded_files()}
    return pickle.dumps((digests, pickle.dumps((function, item))))


def run_packed(packed: bytes, wanted_release: str | None = None) -> bytes:
    """Run a job on a worker, and pickle its result or error. What this raises is the worker's own fault."""
    if wanted_release and wanted_release != release():  # a worker that joined after the others were checked
        raise RigError(f"it has beastrig {release()}, and this computer has {wanted_release}")
    digests, job = pickle.loads(packed)
    with _ONE_AT_A_TIME:
        try:
            _load_plugins(digests)
        except RigError as error:
            return pickle.dumps((None, error))
        function, item = pickle.loads(job)
        try:
            return pickle.dumps((run_job(function, item), None))
        except Exception as error:
            error.add_note(f"On the worker:\n{traceback.format_exc()}")
            # The traceback is not pickled, so a plug-in's line is named here.
            cause = "" if isinstance(error, RigError) else plugins.blame(error)
            return pickle.dumps((None, RigError(cause) if cause else error))


def unpack_result(packed: bytes) -> Any:
    """The result from `run_packed`. Raises the job's error, if it had one."""
    result, error = pickle.loads(packed)
    if error is not None:
        raise error
    return result


@functools.cache
def release() -> str:
    """The version, and a digest of the code, since two checkouts of one version can differ."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES_THAT_COMPUTE:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{importlib.metadata.version('beastrig')} (code {digest.hexdigest()[:8]})"


def unseen(paths: Sequence[str]) -> list[str]:
    """The paths that cannot be read. They are text, since a Windows path cannot be unpickled elsewhere."""
    return [path for path in paths if not os.access(path, os.R_OK)]


def _load_plugins(digests: Mapping[str, str]) -> None:
    for file, digest in digests.items():
        if unseen([file]):
            raise RigError(
                f"A worker cannot see the plug-in {file}. Keep it on a disk that every computer has "
                "under the same path, or install it on each as a package."
            )
        # A cluster's worker outlives a command, and stored models find a plug-in by its file's name.
        others = (Path(other).name for other in plugins.loaded_files() if other not in digests)
        if _digest(file) != digest or Path(file).name in others:
            raise RigError(f"A worker has another version of the plug-in {file}. Start the workers again.")
        plugins.load_file(Path(file))


@functools.cache  # as the file is loaded only once, however it changes later
def _digest(file: str) -> str:
    return "" if unseen([file]) else hashlib.sha256(Path(file).read_bytes()).hexdigest()
