"""Sparing Python's garbage collector a search that would find nothing."""

import atexit
import gc

from compiling.garbage import seldom_collecting

__all__ = ["seldom_collecting", "skip_collecting_at_exit"]


def skip_collecting_at_exit() -> None:
    """With numba loaded, Python's last search takes half a second. Close files by hand, not by it."""
    atexit.register(gc.freeze)
