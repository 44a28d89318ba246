"""Pose tables and bout tables of the kinds that users bring, as text and as workbooks."""

import json
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rig import RigError
from rig.exchange.pose_table import read_pose_table, read_poses
from rig.exchange.source import SourceFile
from rig.files.names import tidy_name, two_spellings
from rig.files.tables import read_blocks, read_table
from rig.modelling.frames import read_frames
from rig.modelling.inputs import GroupedInput, read_bouts
from rig.offline import importing
from rig.recording.reader import Recording
from rig.recording.store.columns import StoredColumn
from rig.subjects.plate.plate_map import read_plate_map

FILES = Path(__file__).parent / "files"
A = [0.3, 0.9, 1.5], [15, -40, 25]
B = [0.55, 1.2], [-20, 30]
TWO = pd.read_csv(FILES / "poses_animal_id.csv")
ONE = TWO[:200].drop(columns="animal_id")


@pytest.fixture
def imported(cli, tmp_path):
    def run(path, *options, out="out.h5"):
        outcome = cli("import", path, *options, "--out", tmp_path / out, "--json")
        assert outcome.code == 0, outcome.err
        with Recording(tmp_path / out) as recording:
            return recording.poses, recording.bouts, json.loads(outcome.out)

    return run


@pytest.fixture
def saved(tmp_path):
    def save(content, name="t.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**pages):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in pages.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(path := tmp_path / f"{'-'.join(pages)}.xlsx")
        return path

    return save


def rows_of(table):
    return [list(table), *table.to_numpy().tolist()]


def assert_swim(bouts, swim):
    np.testing.assert_allclose(bouts["onset_s"], swim[0], atol=0.0101)
    np.testing.assert_allclose(bouts["dheading_deg"], swim[1], atol=1)
    assert not bouts["truncated"].any()


@pytest.mark.parametrize(
    ("name", "options"),
    [("poses_time_ms.csv", ()), ("poses_title_comma.csv", ()), ("poses_ms_in_time_s.csv", ("--fps", 100))],
)
def test_a_pose_table_gives_its_swim(imported, name, options):
    poses, bouts, summary = imported(FILES / name, *options)
    assert (len(poses), poses["time_s"].iloc[-1], summary["warnings"]) == (200, 1.99, [])
    assert_swim(bouts, A)


def test_milliseconds_under_time_s_are_named(cli, imported, saved, tmp_path):
    outcome = cli("import", FILES / "poses_ms_in_time_s.csv", "--out", tmp_path / "x.h5")
    assert outcome.code and "milliseconds" in outcome.err and not (tmp_path / "x.h5").exists()
    assert "milliseconds" in imported(saved(ONE.assign(time_s=range(200))))[2]["warnings"][0]


@pytest.mark.parametrize(
    ("name", "ids"), [("poses_nbsp.csv", ["fish 1", "fish 2"]), ("poses_animal_id.csv", ["f01", "f02"])]
)
def test_two_animals_are_two(imported, name, ids):
    poses, bouts, summary = imported(FILES / name)
    assert (len(poses), bouts["animal_id"].unique().tolist(), summary["warnings"]) == (400, ids, [])
    for animal, swim in zip(ids, (A, B), strict=True):
        assert_swim(bouts[bouts["animal_id"] == animal], swim)


@pytest.mark.parametrize("name", ["bouts_nbsp.csv", "bouts_title_comma.csv", "bouts.xlsx"])
def test_a_bout_table_gives_its_fit(cli, tmp_path, name):
    fit = json.loads(
        cli("fit", "hmm", FILES / name, "--per-animal", "--out", tmp_path / "m.json", "--json").out
    )
    assert (fit["bouts"], fit["sequences"], list(fit["animals"])) == (600, 3, ["fish 1", "fish 2", "fish 3"])
    assert fit["loglik_per_bout"] == pytest.approx(-4.3893, abs=5e-5)


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("t/ms,X [cm],Y [cm],Heading (rad)", (1e3, 0.1, 0.1, np.pi / 180)),
        ("Timestamp (µs),x (µm),y (\u03bcm),heading (°)", (1e6, 1e3, 1e3, 1)),
        ("time.msec.,x.m.,y.m.,heading.degrees.", (1e3, 1e-3, 1e-3, 1)),
        ("Time in minutes,PosX_mm,PosY_mm,HeadingDeg", (1 / 60, 1, 1, 1)),
        ("Time,X,Y,Heading\nms,[cm],[cm],°", (1e3, 0.1, 0.1, 1)),
        ("Plate 2, well B3, day 1, left\nFish,f1,Group,fed\ntime_s,x_mm,y_mm,heading_deg", (1, 1, 1, 1)),
    ],
)
def test_units_may_be_spelt_in_any_usual_way(saved, header, factors):
    table = read_pose_table(saved(f"{header}\n{(ONE * list(factors)).to_csv(index=False, header=False)}"))
    np.testing.assert_allclose(table.poses[ONE.columns], ONE, atol=1e-9)
    assert table.fps == pytest.approx(100)


