"""DeepLabCut's tables, and the poses that keypoints give."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

import rig
from rig.errors import RigError
from rig.recording.layout import TAIL_COLUMNS
from tests.rig.exchange import truth
from tests.rig.exchange.truth import (
    FPS,
    FRAMES,
    HEAD,
    MM_PER_PX,
    assert_refused,
    assert_true_pose,
    read,
)
from tests.support import angle_between


def deeplabcut_table(points):
    columns = {}
    for name, point in points.items():
        for coordinate, values in (("x", point.real), ("y", point.imag), ("likelihood", np.ones(FRAMES))):
            columns["net", name, coordinate] = values
    return pd.DataFrame(columns).rename_axis(columns=["scorer", "bodyparts", "coords"])


@pytest.mark.parametrize("saved", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_deeplabcut_keypoints_give_the_pose_and_the_eyes(tmp_path, saved):
    deeplabcut_table(truth.keypoints()).to_csv(tmp_path / "any name.txt", **saved)
    key, table, _ = read(tmp_path / "any name.txt")
    assert key == "deeplabcut"
    assert_true_pose(table.poses)
    np.testing.assert_allclose(table.poses[["eye_left_deg", "eye_right_deg"]], [[20, 30]] * FRAMES)


def test_an_unsure_point_takes_with_it_only_what_is_built_on_it(tmp_path):
    table = deeplabcut_table(truth.keypoints())
    table.loc[5, ("net", "tail10", "likelihood")] = table.loc[7, ("net", "tail0", "likelihood")] = 0.3
    table.to_csv(tmp_path / "k.csv")
    poses = read(tmp_path / "k.csv")[1].poses
    assert poses.index[~poses["valid"]].tolist() == [7]
    assert poses.loc[5, TAIL_COLUMNS].isna().tolist() == [False] * 17 + [True] * 3
    assert_true_pose(read(tmp_path / "k.csv", min_confidence=0.2)[1].poses)


def test_a_tail_may_be_spaced_unevenly_and_counted_from_its_tip(tmp_path):
    line = truth.midline()[:, [20, 19, 17, 13, 8, 2, 0]]
    points = {"Snout": HEAD + 10 * truth.AHEAD} | {f"T-{n}": point for n, point in enumerate(line.T)}
    deeplabcut_table(points).to_csv(tmp_path / "k.csv")
    assert_true_pose(read(tmp_path / "k.csv")[1].poses)


def test_unusual_names_are_pointed_out_and_can_be_explained(cli, tmp_path):
    points = {"Kopf": HEAD} | dict(zip("abcdefghijk", truth.midline().T[::2], strict=True))
    deeplabcut_table(points).to_csv(tmp_path / "k.csv")
    _, table, said = read(tmp_path / "k.csv")
    assert "say so with --keypoint" in said and "snout=Kopf" in said
    assert angle_between(table.poses["heading_deg"], truth.HEADING_DEG).max() < 2
    command = ["import", tmp_path / "k.csv", "--out", tmp_path / "k.h5"]
    assert cli(*command).refused("--fps and --mm-per-px")
    command += ["--fps", FPS, "--mm-per-px", MM_PER_PX]
    assert cli(*command, "--keypoint", "fin=a").refused("swim_bladder")
    assert cli(*command, "--keypoint", "head=Nase").refused("no keypoint Nase", "Kopf")
    result = cli(
        *command, "--keypoint", "head=kopf", "--keypoint", "tail=" + ",".join("abcdefghijk"), "--json"
    )
    assert result.json["format"] == "deeplabcut" and result.json["bouts"] == 2 and not result.json["warnings"]
    with rig.open_recording(tmp_path / "k.h5") as recording:
        assert_true_pose(recording.poses)


def test_a_mirrored_fish_and_an_absurd_pixel_size_are_pointed_out(tmp_path):
    deeplabcut_table({name: at.conj() for name, at in truth.keypoints().items()}).to_csv(tmp_path / "k.csv")
    said = read(tmp_path / "k.csv", mm_per_px=1.0)[2]
    assert "from below" in said and "Check the pixel size" in said


def write_pandas_table(path, table, names):
    rows = np.zeros(len(table), [("index", "i8"), ("values_block_0", "f8", table.shape[1])])
    rows["index"], rows["values_block_0"] = table.index, table
    with h5py.File(path, "w") as file:
        file["df_with_missing/table"] = rows
        file["df_with_missing"].attrs["pandas_type"] = np.bytes_("frame_table")
        file["df_with_missing/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(names, 0))


def test_deeplabcut_with_several_animals_in_csv_and_hdf5(tmp_path):
    one = deeplabcut_table(truth.keypoints())
    table = pd.concat({"anna": one, "individual2": one, "never": one * np.nan}, axis=1, names=["individuals"])
    table = table.swaplevel(0, 1, axis=1)
    table.to_csv(tmp_path / "k.csv")
    write_pandas_table(tmp_path / "k.h5", table, list(table.columns))
    for name in ("k.csv", "k.h5"):
        found = read(tmp_path / name)[1]
        assert found.animal_ids == ["anna", "k-individual2"] and len(found.poses) == 2 * FRAMES
        assert_true_pose(found.poses)
    write_pandas_table(tmp_path / "objects.h5", table, [range(3)])
    with pytest.raises(RigError, match="column names are objects"):
        read(tmp_path / "objects.h5")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("scorer,n,n\nbodyparts,head,head\ncoords,x,y\n", "as DeepLabCut"),
        ("scorer,n,n\nbodyparts,head,head\ncoords,x,y\nimg0.png,1,2\n", "training labels"),
        ("scorer,n,n\nbodyparts,head,head\ncoords,x,y\n1,1,2\n1,1,2\n", "repeated"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(cli, tmp_path, content, words):
    assert_refused(cli, tmp_path, content, words)


def test_deeplabcut_export_has_a_row_for_every_frame(cli, pair, tmp_path):
    assert cli("export", pair, "--format", "deeplabcut", "--out", tmp_path / "k.csv").code == 0
    table = pd.read_csv(tmp_path / "k.csv", header=[0, 1, 2, 3], index_col=0).droplevel("scorer", axis=1)
    assert table.index.tolist() == list(range(FRAMES))
    assert table.index[table["a", "head", "likelihood"] == 0].tolist() == [10, 11]
    back = read(tmp_path / "k.csv", mm_per_px=None)[1]
    assert back.animal_ids == ["a", "b"]
    assert_true_pose(back.poses.query("valid"), tail_deg=0.02)


def test_real_keypoints_give_a_larva_that_rests_straight(shared_data):
    truth.assert_rests_straight(shared_data, "deeplabcut_250fps.csv", 250, 0.01578, 95)


def test_another_file_is_refused_in_this_format(cli, pair, tmp_path):
    outcome = cli("import", tmp_path / "poses.csv", "--format", "DeepLabCut", "--out", tmp_path / "o.h5")
    assert outcome.refused("cannot be read as DeepLabCut", "coords")


def test_an_index_that_runs_through_several_animals_counts_no_frames(tmp_path):
    parts = (("x", "real"), ("y", "imag"))
    points = truth.keypoints()
    one = pd.DataFrame(
        {f"{name}_{xy}": getattr(at, part) for name, at in points.items() for xy, part in parts}
    )
    both = pd.concat([one.assign(animal="a"), one.assign(animal="b")]).sort_index(kind="stable")
    both.reset_index(drop=True).to_csv(tmp_path / "k.csv")
    poses = read(tmp_path / "k.csv")[1].poses
    assert poses["frame"].tolist() == both.index.tolist()
    assert_true_pose(poses)
