"""An I/O device whose inputs are wired to virtual instruments."""

import random

from drivers.clock import Clock
from drivers.lines.device import Reading
from drivers.lines.settings import IoSettings
from drivers.virtual.signals import Signals

_NOISE = 0.003  # of an analog sample, as a share of full scale


class VirtualIo:
    """Times each edge and sample exactly, however seldom it is read. Its link's delay is `io.delay_ms`."""

    def __init__(self, settings: IoSettings, clock: Clock, signals: Signals) -> None:
        self._settings, self._clock, self._signals = settings, clock, signals
        self._digital = {name for name, line in settings.inputs.items() if line.is_digital}
        self._analog = {name: 0.0 for name in settings.inputs if name not in self._digital}
        self._readings = [Reading(name, 0.0, 0.0, 0.0) for name in settings.inputs if name in self._digital]
        self._samples, self._dice = 0, random.Random(0)
        self._delay_s = settings.delay_ms / 1000

    def describe(self) -> dict[str, str]:
        """How many lines it has."""
        return {"lines": f"{len(self._settings.inputs)} in, {len(self._settings.outputs)} out"}

    def read(self) -> list[Reading]:
        """The edges and samples up to now."""
        now_s = self._clock.now_s() - self._delay_s
        while self._analog and (time_s := self._samples / self._settings.sample_hz) <= now_s:
            self._advance(time_s)
            self._samples += 1
            for name, level in self._analog.items():
                noisy = min(max(self._dice.gauss(level, _NOISE), 0.0), 1.0)
                self._readings.append(Reading(name, noisy, time_s, 0.0))
        self._advance(now_s)
        readings, self._readings = self._readings, []
        return [each._replace(time_s=each.time_s + self._delay_s) for each in readings]

    def write(self, line: str, level: float) -> None:
        """Set an output, and whatever is wired to it."""
        self._signals.drive(line, level, self._clock.now_s() + self._delay_s)

    def close(self) -> None:
        """Do nothing."""

    def _advance(self, until_s: float) -> None:
        for time_s, name, level in self._signals.until(until_s):
            if name in self._digital:
                self._readings.append(Reading(name, float(level >= 0.5), time_s, 0.0))
            else:
                self._analog[name] = level