def test_a_column_without_a_unit_is_not_guessed_at(saved):
    with pytest.raises(RigError, match=r"No known unit is stated for time\."):
        read_pose_table(saved(ONE.rename(columns={"time_s": "Time"})))
    read_poses(source := SourceFile(saved(ONE.rename(columns={"heading_deg": "heading (turns)"}))))
    assert "heading (turns)" in source.events[0].text and source.events[0].level == "warning"
    with pytest.raises(RigError, match="line 2: time_s is 'ms'"):
        read_pose_table(saved("time_s,heading_deg\nms,deg\n0,1\n10,2\n"))


def test_a_bout_table_may_have_other_units(saved):
    bouts = read_bouts(
        [saved("Onset (ms),dheading [rad],Distance (cm),onsets\n500,1,0.2,7\n900,-1,0.1,8\n")]
    )[0]
    found = [bouts[name] for name in ("onset_s", "dheading_deg", "distance_mm")]
    np.testing.assert_allclose(found, [[0.5, 0.9], np.degrees([1, -1]), [2, 1]])


def test_a_title_is_told_from_names_that_are_not_ours(saved):
    assert list(read_table(saved("Plane 2, left side\ncell1,cell2\n1,2\n3,4\n"))) == ["cell1", "cell2"]
    assert len(read_table(saved("animal, group\nfish,fed\nlarva,unfed\n"))) == 2


@pytest.mark.parametrize("column", ["Fish ID", "larva", "Well", "track"])
def test_the_animals_may_be_under_another_name(saved, column):
    assert read_pose_table(saved(TWO.rename(columns={"animal_id": column}))).animal_ids == ["f01", "f02"]


def test_names_that_look_the_same_are_the_same():
    alike = [
        "f\u00e9 1-a",
        "fe\u0301\u202f1\u2011a",
        "\ufefff\u00ad\u00e9 1\u200d-a\u200e",
        "f\u00e9\u30001-a\u2060",
    ]
    assert {tidy_name(name) for name in alike} == {alike[0]}
    assert tidy_name(persian := "\u0645\u0627\u0647\u06cc\u200c\u0647\u0627") == persian
    assert all(two_spellings("id", ["fish 1", other]) for other in ("Fish_1", "fish  1", "fish\uff11"))
    assert not two_spellings("id", ["1-12", "11-2", "+/-", "-/-", "-5", "5", "1.5", "15"])


@pytest.mark.parametrize("options", [(), ("--fps", 100)])
def test_a_gap_in_the_times_stays_a_gap(imported, saved, options):
    poses, bouts, summary = imported(saved(ONE.drop(range(60, 66))), *options)
    assert (poses["frame"].iloc[-1], summary["frames_dropped"], summary["warnings"]) == (199, 6, [])
    assert_swim(bouts, A)


def test_a_rate_that_the_times_contradict_is_warned_of_but_rounded_times_are_not(saved):
    read_poses(source := SourceFile(saved(ONE), fps=60))
    assert "own times give 100 frames" in source.events[0].text
    source = SourceFile(saved(ONE.assign(time_s=(np.arange(200) / 900).round(3))), fps=900)
    assert read_poses(source).whole().poses["frame"].tolist() == list(range(200)) and not source.events


def test_a_workbook_gives_the_page_that_is_wanted(imported, workbook):
    notes, bouts = [["Fed at nine"], ["Age", 6]], [["animal", "dheading_deg"], ["a", 20], ["a", "#N/A"]]
    path = workbook(Notes=notes, Turns=bouts, Track=[["Plate 2, well B3"], [], *rows_of(ONE)])
    assert_swim(imported(path)[1], A)
    np.testing.assert_array_equal(read_bouts([path])[0]["dheading_deg"], [20, np.nan])
    with pytest.raises(RigError, match="several pages that may be meant: one, two"):
        read_bouts([workbook(one=bouts, two=bouts)])
    with pytest.raises(RigError, match="B4 was never computed"):
        read_bouts([workbook(sums=[*bouts, ["a", "=B2*2"]])])
    plate = workbook(Notes=notes, Map=[[None, 1, 2], ["A", "fed", "unfed"]])
    assert list(read_plate_map(plate).values()) == [{"A1": "fed", "A2": "unfed"}]


BOUTS = pd.DataFrame(
    {"onset_s": np.arange(60) * 0.73, "dheading_deg": np.arange(60.0), "label": ["a", "b", "c"] * 20}
)


