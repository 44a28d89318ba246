import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import CameraMap
from tests.support import angle_between


def camera(**changes):
    return CameraMap(width_px=101, height_px=51, mm_per_px=0.1, **changes)


def test_arena_x_follows_the_image_and_arena_y_opposes_it():
    assert camera().to_offset_mm(50, 25) == (0, 0)
    assert camera().to_offset_mm(60, 5) == pytest.approx((1, 2))


def test_a_turned_or_mirrored_camera_sees_the_same_pixel_elsewhere():
    assert camera(rotation_deg=90).to_offset_mm(60, 25) == pytest.approx((0, 1))
    assert camera(mirrored=True).to_offset_mm(60, 5) == pytest.approx((-1, 2))


@given(st.floats(-360, 360), st.booleans(), st.floats(-180, 180))
def test_headings_turn_as_the_points_along_them_do(rotation_deg, mirrored, heading_deg):
    seen = camera(rotation_deg=rotation_deg, mirrored=mirrored)
    ahead_px = (50 + math.cos(math.radians(heading_deg)), 25 - math.sin(math.radians(heading_deg)))
    x_mm, y_mm = seen.to_offset_mm(*ahead_px)
    arena_deg = seen.to_arena_heading_deg(heading_deg)
    assert angle_between(arena_deg, math.degrees(math.atan2(y_mm, x_mm))) < 1e-6
    assert angle_between(seen.to_image_heading_deg(arena_deg), heading_deg) < 1e-6
    assert seen.to_pixels(x_mm, y_mm) == pytest.approx(ahead_px)
