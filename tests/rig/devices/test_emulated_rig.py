"""The real drivers over their emulators, in whole runs."""

import re
import subprocess
from contextlib import ExitStack, closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import shared_memory
from drivers.clock import SimulatedClock, WallClock
from drivers.emulators.stage import Stage
from rig import RigError, open_recording
from rig.config.loading import load_settings
from rig.devices.opening import open_devices
from rig.loop.gantry_link import GantryLink
from rig.offline.simulate import simulate
from tests.drivers.gantry_bench import clearcore_bench, grbl_bench, is_within
from tests.support import (
    PATIENCE_S,
    SMALL_RIG,
    RigProcess,
    as_options,
    close_terminal,
    press_ctrl_c,
    start_command,
    terminate,
    wait_until,
)
from tracking.following.follower import Follower
from tracking.following.settings import FollowSettings, StageSettings
from tracking.following.stage import StageState

DRIVERS = {
    "grbl": [],
    "grblhal": ["emulator.firmware=grblhal", "gantry.delay_ms=16"],
    "fluidnc": ["emulator.firmware=fluidnc", "gantry.delay_ms=17"],
    "clearcore": ["gantry.driver=clearcore", "gantry.delay_ms=17"],
}
QUICK = [*SMALL_RIG, "recording.video=none", "gantry.home_x_mm=4", "gantry.home_y_mm=4"]
# The larva soon leaves these, so that the gantry is kept at its limits, searching.
CRAMPED = [*QUICK, "gantry.x_min_mm=-9", "gantry.x_max_mm=3", "gantry.y_min_mm=-6", "gantry.y_max_mm=3"]
CRAMPED_MM = (-9 - 6j, 3 + 3j)


def tables(path, *names):
    with open_recording(path) as recording:
        return [recording.table(name) for name in names]


@pytest.mark.parametrize(
    ("driver", "duration_s", "moving_um"),
    [("grbl", 20, 100), ("grblhal", 5, 100), ("fluidnc", 5, 100), ("clearcore", 8, 150)],
)
def test_it_follows_the_fish_and_gantry_motion_makes_no_bout(tmp_path, driver, duration_s, moving_um):
    overrides = [*SMALL_RIG, *DRIVERS[driver], "recording.video=none", f"run.duration_s={duration_s}"]
    assert not simulate(load_settings("beast-emulated", [*overrides, "run.seed=5"]), tmp_path / "run.h5")
    poses, truth, bouts, true_bouts = tables(
        tmp_path / "run.h5", "poses", "true_poses", "bouts", "true_bouts"
    )
    assert len(poses) == 60 * duration_s and poses["valid"].mean() >= 0.99
    assert poses["frame"].equals(truth["frame"]) and (poses["time_s"] - truth["time_s"]).abs().max() < 0.001
    error_um = 1000 * np.hypot(poses["x_mm"] - truth["x_mm"], poses["y_mm"] - truth["y_mm"])
    assert error_um[poses["stage_moving"]].quantile(0.95) < moving_um
    assert error_um[~poses["stage_moving"]].quantile(0.95) < 20
    off_centre_mm = np.hypot(truth["x_mm"] - truth["stage_x_mm"], truth["y_mm"] - truth["stage_y_mm"])
    assert np.sqrt(np.mean(off_centre_mm**2)) < 0.5
    onsets_s = bouts["onset_s"][~bouts["truncated"]].to_numpy()
    assert len(onsets_s) > duration_s
    assert np.abs(np.subtract.outer(onsets_s, true_bouts["onset_s"].to_numpy())).min(axis=1).max() < 0.05


