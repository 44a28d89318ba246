import cv2
import numpy as np
import pytest
from msgspec.structs import replace

from rig import open_recording
from rig.config.loading import load_settings, with_overrides
from rig.errors import RigError
from rig.subjects.plate.kind import Plate
from rig.subjects.plate.layout import with_outlines
from rig.subjects.plate.plate_map import read_plate_map, with_plate_map
from rig.subjects.plate.wells import with_found_wells, with_given_wells
from tests.support import as_options
from tracking.lanes.grid import Grid
from tracking.lanes.settings import Lane


def found(rows, columns, *overrides):
    """The settings once a block of wells 100 px apart has been seen."""
    sites = (np.arange(columns) + 1j * np.arange(rows)[:, None]).ravel()
    points = (60 + 60j + 100 * sites).tolist()
    wells = [Lane(x_px=at.real, y_px=at.imag, length_px=85, width_px=85, round=True) for at in points]
    return with_found_wells(
        load_settings("lanes", overrides), Grid(wells, sites, columns, rows, 100.0, [], [])
    )


@pytest.mark.parametrize(
    ("block", "overrides", "names", "doubts"),
    [
        ((4, 6), ["lanes.plate=24"], "A1 A2 D6", []),
        ((4, 6), ["camera.mm_per_px=0.19"], "A1 A2 D6", []),
        ((4, 6), ["lanes.plate=24", "lanes.a1_corner=bottom-right"], "D6 D5 A1", []),
        ((4, 6), ["lanes.plate=24", "camera.mirrored=true"], "A6 A5 D1", ["names"]),
        ((6, 4), ["lanes.plate=24"], "D1 C1 A6", ["names"]),
        ((6, 4), ["lanes.plate=24", "lanes.a1_corner=bottom-left"], "A6 B6 D1", []),
        ((4, 6), ["camera.mm_per_px=0.09"], "A1 A2 D6", ["names"]),  # a part of 96 wells
        ((4, 9), ["lanes.plate=96", "lanes.first_well=c02"], "C2 C3 F10", []),
        ((4, 6), ["lanes.plate=24", "camera.mm_per_px=0.15"], "A1 A2 D6", ["pixel_size"]),
        ((4, 6), [], "A1 A2 D6", ["pixel_size"]),
    ],
)
def test_wells_are_named_and_what_is_a_guess_is_said(block, overrides, names, doubts):
    lanes = found(*block, *overrides).lanes
    assert [lanes.outlines[at].well for at in (0, 1, -1)] == names.split() and list(lanes.doubts) == doubts


def test_a_named_plate_gives_the_pixel_size_unless_one_is_given():
    assert found(6, 8, "lanes.plate=48").camera.mm_per_px == 0.1308
    assert found(6, 8, "lanes.plate=48", "camera.mm_per_px=0.125").camera.mm_per_px == 0.125


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["lanes.plate=24"], "6 by 8 wells"),
        (["lanes.plate=50"], "number of wells"),
        (["lanes.plate=96", "lanes.first_well=D1"], "off the plate"),
        (["lanes.first_well=7"], "a well's name"),
    ],
)
def test_a_plate_that_does_not_fit_the_wells_is_refused(overrides, words):
    with pytest.raises(RigError, match=words):
        found(6, 8, *overrides)


def test_guessed_names_take_no_map_until_they_are_settled(tmp_path):
    (path := tmp_path / "map.csv").write_text("well,group\nB2,fed\nH12,starved\n")
    guessed = found(4, 9, "lanes.plate=96", f"lanes.map={path}")
    with pytest.raises(RigError, match="first_well"):
        with_plate_map(guessed.lanes)
    lanes = with_plate_map(with_given_wells(with_overrides(guessed, ["lanes.first_well=B2"])).lanes)
    assert lanes.groups[:2] == ["fed", ""] and list(lanes.doubts) == ["map"] and "H12" in lanes.doubts["map"]


def test_a_new_map_replaces_a_recordings_own_and_the_old_file_is_not_needed(tmp_path):
    (old := tmp_path / "old.csv").write_text("well,group\nA1,fed\n")
    (new := tmp_path / "new.csv").write_text("well,group\nA2,starved\n")
    settings = found(2, 3, "lanes.plate=6", f"lanes.map={old}")
    recorded = replace(settings, lanes=with_plate_map(settings.lanes))
    old.unlink()
    assert Plate().settle_again(recorded, recorded).lanes.groups[:2] == ["fed", ""]
    again = Plate().settle_again(with_overrides(recorded, [f"lanes.map={new}"]), recorded)
    assert again.lanes.groups[:2] == ["", "starved"]


