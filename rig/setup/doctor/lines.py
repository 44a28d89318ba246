"""The I/O device: what each input does for a moment. The outputs stay at their safe levels."""

from collections import defaultdict
from contextlib import closing
from typing import Any

from drivers.clock import Clock, SimulatedClock, WallClock
from drivers.lines.device import Gap, Reading
from drivers.lines.settings import LineSettings
from drivers.protocols import Described, DeviceError
from rig.config.settings import RigSettings
from rig.devices.findings import Finding, Findings
from rig.devices.io import IoDriver
from rig.devices.io_link import IoLink

_LISTENING_S, _PULLING_S = 2.0, 0.05
_FLOATING = "A pin that nothing drives gives false edges. Check its wire, or set pull_up for a switch."


def lines(settings: RigSettings) -> Findings:
    """Open the device, and listen to its inputs."""
    driver, section = IoDriver.of(settings), settings.io
    if not (driver.exists or section.lines):
        yield Finding("ok", "none")
        return
    if not settings.has_lines:
        advice = "Add a table [io.lines.NAME]." if driver.exists else "Set io.driver."
        yield Finding("warning", f"io.driver is {driver.name}, with {len(section.lines)} lines. {advice}")
        return
    clock = SimulatedClock() if driver.is_simulated else WallClock()
    with closing(IoLink(device := driver.open(clock), section, clock, reads_itself=False)) as link:
        facts = device.describe() if isinstance(device, Described) else {}
        yield Finding("ok", driver.name + "".join(f"; {key}: {each}" for key, each in facts.items()))
        (listener := _Listener(link, clock)).listen(_LISTENING_S)
        yield from (Finding("warning", text) for text in sorted(listener.gaps))
        heard = {name: list(listener.readings[name]) for name in section.inputs}
        for name, line in section.inputs.items():
            if not heard[name]:
                yield Finding("warning", f"{name} gave no level. Check its pin.")
            elif listener.floats(name, line):
                yield Finding("warning", f"{name} seems to float. {_FLOATING}")
            else:
                yield Finding("ok", f"{name} {_in_words(line, heard[name])}.")
        yield from driver.checks(device)


class _Listener:
    """Keeps every input's readings, and the texts of any gaps."""

    def __init__(self, link: IoLink, clock: Clock) -> None:
        self._link, self._clock = link, clock
        self.readings: dict[str, list[Reading]] = defaultdict(list)
        self.gaps: set[str] = set()

    def listen(self, duration_s: float) -> None:
        until_s = self._clock.now_s() + duration_s
        while self._clock.now_s() < until_s:
            self._clock.sleep_until(self._clock.now_s() + 0.001)
            for each in self._link.take():
                if isinstance(each, Gap):
                    self.gaps.add(each.text)
                else:
                    self.readings[each.line].append(each)
            if self._link.failure:
                raise DeviceError(self._link.failure)

    def floats(self, name: str, line: LineSettings) -> bool:
        """An open pin stays high under a pull-up resistor, though it did not without one."""
        device: Any = self._link.device
        readings, high = self.readings[name], line.flipped(1.0)
        can_tell = line.is_digital and hasattr(device, "pull_up") and not line.pull_up
        if not can_tell or all(each.level == high for each in readings):
            return False
        device.pull_up(name, True)
        self.listen(_PULLING_S)
        count = len(readings)
        if readings[-1].level == high:  # a slow signal may be high just now
            self.listen(_LISTENING_S)
        device.pull_up(name, False)
        return readings[-1].level == high and len(readings) == count


def _in_words(line: LineSettings, readings: list[Reading]) -> str:
    if not line.is_digital:
        levels = [each.level for each in readings]
        rate_hz = len(levels) / _LISTENING_S
        return f"reads from {min(levels):.3f} to {max(levels):.3f}, in {rate_hz:.0f} samples a second"
    rises_s = [each.time_s for each in readings[1:] if each.level]
    if len(rises_s) > 2 and rises_s[-1] > rises_s[0]:
        return f"pulses at {(len(rises_s) - 1) / (rises_s[-1] - rises_s[0]):.3g} Hz"
    level = "high" if readings[-1].level else "low"
    return f"is {level}, and changed {len(readings) - 1} times in {_LISTENING_S:g} s"
