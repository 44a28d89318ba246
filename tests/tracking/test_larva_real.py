"""The tracker on real footage, given only the pixel size. With `-s` these print the manual's figures."""

from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest

from tests.support import angle_between
from tests.tracking.larva_scenes import (
    BOUTS,
    EMPTY_FRAMES,
    MM_PER_PX,
    REST,
    count_bouts,
    distances_to_line,
    grey,
    midline_px,
    real_clip,
    track,
)
from tracking import LarvaTracker, PoseStatus

ESCAPE_AREA = np.s_[75:455, 332:648]  # all that the larva crosses
# Model-labelled, to about 5 px: the head in each lane. Those of lanes 4, 10 and 11 touch a wall.
LANE_HEADS_PX = [
    (148, 868), (346, 1560), (392, 484), (645, 918), (700, 971), (919, 689),
    (1086, 729), (1284, 636), (1342, 936), (1593, 791), (1645, 989), (1800, 676),
]  # fmt: skip


@pytest.fixture(scope="module", params=MM_PER_PX)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def clip(shared_data, name):
    """From the first frame with a larva, and cropped so that altering it is quick."""
    whole = real_clip(shared_data, name)
    frames = whole.frames[EMPTY_FRAMES[name] :]
    return replace(
        whole, frames=[frame[ESCAPE_AREA].copy() for frame in frames] if name == "escape" else frames
    )


@pytest.fixture(scope="module")
def plain(clip):
    return track(clip)


@pytest.fixture(scope="module")
def plate(shared_data):
    return cv2.imread(str(shared_data / "fish" / "twelve_lanes.png"), cv2.IMREAD_GRAYSCALE)


def assert_matches(name, clip, poses, xy_px, heading_deg, tail_deg):
    assert poses.valid.mean() >= 0.98
    assert count_bouts(clip, poses) == BOUTS[name]
    assert np.nanmax(np.linalg.norm(poses.xy_px - xy_px, axis=1)) * clip.mm_per_px < 0.05
    assert np.nanmax(angle_between(poses.heading_deg, heading_deg)) < 3
    assert np.isfinite(poses.tail_deg).mean() > 0.97
    assert np.nanmedian(np.abs(poses.tail_deg - tail_deg)) < 2.5


def assert_same_eyes(poses, left_deg, right_deg):
    assert np.nanmedian(np.abs(poses.eye_left_deg - left_deg)) < 2
    assert np.nanmedian(np.abs(poses.eye_right_deg - right_deg)) < 2


def test_whole_frames_give_a_pose_only_with_a_larva_and_the_known_bouts(shared_data, name):
    whole = real_clip(shared_data, name)
    poses, empty = track(whole), EMPTY_FRAMES[name]
    assert (poses.status[:empty] == PoseStatus.LOST).all() and poses.valid[empty:].mean() >= 0.98
    heading_deg = poses.heading_deg[poses.valid]
    assert angle_between(heading_deg[1:], heading_deg[:-1]).max() < 45
    assert count_bouts(whole, poses) == BOUTS[name]
    eye_sds_deg = np.array([poses.eye_left_deg[REST[name]].std(), poses.eye_right_deg[REST[name]].std()])
    print(f"\n{name}: {poses.valid[empty:].mean():.1%} tracked, resting eyes' SD {eye_sds_deg.round(1)} deg")
    assert (eye_sds_deg < 2).all()


