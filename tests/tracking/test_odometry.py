"""The floor's motion, against windows that are cut from pictures at known places."""

import itertools

import cv2
import numpy as np
import pytest

from calibration.camera_map import CameraMap
from drivers.footage import open_footage
from tracking.following.axis import Trajectory
from tracking.following.settings import StageSettings
from tracking.odometry.floor import NO_LARVA, FloorTracker
from tracking.odometry.locator import Larva, StageLocator
from tracking.odometry.patches import HALF_CELLS, cut, find, normalise, room_cells
from tracking.odometry.slip import SlipWatch

FPS, REST_FRAMES = 60, 20


def pan(pictures, mm_per_px, margin_px, on_lens=lambda window: window, **mounting):
    """A rest, and then a figure of eight of which the tracker is told nothing. Errors in mm, or NaN."""
    floor, believed, errors = None, 0j, []
    for index, picture in enumerate(pictures):
        phase = max(index - REST_FRAMES, 0) / 12
        x, y = np.rint(margin_px * min(phase, 1) * np.sin([phase, 2 * phase])).astype(int)
        height, width = np.subtract(picture.shape, 2 * margin_px).tolist()
        window = on_lens(picture[margin_px + y :, margin_px + x :][:height, :width].copy())
        camera = CameraMap(width_px=width, height_px=height, mm_per_px=mm_per_px, **mounting)
        floor = floor or FloorTracker(width, height, camera.to_offset_mm, window.dtype)
        truth = complex(*camera.to_offset_mm((width - 1) / 2 + x, (height - 1) / 2 + y))
        sighting = floor.find(window, index / FPS, believed, 1.5)
        if phase:
            believed = sighting.camera_mm if sighting else truth
            errors.append(abs(believed - truth) if sighting else np.nan)
        floor.settle(window, index / FPS, believed, 0.0 if phase else 1.0, NO_LARVA)
    return np.array(errors[3:])  # in the first of them the window hardly moves


def dusty(specks, seed=0, side=500):
    rng, picture = np.random.default_rng(seed), np.zeros((side, side), np.float32)
    picture[tuple(rng.integers(0, side, (2, specks)))] = rng.uniform(1, 4, specks)
    return 1 - cv2.GaussianBlur(picture, (0, 0), 1.1)


def filmed(transmission, white=200, dtype=np.uint8):
    rng = np.random.default_rng(1)
    for _ in range(80):
        yield (white * (transmission + rng.normal(0, 0.01, transmission.shape))).astype(dtype)


@pytest.mark.parametrize("bin_px", [1, 2, 3])
def test_a_patch_is_found_to_a_tenth_of_a_cell(bin_px):
    def spot(at):
        y, x = np.mgrid[:120, :120]
        return (40_000 - 9000 * np.exp(-((abs(x + 1j * y - at) / (1.5 * bin_px)) ** 2))).astype(np.uint16)

    window, centre = cut(spot(60 + 60j), bin_px, 60 + 60j, HALF_CELLS)
    normalise(window, patch := np.empty_like(window))
    for shift in (0.3, -2.6 + 1.2j, 4.5j):
        found, _ = find(spot(60 + 60j + shift), bin_px, patch, centre, 6)
        assert abs(found - centre - shift) < 0.1 * bin_px
    for outside in (0j, 119 + 60j, 1e9 + 0j, complex(np.nan, 0)):
        assert np.isnan(find(spot(60 + 60j), bin_px, patch, outside, 6)[1])


@pytest.mark.parametrize("nowhere", [np.nan, np.inf, -np.inf])
def test_there_is_no_room_for_a_window_at_a_place_that_is_not_finite(nowhere):
    pixels = np.zeros((120, 120), np.uint16)
    assert room_cells(pixels, 1, 60 + 60j) == 56
    assert all(room_cells(pixels, 1, complex(*at)) < 0 for at in [(nowhere, 60), (60, nowhere)])


@pytest.mark.parametrize("mounting", [{}, {"rotation_deg": 70, "mirrored": True}])
@pytest.mark.parametrize(("white", "dtype"), [(200, np.uint8), (3000, np.uint16)])
def test_dust_tells_the_way_however_the_camera_is_mounted(mounting, white, dtype):
    assert pan(filmed(dusty(30), white, dtype), 0.04, 50, **mounting).max() < 0.02


def test_dirt_on_the_lens_has_no_vote_even_if_there_is_more_of_it():
    dirt = dusty(16, seed=5, side=400)
    errors = pan(filmed(dusty(16)), 0.04, 50, lambda window: (window * dirt).astype(np.uint8))
    assert np.isfinite(errors).mean() > 0.9 and np.nanmax(errors) < 0.02
    blank = filmed(np.ones((500, 500)))
    assert np.isnan(pan(blank, 0.04, 50, lambda window: (window * dirt).astype(np.uint8))).all()