@pytest.mark.parametrize(
    "untidy",
    [
        BOUTS[::-1],
        BOUTS.iloc[np.roll(range(60), 25)],
        BOUTS.iloc[[0, 40, *range(1, 40), *range(41, 60)]],
        BOUTS.sort_values("label", kind="stable"),
        pd.concat([BOUTS, BOUTS[10:13]]),
    ],
    ids=["reversed", "parts swapped", "a row moved", "sorted by label", "pasted again"],
)
def test_untidy_bouts_are_put_right(saved, caplog, untidy):
    assert read_bouts([saved(untidy)])[0]["dheading_deg"].tolist() == list(range(60)) and caplog.text


def test_bouts_that_cannot_be_put_right_are_refused_and_sessions_are_not_merged(saved, caplog):
    twice = pd.concat([BOUTS[:11], BOUTS[10:11].assign(label="z"), BOUTS[11:]])
    with pytest.raises(RigError, match="lines 12 and 13 have the same onset_s"):
        read_bouts([saved(twice)])
    with pytest.raises(RigError, match="cannot be sorted"):
        read_bouts([saved(twice.sample(frac=1, random_state=0))])
    sessions = pd.concat([BOUTS, BOUTS + [0.1, 60, ""]])  # noqa: RUF005
    assert read_bouts([saved(sessions)])[0]["dheading_deg"].tolist() == list(range(120))
    assert "goes backwards" in caplog.text


def test_blocks_of_any_size_give_the_whole_files_poses(saved):
    table = TWO.sort_values("time_s", kind="stable").drop(range(60, 66)).drop(range(200, 230))
    table = table.assign(sequence=(table["time_s"] > 1) * 7, note='two\n"lines"', group="")
    table.loc[399, "group"], table.loc[:150, "heading_deg"] = "fed", np.nan
    whole, parts = (read_poses(SourceFile(saved(table)), size).whole() for size in (-1, 900))
    pd.testing.assert_frame_equal(parts.poses, whole.poses)
    assert (parts.fps, [each.group for each in parts.animals]) == (whole.fps, ["", "fed"])
    assert (whole.poses["frame"] == (100 * whole.poses["time_s"]).round()).all()


def test_a_row_that_is_too_wide_is_refused_wherever_a_block_begins(saved):
    for row in range(200, 212):
        lines = [f"{number},1" for number in range(215)]
        lines[row] += ",5"
        with pytest.raises(RigError, match=f"line {row + 2}"):
            list(read_blocks(saved("\n".join(["a,b", *lines])), characters=60))


def test_keypoints_in_blocks_are_the_whole_files(tmp_path):
    tracks = {
        name: own.drop(columns="animal_id").assign(frame=range(200)) for name, own in TWO.groupby("animal_id")
    }
    source = SourceFile(tmp_path / "k.csv", fps=100)
    blocks = ({name: dict(own[start : start + 70]) for name, own in tracks.items()} for start in (0, 70, 140))
    pd.testing.assert_frame_equal(
        source.poses_in_blocks(blocks).whole().poses,
        source.poses({name: dict(own) for name, own in tracks.items()}).poses,
    )


def test_a_long_import_gives_the_runs_own_bouts_and_labels(cli, imported, small_run, tmp_path, monkeypatch):
    cli("export", small_run, "--table", "poses", "--out", tmp_path / "p.csv")
    monkeypatch.setattr(importing, "_LONG_S", 0)
    imported(tmp_path / "p.csv")
    with Recording(small_run) as run, Recording(tmp_path / "out.h5") as again:
        assert run.count("bouts") > 3
        for name in ("bouts", "half_beats", "saccades", "labels"):
            ours, theirs = (
                each.table(name).drop(columns="published_s", errors="ignore") for each in (again, run)
            )
            pd.testing.assert_frame_equal(ours, theirs[ours.columns])


def test_a_frame_tables_stray_rows_and_cells_are_not_misread(saved):
    text = "time_s,a,b\n0,1.5,2.5\n,,\n1,1.25,2.5\n2,1.75,0.5\n\n"
    (file,) = read_frames([GroupedInput(saved(text), "")]).files
    assert file.rows["a"].tolist() == [1.5, 1.25, 1.75]
    (file,) = read_frames([GroupedInput(saved(text.replace("0.5", "(0.5)")), "")]).files
    with pytest.raises(RigError, match=r"b holds '\(0.5\)'"):
        file.require(file.offered, "this model")


def test_a_noisy_column_is_stored_as_plain_zlib():
    column = StoredColumn("poses/tail_00_deg", "<f8", (), 3, 1024)
    chunk = column.to_bytes(np.random.default_rng(0).normal(size=1024))
    planes = np.frombuffer(chunk, np.uint8).reshape(-1, 3).T.tobytes()
    assert zlib.decompress(data := column.compress(chunk)) == planes and planes[:1024] in data


