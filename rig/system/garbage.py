"""Sparing Python's garbage collector a search that would find nothing."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For work that makes many objects and keeps them, as importing does, or gathering rows to write."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def skip_collecting_at_exit() -> None:
    """With numba loaded, Python's last search takes half a second. Close files by hand, not by it."""
    atexit.register(gc.freeze)
