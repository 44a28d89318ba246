import cv2
import numpy as np
import pytest

from rig import open_recording
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from tests.support import angle_between, as_options, figures_in

PLATE = [
    *("camera.width_px=680", "camera.height_px=460", "camera.fps=100", "bus.port=0", "run.clock=simulated"),
    *(
        "virtual.lanes=4",
        "virtual.lane_length_mm=30",
        "virtual.empty_lanes=[1]",
        "virtual.camera_rotation_deg=1",
    ),
    "camera.rotation_deg=1",
]
NAMES = ['lanes.ids=["a", "", "c", "d"]', 'lanes.groups=["fed", "fed", "fed", "starved"]']
RULE = 'protocol.rules=[{name = "each", on = "onset"}]'


@pytest.fixture(scope="module")
def plate_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("lanes") / "plate.h5"
    assert not simulate(load_settings("lanes-virtual", [*PLATE, *NAMES, RULE, "run.duration_s=4"]), path)
    return path


def test_each_lane_has_its_own_true_poses_bouts_labels_and_firings(plate_run):
    with open_recording(plate_run) as recording:
        poses, bouts, true_bouts = recording.poses, recording.bouts, recording.table("true_bouts")
        both = poses.merge(recording.table("true_poses"), on=["frame", "animal"], suffixes=("", "_true"))
        firings, lanes = recording.table("firings"), recording.settings.lanes.outlines
    assert len(lanes) == 4 and len(poses) == 1600
    assert poses.groupby("animal")["valid"].mean().tolist() == [1, 0, 1, 1]
    assert np.hypot(both.x_mm - both.x_mm_true, both.y_mm - both.y_mm_true).max() < 0.2
    assert angle_between(both.heading_deg, both.heading_deg_true).max() < 8
    np.testing.assert_allclose(both.along_mm, both.y_mm_true + 15, atol=0.4)
    assert set(bouts.animal) == {0, 2, 3} and (bouts.turn_state != "").all()
    for true in true_bouts.itertuples():
        assert (bouts.onset_s[bouts.animal == true.animal] - true.onset_s).abs().min() < 0.05
    assert len(bouts) <= len(true_bouts) + 3  # those under way at the end
    assert sorted(zip(firings.animal, firings.bout, strict=True)) == sorted(
        zip(bouts.animal, bouts.bout, strict=True)
    )


def test_the_stored_squares_track_to_the_same_poses_under_new_names(plate_run, cli, tmp_path):
    again = tmp_path / "again.h5"
    summary = cli(
        "track", plate_run, "--out", again, "--json", "--set", 'lanes.ids=["w", "x", "y", "z"]'
    ).json
    assert [(lane["id"], lane["group"], lane["valid_fraction"]) for lane in summary["lanes"]] == [
        ("w", "fed", 1), ("x", "fed", 0), ("y", "fed", 1), ("z", "starved", 1),
    ]  # fmt: skip
    assert (summary["frames"], summary["valid_fraction"]) == (400, 0.75)
    with open_recording(plate_run) as first, open_recording(again) as second:
        for column, tolerance in (("x_px", 0.3), ("y_px", 0.3), ("along_mm", 0.03)):
            np.testing.assert_allclose(second.poses[column], first.poses[column], atol=tolerance)
    assert cli("track", plate_run, "--rig", "beast", "--out", tmp_path / "no.h5").refused("lanes")


def test_the_tools_tell_the_lanes_apart(plate_run, cli, tmp_path):
    assert "no larva seen" in cli("info", plate_run).out
    assert cli("replay", plate_run, "--headless", "--out", tmp_path / "r.h5").code == 0
    with open_recording(plate_run) as first, open_recording(tmp_path / "r.h5") as second:
        assert second.bouts[["animal", "turn_state"]].equals(first.bouts[["animal", "turn_state"]])
    assert cli("report", plate_run, "--out", page := tmp_path / "r.html").code == 0
    assert figures_in(page) >= 3 and "starved" in page.read_text(encoding="utf-8")


def test_lanes_are_written_out_and_corrections_are_used(cli, tmp_path, shared_data):
    picture, rig = shared_data / "fish" / "twelve_lanes.png", tmp_path / "plate.toml"
    assert "in view in 12" in cli("lanes", "--source", picture, "--out", rig).out
    assert cv2.imread(str(rig.with_suffix(".png"))).shape == (2048, 2000, 3)
    assert cli("lanes", "--source", picture, "--out", rig).refused("already exists")
    lines = rig.read_text().splitlines()
    first = lines.index("outlines = [") + 1
    del lines[first + 2 : first + 12]
    rig.write_text("\n".join(lines))
    assert cli("track", picture, "--rig", rig, "--out", tmp_path / "a.h5").refused("12 names for 2 lanes")
    names = as_options(['lanes.ids=["p", "q"]', "lanes.groups=[]", "animal.group=ctl"])
    summary = cli(
        "track", picture, "--rig", rig, "--out", tmp_path / "a.h5", "--json", "--overlay", *names
    ).json
    assert [(lane["id"], lane["group"]) for lane in summary["lanes"]] == [("p", "ctl"), ("q", "ctl")]
    assert summary["valid_fraction"] == 1 and (tmp_path / "a.overlay.mp4").stat().st_size


LANE = "{x_px = 100, y_px = 100, length_px = 300, width_px = 100}"


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("lanes.count=5", "There are 4 lanes"),
        ("virtual.brightness_grey=1", "No lanes"),
        ('lanes.ids=["a", "a", "b", "c"]', "twice"),
        (f"lanes.outlines=[{LANE}, {LANE}]", "overlap"),
        (f"lanes.outlines=[{LANE.replace('x_px = 100', 'x_px = 900')}]", "outside the frame"),
        ("lanes.outlines=[{x_px = 3}]", "y_px"),
        ("gantry.driver=virtual", "fixed camera"),
        ("virtual.empty_lanes=[4]", "0 to 3"),
    ],
)
def test_a_plate_that_cannot_be_right_is_refused_before_the_run(cli, tmp_path, override, words):
    out = tmp_path / "r.h5"
    outcome = cli("run", "lanes-virtual", "--headless", "--out", out, *as_options([*PLATE, override]))
    assert outcome.refused(words) and not out.exists(), outcome.err
