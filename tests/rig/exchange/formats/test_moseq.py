"""MoSeq's results."""

import h5py
import numpy as np

from rig import open_recording


def test_moseqs_crops_and_measurements_import(shared_data, cli, tmp_path):
    source = shared_data / "mouse" / "results_00.h5"
    assert cli("import", source, "--out", tmp_path / "i.h5").code == 0
    with open_recording(tmp_path / "i.h5") as recording, h5py.File(source) as file:
        np.testing.assert_array_equal(recording.aligned(), file["frames"])
        poses, bodies = recording.poses, recording["bodies"]
        np.testing.assert_allclose(bodies["length_mm"], file["scalars/length_mm"])
    # If a sign were wrong, the mouse would not walk the way it faces.
    course = np.angle(poses["x_mm"].diff() + 1j * poses["y_mm"].diff())
    assert np.cos(course - np.radians(poses["heading_deg"]))[bodies["speed_mm_s"] > 100].mean() > 0.8


def test_moseqs_scores_import_with_their_gaps(shared_data, cli, tmp_path):
    source = shared_data / "mouse" / "pca_scores.h5"
    assert cli("import", source, "--out", tmp_path / "i.h5").code == 0
    assert cli("recover", tmp_path / "i.h5", "--out", tmp_path / "copy.h5").code == 0
    with open_recording(tmp_path / "copy.h5") as recording, h5py.File(source) as file:
        sessions = recording["components"].groupby("animal")
        for (_, rows), scores in zip(sessions, file["scores"].values(), strict=True):
            np.testing.assert_array_equal(rows.filter(like="pc_"), scores)
            np.testing.assert_allclose(rows["time_s"], np.arange(908) / 30)
