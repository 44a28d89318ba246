"""Where an emulated gantry's carriage truly is, each millisecond. Another process may read it."""

import math

import numpy as np

TICK_S = 0.001
TICKS = 8192
_HEADER_BYTES = 64
_LAST_TICK, _FAULT_DUE = range(2)


class Stage:
    """The carriage's true position as x + iy in mm, in a ring of 1 ms ticks that may be shared memory.

    The controller writes its steps a little ahead of time. After the last of them the carriage rests.
    """

    SIZE_BYTES = _HEADER_BYTES + TICKS * 16

    def __init__(self, smoothing_ms: float = 0.0, buffer: memoryview | None = None) -> None:
        """`buffer` is zeroed when the carriage is first made, which puts it at (0, 0)."""
        buffer = memoryview(bytearray(self.SIZE_BYTES)) if buffer is None else buffer
        self._header = np.frombuffer(buffer, np.int64, count=_HEADER_BYTES // 8)
        self._steps_mm = np.frombuffer(buffer, np.complex128, count=TICKS, offset=_HEADER_BYTES)
        self._smoothing_ticks = np.arange(round(smoothing_ms / 1000 / TICK_S) + 1)

    @property
    def fault_due(self) -> bool:
        """Whether the emulator is to fail. The host sets it, as it alone knows the time of the run."""
        return bool(self._header[_FAULT_DUE])

    @fault_due.setter
    def fault_due(self, due: bool) -> None:
        """Ask the emulator to fail during its next move, or withdraw that."""
        self._header[_FAULT_DUE] = due

    def glide(self, start_s: float, end_s: float, from_mm: complex, to_mm: complex) -> None:
        """Go at an even speed and then rest, in place of whatever was to come after `start_s`."""
        last = math.ceil(end_s / TICK_S)
        first = min(math.ceil(start_s / TICK_S), int(self._header[_LAST_TICK]) + 1)
        ticks = np.arange(max(first, last - TICKS + 1), last + 1)
        share = np.clip((ticks * TICK_S - start_s) / max(end_s - start_s, 1e-12), 0, 1)
        self._steps_mm[ticks % TICKS] = from_mm + share * (to_mm - from_mm)
        self._header[_LAST_TICK] = last

    def position_at(self, time_s: float) -> tuple[float, float]:
        """The carriage's (x, y) in mm: the mean of its latest steps, which is how a servo limits jerk."""
        last = int(self._header[_LAST_TICK])
        tick, share = divmod(min(time_s / TICK_S, last + TICKS), 1)
        ticks = int(tick) - self._smoothing_ticks
        earlier, later = (
            self._steps_mm[np.clip(each, last - TICKS + 1, last) % TICKS].mean()
            for each in (ticks, ticks + 1)
        )
        position_mm = earlier + share * (later - earlier)
        return float(position_mm.real), float(position_mm.imag)

    def close(self) -> None:
        """Let go of shared memory, keeping a copy from which past positions can still be read."""
        self._header, self._steps_mm = self._header.copy(), self._steps_mm.copy()