def test_stripes_say_nothing():
    assert np.isnan(pan(filmed(np.tile(0.7 + 0.2 * np.sin(np.arange(500) / 3), (500, 1))), 0.04, 50)).all()


@pytest.mark.parametrize("side_px", [32, 45])
def test_a_frame_too_small_for_a_landmark_says_nothing(side_px):
    assert np.isnan(pan(filmed(dusty(30)[: side_px + 4, : side_px + 4]), 0.013, 2)).all()


@pytest.mark.parametrize(
    ("name", "mm_per_px", "margin_px"),
    [
        ("footage/four_larvae.avi", 0.037, 50),
        ("fish/escape.h5", 0.042, 50),
        ("footage/plate48.mp4", 0.13, 20),
    ],
)
def test_the_floors_of_real_films_tell_the_way_past_their_larvae(shared_data, name, mm_per_px, margin_px):
    with open_footage(shared_data / name) as footage:
        errors = pan((frame.pixels for frame in itertools.islice(footage, 95)), mm_per_px, margin_px)
    print(f"\n{name}: seen in {np.isfinite(errors).mean():.0%}, at worst {np.nanmax(errors):.3f} mm off")
    assert np.isfinite(errors).mean() > 0.95 and np.nanmax(errors) < 0.05


def test_smoothing_is_the_mean_of_the_path():
    path = Trajectory(2.0)
    path.move(1.0, 20.0, 900, 80)
    path.move(1.15, -3.0, 900, 80)
    for end_s in np.arange(0.98, 1.7, 0.013):
        samples = [path.at(time_s)[0] for time_s in end_s - 0.04 * (np.arange(400) + 0.5) / 400]
        assert path.mean(end_s - 0.04, end_s) == pytest.approx(np.mean(samples), abs=1e-5)


def slip_after(ways_mm, seen):
    watch, counted, slip = SlipWatch(0j), 0j, 0j
    for way in ways_mm:
        counted, by_floor = counted + way, watch.gain * seen(way)
        watch.moved(by_floor, abs(way))
        slip += watch.rested(counted, by_floor - way, 0.003)
    return slip, watch.gain


def test_a_wrong_pixel_size_is_no_slip_but_a_few_steps_lost_in_every_move_are():
    ways = 3 * np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, 200))
    slip, gain = slip_after(ways, lambda way: way * (1.1 + 0.05j))
    assert slip == 0 and gain == pytest.approx(1 / (1.1 + 0.05j))
    slip, _ = slip_after(ways, lambda way: way - 0.04)
    assert -8 < slip.real < -4


def under_a_resting_gantry(shift_px_at):
    """Where the camera is placed in each frame, while the picture moves by itself."""
    camera, floor = CameraMap(width_px=400, height_px=400, mm_per_px=0.04), dusty(60, side=700)
    locator = StageLocator(StageSettings(), 0j, FloorTracker(400, 400, camera.to_offset_mm, np.uint8))
    places_mm = []
    for frame in range(240):
        shift_px = shift_px_at(frame / FPS)
        locator.expect(frame / FPS)
        pixels = (200 * floor[:400, shift_px : shift_px + 400]).astype(np.uint8)
        places_mm.append(locator.locate(frame / FPS, pixels, Larva()).x_mm)
    return np.array(places_mm), locator.slip_mm


def test_a_knock_to_the_tank_is_a_slip_but_a_current_is_not():
    places_mm, slip_mm = under_a_resting_gantry(lambda time_s: 15 * (time_s > 2))
    assert (places_mm[-1], slip_mm) == pytest.approx((0.6, 0.6), abs=0.01)
    places_mm, slip_mm = under_a_resting_gantry(lambda time_s: max(round(FPS * (time_s - 1)), 0))
    assert abs(places_mm[2 * FPS :]).max() < 0.02 and slip_mm == 0


@pytest.mark.parametrize(("fps", "looks"), [(60, 60), (100, 100), (285, 57)])
def test_a_fast_camera_looks_at_every_frame_only_while_the_model_strays(fps, looks):
    camera, floor = CameraMap(width_px=400, height_px=400, mm_per_px=0.04), 200 * dusty(60, side=700)
    locator = StageLocator(StageSettings(), 0j, FloorTracker(400, 400, camera.to_offset_mm, np.uint8))
    looked, errors_mm = [], []
    for frame in range(fps + 15):
        shift_px = max(frame - fps, 0)  # after a second, the camera is pushed along
        locator.expect(frame / fps)
        bridged = locator.bridge(frame / fps)
        pixels = floor[:400, shift_px : shift_px + 400].astype(np.uint8)
        fix = bridged or locator.locate(frame / fps, pixels, Larva())
        looked.append(bridged is None)
        errors_mm.append(abs(fix.x_mm - 0.04 * shift_px))
    assert sum(looked[:fps]) == looks and max(errors_mm[:fps]) < 0.001
    assert all(looked[fps + 5 :]) and max(errors_mm[fps + 5 :]) < 0.02
