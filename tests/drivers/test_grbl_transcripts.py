"""The emulator against a session with the real firmware: the same bytes go in at the same times."""

import ast
import re

import numpy as np
import pytest

from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.grbl_realtime import BOOT_S
from drivers.emulators.stage import Stage

ROW = re.compile(r"\s*([\d.]+) ([<>]) (b.*)")
MEASURED = re.compile(rb"MPos:([-\d.,]+)\|(?:Bf:(\d+),128\|)?FS:(\d+)")
CANCELS = re.compile(r"# \d+ mm/s, a=1000: last step ([\d.]+) ms and ([\d.]+) mm after cancel")
# The notes of the session say what was done to the switches, and this is when.
LIMIT_TRIPS_MS = 14783.7


class Replay:
    def __init__(self, folder):
        self.grbl = GrblEmulator(Stage())
        self.grbl.port_opened(0.0)
        self.real, self.ours, self.cancels = [], [], []
        for path in sorted(folder.glob("grbl11h_0[1-6]*.txt")):
            for line in path.read_text().splitlines():
                self.play(line)
        self.listen_until(self.real[-1][0] + 500)

    def listen_until(self, time_ms):
        self.ours += [((at_s - BOOT_S) * 1e3, data) for at_s, data in self.grbl.read(BOOT_S + time_ms / 1e3)]

    def place_mm(self):
        return self.grbl.motion.position_mm(self.grbl.now_s) + self.grbl.motion.origin_mm

    def play(self, line):
        if line.startswith("# homing; switches 5 mm away"):
            self.grbl.switches_mm = tuple(self.place_mm() + 5)
        elif line == "# homing with no switch":
            self.grbl.switches_mm = (np.inf,) * 3
        elif found := CANCELS.match(line):
            times_s = self.cancelled_s + np.arange(200) / 1e3
            x_mm = np.array([self.grbl.stage.position_at(time_s)[0] for time_s in times_s])
            took_ms = np.argmax(x_mm[-1] - x_mm < 0.002)
            self.cancels.append([(took_ms, x_mm[-1] - x_mm[0]), (float(found[1]), float(found[2]))])
        elif found := ROW.match(line):
            time_ms, data = float(found[1]), ast.literal_eval(found[3])
            if found[2] == "<":
                if data == b"ALARM:1\r\n":
                    self.listen_until(LIMIT_TRIPS_MS)
                    self.grbl.strike("alarm")
                self.real.append((time_ms, data))
                return
            self.listen_until(time_ms)
            self.grbl.write(data, self.grbl.now_s)
            if data == b"\x85":
                self.cancelled_s = self.grbl.now_s


@pytest.fixture(scope="module")
def replay(shared_data):
    return Replay(shared_data.parent / "grbl-transcripts")


def test_every_reply_is_the_same_apart_from_measured_numbers(replay):
    real, ours = ([MEASURED.sub(b"", data) for _, data in rows] for rows in (replay.real, replay.ours))
    assert len(real) > 450
    assert ours == real


def test_replies_come_when_the_real_ones_did(replay):
    errors_ms = np.array([ours - real for (ours, _), (real, _) in zip(replay.ours, replay.real, strict=True)])
    homed = next(row for row, (_, data) in enumerate(replay.real) if data.startswith(b"<Home"))
    homing_ms = replay.real[homed][0] - replay.real[homed - 1][0]
    assert abs(errors_ms[homed]) < 0.2 * homing_ms
    # A first boot also writes the blank memory, which the emulator has no need to.
    booted = next(row for row, (time_ms, _) in enumerate(replay.real) if time_ms > 1500)
    errors_ms = np.abs(np.delete(errors_ms, [*range(booted), homed, homed + 1]))
    print(f"reply times: median {np.median(errors_ms):.2f} ms, most {errors_ms.max():.2f} ms")
    assert np.median(errors_ms) < 1 and errors_ms.max() < 15


def test_positions_are_those_of_the_real_firmware(replay):
    def positions_mm(rows):
        return np.array([found[1].split(b",") for _, data in rows if (found := MEASURED.search(data))], float)

    errors_mm = np.abs(positions_mm(replay.ours) - positions_mm(replay.real)).max(axis=1)
    print(f"{len(errors_mm)} positions: median {np.median(errors_mm):.3f} mm, most {errors_mm.max():.3f} mm")
    assert errors_mm.max() < 1


def test_a_cancel_stops_it_as_late_and_as_far_on_as_the_real_one(replay):
    ours, real = np.array(replay.cancels).transpose(1, 0, 2)
    print(f"ms and mm after a cancel: {ours.round(2).tolist()}, really {real.tolist()}")
    assert len(real) == 3
    np.testing.assert_allclose(ours, real, rtol=0.2)
