"""A gantry driver and the truth about its carriage, on the simulated clock."""

import numpy as np

from drivers import Travel
from drivers.clock import SimulatedClock
from drivers.emulators.clearcore import ClearCoreEmulator
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.port import EmulatedPort
from drivers.emulators.stage import Stage
from drivers.gantries.clearcore import ClearCoreGantry
from drivers.gantries.grbl import GrblGantry
from drivers.gantries.port import DeviceTimer
from drivers.gantries.settings import ClearCoreSettings, GrblSettings

TRAVEL = Travel(-40 - 30j, 50 + 35j, 100.0)
GRBL_MEMORY = {1: 255, 10: 3, 24: 300, 25: 3000, 26: 25, 110: 6000, 111: 6000, 120: 1000, 121: 1000}
WIRING = ClearCoreSettings(x_motor=2, y_motor=0, x_steps_per_mm=160, y_steps_per_mm=-257)
POLL_S = 0.004


class Tap(EmulatedPort):
    """Keeps what the driver wrote, and can spoil what it reads."""

    def __init__(self, firmware, clock):
        super().__init__(firmware, clock)
        self.written, self.spoil = [], lambda data: data

    def write(self, data):
        self.written.append(data)
        return super().write(data)

    def read(self, size):
        return self.spoil(super().read(size))


class Bench:
    def __init__(self, clock, gantry, position_at):
        self.clock, self.gantry, self._position_at = clock, gantry, position_at

    def true_mm(self):
        return complex(*self._position_at(self.clock.now_s()))

    def run(self, seconds, poll=True):
        """The path taken meanwhile. Without `poll`, the host is dead."""
        path = []
        for _ in range(round(seconds / POLL_S)):
            self.clock.sleep_until(self.clock.now_s() + POLL_S)
            while poll and (report := self.gantry.poll()):
                self.report = report
            path.append(self.true_mm())
        return np.array(path)


class SerialBench(Bench):
    def __init__(self, firmware, driver, settings, position_mm):
        clock = SimulatedClock()
        self.firmware, self.timer = firmware, DeviceTimer(clock)
        self.port = Tap(firmware, self.timer)
        super().__init__(clock, driver(self.port, settings, TRAVEL, self.timer), self._carriage_at)
        self.gantry.connect()
        if position_mm is not None:
            self.gantry.set_position(position_mm)

    def _carriage_at(self, time_s):
        self.firmware.advance(self.timer.now_s())
        return self.firmware.stage.position_at(self.timer.from_rig_s(time_s))


def grbl_bench(memory=None, position_mm=0j, **machine):
    firmware = GrblEmulator(Stage(20), GRBL_MEMORY | (memory or {}), **machine)
    return SerialBench(firmware, GrblGantry, GrblSettings(), position_mm)


def clearcore_bench(wiring=WIRING, position_mm=0j, **machine):
    return SerialBench(ClearCoreEmulator(Stage(20), wiring, **machine), ClearCoreGantry, wiring, position_mm)


def is_within(path_mm, low_mm=TRAVEL.low_mm, high_mm=TRAVEL.high_mm, slack_mm=0.01):
    above, below = np.asarray(path_mm) - low_mm, high_mm - np.asarray(path_mm)
    return min(above.real.min(), above.imag.min(), below.real.min(), below.imag.min()) >= -slack_mm
