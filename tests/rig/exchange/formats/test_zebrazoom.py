"""ZebraZoom's results."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest

import rig
from tests.rig.exchange import truth
from tests.rig.exchange.truth import (
    FPS,
    HEAD,
    MM_PER_PX,
    assert_refused,
    assert_true_pose,
    read,
)


def zebrazoom_bout(start, end, tip_first=False):
    rows, points = slice(start, end + 1), truth.keypoints()
    tail = np.c_[HEAD, truth.midline()[:, ::2]][rows, :: -1 if tip_first else 1] - 100
    bout = {"HeadX": HEAD.real[rows] - 100, "HeadY": HEAD.imag[rows], "Heading": np.angle(-truth.AHEAD[rows])}
    bout |= {"TailX_VideoReferential": tail.real, "TailY_VideoReferential": tail.imag}
    for side in ("left", "right"):
        front, back = points[f"{side}_eye_front"][rows], points[f"{side}_eye_back"][rows]
        bout |= {
            f"{side}EyeX": back.real,
            f"{side}EyeY": back.imag,
            f"{side}EyeAngle": np.angle(front - back),
        }
    return {"BoutStart": start, "BoutEnd": end} | {key: values.tolist() for key, values in bout.items()}


def test_zebrazoom_keeps_its_bouts_and_makes_up_no_rests(cli, tmp_path):
    first, second = (zebrazoom_bout(*span) for span in truth.BOUTS)
    lost = {"BoutStart": 80, "BoutEnd": 95, "HeadX": [0], "HeadY": [0]}
    wells = [[[first, second]], [[]], [[first, lost, second]], [[zebrazoom_bout(40, 60, tip_first=True)]]]
    results = {"wellPoissMouv": wells, "wellPositions": [{"topLeftX": 100, "topLeftY": 0}] * 4}
    (tmp_path / "results_a.txt").write_text(json.dumps(results | {"organization": {"fps": 25}}))
    (tmp_path / "configUsed.json").write_text(json.dumps({"videoFPS": FPS, "videoPixelSize": MM_PER_PX}))
    summary = cli("import", tmp_path, "--out", tmp_path / "z.h5", "--json").json
    assert (summary["fps"], summary["frames_dropped"]) == (FPS, 0) and "25 fps" in summary["warnings"][0]
    assert cli("replay", tmp_path / "z.h5", "--out", tmp_path / "again.h5", "--headless").code == 0
    with (
        rig.open_recording(tmp_path / "z.h5") as recording,
        rig.open_recording(tmp_path / "again.h5") as again,
    ):
        poses, bouts = recording.poses.query("valid"), recording.bouts
        pd.testing.assert_frame_equal(again.bouts, bouts)
    assert len(poses) == 5 * 21
    assert_true_pose(poses)
    assert bouts["animal_id"].tolist() == ["a-well0"] * 2 + ["a-well2"] * 2 + ["a-well3"]
    assert bouts["sequence"].tolist() == [0, 0, 0, 1, 0] and (bouts["turn_state"] == "left").all()
    np.testing.assert_allclose(bouts["interbout_s"], [np.nan, 0.6, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(bouts[["dheading_deg", "vergence_before_deg"]], [[40, 25]] * 5)


def test_zebrazoom_hdf5(tmp_path):
    tail, names = truth.midline()[:, ::2], [f"Pos{n + 1}" for n in range(11)]
    with h5py.File(tmp_path / "z.h5", "w") as file:
        file.attrs.update(firstFrame=0, videoFPS=FPS, videoPixelSize=MM_PER_PX)
        data = file.create_group("dataForWell0/dataForAnimal0/dataPerFrame")
        data["HeadPos"] = np.rec.fromarrays([HEAD.real, HEAD.imag], names="X,Y")
        data["Heading"] = np.angle(-truth.AHEAD)
        data["TailPosX"], data["TailPosY"] = (
            np.rec.fromarrays(part.T, names=names) for part in (tail.real, tail.imag)
        )
    assert_true_pose(read(tmp_path / "z.h5", None, None)[1].poses)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"wellPoissMouv": [[[{"BoutStart": 1}]]]}', "as ZebraZoom results"),
        ('{"wellPoissMouv": [[[]]]}', "holds no pose"),
        ('{"wellPoissMouv": [[', "is whole"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(cli, tmp_path, content, words):
    assert_refused(cli, tmp_path, content, words)


def test_a_real_fish_swims_forwards_and_turns_to_the_side_of_its_bend(cli, shared_data, tmp_path):
    truth.assert_swims_like_a_fish(cli, shared_data, tmp_path, "zebrazoom/results_example3.txt", [], 51)
