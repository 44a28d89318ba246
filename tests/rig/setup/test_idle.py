import math
from contextlib import ExitStack, closing, contextmanager

import cv2
import numpy as np
import pytest

from rig import connect
from rig.bus.messages import Picture
from rig.config.loading import load_settings
from rig.devices.emulator_process import EmulatorProcess
from rig.errors import RigError
from rig.setup.activity.process import ActivityProcess
from rig.setup.frame_quality import focus_score, judge
from rig.setup.messages import (
    CameraProblem,
    FrameQuality,
    GantryReply,
    GantryStatus,
    IdleReady,
    Jog,
    PosesSeen,
    Press,
    Task,
)
from tests.support import PATIENCE_S, SMALL_RIG, as_options


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


class Console(ActivityProcess):
    """The console's end of an activity's channel, which keeps what it has received."""

    def __init__(self, task):
        super().__init__(task)
        self.received = []

    def next(self, kind, **fields):
        while (message := self.receive(PATIENCE_S)) is not None:
            self.received.append(message)
            if isinstance(message, kind) and all(getattr(message, name) == fields[name] for name in fields):
                return message
        raise AssertionError(self.failure or self.received[-3:])

    def first(self, kind, **fields):
        """The camera and the gantry report in no fixed order."""
        found = (
            r
            for r in self.received
            if isinstance(r, kind) and all(getattr(r, n) == fields[n] for n in fields)
        )
        return next(found, None) or self.next(kind, **fields)

    def ask(self, order):
        self.send(order)
        return self.next(GantryReply)


@contextmanager
def activity(name, rig, *overrides, **rest):
    with closing(Console(Task(name, rig, (*SMALL_RIG, *overrides), **rest))) as console:
        yield console
    assert console.exit_code == 0 and not console.failure


def test_a_gantry_on_a_port_is_stepped_and_zeroed_without_a_camera_and_its_place_is_handed_on(cli):
    with ExitStack() as cleanup:
        board = EmulatorProcess(load_settings("beast"), cleanup)
        overrides = [f"grbl.port={board.address.port}", "grbl.boot_s=0.1", "mikrotron.library=absent.dll"]
        with activity("idle", "beast", *overrides) as idle:
            assert "absent.dll" in idle.first(CameraProblem).text
            status = idle.first(GantryStatus, state="resting")
            assert status.position_mm is None and "press Zero" in status.advice and "limits" in status.advice
            assert "at most 25 mm" in idle.ask(Jog(30, 0)).text
            assert not idle.ask(Press("centre")).ok and "home_x_mm" in idle.ask(Press("home")).text
            assert "(0.00, 0.00)" in board.resting_place_in_words()

            assert idle.ask(Jog(2, -1)).ok
            idle.next(GantryStatus, state="moving")
            assert idle.next(GantryStatus, state="resting").position_mm is None
            assert idle.ask(Press("zero")).ok and idle.ask(Jog(0, 3)).ok
            idle.next(GantryStatus, state="resting", position_mm=(0, 3))
        assert "(2.00, 2.00)" in board.resting_place_in_words()
        place = cli("gantry", "beast", "where", "--json", *as_options(overrides)).json
        assert (place["x_mm"], place["y_mm"]) == pytest.approx((0, 3), abs=0.01)


