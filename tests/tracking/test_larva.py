"""The tracker against the virtual larva's truth, and on images that hold no larva."""

import cv2
import numpy as np
import pytest
from numba.core import event

from tests.support import angle_between
from tests.tracking.larva_scenes import debris, grey, midline_px, rolled_larva, track, virtual_clip
from tracking import LarvaTracker, PoseStatus

MM_PER_PX = 0.03


def worst_of_95(errors):
    return np.percentile(errors, 95)


def head_errors_um(clip, poses, truth):
    return np.linalg.norm(poses.xy_px - truth.xy_px, axis=1) * clip.mm_per_px * 1000


@pytest.fixture(scope="module")
def still():
    """One image of a larva at rest, facing right."""
    clip, truth = virtual_clip(1, MM_PER_PX, dust_per_mm2=0, vignetting=0)
    return clip.warped(-truth.heading_deg[0])[0].frames[0]


@pytest.mark.parametrize("length_mm", [3, 4, 5])
def test_the_pose_is_within_the_limits_of_the_truth(length_mm):
    clip, truth = virtual_clip(400, 0.013, side_mm=12, seed=3, larva_length_mm=length_mm)
    poses = track(clip)
    assert poses.valid.all() and np.ptp(truth.eye_left_deg) > 10 and np.ptp(truth.tail_deg) > 60
    head_um = worst_of_95(head_errors_um(clip, poses, truth))
    heading_deg = worst_of_95(angle_between(poses.heading_deg, truth.heading_deg))
    eye_errors_deg = [poses.eye_left_deg - truth.eye_left_deg, poses.eye_right_deg - truth.eye_right_deg]
    eye_deg = worst_of_95(np.abs(eye_errors_deg))
    tail_deg = worst_of_95(np.abs(poses.tail_deg - truth.tail_deg))
    print(f"\nhead {head_um:.1f} um; heading {heading_deg:.2f}, eye {eye_deg:.1f}, tail {tail_deg:.1f} deg")
    assert head_um < 15 and heading_deg < 0.5 and eye_deg < 2 and tail_deg < 4


@pytest.mark.parametrize(
    "hardship",
    [
        {"dust_per_mm2": 1, "vignetting": 0.6},
        {"exposure_ms": 12},
        {"noise_grey": 12},
        {"arena_mm": 12},
        {"mm_per_px": 0.1},
        {"escapes_per_min": 40, "side_mm": 25, "mm_per_px": 0.05},
    ],
    ids=str,
)
def test_hard_conditions_cost_little(hardship):
    clip, truth = virtual_clip(400, **{"side_mm": 12, "seed": 3} | hardship)
    poses = track(clip)
    assert poses.valid.mean() > 0.97
    assert worst_of_95(head_errors_um(clip, poses, truth)[poses.valid]) < 15
    assert angle_between(poses.heading_deg, truth.heading_deg)[poses.valid].max() < 10


@pytest.mark.parametrize("mm_per_px", [0.013, 0.05, 0.1])
def test_a_larva_on_its_side_is_flagged(mm_per_px):
    pose = LarvaTracker(mm_per_px).track(rolled_larva(mm_per_px))
    assert pose.status is PoseStatus.ROLLED
    assert np.hypot(pose.x_px * mm_per_px - 5.73, pose.y_px * mm_per_px - 3) < 0.1
    assert np.isnan([pose.heading_deg, pose.eye_left_deg, *pose.tail_deg]).all()
    assert pose.head_confidence > 0.5 and pose.eye_confidence == pose.tail_confidence == 0


def test_a_cut_head_is_flagged(still):
    tracker = LarvaTracker(MM_PER_PX)
    whole = tracker.track(still)
    pose = tracker.track(still[:, : round(whole.eye_left_x_px) + 2])
    assert pose.status is PoseStatus.HEAD_CUT and np.isnan(pose.heading_deg)
    assert (pose.x_px, pose.y_px) == pytest.approx((whole.x_px, whole.y_px), abs=0.1 / MM_PER_PX)


@pytest.mark.parametrize("seen_whole", [False, True])
def test_a_cut_tail_gives_nan_angles_in_a_valid_pose(still, seen_whole):
    tracker = LarvaTracker(MM_PER_PX)
    whole = tracker.track(still)
    if not seen_whole:
        tracker.reset()
    edge_px = round(midline_px(whole)[10, 0])
    pose = tracker.track(still[:, edge_px:], shift_x_px=-edge_px)
    assert pose.x_px + edge_px == pytest.approx(whole.x_px, abs=0.5)
    assert np.abs(pose.tail_deg[:8]).max() < 3 and np.isnan(pose.tail_deg[11:]).all()


def test_a_hidden_tail_gives_nan_angles_in_a_valid_pose(still):
    tracker = LarvaTracker(MM_PER_PX)
    edge_px = round(midline_px(tracker.track(still))[10, 0])
    hidden = still.copy()
    hidden[:, :edge_px] = np.median(still)
    tail_deg = tracker.track(hidden).tail_deg
    assert np.abs(tail_deg[:6]).max() < 3 and np.isnan(tail_deg[11:]).all()


