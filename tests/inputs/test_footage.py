"""Footage of the kinds that users bring, tracked through the command."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from rig.recording.reader import Recording
from tests.inputs.footage_files import write_seq

FILES = Path(__file__).parent / "files"
MOUSE = ("--fps", 30, "--rig", "mouse")


@pytest.fixture
def track(cli, tmp_path):
    def run(source, *options):
        outcome = cli("track", FILES / source, *options, "--out", tmp_path / "out.h5", "--json")
        assert outcome.code == 0, outcome.err
        with Recording(tmp_path / "out.h5") as recording:
            return recording.poses, recording.bouts, json.loads(outcome.out)

    return run


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("split.ome.tif", ("--mm-per-px", 0.06, "--fps", 100)),
        ("split_1.ome.tif", ()),
        ("time_increment.ome.tif", ()),
        ("frames_last.h5", ("--mm-per-px", 0.06)),
    ],
)
def test_a_stack_gives_both_its_bouts(track, name, options):
    poses, bouts, summary = track(name, *options)
    assert len(poses) == 120 and poses["valid"].all()
    assert ["--axes yxt if last" in each for each in summary["warnings"]] == [True] * name.endswith(".h5")
    assert poses["time_s"].iloc[-1] == pytest.approx(1.19)
    np.testing.assert_allclose(bouts["onset_s"], [0.15, 0.75], atol=0.0101)
    np.testing.assert_allclose(bouts["dheading_deg"], [20, -30], atol=1)


@pytest.mark.parametrize("name", ["norpix.seq", "fly_movie.fmf"])
def test_a_high_speed_cameras_own_file_gives_its_bout(track, name):
    poses, bouts, summary = track(name, "--mm-per-px", 0.055)
    assert (len(poses), summary["warnings"]) == (46, [])
    assert (summary["fps"], poses["time_s"].iloc[-1]) == pytest.approx((200, 0.225))
    np.testing.assert_allclose(bouts["onset_s"], [0.045], atol=0.0051)
    np.testing.assert_allclose(bouts["dheading_deg"], [20], atol=1)


def test_dropped_frames_are_counted_and_shift_no_bout(track, tmp_path):
    kept = np.delete(np.arange(120), range(50, 56))
    frames = tifffile.imread(FILES / "time_increment.ome.tif")[kept]
    _, bouts, summary = track(write_seq(tmp_path / "a.seq", frames, kept / 100, 100), "--mm-per-px", 0.06)
    assert summary["frames_dropped"] == 6
    np.testing.assert_allclose(bouts["onset_s"], [0.15, 0.75], atol=0.0101)


def test_the_order_of_the_axes_is_said_and_can_be_given(cli, tmp_path):
    options = ("--mm-per-px", 0.06, "--axes", "xyt", "--out", tmp_path / "out.h5")
    assert (
        "read as width, height, time, as --axes says" in cli("track", FILES / "frames_last.h5", *options).out
    )
    with Recording(tmp_path / "out.h5") as recording:
        np.testing.assert_allclose(recording.bouts["dheading_deg"], [-20, 30], atol=1.5)


def test_an_absent_part_is_named(track, tmp_path):
    poses, _, summary = track(shutil.copy(FILES / "split.ome.tif", tmp_path))
    assert len(poses) == 60 and "lacks split_1.ome.tif" in summary["warnings"][0]


def test_options_that_contradict_the_file_are_obeyed_with_a_warning(track):
    poses, _, summary = track("split.ome.tif", "--fps", 125, "--mm-per-px", 0.055)
    assert poses["time_s"].iloc[-1] == pytest.approx(119 / 125)
    said = " ".join(summary["warnings"])
    assert "states 100 fps, but was read at the 125 fps given" in said
    assert "states a pixel of 0.06 mm, but was tracked with the 0.055 mm given" in said


@pytest.mark.parametrize("given", ["", "*.tif"])
def test_a_batch_tracks_a_series_once(cli, tmp_path, given):
    (tmp_path / "in").mkdir()
    for name in ("split.ome.tif", "split_1.ome.tif"):
        shutil.copy(FILES / name, tmp_path / "in")
    assert cli("track", tmp_path / "in" / given, "--out", tmp_path / "out", "--workers", 1).code == 0
    (path,) = (tmp_path / "out").glob("*.h5")
    with Recording(path) as recording:
        assert len(recording.poses) == 120


def test_the_mouse_is_found_in_the_cage_that_holds_it(track):
    poses, _, summary = track("two_cages.tif", *MOUSE)
    assert poses["valid"].sum() == 45 and "Only the mouse in cage 0" in summary["warnings"][0]
    np.testing.assert_allclose(poses[["x_mm", "y_mm", "heading_deg"]].iloc[0], [-55.3, 98.8, 0], atol=1)


def test_no_mouse_is_found_in_empty_cages(track):
    poses, _, summary = track("two_cages_empty.tif", *MOUSE)
    assert (len(poses), poses["valid"].sum()) == (45, 0)
    assert "No mouse was found" in " ".join(summary["warnings"])


def test_a_short_clip_that_is_hardly_tracked_draws_a_warning(cli, tmp_path):
    frames = tifffile.imread(FILES / "time_increment.ome.tif")[:60]
    frames[2:] = np.median(frames[0])
    tifffile.imwrite(tmp_path / "blank.tif", frames)
    options = ("--mm-per-px", 0.06, "--fps", 200, "--out", tmp_path / "out.h5")
    assert "Only 3.3% of the poses" in cli("track", tmp_path / "blank.tif", *options).out


def test_a_script_learns_that_hardly_anything_was_tracked(cli, tmp_path):
    frames = tifffile.imread(FILES / "time_increment.ome.tif")[:60]
    frames[2:] = np.median(frames[0])
    (tmp_path / "in").mkdir()
    # A speed for playback draws a warning of its own, which must not hide the other.
    tifffile.imwrite(tmp_path / "in" / "a.tif", frames, imagej=True, metadata={"axes": "TYX", "fps": 200})
    tifffile.imwrite(tmp_path / "in" / "b.tif", frames[2:], imagej=True, metadata={"axes": "TYX", "fps": 200})
    command = ("track", tmp_path / "in", "--mm-per-px", 0.06, "--out", tmp_path / "out", "--workers", 1)
    for status in ("made", "skipped"):
        outcome = cli(*command, "--json")
        (seldom,), (never,) = (each["result_warnings"] for each in outcome.json[status])
        assert "Only 3.3% of the poses" in seldom and seldom in outcome.err
        assert "No larva was found" in never and never in outcome.err
    alone = cli("info", tmp_path / "out" / "b.h5", "--json").json
    assert alone["result_warnings"] == [never] and "speed for playback" in alone["warnings"][0]
