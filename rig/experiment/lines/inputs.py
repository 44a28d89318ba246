"""From an input's readings to its samples and edges."""

from collections import deque
from collections.abc import Iterator
from typing import Literal

from drivers.lines.device import Reading
from drivers.lines.settings import LineSettings
from rig.bus.messages import Edge, Sample

Awaited = Literal["rise", "fall", "high", "low"]
_REMEMBERED = 1000


class Input:
    """One input line, with its recent edges."""

    def __init__(self, line: LineSettings) -> None:
        self._line = line
        self._last: Reading | None = None
        self._edges: deque[Edge] = deque(maxlen=_REMEMBERED)

    def forget(self) -> None:
        """The device was lost, so the level that it gives next is no edge."""
        self._last = None
        self._edges.clear()

    def take(self, reading: Reading) -> Iterator[Edge | Sample]:
        """The messages of the next reading."""
        line, last, self._last = self._line, self._last, reading
        name, level, time_s, error_s = reading
        if not line.is_digital:
            yield Sample(time_s=time_s, line=name, level=level, error_ms=1e3 * error_s)
        if not line.has_edges:
            return
        was_high = last is not None and self._edges[-1].high
        bound = 0.5 if line.threshold is None else line.threshold - line.hysteresis * was_high
        if last is not None and (level >= bound) == was_high:
            return
        if last is not None and not line.is_digital:  # it crossed somewhere between two samples
            share, apart_s = (level - bound) / (level - last.level), time_s - last.time_s
            time_s, error_s = time_s - share * apart_s, error_s + max(share, 1 - share) * apart_s
        edge = Edge(
            time_s=time_s, line=name, high=level >= bound, initial=last is None, error_ms=1e3 * error_s
        )
        self._edges.append(edge)
        yield edge

    def has_had(self, awaited: Awaited, since_s: float, until_s: float) -> bool:
        """Whether the edge came in this time, or the line was at that level in any part of it."""
        wants_high, wants_edge = awaited in ("rise", "high"), awaited in ("rise", "fall")
        for edge in reversed(self._edges):
            is_wanted = edge.high == wants_high
            if edge.time_s <= since_s:
                return is_wanted and not wants_edge
            if edge.time_s <= until_s and is_wanted and not (wants_edge and edge.initial):
                return True
        return False


def in_words(awaited: Awaited, line: str) -> str:
    """What is waited for, to follow "waiting for"."""
    return f"the line {line} to {awaited if awaited in ('rise', 'fall') else 'be ' + awaited}"
