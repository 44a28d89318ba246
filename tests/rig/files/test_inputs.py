"""Rig files and tables as people really save them."""

import codecs
import csv

import cv2
import h5py
import numpy as np
import pandas as pd
import pytest

from rig import RigError, open_recording
from rig.config.loading import load_settings
from rig.exchange.plausibility import POSE_COLUMNS, doubts_about_poses
from rig.exchange.pose_table import read_pose_table
from rig.files.tables import numbers, read_table, write_table
from rig.modelling.inputs import read_bouts
from tests.support import SMALL_RIG, as_options
from tests.tracking.larva_scenes import virtual_clip

BOUTS = "animal,sequence,dheading_deg,interbout_s\n007,0,-1.5,0.25\n007,0,,1.125\nb2,1,30.75,2\n"
EUROPEAN = BOUTS.replace(",", ";").replace(".", ",")
RIG = '# 13 µm a pixel\n[camera]\nmm_per_px = 0.03\ndriver = "basler"\n[follow]\nrule = "box"\n'
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="données 1.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


BOUT_VARIANTS = {
    **{encoding: f"Café, 28 °C\n{BOUTS}".encode(encoding) for encoding in ENCODINGS},
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join('"' + row.replace(";", '","') + '"' for row in EUROPEAN.split()),
    "sep line": f"sep=;\n{EUROPEAN}",
    "title with commas": f"Fish 1, fed, day 2, tank 3, left, am\n\n{BOUTS}",
    "title over semicolons": f"Fish 1, fed, day 2, tank 3, left\n{EUROPEAN}",
    "padded titles": f"Bouts,,,\nfps,60,,\n,,,\n{BOUTS},,,\n",
    "blank rows": "\n" + BOUTS.replace("\n", "\r\r\n"),
    "old mac": BOUTS.replace("\n", "\r"),
    "margins": "".join(f",{row},,\n" for row in BOUTS.split()),
    "spelt names": BOUTS.replace("dheading_deg", " DHeading (deg)").replace("interbout_s", "Interbout [s]"),
    "typeset": BOUTS.replace("-", "\u2212").replace(",,", ",-,").replace("30.75", "30.75\u00a0"),
}


@pytest.mark.parametrize("variant", BOUT_VARIANTS)
def test_a_bout_table_gives_the_clean_files_result(saved, variant):
    bouts, _ = read_bouts([saved(BOUT_VARIANTS[variant])])
    assert set(bouts.columns) == {"sequence", "dheading_deg", "interbout_s"}
    np.testing.assert_array_equal(bouts["dheading_deg"], [-1.5, np.nan, 30.75])
    np.testing.assert_array_equal(bouts["interbout_s"], [0.25, 1.125, 2])
    assert (bouts.animals.tolist(), bouts.starts.tolist()) == (["007", "007", "b2"], [0, 2, 3])


def test_one_column_may_have_a_title_and_decimal_commas(saved):
    assert read_table(saved("Turns\ndheading_deg\n1,5\n-2\n3,25\n"))["dheading_deg"].tolist() == [
        1.5,
        -2,
        3.25,
    ]


def test_a_decimal_comma_far_down_is_still_read(saved):
    assert read_table(saved("a;b\n" + "1;2\n" * 300 + "1,5;2\n"))["a"].iloc[-1] == 1.5


