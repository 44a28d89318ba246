"""The instruments that virtual and emulated input lines are wired to."""

import itertools
import random
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from drivers.lines.settings import IoSettings, LineSettings
from drivers.projector.pictures import SLOTS, PictureBuffer

_FRAME_HZ, _TRIGGER_HZ, _MAINS_HZ = 30.0, 0.5, 50.0


class Change(NamedTuple):
    """The level on an input's wire from `time_s` on."""

    time_s: float
    line: str
    level: float


class Patch(NamedTuple):
    """The square of the virtual projector's images that a photodiode looks at."""

    images: PictureBuffer
    corner: str  # such as top_left
    latency_ms: float


def signal_of(line: LineSettings) -> str:
    """What an input is wired to, with auto decided."""
    if line.virtual.signal != "auto":
        return line.virtual.signal
    return "copy" if line.virtual.of else "patch" if line.role == "photodiode" else "pulses"


class Signals:
    """The level on every input's wire, through time. It is handed the time, and each wire starts at 0."""

    def __init__(self, settings: IoSettings, patch: Patch | None = None) -> None:
        self._inputs, self._patch, self._image = settings.inputs, patch, 0
        self._coming: dict[str, deque[tuple[float, float]]] = {name: deque() for name in self._inputs}
        self._trains = {name: _train(name, line) for name, line in self._inputs.items()}
        self._levels = dict.fromkeys(self._inputs, 0.0)

    def drive(self, output: str, level: float, time_s: float) -> None:
        """An output's pin has this level from now on, and so have the inputs that are wired to it."""
        for name, line in self._inputs.items():
            if line.virtual.of == output:
                self._coming[name].append((time_s + (line.virtual.delay_ms or 0.0) / 1000, level))

    def until(self, time_s: float) -> list[Change]:
        """The changes since the last call, in order."""
        self._watch_patch()
        changes = []
        for name, coming in self._coming.items():
            while True:
                if not coming:
                    coming.extend(itertools.islice(self._trains[name], 2))
                if not coming or coming[0][0] > time_s:
                    break
                at_s, level = coming.popleft()
                if level != self._levels[name]:
                    self._levels[name] = level
                    changes.append(Change(at_s, name, level))
        return sorted(changes, key=lambda each: each.time_s)

    def _watch_patch(self) -> None:
        if self._patch is None or (newest := self._patch.images.newest) == self._image:
            return
        images, corner, latency_ms = self._patch
        for number in range(max(self._image + 1, newest - SLOTS + 2), newest + 1):
            if images.shapes(number):  # they are for a real window
                continue
            is_lit = images.picture(number)[-("bottom" in corner), -("right" in corner)].any()
            for name, line in self._inputs.items():
                if signal_of(line) == "patch":
                    delay_ms = latency_ms if line.virtual.delay_ms is None else line.virtual.delay_ms
                    self._coming[name].append((images.time_s(number) + delay_ms / 1000, float(is_lit)))
        self._image = newest


def _train(name: str, line: LineSettings) -> Iterator[tuple[float, float]]:
    """The times and levels of a signal that answers nothing."""
    own = line.virtual
    if signal_of(line) == "pulses":
        period_s = 1 / (own.rate_hz or (_FRAME_HZ if line.role == "frame_clock" else _TRIGGER_HZ))
        width_s = min(own.width_ms / 1000, 0.99 * period_s) if own.width_ms else period_s / 2
        for number in itertools.count() if own.count is None else range(own.count):
            rise_s = own.start_s + number * period_s / (1 + own.drift_ppm / 1e6)
            yield from ((rise_s, 1.0), (rise_s + width_s, 0.0))
    elif signal_of(line) == "floating":  # an open pin picks up the mains, and not in every cycle
        dice = random.Random(name)
        for half in itertools.count(1):
            yield (half + dice.uniform(-0.3, 0.3)) / (2 * _MAINS_HZ), float(half % 2 and dice.random() < 0.9)
