"""A gantry driver and the truth about its carriage, on the simulated clock."""

import math
from collections import deque
from functools import partial

import numpy as np
import pandas as pd

from drivers import Travel
from drivers.clock import SimulatedClock
from drivers.emulators.clearcore import ClearCoreEmulator
from drivers.emulators.fluidnc import FluidNcEmulator
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.grblhal import GrblHalEmulator
from drivers.emulators.port import EmulatedPort
from drivers.emulators.stage import Stage
from drivers.gantries.clearcore import ClearCoreGantry
from drivers.gantries.grbl import GrblGantry
from drivers.gantries.port import DeviceTimer
from drivers.gantries.settings import ClearCoreSettings, GrblSettings
from tracking.following.follower import Follower, MoveTo
from tracking.following.settings import FollowSettings, StageSettings
from tracking.following.stage import StageState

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


class SlowLink:
    """A board behind a link that delays each write and each reply, and keeps their order."""

    def __init__(self, board, delay_ms, jitter_ms=0.0, seed=0):
        self.board, self.stage = board, board.stage
        self._delay_ms, self._jitter_ms, self._rng = delay_ms, jitter_ms, np.random.default_rng(seed)
        self._going, self._coming = deque(), deque()

    def __getattr__(self, name):
        return getattr(self.board, name)

    def _queue(self, queue, time_s, data):
        due_s = time_s + (self._delay_ms + self._rng.uniform(0, self._jitter_ms)) / 1000
        queue.append((max(due_s, queue[-1][0]) if queue else due_s, data))

    def advance(self, time_s):
        while self._going and self._going[0][0] <= time_s:
            due_s, data = self._going.popleft()
            self.board.write(data, due_s)
        for said_s, line in self.board.read(time_s):
            self._queue(self._coming, said_s, line)

    def write(self, data, time_s):
        self._queue(self._going, time_s, data)

    def read(self, time_s):
        self.advance(time_s)
        return [self._coming.popleft() for _ in range(sum(due_s <= time_s for due_s, _ in self._coming))]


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
    def __init__(self, firmware, driver, settings, position_mm, travel=TRAVEL):
        clock = SimulatedClock()
        self.firmware, self.timer = firmware, DeviceTimer(clock)
        self.timer.sleep_until(firmware.now_s)  # a board may have been used before
        self.port = Tap(firmware, self.timer)
        super().__init__(clock, driver(self.port, settings, travel, self.timer), self._carriage_at)
        self.gantry.connect()
        if position_mm is not None:
            self.gantry.set_position(position_mm)

    def _carriage_at(self, time_s):
        self.firmware.advance(self.timer.now_s())
        return self.firmware.stage.position_at(self.timer.from_rig_s(time_s))


def grbl_bench(memory=None, position_mm=0j, board=GrblEmulator, link_ms=None, **machine):
    """`link_ms` is a delay and a jitter."""
    firmware = board(Stage(20), GRBL_MEMORY | (memory or {}), **machine)
    firmware = SlowLink(firmware, *link_ms) if link_ms else firmware
    return SerialBench(firmware, GrblGantry, GrblSettings(), position_mm)


grblhal_bench = partial(grbl_bench, board=GrblHalEmulator)
fluidnc_bench = partial(grbl_bench, board=FluidNcEmulator)


def clearcore_bench(wiring=WIRING, position_mm=0j, **machine):
    return SerialBench(ClearCoreEmulator(Stage(20), wiring, **machine), ClearCoreGantry, wiring, position_mm)


def is_within(path_mm, low_mm=TRAVEL.low_mm, high_mm=TRAVEL.high_mm, slack_mm=0.01):
    above, below = np.asarray(path_mm) - low_mm, high_mm - np.asarray(path_mm)
    return min(above.real.min(), above.imag.min(), below.real.min(), below.imag.min()) >= -slack_mm


def read_swim(path, fps=60):
    """The head's place and heading in each frame, from (0, 0). A gap in the tracking is bridged."""
    table = pd.read_csv(path, usecols=["time_s", "x_mm", "y_mm", "heading_deg"]).dropna()
    times_s = np.arange(0, table["time_s"].iloc[-1], 1 / fps)
    table["heading_deg"] = np.unwrap(table["heading_deg"], period=360)
    x_mm, y_mm, heading_deg = (np.interp(times_s, table["time_s"], table[name]) for name in table.columns[1:])
    return x_mm - x_mm[0] + 1j * (y_mm - y_mm[0]), heading_deg


def follow(bench, head_mm, heading_deg, delay_ms=14, fps=60, field_mm=22):
    """Where the carriage was in each frame, while the follower steered by a faultless tracker.

    The port is served as the gantry's thread would: at each command, and every 3 ms.
    """
    gantry, clock, (low_mm, high_mm, _) = bench.gantry, bench.clock, bench.gantry.travel
    limits = {
        "x_min_mm": low_mm.real,
        "x_max_mm": high_mm.real,
        "y_min_mm": low_mm.imag,
        "y_max_mm": high_mm.imag,
    }
    follower = Follower(FollowSettings(), StageSettings(delay_ms=delay_ms, **limits), field_mm, field_mm)
    path_mm, start_s = np.zeros(len(head_mm), complex), clock.now_s()
    for frame, (fish_mm, heading) in enumerate(zip(head_mm, heading_deg, strict=True)):
        exposure_s = start_s + frame / fps
        clock.sleep_until(exposure_s)
        here_mm = path_mm[frame] = bench.true_mm()
        off_mm = fish_mm - here_mm
        seen_mm = fish_mm if max(abs(off_mm.real), abs(off_mm.imag)) < field_mm / 2 else complex(math.nan)
        stage = StageState(here_mm.real, here_mm.imag, not gantry.at_rest or here_mm != path_mm[frame - 1])
        for step in range(math.floor(1 / fps / 0.003) + 1):
            clock.sleep_until(exposure_s + step * 0.003)
            if step == 1:
                command = follower.step(clock.now_s(), exposure_s, seen_mm.real, seen_mm.imag, heading, stage)
                if command:
                    gantry.move_to(command.x_mm, command.y_mm) if isinstance(
                        command, MoveTo
                    ) else gantry.stop()
            while gantry.poll():
                pass
    return path_mm
