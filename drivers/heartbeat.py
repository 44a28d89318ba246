"""Heartbeats: a counter in shared memory for each process and working thread of a run.

A beat is one store, with no lock and no system call. Outside a run it goes nowhere.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, Self, get_args

from drivers import shared_memory

Part = Literal[
    "supervisor",
    "loop",
    "camera",
    "gantry",
    "decoder",
    "prey",
    "conductor",
    "output",
    "projector",
    "recorder",
    "sync",
    "gateway",
    "gateway_commands",
    "console",
    "lines",
]
PARTS: tuple[Part, ...] = get_args(Part)
_SLOTS = {part: slot for slot, part in enumerate(PARTS)}
_SIZE_BYTES = 8 * len(PARTS)
_beats = itertools.count(1)


class Heartbeats:
    """The counters of one run. One is 0 while its part rests, and negative during slow work."""

    def __init__(self, memory: shared_memory.Segment | None = None) -> None:
        """Without shared memory, they are this process's alone."""
        self._memory = memory
        buffer = memory.buf if memory else None
        self._counters = (buffer or memoryview(bytearray(_SIZE_BYTES)))[:_SIZE_BYTES].cast("q")
        self.name = memory.name if memory else ""

    @classmethod
    def attach(cls, name: str) -> Self:
        """Those of a run, by their name. Raises FileNotFoundError if the run is over."""
        return cls(shared_memory.attach(name) if name else None)

    def __getitem__(self, part: Part) -> int:
        return self._counters[_SLOTS[part]]

    def beat(self, part: Part, slow: bool = False) -> None:
        """Count a beat of this part."""
        self._counters[_SLOTS[part]] = -next(_beats) if slow else next(_beats)

    def rest(self, part: Part) -> None:
        """Expect no beat of this part, until it gives one."""
        self._counters[_SLOTS[part]] = 0

    def close(self) -> None:
        """Let go of the shared memory. Later beats go nowhere."""
        counters, self._counters = self._counters, memoryview(bytearray(_SIZE_BYTES)).cast("q")
        counters.release()
        if self._memory:
            self._memory.close()

    def __del__(self) -> None:
        self._counters.release()  # the segment cannot close itself while the counters point into it


@contextmanager
def created() -> Iterator[Heartbeats]:
    """New counters in shared memory, which is removed after the block."""
    memory = shared_memory.create(_SIZE_BYTES)
    heartbeats = Heartbeats(memory)
    try:
        yield heartbeats
    finally:
        heartbeats.close()
        memory.unlink()


_own = Heartbeats()


def join(name: str) -> Heartbeats:
    """From now on, send this process's beats to the run's counters of this name."""
    global _own
    _own = Heartbeats.attach(name)
    return _own


def shared_name() -> str:
    """The name that a child process can `join`; empty outside a run."""
    return _own.name


def beat(part: Part, slow: bool = False) -> None:
    """Say that this part works. The next is due in 0.25 s, unless `slow` work follows, such as closing."""
    _own.beat(part, slow)


def rest(part: Part) -> None:
    """Say that this part has ended, or waits for work."""
    _own.rest(part)


@contextmanager
def busy(part: Part) -> Iterator[None]:
    """Mark one job of a part that rests between its jobs. It counts as stalled if the job takes long."""
    beat(part)
    try:
        yield
    finally:
        rest(part)
