"""Each format, written from a larva of known pose."""

import json
import pickle
import sys

import cv2
import h5py
import numpy as np
import pandas as pd
import pytest

import rig
from rig.errors import RigError
from rig.recording.layout import TAIL_COLUMNS
from tests.rig.exchange import truth
from tests.rig.exchange.truth import FPS, FRAMES, HEAD, MM_PER_PX, assert_true_pose, deeplabcut_table, read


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
    assert "--keypoint" in said and table.poses["heading_deg"].isna().all()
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
        ('{"other": 1}', "import reads Stytra"),
        ('{"general": {}, "tracking": {"behavior_log": "gone.csv"}}', "gone.csv does not exist"),
        ("scorer,n,n\nbodyparts,head,head\ncoords,x,y\n", "as DeepLabCut"),
        ("scorer,n,n\nbodyparts,head,head\ncoords,x,y\nimg0.png,1,2\n", "training labels"),
        ("scorer,n,n\nbodyparts,head,head\ncoords,x,y\n1,1,2\n1,1,2\n", "repeated"),
        ("ARROW1", "pip install pyarrow"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(cli, tmp_path, monkeypatch, content, words):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    (tmp_path / "f").write_text(content)
    assert cli("import", tmp_path / "f", "--fps", 1, "--mm-per-px", 1, "--out", tmp_path / "o.h5").refused(
        words
    )
    assert not (tmp_path / "o.h5").exists()
