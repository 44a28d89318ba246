"""One swim, saved in each way that pandas, sleap-io and BonZeb save it, gives the same poses."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from rig.errors import RigError
from rig.recording.layout import TAIL_COLUMNS
from tests.inputs.keypoint_files import EYES, MM_PER_PX, deeplabcut_table, swim, tail
from tests.rig.exchange import truth
from tests.support import angle_between

FRAMES = 60
FISH = {
    name: swim(EYES | tail(4), seed, FRAMES, noise_px=0)[0] for seed, name in enumerate(["Anna_1", "bert"])
}
ONE = deeplabcut_table(FISH["Anna_1"])
TWO = pd.concat({name: deeplabcut_table(each) for name, each in FISH.items()}, axis=1, names=["individuals"])
TWO = TWO.swaplevel(0, 1, axis=1)


def read(path, fps=100, **options):
    return truth.read(path, fps, MM_PER_PX, **options)[1:]


def assert_same_fish(found, names, frames=(range(FRAMES),) * 2, fps=100):
    assert len(found.animals) == len(names) and (len(names) == 1 or found.animal_ids == names)
    for number, name in enumerate(names):
        poses, points = found.poses.query(f"animal == {number} and valid"), FISH[name]
        rows, eyes = list(frames[number]), (points["left_eye"] + points["right_eye"]) / 2
        np.testing.assert_allclose(poses["time_s"] * fps, rows, atol=1e-3)
        head = (2 * eyes + points["tail0"])[rows] / 3
        np.testing.assert_allclose(poses["x_px"] + 1j * poses["y_px"], head, atol=0.01)
        assert (
            angle_between(poses["heading_deg"], -np.angle(eyes - points["tail0"], deg=True)[rows]).max() < 0.1
        )
        assert poses[TAIL_COLUMNS].notna().all(axis=None)


def again(table, **how):
    return pd.read_csv(io.StringIO(table.to_csv()), **how)


def flat(table, joint="_", skip=1):
    return table.set_axis([joint.join(label[skip:]) for label in table], axis=1)


def levels(table):
    return list(range(table.columns.nlevels))


SAVED = {
    "read flat": lambda t: again(t).to_csv(),
    "read flat twice": lambda t: again(again(t)).to_csv(),
    "read flat, no index": lambda t: again(t).to_csv(index=False),
    "read with no header": lambda t: again(t, header=None).to_csv(),
    "read without the scorer": lambda t: again(t, header=1).to_csv(),
    "a new index": lambda t: again(t, header=levels(t)).to_csv(),
    "no index": lambda t: t.to_csv(index=False),
    "index reset": lambda t: t.reset_index().to_csv(index=False),
    "index reset, and a new one": lambda t: t.reset_index().to_csv(),
    "read flat, index reset": lambda t: again(t).reset_index().to_csv(),
    "index named": lambda t: t.rename_axis("frame_number").to_csv(),
    "no labels": lambda t: t.rename_axis(columns=[None] * len(levels(t))).to_csv(),
    "no labels, read again": lambda t: again(
        t.rename_axis(columns=[None] * len(levels(t))), header=levels(t)
    ).to_csv(),
    "levels reversed": lambda t: t.reorder_levels(levels(t)[::-1], axis=1).to_csv(),
    "no labels, reversed": lambda t: t.reorder_levels(levels(t)[::-1], axis=1).to_csv(index=False),
    "by coordinate": lambda t: t.sort_index(axis=1, level=-1, sort_remaining=False).to_csv(index=False),
    "rows sorted": lambda t: t[::-1].to_csv(),
    "no likelihoods": lambda t: t.drop(columns="likelihood", level=-1).to_csv(),
    "a column added": lambda t: t.T.reindex(
        [*t, ("speed", *[""] * (len(levels(t)) - 1))], fill_value=1.5
    ).T.to_csv(),
    "decimal commas": lambda t: t.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda t: t.to_csv(decimal=","),
    "all quoted": lambda t: t.to_csv(quoting=1),
    "tabs, no index": lambda t: t.to_csv(sep="\t", index=False),
    "a title and a margin": lambda t: (
        "Fish 3, day 2\n\n" + "".join(f",{line},\n" for line in t.to_csv().split())
    ),
    "blank rows, no index": lambda t: t.to_csv(index=False, lineterminator="\r\r\n"),
    "flat": lambda t: flat(t).to_csv(),
    "flat with the scorer": lambda t: flat(t, skip=0).to_csv(index=False),
    "flat with spaces": lambda t: flat(t, " ").to_csv(sep=";"),
    "flat with dots": lambda t: flat(t, ".", 0).to_csv(index_label="Frame"),
    "flat tuples": lambda t: t.set_axis(t.columns.to_flat_index(), axis=1).to_csv(),
    "flat, no likelihoods": lambda t: flat(t.drop(columns="likelihood", level=-1)).to_csv(index=False),
}


@pytest.mark.parametrize("how", SAVED)
def test_deeplabcut_saved_again(tmp_path, how):
    for table, names in ((ONE, ["Anna_1"]), (TWO, list(FISH))):
        (tmp_path / "k.csv").write_text(SAVED[how](table), newline="")
        assert_same_fish(read(tmp_path / "k.csv")[0], names)


def test_deeplabcut_as_a_workbook_or_with_a_row_for_each_animal(tmp_path):
    TWO.to_excel(tmp_path / "merged.xlsx")
    flat(TWO).to_excel(tmp_path / "flat.xlsx")
    TWO.stack("individuals", future_stack=True).to_csv(tmp_path / "stacked.csv")
    flat(TWO.stack("individuals", future_stack=True)).to_csv(tmp_path / "long.csv")
    for name in ("merged.xlsx", "flat.xlsx", "stacked.csv", "long.csv"):
        assert_same_fish(read(tmp_path / name)[0], list(FISH))


def test_the_files_own_frame_numbers_win_over_a_new_index(tmp_path):
    frames = [*range(5, 20), *range(24, FRAMES)]
    for how in [each for each in SAVED if each.startswith(("read flat", "index reset"))] + [
        "a new index",
        "read with no header",
    ]:
        (tmp_path / "k.csv").write_text(SAVED[how](ONE.loc[frames]), newline="")
        assert_same_fish(read(tmp_path / "k.csv")[0], ["Anna_1"], [frames])


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    ("column", "step", "fps"), [("time_ms", 10, None), ("Time (s)", 0.01, 100), ("time", 10, 100)]
)
def test_times_show_lost_frames_where_no_numbers_do(tmp_path, index, column, step, fps):
    frames = np.r_[:20, 26:FRAMES], np.r_[5:20, 26:FRAMES]
    one, other = (
        flat(deeplabcut_table(FISH[name])).loc[rows].assign(**{column: rows * step, "fish": name})
        for name, rows in zip(FISH, frames, strict=True)
    )
    for table, names in ((one, ["Anna_1"]), (pd.concat([one, other]), list(FISH))):
        table.reset_index(drop=True).to_csv(tmp_path / "k.csv", index=index)
        assert_same_fish(read(tmp_path / "k.csv", fps)[0], names, frames)


def test_tracks_that_exchange_places_are_warned_of(tmp_path):
    table = TWO.copy()
    table.loc[:, (slice(None), "bert", slice(None), "x")] += 200
    table.to_csv(tmp_path / "k.csv")
    assert "exchange" not in read(tmp_path / "k.csv")[1]
    table.iloc[40:] = np.roll(table.iloc[40:], table.shape[1] // 2, axis=1)
    table.to_csv(tmp_path / "k.csv")
    assert "places in 1 of the frames, first Anna_1 and bert at 0.40 s" in read(tmp_path / "k.csv")[1]


def test_flat_names_keep_what_belongs_to_the_animal_or_the_keypoint(tmp_path):
    flat(TWO.rename(columns={"Anna_1": "fish_a", "bert": "fish_b"})).to_csv(tmp_path / "two.csv")
    assert read(tmp_path / "two.csv")[0].animal_ids == ["fish_a", "fish_b"]
    ends = {"tail0": "tail_base", "tail1": "tail_mid", "tail3": "tail_tip"}
    flat(ONE.loc[:, (slice(None), list(ends))].rename(columns=ends)).to_csv(tmp_path / "tail.csv")
    assert "tail=tail_base,tail_mid,tail_tip" in read(tmp_path / "tail.csv")[1]
    flat(ONE).add_prefix("my net_").to_csv(tmp_path / "scorer.csv")
    assert "left_eye=left_eye " in read(tmp_path / "scorer.csv")[1]


def test_a_file_cut_off_in_a_number_loses_that_point(tmp_path):
    (tmp_path / "k.csv").write_text(ONE.to_csv().rpartition(",")[0][:-6])
    assert read(tmp_path / "k.csv")[0].poses["tail_19_deg"].isna().tolist() == [False] * 59 + [True]


def test_a_column_of_times_states_the_rate(tmp_path):
    flat(ONE).assign(**{"Time (ms)": np.arange(FRAMES) * 4}).to_csv(tmp_path / "k.csv")
    assert_same_fish(read(tmp_path / "k.csv", None)[0], ["Anna_1"], fps=250)
    assert "250 fps by its column time (ms), but --fps 100" in read(tmp_path / "k.csv")[1]


def test_a_cell_that_is_no_number_is_named_with_its_line(tmp_path):
    table = ONE.astype(object)
    table.iloc[7, 1], table.iloc[3, 1] = "12 px", "#N/A"
    table.to_csv(tmp_path / "k.csv")
    with pytest.raises(RigError, match="line 11: left_eye y is '12 px'"):
        read(tmp_path / "k.csv")


# bert comes late, and the two are listed in either order. Neither was found in frames 30 to 32.
SEEN = [[frame for frame in range(first, FRAMES) if not 30 <= frame <= 32] for first in (0, 9)]


@pytest.fixture
def sio():
    return pytest.importorskip("sleap_io", reason="sleap-io writes these files")


def project(sio, videos=1, tracked=True, seen=SEEN):
    skeleton, frames = sio.Skeleton(list(FISH["bert"]), name="larva"), []
    tracks = [sio.Track(name) if tracked else None for name in FISH]
    for number in range(videos):
        video = sio.Video(f"clip{number}.mp4", backend_metadata={"fps": 100.0}, open_backend=False)
        for frame in seen[0]:
            instances = [
                sio.PredictedInstance.from_numpy(
                    np.array([[at[frame].real, at[frame].imag, 0.9] for at in points.values()]),
                    skeleton,
                    score=0.9,
                    track=track,
                )
                for points, track, own in zip(FISH.values(), tracks, seen, strict=True)
                if frame in own
            ]
            frames.append(sio.LabeledFrame(video, frame, instances[:: 1 if frame % 2 else -1]))
    return sio.Labels(frames)


def test_every_file_that_sleap_io_saves(sio, tmp_path):
    labels = project(sio)
    sio.save_slp(labels, tmp_path / "k.slp")
    for preset in ("matlab", "standard"):
        sio.save_analysis_h5(labels, tmp_path / f"{preset}.h5", preset=preset)
    sio.save_analysis_h5(labels, tmp_path / "custom.h5", frame_dim=1, track_dim=3, node_dim=0, xy_dim=2)
    for layout in ("sleap", "dlc", "points", "instances", "frames"):
        sio.save_csv(labels, tmp_path / f"{layout}.csv", format=layout)
    sio.codecs.to_dataframe(labels, format="frames", instance_id="track").to_csv(
        tmp_path / "by track.csv", sep=";"
    )
    labels.to_dataframe(format="instances").to_excel(tmp_path / "instances.xlsx")
    for path in sorted(tmp_path.glob("*.*")):
        assert_same_fish(read(path)[0], list(FISH), SEEN)
    for name in ("dlc.csv", "custom.h5"):  # as for --dry-run
        assert read(tmp_path / name, most_rows=20)[0].poses["frame"].max() == 19
    sio.save_csv(labels, tmp_path / "noted.csv", save_metadata=True)
    for name in ("k.slp", "standard.h5", "noted.csv"):
        assert_same_fish(read(tmp_path / name, None)[0], list(FISH), SEEN)
        assert "but --fps 30 was given" in read(tmp_path / name, 30)[1]


def test_a_persons_correction_stands_for_the_prediction(sio, tmp_path):
    labels = project(sio)
    wrong = labels[0].instances[0]
    labels[0].instances.append(sio.Instance.from_numpy(wrong.numpy(), wrong.skeleton, track=wrong.track))
    wrong.points["xy"] += 50
    sio.save_slp(labels, tmp_path / "k.slp")
    assert_same_fish(read(tmp_path / "k.slp")[0], list(FISH), SEEN)


def test_what_sleap_leaves_open_is_asked_for(sio, cli, tmp_path, monkeypatch):
    for layout in ("frames", "points"):
        sio.save_csv(project(sio, tracked=False), tmp_path / "k.csv", format=layout)
        with pytest.raises(RigError, match="no tracks"):
            read(tmp_path / "k.csv")
    sio.save_slp(project(sio, videos=2), tmp_path / "k.slp")
    sio.save_csv(project(sio, videos=2), tmp_path / "k.csv", format="instances")
    for name in ("k.csv", "k.slp"):
        command = [
            "import",
            tmp_path / name,
            "--fps",
            100,
            "--mm-per-px",
            0.04,
            "--out",
            tmp_path / f"{name}.h5",
        ]
        assert cli(*command).refused("--option video=N", "2 is clip1.mp4")
        assert cli(*command, "--option", "video=2").code == 0
    monkeypatch.setitem(sys.modules, "sleap_io", None)
    with pytest.raises(RigError, match=r"\[sleap\].*Analysis HDF5"):
        read(tmp_path / "k.slp")


@pytest.mark.filterwarnings("ignore")  # sleap-io uses what pynwb has deprecated
@pytest.mark.parametrize("fps", [None, 100, 29.97])
def test_nwb_from_sleap_io_keeps_every_frame_in_its_place(sio, tmp_path, fps):
    from sleap_io.io.nwb_predictions import write_nwb

    # One fish's series have time stamps. The other's have a start and a rate, which sleap-io rounds down.
    seen = [range(FRAMES), [*range(9, 30), *range(33, 50)]]
    times = {"video_timestamps": np.arange(FRAMES) / fps} if fps else {}
    write_nwb(project(sio, seen=seen), tmp_path / "k.nwb", pose_estimation_metadata=times)
    found, said = read(tmp_path / "k.nwb", None if fps else 100)
    assert_same_fish(found, list(FISH), seen, fps or 100)
    assert found.fps == pytest.approx(fps or 100)
    if fps:
        found, said = read(tmp_path / "k.nwb", 200)
        assert_same_fish(found, list(FISH), seen, 200)
        assert "--fps" in said and f"{fps:g}" in said


@pytest.mark.filterwarnings("ignore")
def test_nwb_to_which_sleap_io_was_given_a_rate(sio, tmp_path):
    from sleap_io.io.nwb_predictions import write_nwb

    seen = [range(FRAMES), range(9, 50)]
    write_nwb(
        project(sio, seen=seen), tmp_path / "k.nwb", pose_estimation_metadata={"video_sample_rate": 100.0}
    )
    assert_same_fish(read(tmp_path / "k.nwb")[0], list(FISH), seen)
    with pytest.raises(RigError, match="--fps"):
        read(tmp_path / "k.nwb", None)


def bonzeb_angles(points):
    """The direction of each segment in the image, less that of the first."""
    steps = np.diff(points, axis=1)
    return np.unwrap(np.angle(steps / steps[:, :1]), axis=1)


@pytest.mark.parametrize(("factor", "separator", "end"), [(1, ",", "\n"), (180 / np.pi, " ", " \r\n")])
def test_bonzebs_angles_have_our_signs_and_units(tmp_path, factor, separator, end):
    angles = bonzeb_angles(np.column_stack([truth.HEAD, truth.midline()])) * factor
    lines = [separator.join(map(str, row)) for row in angles]
    lines[0] = lines[70] = "NaN"
    (tmp_path / "a_tailcurvature.csv").write_text(end.join(lines) + end, newline="")
    points = truth.keypoints()
    np.savetxt(tmp_path / "a_headingangle.csv", np.unwrap(np.angle(truth.AHEAD)))
    for side in ("left", "right"):
        axis = points[f"{side}_eye_front"] - points[f"{side}_eye_back"]
        np.savetxt(tmp_path / f"a_{side}eyeangle.csv", np.angle(axis / truth.AHEAD, deg=True))
    poses = read(tmp_path / "a_tailcurvature.csv")[0].poses
    assert poses.index[poses["tail_10_deg"].isna()].tolist() == [0, 70]
    np.testing.assert_allclose(poses[TAIL_COLUMNS][71:], truth.TAIL_DEG[71:], atol=1e-6)
    assert angle_between(poses["heading_deg"], truth.HEADING_DEG).max() < 1e-6
    np.testing.assert_allclose(poses[["eye_left_deg", "eye_right_deg"]], [[20, 30]] * truth.FRAMES)


def test_bonzebs_angles_saved_again_or_measured_from_the_image(tmp_path):
    line = np.column_stack([truth.HEAD, truth.midline()])
    pd.DataFrame(bonzeb_angles(line)).to_csv(tmp_path / "a.csv", index=False)
    np.savetxt(tmp_path / "tail angles.csv", bonzeb_angles(line)[:, 1:], delimiter=",")
    for name in ("a.csv", "tail angles.csv"):
        np.testing.assert_allclose(read(tmp_path / name)[0].poses[TAIL_COLUMNS], truth.TAIL_DEG, atol=1e-6)
    np.savetxt(tmp_path / "tail angles.csv", np.angle(np.diff(line)), delimiter=",")
    with pytest.raises(RigError, match="NormalizeToHeading"):
        read(tmp_path / "tail angles.csv")


def test_bonzebs_single_angle_and_its_lists_of_points(tmp_path):
    np.savetxt(tmp_path / "tail_angle.csv", truth.TAIL_DEG[:, -1])
    found, said = read(tmp_path / "tail_angle.csv")
    np.testing.assert_allclose(found.poses["tail_19_deg"], truth.TAIL_DEG[:, -1], atol=1e-6)
    assert "tail's tip" in said
    line = np.column_stack([truth.HEAD, truth.midline()[:, ::2]])
    cells = [str([f"({at.real:.5f}, {at.imag:.5f})" for at in row]) for row in line]
    pd.DataFrame([cells, cells]).T.to_csv(tmp_path / "tracking_results.csv", header=False, index=False)
    found = truth.read(tmp_path / "tracking_results.csv")[1]
    assert len(found.animals) == 2
    truth.assert_true_pose(found.poses)
