"""Motion blur turns an eye's axis. Such an eye is left out, and one that is only out of focus is not."""

import cmath

import cv2
import numpy as np
import pytest

from tests.tracking.larva_scenes import EMPTY_FRAMES, MM_PER_PX, grey, real_clip, track
from tests.tracking.test_larva_confidence import bright_field, filmed
from tracking import LarvaTracker


def moved(image, by_px):
    shift = np.float32([[1, 0, by_px.real], [0, 1, by_px.imag]])
    return cv2.warpAffine(image.astype(np.float32), shift, image.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def smeared(image, path_px):
    """Exposed while it moves along this path."""
    return grey(np.mean([moved(image, share * path_px) for share in np.linspace(0, 1, 15)], axis=0))


def eyes_after_rest(still, image, mm_per_px, corner_px=(0, 0)):
    tracker = LarvaTracker(mm_per_px)
    for _ in range(3):
        tracker.track(still)
    tracker.corner_px = corner_px
    pose = tracker.track(image)
    return np.array([pose.eye_left_deg, pose.eye_right_deg])


def assert_right_or_left_out(still, mm_per_px):
    sharp_deg = eyes_after_rest(still, still, mm_per_px)
    for direction in np.exp(1j * np.pi * np.arange(6) / 6):
        errors_deg = [
            eyes_after_rest(still, smeared(still, smear_mm / mm_per_px * direction), mm_per_px) - sharp_deg
            for smear_mm in (0.06, 0.14, 0.22, 0.3)
        ]
        assert np.isfinite(errors_deg[0]).all() and not (np.abs(errors_deg) > 10).any()


def test_the_smeared_eyes_of_a_drawn_larva_are_right_or_left_out():
    assert_right_or_left_out(filmed(bright_field()), 0.025)


@pytest.mark.parametrize("name", MM_PER_PX)
def test_the_smeared_eyes_of_a_real_larva_are_right_or_left_out(shared_data, name):
    still, mm_per_px = real_clip(shared_data, name).frames[EMPTY_FRAMES[name]], MM_PER_PX[name]
    pose = LarvaTracker(mm_per_px).track(still)
    top, left = (max(round(at) - 120, 0) for at in (pose.y_px, pose.x_px))
    assert_right_or_left_out(still[top : top + 240, left : left + 240].copy(), mm_per_px)


def test_a_real_escape_shows_no_false_convergence(shared_data):
    poses = track(real_clip(shared_data, "escape"))
    vergence_deg = poses.eye_left_deg + poses.eye_right_deg
    assert np.isfinite(vergence_deg).mean() > 0.7 and np.nanmax(vergence_deg) < 40


def test_a_crop_that_keeps_up_with_the_larva_does_not_hide_the_smear():
    still, path_px = filmed(bright_field()), cmath.rect(10, 0.6)
    crop = grey(moved(smeared(still, path_px), -path_px / 2))
    assert np.isnan(eyes_after_rest(still, crop, 0.025, corner_px=(4, 3))).all()


def test_a_still_larva_that_leaves_the_focal_plane_keeps_its_eyes():
    soft = filmed(cv2.GaussianBlur(bright_field(), (0, 0), 4))
    assert eyes_after_rest(filmed(bright_field()), soft, 0.025) == pytest.approx((12, 30), abs=4)
