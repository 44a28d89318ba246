import cmath
import math

import cv2
import numpy as np
import pandas as pd
import pytest

from tracking.lanes.finding import find_lanes
from tracking.lanes.tracker import PlateTracker

MM_PER_PX = 0.07
# Model-labelled, from an enlarged picture of each: the head, and the heading to the nearest 10 degrees.
LARVAE = [
    (148, 868, 140), (346, 1558, 70), (391, 484, -150), (646, 917, 40), (699, 970, 80), (919, 689, 120),
    (1084, 728, 140), (1283, 635, 0), (1341, 935, 170), (1593, 790, 100), (1643, 989, -90), (1800, 676, -100),
]  # fmt: skip
HEADS = np.array([complex(x, y) for x, y, _ in LARVAE])


@pytest.fixture
def plate(shared_data):
    return cv2.imread(str(shared_data / "fish" / "twelve_lanes.png"), cv2.IMREAD_GRAYSCALE)


def heads_of(poses):
    return np.array([complex(pose.x_px, pose.y_px) for pose in poses])


def without(plate, lanes):
    """Each larva is covered with the water and wall that lie 8 mm further along its lane."""
    emptied = plate.copy()
    for lane in lanes:
        y, left = LARVAE[lane][1], round(47 + 158.5 * lane)
        rows, columns = slice(y - 60, y + 60), slice(left, left + 158)
        emptied[rows, columns] = plate[y + 60 : y + 180, columns]
    return emptied


def drawn(shapes, size=(500, 700), water=180, wall=50):
    image = np.full(size, wall, np.uint8)
    for shape in shapes:
        if len(shape) == 3:
            cv2.circle(image, shape[:2], shape[2], water, -1)
        else:
            cv2.rectangle(image, shape, water, -1)
    lit = cv2.GaussianBlur(image, (0, 0), 1) * np.linspace(0.55, 1, size[1])
    return (lit + np.random.default_rng(0).normal(0, 2, size)).clip(0, 255).astype(np.uint8)


def test_the_real_lanes_lie_where_zebrazoom_has_them(plate, shared_data):
    theirs = pd.read_csv(shared_data / "fish" / "twelve_lanes.zebrazoom.csv")
    lanes = find_lanes(plate, MM_PER_PX)
    np.testing.assert_allclose([lane.x_px for lane in lanes], theirs.x_px + theirs.width_px / 2, atol=10)
    np.testing.assert_allclose([lane.length_px for lane in lanes], theirs.height_px, rtol=0.02)


@pytest.mark.parametrize("mm_per_px", [0.07, 0.085, 0.1])
def test_every_real_larva_is_found_and_kept(plate, mm_per_px):
    tracker = PlateTracker(find_lanes(plate, mm_per_px), mm_per_px, 160)
    for _ in range(5):
        poses = tracker.track(plate)
        assert np.abs(heads_of(poses) - HEADS).max() < 4
    for pose, (_, _, heading_deg) in zip(poses, LARVAE, strict=True):
        assert abs((pose.heading_deg - heading_deg + 180) % 360 - 180) < 15


@pytest.mark.parametrize(("angle_deg", "inverted"), [(3, False), (-88, False), (180, True)])
def test_a_turned_or_dark_field_plate_gives_the_same_larvae(plate, angle_deg, inverted):
    matrix = cv2.getRotationMatrix2D((1000, 1024), angle_deg, 1) + np.array([[0, 0, 100], [0, 0, 76]])
    image = cv2.warpAffine(plate, matrix, (2200, 2200), flags=cv2.INTER_CUBIC, borderValue=110)
    image = 255 - image if inverted else image
    lanes = find_lanes(image, MM_PER_PX)
    assert len(lanes) == 12
    heads = heads_of(PlateTracker(lanes, MM_PER_PX, 160).track(image))
    expected = (HEADS - (1000 + 1024j)) * cmath.rect(1, -math.radians(angle_deg)) + (1100 + 1100j)
    misses_px = np.abs(heads[np.isfinite(heads), None] - expected).min(axis=1)
    assert len(misses_px) >= 10 and misses_px.max() < 4


def test_an_emptied_lane_takes_no_neighbour_wall_or_pen_mark_and_finds_its_larva_again(plate):
    emptied = [0, 1, 2, 3, 5, 6, 7, 8, 9]  # leaving those that lie against a neighbour's wall
    tracker, image = PlateTracker(find_lanes(plate, MM_PER_PX), MM_PER_PX, 160), without(plate, emptied)
    tracker.track(plate)
    for _ in range(120):
        assert [lane for lane, pose in enumerate(tracker.track(image)) if pose.valid] == [4, 10, 11]
    for _ in range(100):
        poses = tracker.track(plate)
    assert np.abs(heads_of(poses) - HEADS).max() < 4


def test_a_plate_with_no_larva_has_no_pose(plate):
    tracker = PlateTracker(find_lanes(plate, MM_PER_PX), MM_PER_PX, 30)
    image = without(plate, range(12))
    assert not any(pose.valid for _ in range(20) for pose in tracker.track(image))


@pytest.mark.parametrize(("water", "wall"), [(180, 50), (180, 130), (40, 200)])
def test_wells_are_found_in_reading_order(water, wall):
    wells = [(80 + 105 * column, 90 + 105 * row - 3 * column, 46) for row in range(4) for column in range(6)]
    lanes = find_lanes(drawn(wells, water=water, wall=wall), 0.17)
    assert all(lane.round for lane in lanes)
    np.testing.assert_allclose([(lane.x_px, lane.y_px, lane.width_px / 2) for lane in lanes], wells, atol=2.5)


def test_wells_with_only_a_thin_rim_are_found():
    image = np.full((400, 600), 190, np.uint8)
    centres = [(110 + 190 * column, 105 + 190 * row) for row in range(2) for column in range(3)]
    for centre in centres:
        cv2.circle(image, centre, 88, 90, 4)
    np.testing.assert_allclose([(lane.x_px, lane.y_px) for lane in find_lanes(image, 0.1)], centres, atol=2)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_lying_lanes_are_whole_even_with_a_stroke_across_one(count):
    image = drawn([(30, 20 + 90 * lane, 640, 80) for lane in range(count)])
    if count > 1:
        cv2.line(image, (300, 110), (306, 190), 30, 6)
    lanes = find_lanes(image, 0.12)
    np.testing.assert_allclose([lane.y_px for lane in lanes], 59.5 + 90 * np.arange(count), atol=2)
    np.testing.assert_allclose([lane.along_px(130 + 1j * lane.y_px) for lane in lanes], 100, atol=3)


@pytest.mark.parametrize("image", [drawn([]), np.zeros((300, 300), np.uint16), np.ones((5, 5), np.uint8)])
def test_a_picture_without_walls_has_no_lanes(image):
    assert find_lanes(image, MM_PER_PX) == []
