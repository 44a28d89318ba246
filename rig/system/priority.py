"""Which process gets a core when several want it."""

import contextlib
import ctypes
import os
import platform
import struct
import sys
from collections.abc import Iterator

import psutil

# Shorter than the turns that Linux gives other threads, yet enough to go from a frame to its command.
LOOP_SLICE_NS = 600_000
# The loop often has to sit out one turn of each process that shares its core.
BACKGROUND_SLICE_NS = 200_000
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the system call, which few C libraries wrap


def put_loop_first() -> None:
    """Give this thread, and those that it starts, the highest priority that the user's limits allow."""
    _ask_for_slice(LOOP_SLICE_NS)
    _raise_priority("HIGH_PRIORITY_CLASS", 2)


def put_next_to_loop() -> None:
    """Rank this thread just below the frame loop."""
    _raise_priority("ABOVE_NORMAL_PRIORITY_CLASS", 1)


def put_last(pid: int) -> None:
    """Give a process low priority."""
    with contextlib.suppress(psutil.Error):
        psutil.Process(pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    # Linux may weigh that only against processes of the same session, and each child has its own.
    never_interrupt(pid)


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


def _ask_for_slice(slice_ns: int, pid: int = 0) -> None:
    """Set the length of a thread's turns on a core, which Linux heeds from 6.12 and grants to anyone.

    A thread that wakes goes ahead of those with longer turns. Its share of the core stays the same.
    """
    if sys.platform == "linux" and sys.maxsize > 1 << 32 and (call := _SCHED_SETATTR.get(platform.machine())):
        policy, nice = os.sched_getscheduler(pid), os.getpriority(os.PRIO_PROCESS, pid)
        sched_attr = struct.pack("IIQiIQQQ", 48, policy, 0, nice, 0, slice_ns, 0, 0)
        ctypes.CDLL(None).syscall(call, pid, sched_attr, 0)


def never_interrupt(pid: int = 0) -> None:
    """Have this process, or another, take short turns, and not push the loop aside when it wakes."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))
            _ask_for_slice(BACKGROUND_SLICE_NS, pid)
