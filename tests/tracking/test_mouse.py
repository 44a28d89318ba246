"""The mouse's extraction, on real depth data and on shapes whose truth is known."""

import cv2
import numpy as np
import pytest
import tifffile

from tests.tracking.mouse_scenes import (
    CENTRE_PX,
    FOCAL_PX,
    FPS,
    RealWalk,
    empty_arena,
    errors_of,
    new_tracker,
    rear,
)
from tracking.mouse.arena import find_arenas
from tracking.mouse.settings import MouseSettings
from tracking.mouse.tracker import MouseTracker

FLOOR_MM = 680.0
_ROWS, _COLUMNS = np.indices((424, 512))


@pytest.fixture(scope="module")
def walk(shared_data):
    return RealWalk(shared_data / "mouse")


def test_the_real_mouse_is_found_in_its_one_frame(walk):
    seen = new_tracker().track(walk.first_frame.clip(0).astype(np.uint16), 0.0)
    assert abs(complex(seen.x_px, seen.y_px) - (175 + 300j)) < 4
    assert 40 < seen.length_mm < 60 and 28 < seen.width_mm < 42 and 20 < seen.height_mm < 35


def test_the_floor_agrees_with_moseqs(walk, shared_data):
    chamber = tifffile.imread(shared_data / "mouse" / "roi_chamber_01.tiff") > 0
    for depth, roi in (
        (walk.background, walk.roi),
        (empty_arena(shared_data / "mouse", "chamber_gradient"), chamber),
    ):
        (arena,) = find_arenas(depth, FOCAL_PX)
        floor = arena.floor
        # MoSeq grows its region by 10 pixels, up the wall.
        assert roi[floor].mean() > 0.9 and floor[roi].mean() > 0.75


@pytest.mark.parametrize("name", ["bucket", "chamber_gradient", "odorbox"])
def test_an_empty_real_arena_has_a_floor_and_no_mouse(name, walk, shared_data):
    depth, tracker = empty_arena(shared_data / "mouse", name), new_tracker()
    assert not any(tracker.track(walk.noisy(depth, number), number / FPS) for number in range(5))
    assert tracker.arena.distance_mm == pytest.approx(np.median(depth[180:240, 230:290]), abs=5)
    assert 600 < tracker.arena.floor.sum() * tracker.arena.mm_per_px**2 / 100 < 2000


def test_real_crops_along_a_known_path(walk):
    """All 900 are scored in benchmarks/mouse.py. These hold most of the walking, and the rear."""
    tracker, rows = new_tracker(), slice(0, 250)
    errors = errors_of(walk, [tracker.track(walk.frame(row), row / FPS) for row in range(250)])
    walking = (walk.walking & walk.whole)[rows]
    assert walking.sum() > 100
    assert np.mean(errors.position_mm[walking] < 3) >= 0.98
    assert np.mean(errors.heading_deg[walking] < 10) >= 0.98
    assert errors.heading_deg[20:].max() < 45


def body_mm(at_px, heading_deg=0.0, length_mm=66.0, width_mm=32.0, top_mm=30.0, tilt=0.0):
    """Heights of a dome that thins towards its head."""
    offset = (_COLUMNS - at_px.real - 1j * (_ROWS - at_px.imag)).astype(np.complex64)
    offset *= np.exp(-1j * np.radians(heading_deg)) * FLOOR_MM / FOCAL_PX
    along = 2 * offset.real / length_mm
    across = 2 * offset.imag / width_mm / (1 - 0.3 * along.clip(-1, 1) * (length_mm > 1.2 * width_mm))
    return top_mm * np.sqrt((1 - along**2 - across**2).clip(0)) * (1 + tilt * along.clip(-1, 1))


def follow(scenes):
    box = np.where((abs(_COLUMNS - 255) < 120) & (abs(_ROWS - 211) < 120), FLOOR_MM, 400.0)
    tracker, noise = new_tracker(), np.random.default_rng(0).normal(0, 1.5, (7, 424, 512))
    frames = (np.minimum(box, FLOOR_MM - heights) + noise[n % 7] for n, heights in enumerate(scenes))
    return [
        tracker.track(np.rint(depth).clip(0).astype(np.uint16), n / FPS) for n, depth in enumerate(frames)
    ]


def off_px(seen, at_px):
    return abs(complex(seen.x_px, seen.y_px) - at_px)


