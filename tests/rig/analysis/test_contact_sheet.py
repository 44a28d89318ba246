import math

import cv2
import numpy as np
import pytest

from drivers.protocols import FrameFormat
from rig.analysis.contact_sheet import MOST_TILES, TILE_PX, ContactSheet
from rig.bus.messages import Pose
from rig.colours import POSE_COLOURS
from rig.config.loading import load_settings
from rig.subjects.frame_publisher import header_of_frames
from tests.rig.batch.inputs import SCALE, write_clips

WATER = np.full((300, 400), 200, np.uint8)


def new_sheet(rig=None, *overrides):
    settings = load_settings(rig, ["camera.mm_per_px=0.05", *overrides])
    return ContactSheet(header_of_frames(settings, FrameFormat(400, 300, 60), "track"))


def pose(frame, sure=0.9, animal=0, **fields):
    found = {"valid": True, "status": 0, "x_px": 390, "y_px": 150, "x_mm": 0, "y_mm": 0, "heading_deg": 0}
    found |= dict.fromkeys(("head_confidence", "eye_confidence", "tail_confidence"), sure)
    return Pose(time_s=frame / 60, frame=frame, animal=animal, **found | fields)


def test_the_least_sure_frames_are_shown_and_one_bad_stretch_does_not_fill_the_sheet():
    sheet, rare = new_sheet(), {17: 0.4, 2500: 0.5, 4999: 0.6}
    for frame in range(5000):
        sheet.take(pose(frame, 0.2 if 1000 <= frame < 1200 else rare.get(frame, 0.9)), WATER)
    frames = np.array([tile.pose.frame for tile in sheet.chosen()])
    assert len(frames) == MOST_TILES and rare.keys() <= set(frames)
    assert 1 <= ((frames >= 1000) & (frames < 1200)).sum() <= 3 and 0 < np.diff(frames).max() < 700
    assert len(sheet._tiles) <= 64


def test_empty_wells_leave_room_for_the_larvae_of_the_others():
    wells = ", ".join(
        f"{{x_px = {25 + 50 * (n % 8)}, y_px = {25 + 50 * (n // 8)}, length_px = 40, width_px = 40}}"
        for n in range(48)
    )
    sheet = new_sheet("lanes", f"lanes.outlines=[{wells}]")
    for frame in range(40):
        for animal in range(48):
            lost = Pose(time_s=frame / 60, frame=frame, animal=animal)
            sheet.take(lost if animal < 30 else pose(frame, animal / 50, animal), WATER)
    tiles = sheet.chosen()
    assert [tile.pixels.shape for tile in tiles if not tile.pose.valid] == [(41, 41)] * 8
    assert {tile.pose.animal for tile in tiles} >= set(range(30, 38))


@pytest.mark.parametrize("corner_px", [(0, 0), (300, 100)])
def test_a_place_with_no_heading_is_ringed_where_it_is(tmp_path, corner_px):
    pixels = cv2.circle(WATER.copy(), (370, 150), 4, 0, -1)[corner_px[1] :, corner_px[0] :]
    sheet = new_sheet()
    sheet.take(pose(0, x_px=370, valid=False, status=4, heading_deg=math.nan), pixels, *corner_px)
    sheet.write(path := tmp_path / "sheet é.png")
    image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)[38 : 38 + TILE_PX, :, ::-1].astype(
        int
    )
    ring = np.argwhere(np.abs(image - POSE_COLOURS["place"]).max(axis=2) < 60)
    low, high = ring.min(axis=0), ring.max(axis=0)
    spot = np.argwhere(image[low[0] : high[0], low[1] : high[1]].max(axis=2) < 30) + low
    assert spot.mean(axis=0) == pytest.approx((low + high) / 2, abs=1)


def test_track_names_its_sheet_and_overwrites_none(cli, small_run, tmp_path):
    write_clips(small_run, tmp_path, "clip.h5", frames=4)
    (out := tmp_path / "out").mkdir()
    for name in ("a", "clip"):
        (out / f"{name}.unsure.png").write_text("the user's own")
    said = cli("track", tmp_path / "clip.h5", "--out", out / "a.h5", *SCALE).out
    assert f"frames are in {out / 'a.unsure-2.png'}" in said
    assert "place 100.0%, heading 100.0%, eyes 100.0%, tail 100.0%" in said
    assert cli("info", out / "a.h5", "--json").json["contact_sheet"] == str(out / "a.unsure-2.png")
    assert "clip.unsure-2.png" in cli("track", tmp_path / "clip.h5", "--out", out, "--workers", 1, *SCALE).err
    assert {path.read_text() for path in out.glob("*.unsure.png")} == {"the user's own"}
    assert cv2.imread(str(out / "clip.unsure-2.png")).shape[1] // TILE_PX == 4


def test_a_presets_pixel_size_is_not_taken_in_silence(cli, small_run, tmp_path):
    write_clips(small_run, tmp_path, "clip.h5", frames=1)
    command = ("track", tmp_path / "clip.h5", "--rig", "beast", "--json", "--out")
    assert "0.013 mm, as in the preset" in cli(*command, tmp_path / "a.h5").json["warnings"][0]
    assert not cli(*command, tmp_path / "b.h5", *SCALE).json["warnings"]
    assert not cli("track", tmp_path / "a.h5", "--out", tmp_path / "c.h5", "--json", *SCALE).json["warnings"]
