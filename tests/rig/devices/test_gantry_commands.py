"""`beastrig gantry`, on a machine that stays as it is left between commands, as a real one does."""

import re
import sys
import time
from contextlib import ExitStack

import pytest

from drivers.clock import SimulatedClock, WallClock
from drivers.emulators.clearcore import ClearCoreEmulator
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.port import EmulatedPort
from drivers.emulators.stage import Stage
from drivers.gantries.port import DeviceTimer
from rig.config.loading import load_settings
from rig.devices.machine import open_gantry
from tests.drivers.gantry_bench import GRBL_MEMORY, WIRING
from tests.support import as_options

RIG = """
[gantry]
driver = "grbl"
x_max_mm = 60
limits_confirmed = true
[grbl]
port = "COM9"
[clearcore]
port = "COM9"
x_motor = 2
y_motor = 0
x_steps_per_mm = 160
y_steps_per_mm = -257
"""


class Workshop:
    def __init__(self, cli, rig_file):
        self.cli, self.rig_file = cli, rig_file
        self.timer = DeviceTimer(SimulatedClock())
        self.firmware = GrblEmulator(Stage(), GRBL_MEMORY)

    def __call__(self, *words, overrides=()):
        return self.cli("gantry", self.rig_file, *words, *as_options(overrides))

    def true_mm(self):
        self.firmware.advance(self.timer.now_s())
        return pytest.approx(self.firmware.stage.position_at(self.timer.now_s()), abs=0.01)

    def where(self, *overrides):
        found = self("where", "--json", overrides=overrides).json
        return " ".join(found["refusals"]) or (found["x_mm"], found["y_mm"])


@pytest.fixture
def gantry(cli, tmp_path, monkeypatch):
    (tmp_path / "rig.toml").write_text(RIG)
    shop = Workshop(cli, tmp_path / "rig.toml")
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    monkeypatch.setattr("rig.devices.machine.DeviceTimer", lambda _: shop.timer)
    monkeypatch.setattr("rig.devices.machine.open_port", lambda *_: EmulatedPort(shop.firmware, shop.timer))
    return shop


def test_a_zero_survives_a_board_that_restarts_whenever_its_port_opens(gantry):
    assert "has not been homed or zeroed" in gantry.where()
    assert gantry("move", "--to", 1, 1).refused("does not know where it is")
    assert gantry("move", "--by", 26, 0).refused("at most 25 mm")
    assert gantry("move", "--by", -20, 5).code == 0 and gantry.true_mm() == (-20, 5)
    assert "has not been homed or zeroed" in gantry.where()
    assert gantry("zero").code == 0
    assert "(50.00, -7.00)" in gantry("move", "--to", 50, -7).out
    assert gantry("move", "--by", 11, 0).refused("beyond the limits", "(60.00, -7.00)")
    assert gantry("move", "--by", -40, 0).code == 0
    assert gantry.where() == (10, -7) and gantry.true_mm() == (-10, -2)
    assert "It is ready to follow" in gantry("where").out
    assert "limits have not been given" in gantry.where("gantry.limits_confirmed=false")


def test_a_zero_goes_stale(gantry, monkeypatch):
    gantry("zero")
    now_s = time.time()
    monkeypatch.setattr("time.time", lambda: now_s + 9 * 3600)
    assert "over 8 hours ago" in gantry.where()
    assert gantry.where("gantry.remember_h=10") == (0, 0)


def test_a_zero_is_void_once_something_else_has_changed_the_machine(gantry):
    gantry.firmware = GrblEmulator(Stage(), GRBL_MEMORY, restarts_on_open=False)
    gantry("zero", "--at", 3, 4)
    gantry("move", "--by", 5, 0)
    assert gantry.where() == (8, 4)
    gantry.firmware.write(b"$J=G91X1F600\n", gantry.timer.now_s())
    assert "another program has moved it" in gantry.where()
    gantry("zero")
    assert gantry("configure", "$100=200").code == 0
    assert "steps per millimetre" in gantry.where()


