"""Files that could pass for something else are read rightly, or the user is told what was done."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

import rig
from rig.exchange.pose_table import read_poses
from rig.exchange.source import SourceFile
from rig.files.cut_off import doubts_about_end
from rig.files.tables import read_table
from rig.modelling.inputs import read_bouts
from tests.fuzz.inputs import written
from tests.fuzz.lab_files import keypoint_seeds, tracker_seeds
from tests.rig.exchange import truth
from tests.support import editing

POINTS = pd.DataFrame(
    {
        f"{name}_{axis}": values[:20]
        for name, at in truth.keypoints().items()
        for axis, values in (("x", at.real), ("y", at.imag))
    }
)
FISH = np.repeat([b"anna", b"bert"], 10)
SCALES = "--fps", 100, "--mm-per-px", 0.05


@pytest.fixture
def run(cli, tmp_path):
    return lambda name, *options: cli("import", tmp_path / name, "--out", tmp_path / "out.h5", *options)


@pytest.mark.parametrize("stored", ["block", "data column", "category"])
def test_a_pandas_table_keeps_the_names_of_its_animals(run, tmp_path, stored):
    field = "fish" if stored == "data column" else "values_block_1"
    cells = {"block": FISH[:, None], "data column": FISH, "category": np.repeat([[0], [1]], 10, 0)}[stored]
    kinds = [("values_block_0", "f8", POINTS.shape[1]), (field, cells.dtype, cells.shape[1:])]
    rows = np.zeros(20, [("index", "i8"), *kinds])
    rows["index"], rows["values_block_0"], rows[field] = range(20), POINTS, cells
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["df/table"], file["df"].attrs["pandas_type"] = rows, np.bytes_("frame_table")
        for block, names in (("values_block_0", list(POINTS)), (field, ["fish"])):
            file["df/table"].attrs[f"{block}_kind"] = np.bytes_(pickle.dumps(names, 0))
        if stored == "category":
            file[f"df/meta/{field}/meta/table"] = np.array([(b"anna",), (b"bert",)], [("values", "S4")])
    assert run("k.h5", *SCALES).code == 0
    with rig.open_recording(tmp_path / "out.h5") as recording:
        assert recording["animals"]["id"].tolist() == ["anna", "bert"]
        assert recording.poses["frame"].max() == 9


@pytest.mark.parametrize("column", ["Fish", "remark"])
def test_pickled_text_is_refused_if_it_names_the_animals_and_else_warned_of(run, tmp_path, column):
    with h5py.File(tmp_path / "k.h5", "w") as file:
        group = file.create_group("df")
        group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=2)
        group["axis1"], group["block0_values"] = np.arange(20), POINTS.to_numpy()
        group["block0_items"], group["block1_items"] = np.array(list(POINTS), "S"), np.array([column], "S")
        group.create_dataset("block1_values", (1,), h5py.vlen_dtype("u1"))
    outcome = run("k.h5", *SCALES, "--json")
    if column == "Fish":
        assert outcome.refused("Fish", 'format="table"')
    else:
        assert any("remark" in warning for warning in outcome.json["warnings"])


@pytest.mark.parametrize("column", ["fish_type", "Larva class", "drug_type"])
def test_two_animals_end_to_end_are_not_mixed_in_silence(tmp_path, caplog, column):
    onsets_s = np.r_[np.arange(30), np.arange(30) + 0.4]
    table = pd.DataFrame({"onset_s": onsets_s, "dheading_deg": range(60), column: np.repeat(["a", "b"], 30)})
    table.to_csv(tmp_path / "b.csv", index=False)
    turns_deg = read_bouts([tmp_path / "b.csv"])[0]["dheading_deg"].tolist()
    assert "in a column animal or sequence" in caplog.text
    assert column == "drug_type" or turns_deg == list(range(60))


@pytest.mark.parametrize(("rows", "columns"), [(1, []), (1, ["time_s"]), (50, ["time_s"])])
def test_sequences_that_take_turns_are_not_counted_as_one_run_of_frames(run, tmp_path, rows, columns):
    one = truth.true_poses()[[*columns, "x_mm", "y_mm"]]
    both = pd.concat([one.assign(sequence=0), one.assign(sequence=1)])
    both.iloc[np.argsort(both.index // rows, kind="stable")].to_csv(tmp_path / "p.csv", index=False)
    assert run("p.csv", "--fps", 100).refused("sequences take turns")


@pytest.mark.parametrize("size", [-1, 200])
def test_a_sequence_that_is_resumed_keeps_its_times(tmp_path, size):
    table = truth.true_poses()[["time_s", "x_mm", "y_mm"]].assign(sequence=np.repeat([0, 1, 0, 1], 50))
    table.to_csv(tmp_path / "p.csv", index=False)
    poses = read_poses(SourceFile(tmp_path / "p.csv", fps=100), size).whole().poses
    np.testing.assert_allclose(poses["time_s"], table["time_s"])


@pytest.mark.parametrize("fps", [100, 50])
def test_trials_stay_on_their_frames_at_a_given_rate(cli, run, tmp_path, fps):
    path = truth.imported(cli, truth.true_poses().eval("time_s = time_s + 12.5"), tmp_path)
    with editing(path) as file:
        for name in file["trials"]:
            file["trials"][name].resize(1, axis=0)
        for name, time_s in (("start_s", 12.7), ("end_s", 13.5), ("time_s", 13.5)):
            file["trials"][name][0] = time_s
    assert cli("export", path, "--out", tmp_path / "p.nwb").code == run("p.nwb", "--fps", fps).code == 0
    with rig.open_recording(tmp_path / "out.h5") as back:
        np.testing.assert_allclose(back["trials"].loc[0, "start_s"], back.poses["time_s"][20])
        np.testing.assert_allclose(back["trials"].loc[0, "end_s"], back.poses["time_s"][100])


@pytest.mark.parametrize("table", [POINTS, truth.true_poses()[["x_mm", "y_mm"]]], ids=["keypoints", "poses"])
@pytest.mark.parametrize("start_s", [0, 12.5])
def test_times_that_are_moved_are_told_of(run, tmp_path, table, start_s):
    table.assign(time_s=start_s + table.index / 100).to_csv(tmp_path / "t.csv", index=False)
    outcome = run("t.csv", *SCALES)
    said = " ".join((outcome.out + outcome.err).split())
    assert outcome.code == 0 and ("own times start at" in said) == bool(start_s)
    assert not start_s or "starts at 0 s, though the file's own times start at 12.5" in said


def test_an_option_that_does_not_apply_is_not_passed_over(run, tmp_path):
    seeds = {name: files for files in (*keypoint_seeds(), *tracker_seeds()) for name in files}
    written(seeds["sleap_standard.h5"] | seeds["points.csv"], tmp_path / "in")
    assert run("in/sleap_standard.h5", *SCALES, "--option", "video=2").refused("only one video")
    warnings = run("in/points.csv", *SCALES, "--option", "angles=radians", "--json").json["warnings"]
    assert any("--option angles has no effect" in warning for warning in warnings)


def test_a_table_cut_off_in_its_last_number_is_warned_of(run, tmp_path, caplog):
    table = truth.true_poses()[["time_s", "x_mm", "y_mm"]].assign(dheading_deg=123.456)
    (tmp_path / "p.csv").write_text(table.to_csv(index=False).rstrip()[:-5])
    assert any("ends in 12," in warning for warning in run("p.csv", "--json").json["warnings"])
    read_bouts([tmp_path / "p.csv"])
    assert "ends in 12," in caplog.text


@pytest.mark.parametrize("last", ["1,2.125", "1,2.12", "1,0", "1,1e-05", "1,", "1,NaN", "1,2\n"])
def test_a_whole_table_needs_no_final_newline(tmp_path, last):
    (tmp_path / "t.csv").write_text("a,b\n" + "1,2.125\n" * 60 + last)
    assert not doubts_about_end(tmp_path / "t.csv")


def test_digits_with_underscores_stay_text(tmp_path):
    (tmp_path / "t.csv").write_text("session,speed\n1_11,1\n11_1,2\n")
    assert read_table(tmp_path / "t.csv")["session"].tolist() == ["1_11", "11_1"]
