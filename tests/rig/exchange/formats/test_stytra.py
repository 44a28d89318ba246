"""Stytra's sessions."""

import json
import sys

import cv2
import numpy as np
import pandas as pd
import pytest

from rig.errors import RigError
from rig.recording.layout import TAIL_COLUMNS
from tests.rig.exchange import truth
from tests.rig.exchange.truth import (
    FPS,
    FRAMES,
    HEAD,
    assert_refused,
    assert_true_pose,
    read,
)


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_stytra_session_by_its_folder_its_metadata_or_its_log(tmp_path, suffix):
    steps = np.diff(truth.midline()[:, ::2], axis=1)
    log = pd.DataFrame({"f0_x": HEAD.real, "f0_y": HEAD.imag, "f0_theta": np.angle(-truth.AHEAD)})
    log[[f"f0_theta_{n:02d}" for n in range(10)]] = np.angle(steps / -truth.AHEAD[:, None])
    log[["f1_x", "f1_y", "f1_theta"]], log["t"] = np.nan, np.arange(FRAMES) / FPS
    log, path = log.drop(index=9), tmp_path / f"1_behavior_log.{suffix}"
    path.write_text(log.to_csv(sep=";") if suffix == "csv" else json.dumps(log.to_dict()))
    with pytest.raises(RigError, match=r"Give --mm-per-px\."):
        read(path, None, None)
    calibration = {"cam_to_proj": [[0.15, 0.2, 9], [-0.2, 0.15, 9]], "mm_px": 0.2}
    metadata = {"general": {}, "tracking": {"behavior_log": path.name}}
    (tmp_path / "1_metadata.json").write_text(
        json.dumps(metadata | {"stimulus": {"calibration_params": calibration}})
    )
    for source in (tmp_path, tmp_path / "1_metadata.json", path):
        key, table, _ = read(source, None, None)
        assert key == "stytra" and table.fps == pytest.approx(FPS) and len(table.animal_ids) == 1
        assert_true_pose(table.poses)


@pytest.mark.parametrize("with_tail", [True, False])
@pytest.mark.parametrize("heading_deg", [0, 100, 180, 250])
def test_a_fixed_fish_of_stytra_facing_any_way(tmp_path, heading_deg, with_tail):
    turn = np.exp(-1j * np.radians(heading_deg)) / truth.AHEAD
    log = pd.DataFrame({"t": np.arange(FRAMES) / FPS})
    if with_tail:
        steps = np.diff(truth.midline(), axis=1) * turn[:, None]
        log[[f"theta_{n:02d}" for n in range(20)]] = np.arctan2(steps.real, steps.imag)
    points, around = truth.keypoints(), np.linspace(0, 6, 30)
    for eye, side in enumerate(["right", "left"]):
        front, back = ((points[f"{side}_eye_{end}"][0] - HEAD[0]) * turn[0] for end in ("front", "back"))
        outline = (
            50 + 50j + (front + back) / 2 + (front - back) / 2 * (np.cos(around) + 0.6j * np.sin(around))
        )
        centre, size, angle = cv2.fitEllipse(np.c_[outline.real, outline.imag].astype(np.float32))
        names = [f"{name}_e{eye}" for name in ("pos_x", "pos_y", "dim_x", "dim_y", "th")]
        log[names] = [*centre[::-1], *size[::-1], -angle]
    log.to_csv(tmp_path / "log.csv", sep=";")
    poses = read(tmp_path / "log.csv", None, None)[1].poses
    np.testing.assert_allclose(poses[["eye_left_deg", "eye_right_deg"]], [[20, 30]] * FRAMES, atol=0.1)
    np.testing.assert_allclose(poses[TAIL_COLUMNS], truth.TAIL_DEG * (1 if with_tail else np.nan), atol=0.1)
    assert poses["valid"].all() and poses[["x_mm", "heading_deg"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"general": {}, "tracking": {"behavior_log": "gone.csv"}}', "gone.csv does not exist"),
        ("ARROW1", "pip install pyarrow"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(cli, tmp_path, monkeypatch, content, words):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert_refused(cli, tmp_path, content, words)


def test_an_unknown_file_is_told_of_stytra(cli, tmp_path):
    assert_refused(cli, tmp_path, '{"other": 1}', "import reads", "Stytra")


def test_a_real_fish_swims_forwards_and_turns_to_the_side_of_its_bend(cli, shared_data, tmp_path):
    truth.assert_swims_like_a_fish(cli, shared_data, tmp_path, "stytra", [], 9)


def test_times_too_poor_to_check_a_given_rate_are_warned_of(tmp_path):
    (tmp_path / "log.csv").write_text(
        "t,f0_x,f0_y,f0_theta\n" + "".join(f"{t},1,1,0\n" for t in (0, 1, 1, 9))
    )
    assert "fails to advance in 1 rows" in read(tmp_path / "log.csv")[2]