def test_a_german_pose_table_keeps_its_ids_and_flags(saved):
    text = "Animal;Time (s);Heading (deg);Valid\n010;0;1,5;WAHR\n007;0;2;WAHR\n\n"
    text += "010;0,1;3;FALSCH\n007;0,1;4;WAHR\n"
    table = read_pose_table(saved(text))
    assert (table.animal_ids, table.fps) == (["007", "010"], pytest.approx(10))
    assert table.poses["animal"].tolist() == [1, 0, 1, 0]
    np.testing.assert_array_equal(table.poses["heading_deg"], [1.5, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("group,a\nfed,1\nà jeun,2\n".encode("cp1252"), r"line 3: '\? jeun' is not UTF-8.*CSV UTF-8"),
        ('a,b\n"1,234",2.5\n', "line 2: a is '1,234', which may be thousands"),
        ("a;b\n1.234;2,5\n", "line 2: a is '1.234', which may be thousands"),
        ("a,b\n1,5,2,5\n", "line 2 has more cells.*decimal comma"),
        ("Title\n\na,b\n" + "1,2\n" * 300 + "1,2,3\n", "line 304"),
        ("Title\n\nb,a\n1,2\n\n3,4 mm\n", "line 6: a is '4 mm'"),
        ("animal,a\nx,1\ny,2\nTotal,3\n", "line 4: 'Total' looks like a total"),
        ("-1.5,2,-3e-2\n4,-5,6\n", "no column names"),
        (b"PK\x03\x04 and so on", "workbook.*CSV"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=range(10),
)
def test_an_ambiguous_table_is_refused_with_its_line(saved, content, words):
    with pytest.raises(RigError, match=words):
        numbers(read_table(path := saved(content)), "a", path)


def test_an_animal_in_two_groups_is_refused(saved):
    with pytest.raises(RigError, match="'Fed' and 'fed'"):
        read_pose_table(saved("time_s,heading_deg,group\n0,1,Fed\n1,1,\n2,1,fed\n"))


def test_users_text_is_not_computed_by_a_spreadsheet_and_comes_back_the_same(tmp_path):
    ids = ["=1+1", "+/-", "-/-", "@home", "'=x", "'tis", "007", "1e3", "NA", "à jeun"]
    table = pd.DataFrame({"id": ids, "note": ids, "=x": np.arange(-5.0, 5)})
    write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().startswith(codecs.BOM_UTF8)
    header, *rows = csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert header[2] == "'=x" and rows[0] == ["'=1+1", "'=1+1", "-5.0"]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row[:2])
    again = read_table(tmp_path / "t.csv")
    assert again["id"].tolist() == ids == table["id"].tolist()
    assert again["note"].tolist()[:6] == ids[:6] and again["=x"].tolist() == table["=x"].tolist()


@pytest.mark.parametrize(
    "content",
    [*(RIG.encode(encoding) for encoding in ENCODINGS), RIG.upper(), RIG.replace("\n", "\r\n")],
    ids=[*ENCODINGS, "capitals", "crlf"],
)
def test_a_rig_file_gives_the_clean_files_settings(saved, content):
    expected = load_settings(overrides=["camera.mm_per_px=0.03", "Camera.Driver=Basler", "follow.rule=BOX"])
    assert (expected.camera.driver, expected.follow.rule) == ("basler", "box")
    assert load_settings(saved(content, "mon réglage.toml")) == expected


def test_users_own_names_keep_their_case(saved):
    text = '[Animal]\nID = "Ab"\n[Protocol.Stimuli.Dim]\nKind = "Uniform"\n[[Protocol.Steps]]\nShow = "Dim"'
    settings = load_settings(saved(text, "rig.toml"))
    assert (settings.animal.id, settings.protocol.steps) == ("Ab", [{"show": "Dim"}])
    assert settings.protocol.stimuli == {"Dim": {"kind": "uniform"}}


@pytest.mark.parametrize(
    "written",
    [
        r'"tests\new\b é.avi"',
        r'"tests\\new\\b \u00e9.avi"',
        r"'tests\new\b é.avi'",
        r'".\tests\new\b é.avi" # x',
    ],
)
def test_a_windows_path_names_its_file(saved, tmp_path, written):
    settings = load_settings(saved(f"[camera]\nsource = {written}\n", "rig.toml"))
    assert settings.camera.source == str(tmp_path / "tests" / "new" / "b é.avi")


def test_a_message_for_a_serial_port_keeps_its_line_end(saved):
    settings = load_settings(saved('[[protocol.steps]]\nsend = "go\\n"', "rig.toml"))
    assert settings.protocol.steps == [{"send": "go\n"}]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('[animal]\ngroup = "à jeun"'.encode("cp1252"), "line 2.*not UTF-8"),
        ("[camera]\nmm_per_px = 0,03", "0,03 with a decimal point"),
        ("[camera]\nmirrored = True", "true in lower case"),
        ("[animal]\nid = \u201cx\u201d", "word processor"),
        ("[camera]\nfps = 1\nFPS = 2", "fps twice"),
        ("\n", "is empty"),
    ],
)
def test_an_ambiguous_rig_file_is_refused_with_the_way_out(saved, content, words):
    with pytest.raises(RigError, match=words):
        load_settings(saved(content, "rig.toml"))


