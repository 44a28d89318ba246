"""A kernel's compiled code on disk: which source it was made from, and who may write it."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket
from numba.core.caching import FunctionCache

from compiling import progress

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PACKAGES = ("calibration", "compiling", "drivers", "models", "rig", "tracking")
_ROOT = Path(__file__).parents[1]
_TRY_S, _TRIES = 0.5, 120  # after that the other process is taken to be suspended


class KernelCache(FunctionCache):
    """numba's cache, but outdated also by a change to a module that the kernel's own imports.

    numba looks only at the kernel's file, so after an upgrade it would run old code from the others.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = self._cache_file._source_stamp, _stamp(function.__module__)

    def save_overload(self, sig: Any, data: Any) -> None:
        """numba lists the code before it writes it. If killed in between, it must not find outdated code."""
        with suppress(OSError):
            if not self._cache_file._load_index():
                for outdated in Path(self.cache_path).glob(f"{self._impl.filename_base}.*.nbc"):
                    outdated.unlink()
        super().save_overload(sig, data)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for any process that is compiling this kernel, and have the others wait in turn."""
        path = Path(self.cache_path) / f"{self._impl.filename_base}.lock"
        with ExitStack() as held:
            for _ in range(_TRIES):
                try:
                    held.enter_context(locket.lock_file(path, timeout=_TRY_S, retry_period=0.02))
                    break
                except locket.LockError:
                    progress.report(self._py_func.__module__)
                except OSError:  # without a lock, the worst is that two compile it
                    break
            yield


@cache
def _stamp(module: str) -> str:
    """A hash of the source of a module of ours, and of all ours that it imports, however indirectly."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for each in waiting for name in _imports(each)} - found
    return hashlib.sha256(b"".join(map(_source, sorted(found)))).hexdigest()


@cache
def _imports(module: str) -> set[str]:
    """All that it may import: in `from a import b`, b can be a module too."""
    names = set()
    for origin, imported in _IMPORT.findall(_source(module)):
        names |= {origin, *(origin + b"." + name for name in re.findall(rb"\b[a-z]\w*", imported))}
    return {name.decode() for name in names}


@cache
def _source(module: str) -> bytes:
    parts = module.split(".")
    if parts[0] not in _PACKAGES:
        return b""
    path = _ROOT.joinpath(*parts).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""