def test_a_body_far_from_the_camera_axis_is_not_drawn_towards_it():
    """Rays are cast at an ellipsoid on the floor, so that it hides its own far flank."""
    rays = np.dstack([_COLUMNS - CENTRE_PX.real, CENTRE_PX.imag - _ROWS, np.full(_ROWS.shape, FOCAL_PX)])
    radii, centre = np.array([32, 15, 15]), np.array([90, -150, FLOOR_MM - 15])
    rays, scaled = rays / FOCAL_PX / radii, centre / radii
    squares, towards = (rays**2).sum(axis=2), rays @ scaled
    reach = towards**2 - squares * (scaled @ scaled - 1)
    seen = follow([np.where(reach > 0, FLOOR_MM - (towards - np.sqrt(abs(reach))) / squares, 0)])[0]
    assert abs(complex(seen.x_mm, seen.y_mm) - (90 - 150j)) < 0.5
    assert (seen.length_mm, seen.width_mm) == pytest.approx((64, 30), abs=2)


def test_a_low_part_is_kept_whole_and_low_bedding_stays_floor():
    mouse, bedding = body_mm(CENTRE_PX), np.where(abs(_COLUMNS - 290) + abs(_ROWS - 211) < 45, 7.5, 0)
    flat = np.where(_COLUMNS < 255, mouse, np.minimum(mouse, 10))
    usual, lowered, bedded = (follow([mouse, each])[-1] for each in (mouse, flat, np.maximum(mouse, bedding)))
    assert abs(lowered.x_mm - usual.x_mm) < 1.5 and abs(bedded.x_mm - usual.x_mm) < 5


def test_a_mouse_that_never_moves_does_not_fade_even_against_a_wall():
    at_px = 255 + 321j
    first, *_, last = follow([body_mm(at_px)] * 90)
    for seen in (first, last):
        assert off_px(seen, at_px) < 3 and abs(seen.heading_deg) < 10
        assert seen.aligned.max() == pytest.approx(30, abs=3)


def test_a_larger_object_is_given_up_once_the_mouse_walks():
    thing, path = body_mm(200 + 160j, top_mm=40), 200 + 250j + 4 * np.arange(25)
    sightings = follow(np.maximum(thing, body_mm(at_px)) for at_px in path)
    assert all(off_px(seen, at_px) < 3 for seen, at_px in zip(sightings[10:], path[10:], strict=True))


