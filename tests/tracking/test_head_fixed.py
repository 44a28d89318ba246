"""A tail alone and eyes alone, in crops of real footage."""

import cv2
import h5py
import numpy as np
import pytest

from tracking.head_fixed.settings import HeadFixedSettings
from tracking.head_fixed.tracker import HeadFixedTracker
from tracking.larva import LarvaTracker
from tracking.pose import tail_points_px

# How a picture is altered, and whether that swaps left and right.
VIEWS = {
    "plain": (lambda image: image, False),
    "mirrored": (np.fliplr, True),
    "turned and inverted": (lambda image: 255 - np.rot90(image), False),
    "transposed, 16 bits": (lambda image: image.T * np.uint16(200), True),
}


def frames(shared_data, name, rows=slice(None)):
    if name.endswith(".png"):
        return cv2.imread(str(shared_data / name), cv2.IMREAD_GRAYSCALE)
    with h5py.File(shared_data / name) as file:
        return file["frames"][rows]


def follow(images, mm_per_px, facing="auto"):
    tracker = HeadFixedTracker(LarvaTracker(mm_per_px), HeadFixedSettings(facing=facing))
    return [tracker.track(image, number / 200) for number, image in enumerate(images)]


def tip_px(pose):
    base_px = pose.tail_base_x_px, pose.tail_base_y_px
    return complex(*tail_points_px(*base_px, pose.heading_deg, pose.tail_deg, pose.tail_length_px)[-1])


@pytest.fixture(scope="module")
def clip(shared_data):
    return frames(shared_data, "fish/head_fixed.h5", slice(80))


@pytest.fixture(scope="module")
def uncropped(clip):
    return follow(clip, 0.029)


@pytest.mark.parametrize("columns", [60, 96, 125])
@pytest.mark.parametrize("view", VIEWS)
def test_a_tail_alone_beats_as_that_of_the_whole_larva(clip, uncropped, columns, view):
    alter, is_mirrored = VIEWS[view]
    whole = np.array([pose.tail_deg[14:18].mean() for pose in uncropped])
    poses = follow(map(alter, clip[:, :, :columns]), 0.029)
    rear = slice(8, 16) if columns == 60 else slice(14, 18)
    alone = np.array([pose.tail_deg[rear].mean() for pose in poses]) * (-1 if is_mirrored else 1)
    assert np.median(np.abs(alone - whole)) < 6 and np.corrcoef(alone, whole)[0, 1] > 0.95
    assert all(np.isnan(pose.eye_left_deg) for pose in poses)
    assert np.ptp([pose.heading_deg for pose in poses]) < 1 and np.ptp([pose.x_px for pose in poses]) < 0.5


@pytest.mark.parametrize("box", [np.s_[8:54, 116:], np.s_[14:48, 126:147], np.s_[10:52, 120:144]])
@pytest.mark.parametrize("view", VIEWS)
def test_eyes_alone_keep_their_sides(clip, uncropped, box, view):
    alter, is_mirrored = VIEWS[view]
    whole, (alone,) = uncropped[0], follow([alter(clip[0][box])], 0.029)
    expected = whole.eye_left_deg, whole.eye_right_deg
    assert (alone.eye_left_deg, alone.eye_right_deg) == pytest.approx(expected[:: 1 - 2 * is_mirrored], abs=2)
    assert np.isnan(alone.tail_deg).all()
    if view == "plain":
        assert alone.eye_left_y_px + box[0].start == pytest.approx(whole.eye_left_y_px, abs=1)


def test_facing_overrules_the_picture(clip):
    (pose,) = follow([clip[0, 10:52, 128:]], 0.029, facing="left")
    assert abs(pose.heading_deg) > 170 and pose.eye_left_y_px > pose.eye_right_y_px


@pytest.mark.parametrize(
    ("name", "row", "mm_per_px", "corner_px", "far_px", "tip"),
    [
        ("agarose.h5", 1, 0.005, 330j, 890 + 920j, 418 + 828j),
        ("dark_fixed.png", 0, 0.0056, 0j, 640 + 810j, 298 + 188j),
        ("dark_eyes.h5", 2, 0.0105, 880 + 200j, 1200 + 560j, 1118 + 418j),
    ],
)
def test_a_tail_alone_is_found_in_any_light(shared_data, name, row, mm_per_px, corner_px, far_px, tip):
    box = np.s_[int(corner_px.imag) : int(far_px.imag), int(corner_px.real) : int(far_px.real)]
    (pose,) = follow([frames(shared_data, f"footage/{name}", row)[box]], mm_per_px)
    assert abs(tip_px(pose) + corner_px - tip) * mm_per_px < 0.3


@pytest.mark.parametrize(
    ("name", "row", "mm_per_px", "box", "heading_deg"),
    [
        ("agarose.h5", 0, 0.005, np.s_[:220, 300:580], 90),
        ("dark_eyes.h5", 7, 0.0105, np.s_[200:320, 500:610], 170),
    ],
)
def test_eyes_alone_are_found_in_any_light(shared_data, name, row, mm_per_px, box, heading_deg):
    (pose,) = follow([frames(shared_data, f"footage/{name}", row)[box]], mm_per_px)
    assert abs((pose.heading_deg - heading_deg + 180) % 360 - 180) < 10
    assert np.isfinite([pose.eye_left_deg, pose.eye_right_deg]).all()


def test_a_field_without_a_larva_gives_nothing(shared_data, clip):
    fields = [
        (clip[0, 46:], 0.029),
        (frames(shared_data, "footage/agarose.h5", 0)[:, 540:], 0.005),  # edges of agarose, and glare
        (frames(shared_data, "footage/dark_eyes.h5", 0)[:, :1000], 0.0105),  # a rim, a scratch and dust
        (np.random.default_rng(0).normal(100, 5, (150, 150)).astype(np.uint8), 0.03),
        (np.zeros((2, 2), np.uint8), 0.03),
    ]
    assert [follow([image], mm_per_px)[0].valid for image, mm_per_px in fields] == [False] * len(fields)


def test_a_tail_that_moves_takes_over_from_a_plainer_one_that_does_not(clip):
    still = np.clip(2.0 * clip[0, :, :96] - np.median(clip[0]), 0, 255).astype(np.uint8)
    poses = follow((np.vstack([still, image[:, :96]]) for image in clip), 0.029)
    assert poses[0].y_px < 70 < poses[45].y_px and poses[-1].y_px > 70


def test_a_larva_that_comes_into_view_is_found_and_one_that_leaves_is_lost(clip):
    tail, water = clip[0, :, :96], np.tile(clip[0, 46:, :96], (3, 1))[:70]
    valid = [pose.valid for pose in follow([water] * 5 + [tail] * 10 + [water] * 3, 0.029)]
    assert not any(valid[:5] + valid[15:]) and all(valid[10:15])
