"""Which process gets a core when several want it."""

import contextlib
import os
import sys
from collections.abc import Iterator

import psutil


def put_loop_first() -> None:
    """Give this thread, and those that it starts, top priority. On Linux the user's limits must allow it."""
    _raise_priority("HIGH_PRIORITY_CLASS", 2)


def put_next_to_loop() -> None:
    """Rank this thread just below the frame loop."""
    _raise_priority("ABOVE_NORMAL_PRIORITY_CLASS", 1)


def put_last(pid: int) -> None:
    """Give a process low priority."""
    with contextlib.suppress(psutil.Error):
        psutil.Process(pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))


@contextlib.contextmanager
def starting_urgent_threads() -> Iterator[None]:
    """Threads started inside rank next to the loop. A pose passes four of the bus's to the projector."""
    if sys.platform == "linux":
        before = os.sched_getscheduler(0), os.sched_getparam(0)
        _ask_for_real_time(1)
    try:
        yield
    finally:
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                os.sched_setscheduler(0, *before)


def _raise_priority(windows_class: str, rank: int) -> None:
    with contextlib.suppress(psutil.AccessDenied):
        psutil.Process().nice(getattr(psutil, windows_class, -5 * rank))
    _ask_for_real_time(rank)


def _ask_for_real_time(rank: int) -> None:
    # A real-time loop that fell behind would starve the recorder, unless that has a core of its own.
    if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(rank))


def never_interrupt() -> None:
    """This process keeps its share of the cores, but on waking does not push the loop aside."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
