"""The virtual camera's other fields, larvae and floors."""

import numpy as np
import pytest
from scipy import ndimage

from drivers.protocols import FrameFormat
from drivers.virtual import VirtualSettings
from tests.drivers.test_virtual_beast import CLEAN, FINE, darkness, measure_head, moments, started, swim_of

COARSE = FrameFormat(400, 400, 60)


def test_another_look_is_drawn_where_the_truth_says():
    swim = swim_of(heading_deg=37.3, eyes_deg=(8, 35), tail_deg=np.linspace(0, 90, 20))
    beast, _ = started(FINE, 0.013, CLEAN | {"pigment": 0.9}, swim=swim)
    dark, truth = darkness(beast), beast.truth
    centre_px, heading_deg, vergence_deg = measure_head(dark)
    assert abs(centre_px - complex(truth.x_px, truth.y_px)) < 1
    assert heading_deg == pytest.approx(37.3, abs=0.5) and vergence_deg == pytest.approx([8, 35], abs=2)


@pytest.mark.parametrize("mounting", [{}, {"camera_mirrored": True, "camera_rotation_deg": 70}])
def test_another_look_covers_the_usual_larva(mounting):
    swim = swim_of(heading_deg=200, tail_deg=np.linspace(0, 150, 20))
    usual, other = (
        darkness(started(COARSE, 0.02, CLEAN | mounting | look, swim=swim)[0]) > 0.05
        for look in ({}, {"pigment": 1.1})
    )
    assert (usual & other).sum() > 0.75 * (usual | other).sum()


@pytest.mark.parametrize(
    ("eyes", "middle", "rim"), [("dark", 0, 0), ("ringed", 0, 1), ("burnt", 1, 1)], ids=lambda each: str(each)
)
def test_in_a_dark_field_the_larva_shines_and_its_eyes_are_as_asked(eyes, middle, rim):
    settings = CLEAN | {"field": "dark", "eyes": eyes}
    beast, _ = started(COARSE, 0.01, settings, swim=swim_of(eyes_deg=(0, 0)))
    grey = beast.camera.grab(1).pixels
    x, y = round(199.5 + 0.8 / 3 / 0.01), round(199.5 - 0.19 / 0.01)  # the left eye
    assert grey[0, 0] == pytest.approx(25.5, abs=1) and grey[200, 150] > 150
    assert (grey[y, x] > 150, grey[y, x + 15] > 150) == (middle, rim)
    assert (grey[y, x] == 255) == (eyes == "burnt")


def test_bright_eyes_need_a_dark_field():
    with pytest.raises(ValueError, match=r"virtual\.field"):
        VirtualSettings(eyes="burnt")


@pytest.mark.parametrize("field", ["bright", "dark"])
@pytest.mark.parametrize(
    "floor", [{"gradient": 0.5}, {"scratches_per_cm2": 3}, {"flecks_per_cm2": 20}, {"rim_mm": 12}], ids=str
)
def test_the_floor_lies_still_in_the_arena(field, floor):
    beast, clock = started(COARSE, 0.04, CLEAN | floor | {"field": field}, swim=swim_of(x_mm=0))
    before = beast.camera.grab(1).pixels.astype(int)
    beast.gantry.move_to(2.0, 1.0)
    clock.sleep_until(1)
    after = beast.camera.grab(1).pixels.astype(int)
    assert np.ptp(before[:150]) > 8  # away from the larva
    assert np.abs(after[27:-2, 2:-52] - before[2:-27, 52:-2]).max() <= 1


@pytest.mark.parametrize("mounting", [{}, {"camera_rotation_deg": 30}])
def test_a_wall_mirrors_the_larva(mounting):
    settings, swim = CLEAN | mounting | {"arena_mm": 40}, swim_of(x_mm=17.5, heading_deg=70)
    plain, _ = started(COARSE, 0.04, settings, swim=swim)
    beast, _ = started(COARSE, 0.04, settings | {"reflection": 0.5}, swim=swim)
    without = 1 - darkness(plain)
    image = 1 - (1 - darkness(beast)) / without
    eyes_px = moments(ndimage.gaussian_filter(image, 2) > 0.3)[0]
    eyes_mm = np.array([22.5 - 0.267 * np.cos(np.radians(70)), 0.267 * np.sin(np.radians(70))])
    assert abs(eyes_px - complex(*beast.pixel_of(eyes_mm, 0))) * 0.04 < 0.1
    assert image.max() == pytest.approx(0.44, abs=0.03)
