"""The files of DeepLabCut, SLEAP, NWB and BonZeb that users bring, through the command."""

from pathlib import Path

import numpy as np
import pytest

import rig
from tests.support import angle_between

FILES = Path(__file__).parent / "files"
SCALES = ("--fps", 100, "--mm-per-px", 0.04)
# The first pose, and each bout's onset, turn and distance.
SWIM_A = (16, -16, 0), [0.3, 0.9, 1.5], [15, -40, 25], [1.2, 1.5, 1.2]
SWIM_B = (24, -10, 140), [0.55, 1.2], [-20, 30], [1.2, 1.2]


@pytest.fixture
def imported(cli, tmp_path):
    def run(name, *options):
        outcome = cli("import", FILES / name, *options, "--out", tmp_path / "f.h5", "--json")
        assert outcome.code == 0, outcome
        with rig.open_recording(tmp_path / "f.h5") as recording:
            return outcome.json, recording.poses, recording.bouts, list(recording["animals"]["id"])

    return run


def assert_swims(poses, bouts, swim, animal=0, place_mm=0.02):
    (x_mm, y_mm, heading_deg), onsets_s, turns_deg, distances_mm = swim
    first, bouts = (
        poses[poses["valid"] & (poses["animal"] == animal)].iloc[0],
        bouts[bouts["animal"] == animal],
    )
    np.testing.assert_allclose([first["x_mm"], first["y_mm"]], [x_mm, y_mm], atol=place_mm)
    assert angle_between(first["heading_deg"], heading_deg) < 1.5
    np.testing.assert_allclose(bouts["onset_s"], onsets_s, atol=0.0101)
    np.testing.assert_allclose(bouts["dheading_deg"], turns_deg, atol=1)
    np.testing.assert_allclose(bouts["distance_mm"], distances_mm, atol=0.1)


@pytest.mark.parametrize(
    "name",
    [
        "plain",
        "resaved_index",
        "resaved_two_indexes",
        "resaved_no_index",
        "unnamed_levels",
        "blank_rows",
        "named_index",
        "levels_reordered",
        "flat",
        "names_initials",
        "names_numbered_eyes",
    ],
)
def test_deeplabcut_however_saved_or_named(imported, name):
    summary, poses, bouts, _ = imported(f"dlc_{name}.csv", *SCALES)
    assert summary["format"] == "deeplabcut" and not summary["warnings"]
    assert poses["frame"].tolist() == list(range(200))
    assert_swims(poses, bouts, SWIM_A)


def test_points_in_line_ahead_of_the_tail_are_the_head(imported):
    summary, poses, bouts, _ = imported("dlc_names_no_head.csv", *SCALES)
    assert "snout=TS tail=S1,T1,T2,T3,T4" in " ".join(summary["notes"])
    assert_swims(poses, bouts, SWIM_A, place_mm=0.15)


def test_3d_keypoints_are_said_to_be_so(cli, imported, tmp_path):
    refusal = cli("import", FILES / "dlc_3d.csv", "--fps", 100, "--out", tmp_path / "f.h5")
    assert refusal.refused("3D", "calibration", "z is dropped", "--mm-per-px")
    summary, poses, bouts, _ = imported("dlc_3d.csv", "--fps", 100, "--mm-per-px", 1)
    assert "z is dropped" in summary["warnings"][0] and "confidence" not in " ".join(summary["notes"])
    assert_swims(poses, bouts, ((0, 0, 0), *SWIM_A[1:]))


def test_low_likelihoods_are_given_in_the_refusal(cli, imported, tmp_path):
    refusal = cli("import", FILES / "dlc3_all_low.csv", *SCALES, "--out", tmp_path / "f.h5")
    assert refusal.refused("0.31 to 0.33", "--min-confidence 0.3")
    assert_swims(*imported("dlc3_all_low.csv", *SCALES, "--min-confidence", 0.3)[1:3], SWIM_A)


@pytest.mark.parametrize(
    ("name", "count"),
    [("sleap_frames.csv", 400), ("sleap_standard.h5", 400), ("sleap_io_late_track.nwb", 370)],
)
def test_two_tracks_stay_two_fish(imported, name, count):
    summary, poses, bouts, ids = imported(name, *SCALES)
    assert len(poses) == count and ids == ["fish_a", "fish_b"] and not summary["warnings"]
    assert_swims(poses, bouts, SWIM_A)
    assert_swims(poses, bouts, SWIM_B, animal=1)


def test_a_gap_in_nwb_stays_open(cli, imported, tmp_path):
    refusal = cli("import", FILES / "sleap_io_gap.nwb", "--mm-per-px", 0.04, "--out", tmp_path / "f.h5")
    assert refusal.refused("frame numbers", "--fps")
    summary, poses, bouts, _ = imported("sleap_io_gap.nwb", *SCALES)
    assert (len(poses), poses["time_s"].iloc[-1], summary["frames_dropped"]) == (194, 1.99, 6)
    assert_swims(poses, bouts, SWIM_A)


def test_nwb_series_may_differ_in_length(imported):
    _, poses, bouts, _ = imported("sleap_io_missing_point.nwb", *SCALES)
    assert len(poses) == 200 and poses.index[~poses["valid"]].tolist() == [0, 1, 2]
    assert poses.index[poses["valid"] & poses["tail_19_deg"].isna()].tolist() == [20, 21, 22, 23, 24]
    assert_swims(poses, bouts, SWIM_A)


def test_bonzebs_tail_angles(imported):
    summary, poses, bouts, _ = imported("bonzeb_tail_angles.csv", "--fps", 332)
    assert summary["format"] == "bonzeb" and len(poses) == 398 and "radians" in " ".join(summary["notes"])
    np.testing.assert_allclose(np.rint(bouts["onset_s"] * 332), np.rint([0.3 * 332, 0.9 * 332]), atol=1)
