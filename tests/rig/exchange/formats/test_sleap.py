"""SLEAP's CSV and analysis HDF5."""

import h5py
import numpy as np
import pandas as pd
import pytest

from rig.errors import RigError
from tests.rig.exchange import truth
from tests.rig.exchange.truth import (
    FRAMES,
    assert_true_pose,
    read,
)


def test_sleap_in_csv_and_hdf5(tmp_path):
    points = truth.keypoints()
    table = pd.DataFrame({"track": "", "frame_idx": range(FRAMES), "instance.score": np.nan})
    for name, point in points.items():
        table[[f"{name}.x", f"{name}.y", f"{name}.score"]] = np.c_[point.real, point.imag, [np.nan] * FRAMES]
    table.drop(index=[3, 4]).to_csv(tmp_path / "s.csv", index=False)
    key, found, _ = read(tmp_path / "s.csv")
    assert key == "sleap" and found.poses.index[~found.poses["valid"]].tolist() == [3, 4]
    assert_true_pose(found.poses.drop(index=[3, 4]))
    pd.concat([table, table]).to_csv(tmp_path / "two.csv", index=False)
    with pytest.raises(RigError, match="no tracks"):
        read(tmp_path / "two.csv")
    stacked = np.array(list(points.values()))
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file["tracks"], file["node_names"] = [[stacked.real, stacked.imag]] * 2, np.array(list(points), "S")
        file["track_names"] = np.array(["a", "b"], "S")
    found = read(tmp_path / "s.h5")[1]
    assert found.animal_ids == ["a", "b"]
    assert_true_pose(found.poses)


def test_real_keypoints_give_a_larva_that_rests_straight(shared_data):
    truth.assert_rests_straight(shared_data, "sleap_350fps.csv", 350, 0.025, -85)