@pytest.fixture(scope="module")
def swim(small_run):
    with open_recording(small_run) as recording:
        return recording.poses[list(POSE_COLUMNS)]


def doubts(poses):
    return " ".join(doubts_about_poses({name: poses[name].to_numpy() for name in poses}))


def test_wrong_units_are_doubted_and_right_ones_are_not(swim):
    assert doubts(swim) == ""
    for pattern, words in (
        ("heading", "heading_deg must"),
        ("eye_", "eye columns"),
        ("tail_", "tail columns"),
    ):
        assert words in doubts(swim.assign(**np.radians(swim.filter(like=pattern))))


def test_an_import_points_out_radians_and_records_it(cli, swim, tmp_path):
    swim.assign(heading_deg=np.radians(swim["heading_deg"])).to_csv(tmp_path / "p.csv", index=False)
    assert "as if in radians" in cli("import", tmp_path / "p.csv", "--out", tmp_path / "p.h5").out
    with open_recording(tmp_path / "p.h5") as recording:
        assert recording.table("events").query("level == 'warning'")["kind"].tolist() == ["units"]


def test_a_bout_table_in_radians_or_with_two_spellings_is_pointed_out(saved, caplog):
    read_bouts([saved("group,dheading_deg\n" + "fed,0.5\nFed,-0.7\n" * 20)])
    assert "as if in radians" in caplog.text and "'fed' and 'Fed'" in caplog.text


@pytest.fixture(scope="module")
def frames():
    return np.array(virtual_clip(12)[0].frames)


@pytest.mark.parametrize("mm_per_px", [0.003, 0.016, 0.03, 0.15])
def test_track_points_out_an_absurd_pixel_size_and_suggests_the_true_one(cli, frames, tmp_path, mm_per_px):
    with h5py.File(tmp_path / "clip.h5", "w") as file:
        file["frames"] = frames
    options = ["--mm-per-px", mm_per_px, "--fps", 60, "--out", tmp_path / "t.h5", "--json"]
    warnings = cli("track", tmp_path / "clip.h5", *options).json["warnings"]
    if mm_per_px == 0.03:
        assert not warnings
    else:
        assert float(warnings[0].split("pixel size: ")[1].split()[0]) == pytest.approx(0.03, rel=0.2)


def test_a_run_points_out_an_absurd_pixel_size_in_a_folder_with_accents(cli, frames, tmp_path):
    (folder := tmp_path / "été 1").mkdir()
    for number, frame in enumerate(frames):
        colour = np.dstack([frame.astype(np.uint16) * 256] * 3)
        (folder / f"image {number}.png").write_bytes(cv2.imencode(".png", colour)[1].tobytes())
    footage = ["camera.driver=footage", f"camera.source={folder}", "camera.fps=60", "gantry.driver=none"]
    options = as_options([*SMALL_RIG, *footage, "camera.mm_per_px=0.003", "run.clock=simulated"])
    assert "Check the pixel size: 0.0" in cli("run", "--headless", "--out", folder / "ö.h5", *options).out


def test_a_run_stopped_after_a_second_with_no_fish_is_saved(cli, tmp_path):
    with h5py.File(tmp_path / "empty.h5", "w") as file:
        file["frames"] = np.random.default_rng(0).normal(180, 3, (60, 100, 100)).astype(np.uint8)
    footage = ["camera.driver=footage", f"camera.source={tmp_path / 'empty.h5'}", "camera.fps=30"]
    options = as_options([*SMALL_RIG, *footage, "gantry.driver=none", "run.clock=simulated"])
    summary = cli("run", "--headless", "--duration", 1, "--out", tmp_path / "r.h5", "--json", *options).json
    assert summary["complete"] and summary["frames"] == pytest.approx(30, abs=1)
    assert summary["valid_fraction"] == 0 and summary["pictures"]["whole"] >= 1
    assert not any("would make it" in warning for warning in summary["warnings"])


def test_a_long_job_shows_its_progress_on_a_terminal(cli, frames, tmp_path, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    with h5py.File(tmp_path / "clip.h5", "w") as file:
        file["frames"] = frames
    shown = cli(
        "track", tmp_path / "clip.h5", "--mm-per-px", 0.03, "--fps", 60, "--out", tmp_path / "t.h5"
    ).err
    assert "Tracking" in shown and "%" in shown