@pytest.mark.parametrize(
    ("driver", "trouble", "words"),
    [
        ("grbl", ["emulator.fault=alarm"], "alarm 1"),
        ("grbl", ["emulator.fault=pulled_port"], "port was lost"),
        ("grbl", ["mikrotron.emulated_outage_at_s=2.1", "camera.timeout_s=1"], "camera gave no frame"),
        ("clearcore", ["emulator.fault=alarm"], "its status light"),
    ],
)
def test_a_failure_leaves_the_gantry_stopped_within_its_limits_and_is_recorded(
    tmp_path, monkeypatch, driver, trouble, words
):
    seen = []

    def watched(settings, clock, *others, **named):
        seen.extend([devices := open_devices(settings, clock, *others, **named), clock])
        return devices

    monkeypatch.setattr("rig.loop.live.open_devices", watched)
    settings = load_settings("beast-emulated", [*CRAMPED, *DRIVERS[driver], *trouble])
    assert words in simulate(settings, tmp_path / "run.h5")
    events, truth = tables(tmp_path / "run.h5", "events", "true_poses")
    assert words in events[(events["kind"] == "end") & (events["level"] == "error")]["text"].item()
    assert ("gantry_halted" if "camera" in words else "gantry_failed") in set(events["kind"])
    devices, clock = seen
    clock.sleep_until(clock.now_s() + 2)
    path_mm = [complex(*devices.world.stage_at(clock.now_s() - ago_s)) for ago_s in (1.5, 1, 0)]
    assert len(set(path_mm)) == 1
    assert is_within([*path_mm, *(truth["stage_x_mm"] + 1j * truth["stage_y_mm"])], *CRAMPED_MM)


@pytest.mark.parametrize("make", [grbl_bench, clearcore_bench])
@given(
    poses=st.lists(
        st.tuples(
            st.one_of(st.floats(), st.floats(-20, 20)),
            st.one_of(st.floats(), st.floats(-20, 20)),
            st.floats(),
            st.one_of(st.just(0.003), st.floats(-1, 1), st.just(np.nan)),
            st.sampled_from([1, 1, 3, 20]),
        ),
        min_size=5,
        max_size=20,
    )
)
def test_no_sequence_of_poses_takes_the_carriage_out_of_bounds(make, poses):
    """The driver's own limits are wider here, so they hide nothing that the follower does."""
    bench, path_mm = make(), []
    limits = StageSettings(x_min_mm=-9, x_max_mm=3, y_min_mm=-6, y_max_mm=3, delay_ms=14)
    follower = Follower(FollowSettings(search_after_ms=50), limits, 8, 8)
    link = GantryLink(bench.gantry, bench.clock, lambda: False, 1 / 60)
    for x_mm, y_mm, heading_deg, age_s, frames in poses:
        for _ in range(frames):
            now_s, here_mm = bench.clock.now_s(), bench.true_mm()
            stage = StageState(here_mm.real, here_mm.imag, not bench.gantry.at_rest)
            link.submit(follower.step(now_s, now_s - age_s, x_mm, y_mm, heading_deg, stage))
            bench.clock.sleep_until(now_s + 1 / 60)
            path_mm.append(here_mm)
    assert is_within([*path_mm, *bench.run(0.2, poll=False)], *CRAMPED_MM)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["gantry.limits_confirmed=false"], "limits have not been given"),
        (["gantry.home_at_start=false"], "does not know where it is"),
        (["emulator.fault=failed_homing"], "homing failed"),
        (["virtual.speed_mm_s=8.3"], "its top speed ($110, $111) is 8.3 mm/s"),
        (["virtual.acceleration_mm_s2=10"], "configure '$120=1000' '$121=1000'"),
        (["virtual.speed_mm_s=8.3", "emulator.firmware=fluidnc"], "axes/x/max_rate_mm_per_min to 6000"),
        (
            ["gantry.driver=clearcore", "clearcore.acceleration_mm_s2=10"],
            "clearcore.acceleration_mm_s2 is 10",
        ),
        (["virtual.speed_mm_s=200", "gantry.speed_mm_s=200"], "cannot step at 50 kHz"),
        (["grbl.port=COM3"], "would chase a virtual larva"),
        (["mikrotron.interface=img0"], "cannot carry the mikrotron camera"),
        (["mikrotron.interface=img0", "grbl.port=COM3"], "Set run.clock to wall"),
    ],
)
def test_a_gantry_that_must_not_follow_ends_the_run_before_it_begins(cli, tmp_path, overrides, words):
    options = as_options([*QUICK, "run.clock=simulated", "virtual.arena_mm=30", *overrides])
    assert cli("run", "beast-emulated", "--out", tmp_path / "run.h5", *options).refused(words)
    assert not (tmp_path / "run.h5").exists()