@pytest.mark.parametrize("referenced", ["escape", "forward"])
def test_heading_and_midline_agree_with_stytra(shared_data, referenced):
    poses = track(real_clip(shared_data, referenced))
    stytra = pd.read_csv(shared_data / "fish" / f"{referenced}.stytra.csv").dropna(subset="heading_deg")
    differences_deg = angle_between(poses.heading_deg[stytra["frame"]], stytra["heading_deg"])
    assert np.median(differences_deg) < 6 and differences_deg.max() < 90
    distances_px = []
    for frame, points in zip(stytra["frame"], stytra.filter(like="mid").to_numpy(), strict=True):
        ours, theirs = midline_px(poses.rows[frame]), points.reshape(-1, 2)
        behind_bladder = np.nanargmin(np.linalg.norm(theirs - ours[0], axis=1)) + 1
        theirs = theirs[behind_bladder:]
        distances_px.extend(distances_to_line(theirs[np.isfinite(theirs[:, 0])], ours))
    apart_mm = np.median(distances_px) * MM_PER_PX[referenced]
    print(f"\n{referenced}: heading {np.median(differences_deg):.1f} deg and midline {apart_mm:.3f} mm apart")
    assert apart_mm < 0.08


def test_every_frame_gives_the_same_pose_when_met_afresh(clip, plain):
    poses = [LarvaTracker(clip.mm_per_px).track(frame) for frame in clip.frames]
    assert angle_between([pose.heading_deg for pose in poses], plain.heading_deg).max() < 5


def test_a_mirror_swaps_left_and_right(name, clip, plain):
    mirrored = clip.altered(np.fliplr)
    poses, xy_px = track(mirrored), plain.xy_px * [-1, 1] + [clip.frames[0].shape[1] - 1, 0]
    assert_matches(name, mirrored, poses, xy_px, 180 - plain.heading_deg, -plain.tail_deg)
    assert_same_eyes(poses, plain.eye_right_deg, plain.eye_left_deg)


@pytest.mark.parametrize(
    ("turn_deg", "mm_per_px"), [(90, None), (37, None), (-118, None), (0, 0.013), (200, 0.06), (0, 0.1)]
)
def test_a_turned_or_rescaled_clip_gives_the_matching_pose(name, clip, plain, turn_deg, mm_per_px):
    warped, matrix = clip.warped(turn_deg, clip.mm_per_px / (mm_per_px or clip.mm_per_px))
    poses, xy_px = track(warped), plain.xy_px @ matrix[:, :2].T + matrix[:, 2]
    assert_matches(name, warped, poses, xy_px, plain.heading_deg + turn_deg, plain.tail_deg)
    if mm_per_px == 0.1:
        errors_deg = np.abs(
            [poses.eye_left_deg - plain.eye_left_deg, poses.eye_right_deg - plain.eye_right_deg]
        )
        assert (
            errors_deg > 10
        ).mean() < 0.02 and poses.eye_confidence.mean() < plain.eye_confidence.mean() - 0.1
    else:
        assert_same_eyes(poses, plain.eye_left_deg, plain.eye_right_deg)


@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_the_pixel_size_may_be_a_quarter_off(name, clip, plain, factor):
    misjudged = replace(clip, mm_per_px=clip.mm_per_px * factor)
    poses = track(misjudged)
    assert_matches(name, misjudged, poses, plain.xy_px, plain.heading_deg, plain.tail_deg)
    assert_same_eyes(poses, plain.eye_left_deg, plain.eye_right_deg)


LIGHTING = {
    "inverted": lambda frame, rng: 255 - frame,
    "half contrast": lambda frame, rng: frame // 2 + 64,
    "twelve bits": lambda frame, rng: frame.astype(np.uint16) * 16,
    "flicker": lambda frame, rng: grey(frame * rng.uniform(0.5, 1.1)),
    "vignetting": lambda frame, rng: grey(frame * np.linspace(0.3, 1, frame.shape[1])),
    "noise": lambda frame, rng: grey(frame + rng.normal(0, 6, frame.shape)),
    "jpeg": lambda frame, rng: cv2.imdecode(
        cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 40])[1], 0
    ),
}


@pytest.mark.parametrize("change", LIGHTING)
def test_lighting_and_encoding_do_not_change_the_pose(name, clip, plain, change):
    rng = np.random.default_rng(0)
    altered = clip.altered(lambda frame: LIGHTING[change](frame, rng))
    poses = track(altered)
    assert_matches(name, altered, poses, plain.xy_px, plain.heading_deg, plain.tail_deg)
    assert_same_eyes(poses, plain.eye_left_deg, plain.eye_right_deg)


