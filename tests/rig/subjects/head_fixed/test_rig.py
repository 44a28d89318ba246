"""The head-fixed larva through the command line: real crops, and the virtual rig."""

import numpy as np
import pandas as pd
import pytest

from rig import open_recording
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from rig.recording.layout import TAIL_COLUMNS
from tests.real_footage.clips import CLIPS
from tests.real_footage.running import VIEWS


@pytest.mark.parametrize("view", ["plain", "tilted"])
@pytest.mark.parametrize("name", ["tail_only", "eyes_only"])
def test_real_crops_give_their_bouts_and_eyes(shared_data, name, view):
    score = CLIPS[name].score(shared_data, VIEWS[view])
    assert score.passed, score


@pytest.mark.parametrize(
    ("start_x_mm", "has_eyes", "has_tail"), [(0.0, True, True), (2.6, False, True), (-4.4, True, False)]
)
def test_the_virtual_larva_is_measured_truly(start_x_mm, has_eyes, has_tail, tmp_path):
    given = ["bus.port=0", "run.clock=simulated", "run.duration_s=1.3", "recording.video=none"]
    given += [f"virtual.start_x_mm={start_x_mm}", "camera.mirrored=true", "virtual.camera_mirrored=true"]
    simulate(load_settings("head-fixed-virtual", given), tmp_path / "run.h5")
    with open_recording(tmp_path / "run.h5") as recording:
        poses, truth = recording.poses, recording["true_poses"]
        onsets_s, true_onsets_s = recording.bouts["onset_s"], recording["true_bouts"]["onset_s"]
        assert not (recording["events"]["level"] == "warning").any()
    assert poses["valid"].all() and poses["heading_deg"].abs().max() < 3
    eyes = ["eye_left_deg", "eye_right_deg"]
    # The angles divide what is in view, so those 0.6 to 0.9 mm from the tip are compared.
    in_view = poses["tail_length_px"].median() * 0.02 / 2.93 if has_tail else 1.0
    stations = 19.5 - (19.5 - np.arange(14, 16)) / in_view
    tails = np.array([np.interp(stations, range(20), row) for row in poses[TAIL_COLUMNS].to_numpy()])
    eye_errors = (poses[eyes] - truth[eyes]).abs().to_numpy()
    tail_errors = np.abs((tails - truth[TAIL_COLUMNS[14:16]].to_numpy()).mean(axis=1))
    assert np.percentile(eye_errors, 95) < 3 if has_eyes else np.isnan(eye_errors).all()
    assert np.percentile(tail_errors, 95) < 4 if has_tail else np.isnan(tail_errors).all()
    assert len(true_onsets_s) and (len(onsets_s) > 0) == has_tail
    if has_tail:
        assert onsets_s[: len(true_onsets_s)].tolist() == pytest.approx(true_onsets_s.tolist(), abs=0.03)


@pytest.mark.parametrize(
    ("name", "said"), [("tail_only", "eyes 0.0%, tail 100.0%"), ("eyes_only", "no tail is in view")]
)
def test_every_command_takes_a_part_of_a_larva(name, said, shared_data, cli, tmp_path):
    out, options = tmp_path / "t.h5", ["--rig", "head-fixed", "--mm-per-px", 0.029]
    tracked = cli("track", shared_data / "footage" / f"{name}.h5", *options, "--out", out)
    assert said in tracked.out and "warning" not in tracked.out
    assert cli("report", out, "--out", tmp_path / "r.html").code == 0
    assert cli("export", out, "--table", "poses", "--out", tmp_path / "p.csv").code == 0
    assert cli("replay", out, "--headless", "--out", tmp_path / "replayed.h5").code == 0
    assert cli("track", out, "--out", tmp_path / "again.h5").code == 0
    with open_recording(out) as first:
        for copy in ("replayed.h5", "again.h5"):
            with open_recording(tmp_path / copy) as second:
                pd.testing.assert_series_equal(second.bouts["onset_s"], first.bouts["onset_s"])
                pd.testing.assert_series_equal(second.poses["eye_left_deg"], first.poses["eye_left_deg"])