def test_the_camera_shows_before_homing_which_waits_for_its_order_and_can_be_stopped(small_run):
    near_home = ["gantry.home_x_mm=30", "gantry.home_y_mm=30", "gantry.y_min_mm=10"]
    with (
        activity("idle", "beast-emulated", *near_home) as idle,
        connect(idle.first(IdleReady).address, ["picture"]) as client,
    ):
        picture = next(each for each in client if isinstance(each, Picture) and each.kind == "preview")
        assert client.pixels(picture).min() < 60 < 150 < np.median(client.pixels(picture))  # the larva's eyes
        assert idle.next(FrameQuality).is_well_lit and not client.info.recording
        while not (seen := idle.next(PosesSeen)).poses:
            assert "not tracked" not in seen.remark
        assert seen.poses[0].valid and seen.remark.startswith("head ")
        assert client.set_exposure_ms(4) == 4
        assert "saturated" in idle.next(FrameQuality, is_well_lit=False).light
        for refused_ms in (0, 17, math.nan):
            with pytest.raises(RigError, match=r"at most 16\.67 ms"):
                client.set_exposure_ms(refused_ms)
        with pytest.raises(RigError, match="idle"):
            client.note("nothing is recorded")
        assert {each.state for each in idle.received if isinstance(each, GantryStatus)} == {
            "connecting",
            "resting",
        }

        idle.send(Press("home"))
        idle.next(GantryStatus, state="homing")
        assert idle.ask(Press("halt")) == GantryReply(False, "Homing the gantry was stopped.")
        assert idle.next(GantryStatus, state="resting").position_mm is None
        assert idle.ask(Press("home")) == GantryReply(True, "Homed.")
        assert "limits" in idle.ask(Jog(0, -500)).text
        idle.next(GantryStatus, state="resting", position_mm=(30, 10))

        assert idle.ask(Jog(-150, 0)).ok
        idle.next(GantryStatus, state="moving")
        client.stop_gantry()
        assert idle.next(GantryStatus, state="resting").position_mm[0] > -60


LAB_CAMERA = """import pathlib
import msgspec

class Lab:
    class Settings(msgspec.Struct):
        gain: int = 1

    def __init__(self, *_):
        pathlib.Path("opened").touch()
"""


@pytest.mark.parametrize(
    ("name", "more_code", "more_settings", "words"),
    [
        ("idle", "1 / 0", "", "lab.py, line 10: ZeroDivisionError"),
        ("idle", "", "options = { gian = 2 }", "Did you mean gain?"),
        ("doctor", "def (", "", "lab.py, line 10: invalid syntax"),
        ("idle", "", '[gantry]\ndriver = "absent"', "There is no gantry 'absent'"),
        ("calibrate", "", 'options = { gain = "high" }', "The settings of lab.py:Lab cannot be used"),
    ],
)
def test_a_faulty_plugin_is_refused_in_words_before_a_device_opens(
    tmp_path, name, more_code, more_settings, words
):
    (tmp_path / "lab.py").write_text(LAB_CAMERA + more_code)
    (tmp_path / "rig.toml").write_text(f'[camera]\ndriver = "lab.py:Lab"\n{more_settings}')
    with closing(ActivityProcess(Task(name, "rig.toml"))) as process:
        assert process.receive(PATIENCE_S) is None and words in process.failure
    assert not (tmp_path / "opened").exists()


def test_the_focus_score_falls_with_blur_and_ignores_the_exposure():
    rng = np.random.default_rng(0)
    sharp = cv2.circle(np.full((400, 400), 200.0), (150, 220), 12, 20, -1)

    def score(blur_px, gain=1.0, dtype=np.uint8):
        light = gain * cv2.GaussianBlur(sharp, (0, 0), blur_px)
        return focus_score(np.rint(light + rng.normal(0, 1.5, light.shape)).astype(dtype))

    scores = [score(blur_px) for blur_px in (0.5, 1, 1.5, 2, 4, 8)]
    assert (np.diff(scores) < 0).all() and scores[0] > 4 * scores[-1]
    assert [score(1, 0.4), score(1, 16, np.uint16)] == pytest.approx([scores[1]] * 2, rel=0.05)


@pytest.mark.parametrize(
    ("level", "dtype", "words"),
    [
        (0, "uint8", "almost black"),
        (255, "uint8", "100% of"),
        (4095, "uint16", "100% of"),
        (3000, "uint16", "73%"),
    ],
)
def test_an_even_frame_is_judged(level, dtype, words):
    quality = judge(*[np.full((32, 32), level, dtype)] * 2)
    assert words in quality.light and quality.focus == 0 and sum(quality.histogram) == 1


def test_with_no_command_and_no_display_it_prints_the_help_and_says_why(cli, monkeypatch):
    monkeypatch.setattr("drivers.children.has_display", lambda: False)
    assert cli().refused("Commands:", "no display")
