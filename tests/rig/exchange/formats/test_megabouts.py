"""The table of megabouts."""

import numpy as np
import pandas as pd
import pytest

from rig.exchange.pose_table import read_pose_table
from tests.rig.exchange import truth
from tests.rig.exchange.truth import (
    FRAMES,
    assert_true_pose,
    read,
)


def test_megabouts_export_is_a_file_for_each_animal_with_its_signs(cli, pair, tmp_path):
    paths = cli("export", pair, "--format", "megabouts", "--out", tmp_path / "m.csv", "--json").json["paths"]
    assert paths == [str(tmp_path / "m-0.csv"), str(tmp_path / "m-1.csv")]
    table = pd.read_csv(paths[0])
    assert table.shape == (FRAMES, 13) and table.loc[10].isna().all()
    assert table.loc[50, "tail_angle_9"] == pytest.approx(
        -np.radians(truth.TAIL_DEG[50, 18:].mean()), abs=1e-5
    )
    assert_true_pose(read(tmp_path / "m-0.csv")[1].poses.query("valid"))
    assert cli("export", pair, "--format", "megabouts", "--out", tmp_path / "m.csv").refused("already exists")


def test_a_real_fish_swims_forwards_and_turns_to_the_side_of_its_bend(cli, shared_data, tmp_path):
    truth.assert_swims_like_a_fish(cli, shared_data, tmp_path, "megabouts_700fps.csv", ["--fps", 700], 14)


def test_the_megabouts_example_is_the_start_of_the_reference_swim(shared_data, tmp_path):
    pd.read_csv(shared_data / "swim" / "larva_700fps.csv.gz", nrows=7000).to_csv(
        tmp_path / "s.csv", index=False
    )
    ours = read(shared_data / "formats" / "megabouts_700fps.csv", 700)[1].poses.filter(regex="_mm|_deg")
    np.testing.assert_allclose(ours, read_pose_table(tmp_path / "s.csv").poses[ours.columns], atol=0.01)