def hand_mm(tip_px, height_mm):
    """An arm from the right, a palm and three fingers."""
    hand, (x, y) = np.zeros((424, 512), np.float32), (int(tip_px.real), int(tip_px.imag))
    cv2.line(hand, (x + 70, y), (512, y), height_mm, 34)
    cv2.circle(hand, (x + 60, y), 26, height_mm, -1)
    for spread in (-20, 0, 20):
        cv2.line(hand, (x, y + spread), (x + 50, y + spread // 2), height_mm, 10)
    return hand


@pytest.mark.parametrize("height_mm", [40, 100, 220])
def test_a_cable_and_a_hand_do_not_steal_the_track(height_mm):
    path = 180 + 270j + 3 * np.arange(24)

    def scenes():
        for number, at_px in enumerate(path):
            cable = cv2.line(np.zeros((424, 512), np.float32), (215, 0), (225, 424), height_mm, 2)
            others = np.maximum(cable, hand_mm(330 - 6 * number + 200j, height_mm))
            yield np.maximum(body_mm(at_px), others * (number > 2))

    for seen, at_px in zip(follow(scenes()), path, strict=True):
        assert off_px(seen, at_px) < 3 and abs(seen.heading_deg) < 10


def test_a_fist_does_not_take_the_place_of_a_mouse_that_has_yet_to_move():
    mouse, fist = body_mm(200 + 280j), cv2.circle(np.zeros((424, 512), np.float32), (320, 200), 16, 60, -1)
    sightings = follow([mouse] * 2 + [np.maximum(mouse, fist)] * 6 + [mouse] * 2)
    assert all(off_px(seen, 200 + 280j) < 3 for seen in sightings)


@pytest.mark.parametrize("height_mm", [45, 110])
def test_a_mouse_under_a_hand_is_lost_and_then_found(height_mm):
    mouse, hand = body_mm(CENTRE_PX), hand_mm(CENTRE_PX - 60, height_mm)
    sightings = follow([mouse] * 3 + [np.maximum(mouse, hand)] * 20 + [mouse] * 2)
    assert not any(sightings[3:23])
    assert off_px(sightings[-1], CENTRE_PX) < 3


@pytest.mark.parametrize(("top_mm", "tilt"), [(34, 0.0), (70, 0.0), (70, 0.5)])
def test_a_round_or_rearing_mouse_keeps_its_head(top_mm, tilt):
    shapes = [
        body_mm(CENTRE_PX, 120, 66 - 30 * share, 32 + 4 * share, 30 + (top_mm - 30) * share, tilt * share)
        for share in (0, 0.3, 0.6, 1)
    ]
    sightings = follow(shapes + shapes[-1:] * 30 + shapes[::-1])
    assert max(abs(seen.heading_deg - 120) for seen in sightings) < 15


def test_missing_pixels_on_the_back_are_filled():
    speckle = np.random.default_rng(1).random((424, 512)) < 0.15
    speckle[209:214, 250:255] = True
    clean, holed = (
        follow([np.where(speckle & gaps, 1e4, body_mm(CENTRE_PX))] * 3)[-1] for gaps in (False, True)
    )
    assert holed.aligned[36:44, 32:48].min() > 15
    assert holed.length_mm == pytest.approx(clean.length_mm, abs=4)
    assert holed.height_mm == pytest.approx(clean.height_mm, abs=2)


def test_frames_with_nothing_in_them_give_nothing():
    noise = np.random.default_rng(0).integers(0, 65536, (424, 512))
    tracker = new_tracker()
    for number, depth in enumerate((0 * noise, noise, 0 * noise + 65535, 0 * noise + 700, noise, 0 * noise)):
        assert tracker.track(depth.astype(np.uint16), float(number)) is None


@pytest.mark.parametrize(
    ("rump_mm", "heading_deg", "top_mm", "pitch_deg", "turn_deg"),
    [(-30 + 100j, 199, 70, 95, 60), (-89 - 108j, 47, 140, 95, 150), (-26 - 17j, 170, 140, 65, 0)],
)
def test_a_rear_keeps_its_head_and_comes_down_facing_the_right_way(
    rump_mm, heading_deg, top_mm, pitch_deg, turn_deg
):
    tracker, tops_mm = new_tracker(), []
    frames = rear(rump_mm, heading_deg, top_mm, pitch_deg, turn_deg, backs_mm=25, rise_s=0.15)
    for number, (depth_mm, true_deg, height_mm) in enumerate(frames):
        seen = tracker.track(depth_mm, number / FPS)
        tops_mm.append(int(seen.aligned.max()))
        if height_mm < 50:
            assert abs((seen.heading_deg - true_deg + 180) % 360 - 180) < 10
    assert max(tops_mm) == pytest.approx(top_mm, abs=4)


def two_cages(gap_px, *mice_px):
    """Two cages side by side on a table, with thin walls 150 mm high."""
    across, down = abs(abs(_COLUMNS - 255.5) - 62 - gap_px / 2), abs(_ROWS - 211.5)
    walls = (across < 62) & (down < 92) & ((across > 58) | (down > 88))
    heights = np.max([150.0 * walls, *(body_mm(at_px, 90) for at_px in mice_px)], axis=0)
    return np.rint(FLOOR_MM - heights).astype(np.uint16)


@pytest.mark.parametrize("gap_px", [-4, 60])
def test_of_two_cages_the_one_with_a_mouse_is_tracked_and_never_its_neighbour(gap_px):
    left_px, right_px = (255.5 + side * (gap_px / 2 + 16) + 230j for side in (-1, 1))
    tracker = new_tracker()
    assert off_px(tracker.track(two_cages(gap_px, right_px), 0.0), right_px) < 3
    assert len(tracker.cages) == 2 and tracker.occupied == [1]
    assert not any(tracker.track(two_cages(gap_px, left_px), time_s) for time_s in (0.1, 1.0, 3.0))

    for cage, at_px in enumerate((left_px, right_px)):
        tracker = MouseTracker(MouseSettings(cage=cage), 512, 424)
        assert off_px(tracker.track(two_cages(gap_px, left_px, right_px), 0.0), at_px) < 3


def test_a_small_mouse_in_the_second_cage_is_found_once_it_has_moved():
    tracker = new_tracker()
    for time_s, at_px in ((0.0, 310 + 180j), (2.0, 310 + 230j), (2.03, 310 + 233j)):
        depth_mm = two_cages(-4, 40 + 40j) - np.rint(body_mm(at_px, 90, 43, 21, 20)).astype(np.uint16)
        seen = tracker.track(depth_mm, time_s)
    assert off_px(seen, at_px) < 3 and tracker.occupied == [1]


def test_the_rounded_foot_of_a_divider_is_no_mouse(shared_data):
    tracker = new_tracker()
    frames = tifffile.imread(shared_data.parent / "faults" / "inputs" / "two_cages_empty.tif")[:3]
    assert not any(tracker.track(depth_mm, number / FPS) for number, depth_mm in enumerate(frames))
    assert len(tracker.cages) == 2
