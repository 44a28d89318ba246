"""Another program's file that someone has edited is read rightly, or refused for what was done to it."""

import pandas as pd
import pytest

from rig.errors import RigError
from tests.fuzz.inputs import written
from tests.fuzz.lab_files import tracker_seeds
from tests.rig.exchange import truth

SEEDS = {name: files for files in tracker_seeds() for name in files}


@pytest.fixture
def read(tmp_path):
    def edited(name, change=lambda text: text, fps=100, mm_per_px=0.05):
        files = SEEDS[name] | {name: change(SEEDS[name][name].decode()).encode()}
        written(files, tmp_path / "in")
        return truth.read(tmp_path / "in" / next(iter(files)), fps, mm_per_px)[1].poses

    return edited


def with_line(number, line):
    return lambda text: "".join([*(lines := text.splitlines(True))[: number - 1], line, *lines[number - 1 :]])


@pytest.mark.parametrize(
    "name",
    ["stated/1_metadata.json", "1_behavior_log.json", "stated/results_a.txt", "stated/configUsed.json"],
)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_line(1, "// fish 3\n"), ", line 1, column 1 is not valid JSON.*comment"),
        (with_line(1, "/* fish 3,\nday 2 */\n"), ", line 1, column 1 is not valid JSON.*comment"),
        (lambda text: text[:-1] + ",}", ", line 1, column .* is not valid JSON.*comma"),
        (lambda text: text[:-1], " is empty or cut short"),
    ],
)
def test_json_is_refused_by_its_own_name_and_line(read, name, change, cause):
    with pytest.raises(RigError, match=name.rpartition("/")[2] + cause):
        read(name, change)


@pytest.mark.parametrize(
    ("name", "stated"), [("stated/1_metadata.json", '"mm_px": 0.2'), ("stated/configUsed.json", ": 0.05")]
)
def test_a_pixel_size_may_be_in_quotes_or_unknown(read, name, stated):
    key, _, value = stated.partition(": ")
    quoted = read(name, lambda text: text.replace(stated, f'{key}: "{value}"'), mm_per_px=None)
    pd.testing.assert_frame_equal(quoted, read(name, mm_per_px=None))
    with pytest.raises(RigError, match="Give --mm-per-px"):
        read(name, lambda text: text.replace(stated, f'{key}: "n/a"'), mm_per_px=None)


@pytest.mark.parametrize("name", ["stated/1_behavior_log.csv", "stated.csv", "megabouts.csv"])
def test_names_with_spaces_give_the_same_poses(read, name):
    pd.testing.assert_frame_equal(read(name, lambda text: text.replace("_", " ").title()), read(name))


def test_a_labs_own_angles_are_not_taken_for_megabouts_radians(tmp_path):
    (tmp_path / "a.csv").write_text("Head angle,Tail angle 0\n90,10\n91,12\n")
    with pytest.raises(RigError, match="no pose to read"):
        truth.read(tmp_path / "a.csv", 100, None)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("bonzeb_tail_angles.csv", with_line(1, "Fish 3, day 2\n"), "angles.csv, line 1: 'Fish 3, day 2'"),
        ("bonzeb_tail_angles.csv", with_line(1, "Fish 3,,,\n,,,\n"), "angles.csv, line 1: 'Fish 3"),
        ("bonzeb_tail_angles.csv", with_line(5, "light on\n"), "angles.csv, line 5: 'light on'"),
        ("bonzeb_tail_angles.csv", with_line(5, ",,,\n"), "angles.csv, line 5 has only empty cells"),
        ("bonzeb_headingangle.csv", with_line(1, "Fish 3\n"), "headingangle.csv, line 1: 'Fish 3'"),
        ("points.csv", with_line(1, "Fish 3\n"), "points.csv, line 1: 'Fish 3'"),
        ("points.csv", lambda text: text.replace('"', ""), "not in quotes"),
    ],
)
def test_what_does_not_belong_in_a_bonzeb_table_is_named(read, name, change, cause):
    with pytest.raises(RigError, match=cause):
        read(name, change)


@pytest.mark.parametrize("name", ["bonzeb_tail_angles.csv", "points.csv"])
def test_excels_hint_is_no_frame(read, name):
    pd.testing.assert_frame_equal(read(name, with_line(1, "sep=,\n")), read(name))


def test_a_table_with_names_whose_first_column_is_zero_is_not_bonzebs(tmp_path):
    (tmp_path / "a.csv").write_text("animal,X (mm),Y (mm)\n" + "0,1,2\n" * 9)
    assert truth.read(tmp_path / "a.csv", 100, None)[1].whole().poses["y_mm"].tolist() == [2] * 9


@pytest.mark.parametrize(
    ("rows", "fps", "cause"),
    [
        ("0,0,1,2\n1,,1,2\n", None, "line 3: the time is missing"),
        ("0,0,1,2\n,0.1,1,2\n", None, "line 3: the frame's number is missing"),
        ("0,0.1,1,2\n1,0,1,2\n", None, "line 3: the time is not after"),
        ("1,0,1,2\n0,0.1,1,2\n", 10, "line 3: the frame is not after"),
    ],
)
def test_a_row_with_no_place_in_time_is_told_why(tmp_path, rows, fps, cause):
    (tmp_path / "a.csv").write_text("frame,time_s,x_mm,y_mm\n" + rows)
    with pytest.raises(RigError, match=cause):
        truth.read(tmp_path / "a.csv", fps, None)
