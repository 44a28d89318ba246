"""Tells those who watch that a kernel is being compiled. This does not load numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_watchers: list[Callable[[], None]] = []


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Have `watcher` called every second or so while this process compiles, or waits for one that does."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def report() -> None:
    """Call the watchers."""
    for watcher in _watchers[:]:
        watcher()
