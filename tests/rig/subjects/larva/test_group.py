"""Several larvae in one arena, from the virtual camera to the console; and one followed among others."""

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from drivers.clock import SimulatedClock
from gui.live.state import RunState
from rig import open_recording
from rig.bus.control import RunInfo
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.loop.player import Player
from rig.offline.simulate import simulate
from tests.support import PATIENCE_S, SMALL_RIG, as_options

GROUP = [
    *("camera.width_px=460", "camera.height_px=460", "camera.mm_per_px=0.05", "virtual.arena_mm=22"),
    *("tracking.animals=3", "animal.id=dish", "bus.port=0", "run.clock=simulated", "run.duration_s=2.5"),
]


def simulated(path, preset, *overrides):
    assert not simulate(load_settings(preset, list(overrides)), path)
    return path


@pytest.fixture(scope="module")
def group_run(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("group") / "group.h5", "group-virtual", *GROUP)


def places_mm(recording, table):
    """By frame and animal."""
    poses = recording.table(table)
    return (poses["x_mm"] + 1j * poses["y_mm"]).to_numpy().reshape(-1, poses["animal"].max() + 1)


def test_each_larva_has_its_own_poses_bouts_and_labels(group_run):
    with open_recording(group_run) as recording:
        seen, true = places_mm(recording, "poses"), places_mm(recording, "true_poses")
        bouts, true_bouts = recording.bouts, recording.table("true_bouts")
    larvae = np.abs(seen[0][:, None] - true[0]).argmin(axis=1)
    assert sorted(larvae) == [0, 1, 2] and (np.abs(seen - true[:, larvae]) < 0.3).mean() > 0.98
    assert set(bouts.animal) == {0, 1, 2} and (bouts.turn_state != "").all()
    for bout in bouts[~bouts.truncated].itertuples():
        assert (
            true_bouts.onset_s[true_bouts.animal == larvae[bout.animal]] - bout.onset_s
        ).abs().min() < 0.05


def test_the_tools_tell_the_larvae_apart(group_run, cli, tmp_path):
    summary = cli("track", group_run, "--out", again := tmp_path / "again.h5", "--json").json
    assert [each["id"] for each in summary["larvae"]] == ["dish-0", "dish-1", "dish-2"]
    assert not summary["warnings"] and "larva 2" in cli("info", again).out
    replayed = tmp_path / "r.h5"
    assert cli("replay", group_run, "--headless", "--out", replayed).code == 0
    with (
        open_recording(group_run) as first,
        open_recording(again) as second,
        open_recording(replayed) as third,
    ):
        assert (np.abs(places_mm(second, "poses") - places_mm(first, "poses")) < 0.1).mean() > 0.98
        assert third.bouts[["animal", "turn_state"]].equals(first.bouts[["animal", "turn_state"]])
    assert cli("track", group_run, "--set", "tracking.animals=2", "--out", tmp_path / "no.h5").refused(
        "stay 3"
    )


def test_whole_frames_are_tracked_again_as_another_number(cli, tmp_path):
    short = ("run.duration_s=0.3", "recording.video=whole", "tracking.animals=2", "virtual.larvae=3")
    run = simulated(tmp_path / "run.h5", "group-virtual", *GROUP, *short)
    assert "at least 3 larvae" in cli("info", run).out
    summary = cli(
        "track", run, "--set", "tracking.animals=4", "--out", tmp_path / "a.h5", "--json", "--overlay"
    ).json
    assert [each["valid_fraction"] for each in summary["larvae"]] == [1, 1, 1, 0]
    assert (tmp_path / "a.overlay.mp4").stat().st_size


@pytest.mark.parametrize(
    ("preset", "words"), [("beast-virtual", "only one larva"), ("mouse-virtual", "does not take it")]
)
def test_a_group_is_refused_where_it_cannot_be_tracked(cli, tmp_path, preset, words):
    options = as_options(["tracking.animals=2", "run.clock=simulated", "run.duration_s=0.1"])
    outcome = cli("run", preset, "--headless", "--out", out := tmp_path / "r.h5", *options)
    assert outcome.refused(words) and not out.exists(), outcome.err


def shows_its_own_larva(moment, animal):
    pose, crop = moment.crop.pose, moment.crop
    grey = crop.pixels[round(pose.y_px) - crop.y0_px, round(pose.x_px) - crop.x0_px]
    return pose.animal == animal and grey < np.median(crop.pixels) - 15


def test_a_click_on_a_larva_shows_it_in_detail(qtbot, window, group_run):
    dashboard = window.review.dashboard
    window.open(group_run)
    qtbot.waitUntil(lambda: dashboard.moment is not None, timeout=PATIENCE_S * 1000)
    dashboard.group.grab()
    qtbot.mouseClick(dashboard.group, Qt.LeftButton, pos=dashboard.group.heads[2].toPoint())
    qtbot.waitUntil(lambda: dashboard.moment.plate.chosen == 2, timeout=PATIENCE_S * 1000)
    assert dashboard.moment.animal.id == "dish-2" and shows_its_own_larva(dashboard.moment, 2)


def test_a_group_on_the_bus_shows_any_larva(group_run):
    state, ring = RunState(), PixelRing.private(1 << 22)
    with open_recording(group_run) as recording:
        settings, camera = recording.settings, recording.header.camera
    with Player(group_run, settings, 1.0, SimulatedClock(), Publisher("loop", state.take)) as player:
        player.run(ring, lambda: len(state.tracks[2].poses) == 20)
    places = dict.fromkeys(("title", "publish_address", "subscribe_address", "ring_name", "recording"), "")
    info = RunInfo(**places, camera=camera, fps=60.0, duration_s=2.5, limits_mm=None, stacked_crops=3)
    for animal in range(3):
        moment = state.moment(animal, info, ring.read)
        assert len(moment.plate.poses) == 3 and moment.whole and shows_its_own_larva(moment, animal)


def test_the_gantry_keeps_to_one_larva_while_others_pass_and_warns(tmp_path):
    crowd = ("virtual.larvae=3", "virtual.arena_mm=18", "run.clock=simulated", "recording.video=none")
    run = simulated(
        tmp_path / "run.h5", "beast-virtual", *SMALL_RIG, *crowd, "run.duration_s=8", "run.seed=0"
    )
    with open_recording(run) as recording:
        seen, true = places_mm(recording, "poses"), places_mm(recording, "true_poses")
        assert "too_many_larvae" in recording.table("events")["kind"].tolist()
    off_mm = np.abs(seen - true)[np.isfinite(seen[:, 0])]
    own = off_mm[0].argmin()
    assert np.sort(np.abs(true - true[:, [own]]), axis=1)[:, 1].min() < 1.5  # another did come close
    assert len(off_mm) > 0.9 * len(seen) and off_mm[:, own].max() < 0.8
