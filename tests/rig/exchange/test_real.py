"""Files that the other programs wrote, judged by how fish swim."""

import numpy as np
import pandas as pd
import pytest

import rig
from rig.exchange.pose_table import read_pose_table
from tests.rig.exchange.truth import read
from tests.support import angle_between


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("stytra", [], 9),
        ("zebrazoom/results_example3.txt", [], 51),
        ("megabouts_700fps.csv", ["--fps", 700], 14),
    ],
)
def test_a_fish_swims_forwards_and_turns_to_the_side_of_its_bend(
    cli, shared_data, tmp_path, name, options, count
):
    assert cli("import", shared_data / "formats" / name, *options, "--out", tmp_path / "f.h5").code == 0
    with rig.open_recording(tmp_path / "f.h5") as recording:
        poses, bouts = recording.poses, recording["postures"]
        tenth_s = round(recording.header.fps / 10)
    steps = poses.groupby(["animal", "sequence"])[["x_mm", "y_mm"]].diff(tenth_s).dropna() @ [1, 1j]
    steps = steps[np.abs(steps) > 0.5]
    off_deg = np.median(angle_between(np.degrees(np.angle(steps)), poses["heading_deg"][steps.index]))
    turns = bouts[bouts["dheading_deg"].abs() > 20]
    agree = turns["dheading_deg"] * turns.filter(regex="t[1-3]_tail_1").mean(axis=1) > 0
    print(f"\n{name}: travel is {off_deg:.0f} deg off the heading; {agree.sum()} of {len(agree)} turns agree")
    assert len(bouts) == count and off_deg < 25 and agree.mean() > 0.9


def test_the_megabouts_example_is_the_start_of_the_reference_swim(shared_data, tmp_path):
    pd.read_csv(shared_data / "swim" / "larva_700fps.csv.gz", nrows=7000).to_csv(
        tmp_path / "s.csv", index=False
    )
    ours = read(shared_data / "formats" / "megabouts_700fps.csv", 700)[1].poses.filter(regex="_mm|_deg")
    np.testing.assert_allclose(ours, read_pose_table(tmp_path / "s.csv").poses[ours.columns], atol=0.01)


@pytest.mark.parametrize(
    ("name", "fps", "mm_per_px", "heading_deg"),
    [("deeplabcut_250fps.csv", 250, 0.01578, 95), ("sleap_350fps.csv", 350, 0.025, -85)],
)
def test_keypoints_give_a_larva_that_rests_straight(shared_data, name, fps, mm_per_px, heading_deg):
    _, table, said = read(shared_data / "formats" / name, fps, mm_per_px)
    assert table.poses["valid"].all() and "Check" not in said and "from below" not in said
    assert angle_between(table.poses["heading_deg"].median(), heading_deg) < 10
    assert table.poses.filter(regex=r"tail_\d").median().abs().max() < 15


def test_keypoints_of_no_fish_give_a_position_and_a_warning(cli, shared_data, tmp_path):
    command = ["import", shared_data / "formats" / "ndx_pose.nwb", "--out", tmp_path / "f.h5", "--json"]
    assert cli(*command).refused("--mm-per-px")
    summary = cli(*command, "--mm-per-px", 0.1).json
    assert (summary["frames"], summary["bouts"]) == (10, 0) and "front_left_paw" in summary["warnings"][0]