@pytest.mark.parametrize("segment", [4, 8, 12])
def test_a_speck_beside_the_tail_does_not_lead_it_off(still, segment):
    tracker = LarvaTracker(MM_PER_PX)
    x_px, y_px = midline_px(tracker.track(still))[segment].round().astype(int).tolist()
    speck = cv2.GaussianBlur(cv2.circle(np.ones(still.shape), (x_px, y_px + 8), 5, 0.3, -1), (0, 0), 1)
    for follower in (tracker, LarvaTracker(MM_PER_PX)):
        assert np.abs(follower.track(grey(still * speck)).tail_deg).max() < 5


def test_of_two_larvae_it_stays_with_one_and_follows_the_shift(still):
    width_px, tracker = still.shape[1], LarvaTracker(MM_PER_PX)
    first, pair = tracker.track(still), np.hstack([still, still])
    assert [tracker.track(pair).x_px for _ in range(40)] == pytest.approx([first.x_px] * 40, abs=0.5)
    assert tracker.track(pair, shift_x_px=width_px).x_px == pytest.approx(first.x_px + width_px, abs=0.5)


@pytest.mark.parametrize("shift_px", [1e4, -1e300, np.inf, np.nan])
def test_a_wrong_shift_costs_no_frame(still, shift_px):
    tracker = LarvaTracker(MM_PER_PX)
    first = tracker.track(still)
    assert tracker.track(still, shift_px, shift_px).x_px == pytest.approx(first.x_px, abs=0.5)


def test_reset_forgets_everything(still):
    tracker = LarvaTracker(MM_PER_PX)
    first = tracker.track(still)
    for _ in range(5):
        assert tracker.track(255 - cv2.resize(still, None, fx=1.2, fy=1.2)).valid
    tracker.reset()
    np.testing.assert_array_equal(midline_px(tracker.track(still)), midline_px(first))


@pytest.mark.parametrize("mm_per_px", [0.013, 0.04, 0.1])
@pytest.mark.parametrize("shape", [(0, 0), (1, 1), (3, 500), (500, 2), (9, 9), (40, 40), (300, 400)])
def test_constant_and_noisy_images_of_any_size_give_no_pose(mm_per_px, shape):
    rng, tracker = np.random.default_rng(0), LarvaTracker(mm_per_px)
    images = [np.full(shape, level, np.uint8) for level in (0, 128, 255)]
    images += [grey(rng.normal(128, noise, shape)) for noise in (0.5, 5, 50)]
    images.append(rng.integers(0, 2**16, shape, np.uint16))
    assert {tracker.track(image).status for image in images} == {PoseStatus.LOST}


@pytest.mark.parametrize("mm_per_px", [0.03, 0.06, 0.1])
def test_specks_and_mottling_give_no_pose_and_fibres_seldom_do(mm_per_px):
    rng, shape = np.random.default_rng(2), (300, 300)

    def poses_among(images):
        return sum(
            LarvaTracker(mm_per_px).track(grey(image + rng.normal(0, 3, shape))).valid for image in images
        )

    assert not poses_among(200 * debris(rng, shape, mm_per_px, 40, 0) for _ in range(50))
    mottles = (cv2.GaussianBlur(rng.normal(128, 40 * px, shape), (0, 0), px) for px in (1, 2, 3, 5) * 10)
    assert not poses_among(mottles)
    assert poses_among(200 * debris(rng, shape, mm_per_px, 10, 4) for _ in range(100)) <= 2


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2"])
def test_any_memory_layout_gives_the_same_pose_and_compiles_nothing(still, dtype):
    image, tracker = still.astype(dtype), LarvaTracker(MM_PER_PX)
    expected = midline_px(tracker.track(still))
    tracker.prepare(dtype)
    read_only = image.copy()
    read_only.flags.writeable = False
    layouts = [
        image,
        read_only,
        np.asfortranarray(image),
        np.dstack([image] * 3)[..., 1],
        image[::-1].copy()[::-1],
    ]
    with event.install_recorder("numba:compiler_lock") as compiled_or_loaded:
        for layout in layouts:
            tracker.reset()
            np.testing.assert_allclose(midline_px(tracker.track(layout)), expected, atol=0.01)
            assert tracker.track(layout, 1, 1).valid
            assert not tracker.track(layout[:50, :50]).valid
        tracker.track(rolled_larva(MM_PER_PX).astype(dtype))
    assert not compiled_or_loaded.buffer


@pytest.mark.parametrize("mm_per_px", [0, -0.04, 13, np.nan])
def test_an_impossible_pixel_size_is_refused(mm_per_px):
    with pytest.raises(ValueError, match="millimetres per pixel"):
        LarvaTracker(mm_per_px)


@pytest.mark.parametrize(
    "image", [np.zeros((50, 50, 3), np.uint8), np.zeros((50, 50)), np.zeros(50, np.uint8)]
)
def test_an_image_that_is_not_grey_integers_is_refused(image):
    with pytest.raises(ValueError, match="grey image of uint8 or uint16"):
        LarvaTracker(MM_PER_PX).track(image)