def test_a_zero_is_void_after_a_failure_or_a_crash(gantry):
    gantry("zero")
    gantry.firmware.fault, gantry.firmware.stage.fault_due = "reset", True
    assert gantry("move", "--to", 30, 0).refused("restarted")
    assert "ended in a failure" in gantry.where()
    gantry("zero")
    open_gantry(load_settings(gantry.rig_file), WallClock(), ExitStack(), move=True)  # and never closed
    assert "ended in a failure" in gantry.where()


def test_a_clearcore_keeps_its_zero_until_it_loses_power(gantry):
    gantry.firmware, clearcore = ClearCoreEmulator(Stage(), WIRING), ["gantry.driver=clearcore"]
    gantry("zero", overrides=clearcore)
    gantry("move", "--to", 20, -10, overrides=clearcore)
    assert gantry.where(*clearcore) == gantry.true_mm() == (20, -10)
    gantry.firmware.strike("reset")
    assert "motors have been off" in gantry.where(*clearcore)


def test_a_board_that_locks_itself_at_every_start_is_homed_at_every_start(gantry):
    gantry.firmware = GrblEmulator(Stage(), GRBL_MEMORY | {20: 1, 22: 1}, (21.0, 11.0, None))
    home = ["gantry.home_x_mm=70", "gantry.home_y_mm=40"]
    assert gantry("home").refused("gantry.home_x_mm")
    assert "(70.00, 40.00)" in gantry("home", overrides=home).out and gantry.true_mm() == (20, 10)
    assert "locked" in gantry.where(*home)
    assert gantry("move", "--to", 0, 0, overrides=[*home, "gantry.home_at_start=true"]).code == 0
    assert gantry.true_mm() == (-50, -30)


def test_a_board_too_slow_to_follow_can_still_be_set_up_and_says_how_to_mend_it(gantry):
    gantry.firmware = GrblEmulator(Stage(), {1: 255})
    assert gantry("zero").code == 0 and gantry("move", "--to", 2, 0).code == 0
    assert all(words in gantry.where() for words in ("too slow", "8.33 mm/s", "10 mm/s2"))
    assert gantry.where("gantry.speed_mm_s=8", "gantry.acceleration_mm_s2=10") == (2, 0)
    assert gantry("configure", *re.findall(r"'(\$.*?)'", gantry.where())).code == 0
    assert gantry.where() == (2, 0)


def test_a_board_that_restarts_though_dtr_is_left_alone_is_told_of(gantry):
    assert "-hupcl" in gantry("where", overrides=["grbl.dtr=false"]).out
    assert "Warning" not in gantry("where").out
    gantry.firmware = GrblEmulator(Stage(), GRBL_MEMORY, restarts_on_open=False)
    gantry("where")
    assert "Warning" not in gantry("where", overrides=["grbl.dtr=false"]).out


def test_dtr_is_lowered_only_where_that_can_keep_a_board_from_restarting(gantry, monkeypatch):
    raised = []

    def open_port(_name, _baud, _setting, dtr):
        raised.append(dtr)
        return EmulatedPort(gantry.firmware, gantry.timer)

    monkeypatch.setattr("rig.devices.machine.open_port", open_port)
    gantry("where"), gantry("where", overrides=["grbl.dtr=false"])
    assert raised == [True, sys.platform != "win32"]


def test_bad_input_is_explained(cli, gantry):
    assert gantry("move").refused("either --to")
    assert gantry("zero", "--at", "nan", 0).refused("no place")
    assert gantry("where", overrides=["grbl.port="]).refused("Set grbl.port")
    assert cli("gantry", "beast-virtual", "where").refused("beast-emulated")


def test_a_port_that_is_not_there_is_explained(cli, tmp_path):
    missing = f"grbl.port={tmp_path / 'tty'}"
    assert cli("gantry", "beast-emulated", "where", "--set", missing).refused("cannot be opened", "grbl.port")
