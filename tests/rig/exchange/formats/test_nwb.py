"""NWB files, written and read."""

import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from nwbinspector import Importance, inspect_nwbfile_object, load_config
from pynwb import NWBHDF5IO

import rig
from rig.recording.layout import TAIL_COLUMNS
from tests.rig.exchange.truth import (
    FPS,
    imported,
    read,
    true_poses,
)
from tests.support import angle_between, editing


def assert_sound(nwb):
    """By the rules of the DANDI archive, which are the stricter."""
    least = Importance.BEST_PRACTICE_VIOLATION
    assert not list(inspect_nwbfile_object(nwb, config=load_config("dandi"), importance_threshold=least))


def test_a_run_reads_back_from_nwb_the_same(cli, small_run, tmp_path):
    assert cli("export", small_run, "--out", tmp_path / "r.nwb", "--json").json["rows"] == 600
    assert cli("import", tmp_path / "r.nwb", "--out", tmp_path / "r.h5").code == 0
    with rig.open_recording(small_run) as run, rig.open_recording(tmp_path / "r.h5") as back:
        for table in ("poses", "bouts", "animals"):
            pd.testing.assert_frame_equal(back[table], run[table], check_exact=True)
        poses, bouts, saccades = run.poses, run.bouts, run.saccades
    with NWBHDF5IO(tmp_path / "r.nwb") as file:
        assert_sound(nwb := file.read())
        for label in ("bout_type", "swim_class", "swim_family", "swim_side", "swim_class_confidence"):
            assert nwb.intervals["bouts"].to_dataframe()[label].tolist() == bouts[label].tolist()
        assert nwb.intervals["saccades"].to_dataframe()["kind"].tolist() == saccades["kind"].tolist()

    # Without our table, the keypoints alone must say the same, though the camera moved.
    with h5py.File(tmp_path / "r.nwb", "r+") as file:
        del file["processing/behavior/beastrig_poses"]
    drawn = read(tmp_path / "r.nwb", None, None)[1].poses
    np.testing.assert_allclose(drawn[["x_mm", "y_mm"]], poses[["x_mm", "y_mm"]], atol=1e-3)
    assert np.nanmax(angle_between(drawn["heading_deg"], poses["heading_deg"])) < 0.1
    np.testing.assert_allclose(drawn[TAIL_COLUMNS], poses[TAIL_COLUMNS], atol=0.1)


def test_nwb_of_several_animals_keeps_dropped_frames_and_trials(cli, pair, tmp_path):
    trial = {
        "time_s": 1,
        "trial": 0,
        "start_s": 0.2,
        "end_s": 1,
        "time_in_tank_s": 5,
        "ended_by": "edge",
        "name": "go",
        "fault": "",
        "condition": "",
        "sham": False,
        "block": 0,
        "values": "",
    }
    with editing(pair) as file:
        for name, value in trial.items():
            file["trials"][name].resize(1, axis=0)
            file["trials"][name][0] = value
    assert cli("export", pair, "--out", tmp_path / "p.nwb").code == 0
    with NWBHDF5IO(tmp_path / "p.nwb") as file:
        assert_sound(nwb := file.read())
        head = nwb.processing["behavior"]["PoseEstimation_1"].pose_estimation_series["head"]
        assert head.rate == pytest.approx(FPS) and nwb.trials["stop_time"][:].tolist() == [1]
        assert np.flatnonzero(np.isnan(head.data[:, 0])).tolist() == [0, 1, 2, 3, 4, 10, 11]
    assert cli("import", tmp_path / "p.nwb", "--out", tmp_path / "p.h5").code == 0
    with rig.open_recording(pair) as first, rig.open_recording(tmp_path / "p.h5") as back:
        for table in ("poses", "bouts", "trials", "drops"):
            pd.testing.assert_frame_equal(back[table], first[table])


def test_nwb_of_a_fixed_fish_with_no_bouts(cli, tmp_path):
    details = ["--set", "animal.id=a/7", "--set", "animal.age_dpf=6"]
    path = imported(cli, true_poses()[:30][["time_s", *TAIL_COLUMNS]], tmp_path, *details)
    assert "drawn at the origin" in cli("export", path, "--out", tmp_path / "f.nwb").out
    with NWBHDF5IO(tmp_path / "f.nwb") as file:
        assert_sound(nwb := file.read())
        assert (nwb.subject.subject_id, nwb.subject.age) == ("a-7", "P6D") and not nwb.intervals


def test_an_export_that_cannot_be_made_says_why(cli, pair, tmp_path, monkeypatch):
    assert cli("export", pair, "--format", "nwb", "--out", tmp_path / "x.csv").refused(".nwb")
    assert cli("export", pair, "--table", "trials", "--out", tmp_path / "x.nwb").refused("--table")
    monkeypatch.delitem(sys.modules, "rig.exchange.formats.nwb.writing", raising=False)
    monkeypatch.setitem(sys.modules, "ndx_pose", None)
    assert cli("export", pair, "--out", tmp_path / "x.nwb").refused("pip install", "[nwb]")
    assert not list(tmp_path.glob("x.*"))


def test_keypoints_of_no_fish_give_a_position_and_a_warning(cli, shared_data, tmp_path):
    command = ["import", shared_data / "formats" / "ndx_pose.nwb", "--out", tmp_path / "f.h5", "--json"]
    assert cli(*command).refused("--mm-per-px")
    summary = cli(*command, "--mm-per-px", 0.1).json
    assert (summary["frames"], summary["bouts"]) == (10, 0) and "front_left_paw" in summary["warnings"][0]


def test_a_given_rate_leaves_keypoints_on_the_sessions_clock(cli, tmp_path):
    path = imported(cli, true_poses().assign(time_s=lambda poses: poses["time_s"] + 12.5), tmp_path)
    assert cli("export", path, "--out", tmp_path / "late.nwb").code == 0
    with h5py.File(tmp_path / "late.nwb", "r+") as file:
        del file["processing/behavior/beastrig_poses"]
    _, table, said = read(tmp_path / "late.nwb", FPS, 0.05)
    np.testing.assert_allclose(table.poses["time_s"], true_poses()["time_s"] + 12.5)
    assert "--mm-per-px 0.05 does not scale" in said
