"""Tells those who watch that a kernel is being compiled. This does not load numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_watchers: list[Callable[[str], None]] = []


@contextmanager
def watching(watcher: Callable[[str], None]) -> Iterator[None]:
    """While this process compiles, or waits for one that does, often give `watcher` the kernel's module."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def report(module: str) -> None:
    """Call the watchers."""
    for watcher in _watchers[:]:
        watcher(module)