def test_motion_blur_keeps_the_pose(name, clip, plain):
    smeared = clip.altered(lambda frame: cv2.blur(frame, (1, int(0.25 / clip.mm_per_px) | 1)))
    assert_matches(name, smeared, track(smeared), plain.xy_px, plain.heading_deg, plain.tail_deg)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("fps", [60, 300])
def test_a_stripe_of_light_over_a_still_larva_is_no_bout(clip, axis, fps):
    rng, still = np.random.default_rng(1), clip.frames[0]
    across_mm = np.indices(still.shape)[axis] * clip.mm_per_px
    stripes = (np.exp(-(((across_mm - at_mm) / 0.5) ** 2)) for at_mm in np.linspace(-1, across_mm.max(), 120))
    frames = [grey(still * (0.7 + 0.28 * stripe) + rng.normal(0, 1, still.shape)) for stripe in stripes]
    lit = replace(clip, frames=frames, fps=fps)
    poses = track(lit)
    assert poses.valid.all() and count_bouts(lit, poses) == 0


@pytest.mark.parametrize("heading_deg", [0, 45, 90, 135, 180])
@pytest.mark.parametrize("afresh", [False, True])
def test_a_larva_that_leaves_the_frame_is_measured_rightly_or_flagged(clip, plain, heading_deg, afresh):
    image = replace(clip, frames=clip.frames[:1]).warped(heading_deg - plain.heading_deg[0])[0].frames[0]
    tracker = LarvaTracker(clip.mm_per_px)
    whole = tracker.track(image)
    for room_mm in np.arange(3.0, -2.0, -0.1):
        if afresh:
            tracker.reset()
        pose = tracker.track(image[:, : max(int(whole.x_px + room_mm / clip.mm_per_px), 1)])
        assert pose.valid or room_mm < 1.2
        if pose.valid:
            assert np.hypot(pose.x_px - whole.x_px, pose.y_px - whole.y_px) * clip.mm_per_px < 0.1, room_mm
            assert angle_between(pose.heading_deg, whole.heading_deg) < 5, room_mm


@pytest.mark.parametrize("mm_per_px", [0.07, 0.085, 0.1])
def test_the_larva_of_each_lane_is_found_even_against_a_wall(plate, mm_per_px):
    for x_px, y_px in LANE_HEADS_PX:
        pose = LarvaTracker(mm_per_px).track(plate[y_px - 120 : y_px + 120, x_px - 45 : x_px + 45])
        assert np.hypot(pose.x_px - 45, pose.y_px - 120) < 10, (x_px, y_px, pose.status)


@pytest.mark.parametrize("mm_per_px", [0.07, 0.1])
def test_walls_stains_and_pen_marks_give_no_pose(plate, mm_per_px):
    corners = [(x, y) for x in range(0, 1900, 100) for y in range(0, 1900, 100)]
    empty = [
        (x, y)
        for x, y in corners
        if np.abs(np.subtract(LANE_HEADS_PX, (x + 100, y + 100))).max(1).min() > 150
    ]
    assert len(empty) > 250
    assert not [
        (x, y) for x, y in empty if LarvaTracker(mm_per_px).track(plate[y : y + 200, x : x + 200]).valid
    ]


def test_a_dish_and_its_rim_give_no_pose_once_the_larva_has_gone(shared_data):
    dish, tracker = real_clip(shared_data, "escape"), LarvaTracker(MM_PER_PX["escape"])
    assert tracker.track(dish.frames[0]).valid
    for frame in dish.frames[:30:3].copy():
        frame[170:240, 430:570] = frame[300:370, 430:570]
        assert tracker.track(frame).status is PoseStatus.LOST