@pytest.mark.parametrize(
    "text",
    [
        "well,group,genotype\nA1,1,wt\nA2,2,+/-\nB1,NA,\nB2,007,wt\n",
        "\ufeffPlate 3;;;\r\n\r\nRow;Column;Treatment;Genotype\r\n"
        "a;1;1;wt\r\na;2; 2;+/-\r\nb;1;NA\r\nb;02;007;wt\r\n;;;",
        "group,1,2\nA,1,2\nB,NA,007\n,,\nGenotype,,\n,1,2\nA,wt,+/-\nB,,wt\n",
        "\t1\t2\t\tgenotype\t1\t2\nA\t1\t2\t\tA\twt\t+/-\nB\tNA\t007\t\tB\t\twt\n",
    ],
)
def test_a_map_is_read_as_a_list_or_laid_out_as_the_plate(tmp_path, text):
    (path := tmp_path / "map.csv").write_bytes(text.encode())
    assert read_plate_map(path) == {
        "groups": {"A1": "1", "A2": "2", "B1": "NA", "B2": "007"},
        "genotypes": {"A1": "wt", "A2": "+/-", "B1": "", "B2": "wt"},
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("well,group\nA1,fed\na01,starved\n", "line 3: A1"),
        ("well,group\n1,fed\n", "not a well's name"),
        ("well,group\nA1,0,5 mM\n", "more cells"),
        (",1,2\nA,x,y\n,1,2\nA,y,x\n", "second block"),
        ("x,y\n3,4\n", "not a plate map"),
    ],
)
def test_a_map_that_could_be_misread_is_refused(tmp_path, text, words):
    (path := tmp_path / "map.csv").write_text(text)
    with pytest.raises(RigError, match=words):
        read_plate_map(path)


def test_one_lane_is_in_doubt_unless_one_is_expected():
    image = cv2.rectangle(np.full((200, 300), 40, np.uint8), (20, 20, 260, 160), 200, -1)
    assert "whole plate" in with_outlines(load_settings("lanes"), image).lanes.doubts["grid"]
    assert not with_outlines(load_settings("lanes", ["lanes.count=1"]), image).lanes.doubts


def test_a_part_of_a_virtual_plate_is_named_mapped_tracked_and_shown(cli, tmp_path):
    (path := tmp_path / "map.csv").write_text("well,group,genotype\nC3,fed,nacre\n")
    overrides = [
        *(
            "camera.width_px=480",
            "camera.height_px=280",
            "camera.fps=50",
            "bus.port=0",
            "run.clock=simulated",
        ),
        *(
            "virtual.wells=48",
            "virtual.camera_mm_per_px=0.12",
            "virtual.empty_lanes=[19]",
            "run.duration_s=0.2",
        ),
        *("lanes.plate=48", "lanes.first_well=C3", f"lanes.map={path}", "recording.video=whole"),
    ]
    out = tmp_path / "run.h5"
    summary = cli("run", "lanes-virtual", "--headless", "--json", "--out", out, *as_options(overrides)).json
    lanes = summary["lanes"]
    assert [lane["id"] for lane in lanes] == [f"{row}{column}" for row in "CD" for column in range(3, 7)]
    assert (lanes[0]["group"], lanes[0]["genotype"]) == ("fed", "nacre")
    assert [lane["placed_fraction"] for lane in lanes] == [1, 0, 1, 1, 1, 1, 1, 1]
    assert any("says nothing of C4" in text for text in summary["warnings"])
    with open_recording(out) as recording:
        assert recording.settings.camera.mm_per_px == pytest.approx(0.12, rel=0.03)
        cv2.imwrite(str(still := tmp_path / "still.png"), recording.video().read("whole", 0).pixels)
    summary = cli(
        "track", still, "--rig", "lanes", "--set", "lanes.plate=48", "--json", "--out", tmp_path / "s.h5"
    ).json
    assert any("lanes.first_well" in text for text in summary["warnings"])
    assert cv2.imread(str(tmp_path / "s.doubts.png")).shape == (280, 480, 3)


def test_groups_that_differ_only_in_case_draw_a_warning(tmp_path):
    (path := tmp_path / "map.csv").write_text(",1,2,3\nA,fed,fed,Fed\nB,x,x,x\n")
    assert (
        "'fed' and 'Fed'"
        in with_plate_map(found(2, 3, "lanes.plate=6", f"lanes.map={path}").lanes).doubts["map"]
    )