def test_default_limits_and_a_missing_home_do_not_count_as_given():
    settings = load_settings(
        overrides=["gantry.driver=grbl", "grbl.port=emulated", "gantry.home_at_start=true"]
    )
    with pytest.raises(RigError, match=r"limits have not been given.*gantry\.home_x_mm"):
        open_devices(settings, SimulatedClock(), ExitStack())


def test_a_command_can_open_the_emulated_rig_in_its_own_process():
    with ExitStack() as cleanup:
        devices = open_devices(load_settings("beast-emulated", QUICK), clock := WallClock(), cleanup)
        devices.gantry.move_to(2, -1)
        devices.gantry.wait_for_rest()
        assert devices.world.stage_at(clock.now_s() + 0.1) == pytest.approx((2, -1), abs=0.01)


@pytest.mark.parametrize("victim", ["loop", "port", "supervisor"])
def test_on_a_real_port_the_gantry_comes_to_rest_whatever_is_lost(small_run, tmp_path, victim):
    out, fault = tmp_path / "run.h5", ["emulator.fault=pulled_port", "emulator.fault_after_s=0"]
    options = as_options([*CRAMPED, "grbl.silent_ms=10000", *(fault if victim == "port" else [])])
    with RigProcess(
        "run", "beast-emulated", "--headless", "--duration", "inf", "--out", out, *options
    ) as rig:
        if victim == "supervisor":
            assert rig.child("rig.devices.emulator_process")
            rig.process.kill()
            wait_until(lambda: not rig.survivors())
            return
        if victim == "loop":
            wait_until(lambda: tables(out, "gantry")[0]["moving"].any())
            rig.child("loop").kill()
        assert rig.finish().code == 1
        wait_until(lambda: not rig.survivors())
    said = " ".join(tables(out, "events")[0]["text"])
    assert {"loop": "The loop process died", "port": "port was lost"}[victim] in said
    rest = re.search(r"came to rest at \((\S+), (\S+)\) mm", said)
    assert is_within([complex(float(rest[1]), float(rest[2]))], *CRAMPED_MM)


NAMING_THE_MEMORY = """
from drivers import shared_memory

def create(size_bytes, usual=shared_memory.create):
    print((memory := usual(size_bytes)).name, flush=True)
    return memory

shared_memory.create = create
import rig.__main__
"""


@pytest.mark.parametrize("stop", [press_ctrl_c, terminate, close_terminal])
def test_a_signal_stops_the_homing_at_the_start_of_a_run(small_run, tmp_path, monkeypatch, stop):
    (tmp_path / "naming_the_memory.py").write_text(NAMING_THE_MEMORY)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    options = as_options([*SMALL_RIG, "virtual.speed_mm_s=1", "gantry.speed_mm_s=1"])
    command = ["run", "beast-emulated", "--headless", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start_command(*command, module="naming_the_memory", cwd=tmp_path, **pipes) as process:
        try:
            assert any("Homing the gantry: " in line for line in process.stderr)
            with closing(shared_memory.attach(process.stdout.readline().strip())) as memory:
                stop(process)
                said = process.communicate(timeout=PATIENCE_S)[1]
                stage = Stage(buffer=memoryview(bytes(memory.buf[: Stage.SIZE_BYTES])))
        finally:
            process.kill()
    assert "Traceback" not in said and not list(tmp_path.glob("*.h5"))
    # Only a halt leaves Grbl's 250 steps a millimetre whole; a carriage left running ends between two.
    steps = 250 * stage.position_at(np.inf)[0]
    assert steps > 100 and steps == pytest.approx(round(steps), abs=1e-6)