@pytest.mark.parametrize("per_s", [1, 1000])
def test_times_with_no_unit_still_show_the_lost_frames(imported, saved, per_s):
    table = ONE.assign(time_s=ONE["time_s"] * per_s).rename(columns={"time_s": "Time"}).drop(range(60, 66))
    _, bouts, summary = imported(saved(table), "--fps", 100)
    assert (summary["frames_dropped"], summary["warnings"]) == (6, [])
    np.testing.assert_allclose(bouts["onset_s"], A[0], atol=0.0101)


@pytest.mark.parametrize("lost", [0, 6])
def test_an_index_that_skips_rows_is_warned_of_where_nothing_else_counts_frames(saved, lost):
    source = SourceFile(saved(ONE.drop(index=range(60, 60 + lost), columns="time_s").to_csv()), 100)
    read_poses(source).whole()
    assert ["call it frame" in event.text for event in source.events] == [True] * bool(lost)


@pytest.mark.parametrize(("row", "at", "frames"), [("-,-,-", 1, 200), (",,", 100, 201)])
def test_a_row_of_no_numbers_shifts_no_time_in_silence(imported, saved, row, at, frames):
    table = pd.DataFrame({"head_x": ONE["x_mm"], "head_y": ONE["y_mm"]})
    lines = table.assign(head_angle=np.radians(ONE["heading_deg"])).to_csv(index=False).splitlines()
    poses, _, summary = imported(saved("\n".join([*lines[:at], row, *lines[at:]])), "--fps", 100)
    assert len(poses) == frames
    assert ["If line 101 is no frame" in each for each in summary["warnings"]] == [True] * (frames - 200)


@pytest.mark.parametrize("size", [-1, 20])
def test_with_no_clock_a_row_of_empty_cells_is_a_frame_and_a_blank_line_is_not(saved, size):
    rows = [",", *["1,1"] * 9, "", *[",", "NaN,NaN"] * 10, "2,2", "", "3,3"]
    source = SourceFile(saved("\n".join(["x_mm,y_mm", *rows])), fps=10)
    poses = read_poses(source, size).whole().poses
    np.testing.assert_array_equal(poses["x_mm"], [np.nan, *[1] * 9, *[np.nan] * 20, 2, 3])
    np.testing.assert_allclose(poses["time_s"], np.arange(32) / 10)
    assert "21 rows hold no number" in source.events[0].text


@pytest.mark.parametrize("size", [-1, 20])
def test_a_given_rate_keeps_the_pause_between_sequences(saved, size):
    table = ONE.drop(range(50, 120)).assign(sequence=lambda rows: (rows.index > 50) * 1)
    poses = read_poses(SourceFile(saved(table), fps=100), size).whole().poses
    np.testing.assert_allclose(poses["time_s"], table["time_s"])


def test_a_table_of_eyes_alone_keeps_them(saved):
    poses = read_pose_table(saved("time_s,eye_left_deg,eye_right_deg\n0,10,11\n.1,,\n.2,30,31\n")).poses
    np.testing.assert_array_equal(poses["eye_left_deg"], [10, np.nan, 30])
    assert poses["valid"].tolist() == [True, False, True]


@pytest.mark.parametrize("size", [-1, 200])
def test_wells_that_no_clock_tells_apart_are_warned_of(saved, size):
    source = SourceFile(saved("well,x_mm,y_mm\n" + "A1,1,1\n" * 60 + "A2,9,9\n" * 60), fps=10)
    read_poses(source, size)
    assert [event.text[:33] for event in source.events] == ["The column well has several value"]


def test_an_id_that_is_given_leaves_several_animals_apart(imported, saved, tmp_path):
    imported(saved(TWO), "--set", "animal.id=dish")
    with Recording(tmp_path / "out.h5") as recording:
        assert recording.table("animals")["id"].tolist() == ["dish-0", "dish-1"]


@pytest.mark.parametrize(
    "option", [("--mm-per-px", 0.1), ("--min-confidence", 0.5), ("--keypoint", "head=a")]
)
def test_an_option_that_a_table_has_no_use_for_is_warned_of(imported, saved, option):
    assert any(option[0] in text for text in imported(saved(ONE), *option)[2]["warnings"])


def test_a_replay_warns_of_settings_that_cannot_change_its_copy(cli, imported, saved, tmp_path):
    imported(saved(ONE))
    command = ["replay", tmp_path / "out.h5", "--headless", "--json", "--out"]
    assert not cli(*command, tmp_path / "a.h5", "--set", "camera.fps=100").json["warnings"]
    changes = ["--set", "animal.group=fed", "--set", "camera.fps=50"]
    [warning] = cli(*command, tmp_path / "b.h5", *changes).json["warnings"]
    assert "animal.group, camera.fps had no effect" in warning
