"""Each stimulus, drawn through a warped projector and read back at places in the arena."""

import cv2
import numpy as np
import pytest

from calibration.projector_map import ProjectorMap
from calibration.warp import Warp
from rig.stimuli import Concentric, Dot, Image, Linear, Loom, Pebbles, Split, Uniform
from rig.stimuli.renderer import Layer, Place, Renderer

# Mirrored, turned and keystoned, and of a size that the renderer's cells do not divide.
WARP = Warp(matrix=((-0.19, 0.05, 45.0), (0.05, 0.19, -58.0), (2e-4, 1e-4, 1.0)))
PROJECTOR = ProjectorMap(width_px=613, height_px=451, warp=WARP)
X_MM, Y_MM = PROJECTOR.to_mm(np.dstack(np.meshgrid(np.arange(613), np.arange(451)))).transpose(2, 0, 1)
FISH, FISH_BEFORE = Place(10.0, 5.0, 90.0), Place(-10.0, 0.0, 180.0)


@pytest.fixture(scope="module")
def draw():
    renderer = Renderer((613, 451), PROJECTOR.to_mm)

    def picture(*stimuli, time_s=0.0):
        canvas = np.full((451, 613), 77, np.uint8)
        renderer.draw(canvas, [Layer(each, 2.0, FISH_BEFORE) for each in stimuli], 2.0 + time_s, FISH)
        return canvas / 255

    return picture


def dark_blob(picture):
    """Its centre and diameter in the arena."""
    dark = picture < 0.5
    x_mm, y_mm = X_MM[dark].mean(), Y_MM[dark].mean()
    return x_mm, y_mm, 2 * np.sqrt(2 * np.mean((X_MM[dark] - x_mm) ** 2 + (Y_MM[dark] - y_mm) ** 2))


def test_stripes_drift_along_their_angle(draw):
    stripes = Linear(angle_deg=30, period_mm=12, speed_mm_s=5, waveform="sine", dark=0.2, light=0.8)
    along_mm = X_MM * np.cos(np.pi / 6) + Y_MM * np.sin(np.pi / 6)
    expected = 0.5 + 0.3 * np.cos(2 * np.pi * (along_mm - 5 * 0.7) / 12)
    np.testing.assert_allclose(draw(stripes, time_s=0.7), expected, atol=0.006)


def test_rings_drift_inwards(draw):
    wave = np.cos(2 * np.pi * (np.hypot(X_MM - 4, Y_MM) + 10 * 0.2) / 10)
    clear_of_edges = np.abs(wave) > 0.1
    assert (draw(Concentric(x_mm=4), time_s=0.2) == (wave > 0))[clear_of_edges].all()


def test_a_split_on_the_fish_lights_its_left(draw):
    picture = draw(Split(locked="fish", left=1.0, right=0.2))
    assert (picture[X_MM < 9.8] == 1).all() and (picture[X_MM > 10.2] == 0.2).all()


@pytest.mark.parametrize(("growth", "halfway_mm"), [("linear", 15), ("approach", 40 / 3)])
def test_a_loom_stays_where_the_fish_was_and_stops_growing(draw, growth, halfway_mm):
    loom = Loom(locked="start", x_mm=3, y_mm=5, start_mm=10, end_mm=20, growth_s=2, growth=growth)
    for time_s, diameter_mm in ((0, 10), (1, halfway_mm), (2, 20), (9, 20)):
        assert dark_blob(draw(Uniform(), loom, time_s=time_s)) == pytest.approx(
            (-13, -5, diameter_mm), abs=0.15
        )


def test_a_dot_sweeps_in_front_of_the_fish(draw):
    dot = Dot(locked="fish", diameter_mm=2, orbit_mm=4, sweep_mm=4 * np.pi, speed_mm_s=2 * np.pi)
    for time_s, place in enumerate([(10, 9), (6, 5), (10, 9), (14, 5), (10, 9)]):
        assert dark_blob(draw(Uniform(), dot, time_s=time_s)) == pytest.approx((*place, 2), abs=0.1)


def test_an_image_is_upright_from_above_and_leaves_its_surround(draw, tmp_path):
    corners = np.kron([[0, 60], [120, 180]], np.ones((50, 100))).astype(np.uint8)
    (tmp_path / "é.png").write_bytes(cv2.imencode(".png", corners)[1].tobytes())
    picture = draw(Uniform(), Image(file=str(tmp_path / "é.png"), width_mm=40))
    places = PROJECTOR.to_px([(-19, 9), (19, 9), (-19, -9), (19, -9), (21, 0), (0, 11)]).round().astype(int)
    assert (255 * picture[places[:, 1], places[:, 0]]).round().tolist() == [0, 60, 120, 180, 255, 255]


def test_pebbles_are_seeded_and_of_high_contrast_and_nothing_is_black(draw):
    scene = draw(Pebbles())
    assert scene.std() > 0.2 and np.array_equal(scene, draw(Linear(), Pebbles(), time_s=3))
    assert not np.array_equal(scene, draw(Pebbles(seed=1)))
    assert not draw().any()
