"""Eyes and tails are measured where they show, and are NaN or doubted where they do not."""

import cmath
from functools import cache

import cv2
import numpy as np
import pytest

from drivers.virtual.looks import EYES_MM, STATIONS_MM, Look, draw_larva
from tests.real_footage.clips import CLIPS
from tests.real_footage.running import track as track_file
from tests.support import angle_between
from tests.tracking.larva_scenes import grey
from tracking import LarvaTracker
from tracking.larva.head import HeadFit
from tracking.larva.patches import Frame
from tracking.larva.posing import PoseBuilder
from tracking.larva.search import Seed
from tracking.larva.sighting import undrawn_sighting
from tracking.larva.undrawn import measure_undrawn_body

DRAWN_MM_PER_PX, SIDE_PX = 0.0125, 800
EYES_AT_MM = 7 + 5j
TAIL_MM = 2.93
DARK_FIELD = {
    "dark": Look(flesh=0.5, skin=0.3, brain=0.1, eye=0.0, eye_rim=0.6),
    "ringed": Look(eye=0.3, eye_rim=1.5),
    "burnt": Look(flesh=4.0, eye=4.0, eye_rim=4.0, tip=0.05),
}


@cache
def strength(look, vergence_deg=(12, 30)):
    """A straight larva that faces right."""
    midline_px = (EYES_AT_MM + EYES_MM - STATIONS_MM) / DRAWN_MM_PER_PX
    drawing = draw_larva(look, midline_px, 1 / DRAWN_MM_PER_PX, vergence_deg)
    layer = np.zeros((SIDE_PX, SIDE_PX), np.float32)
    rows, columns = drawing.strength.shape
    layer[drawing.top_px :, drawing.left_px :][:rows, :columns] = drawing.strength
    return cv2.GaussianBlur(layer, (0, 0), 1.5)


def bright_field(vergence_deg=(12, 30)):
    return 210 * np.exp(-strength(Look(), vergence_deg))


def filmed(light, mm_per_px=0.025, noise_grey=1.5, seed=0):
    zoom = DRAWN_MM_PER_PX / mm_per_px
    small = cv2.resize(light, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return grey(small + np.random.default_rng(seed).normal(0, noise_grey, small.shape))


def behind_eyes(distance_mm):
    """The columns of a drawing from this far behind the eyes."""
    return np.s_[:, : round((EYES_AT_MM.real - distance_mm) / DRAWN_MM_PER_PX)]


def roughly_known(image, poses=None, turn_deg=7.0, size=1.1, polarity=1.0):
    """The pose of a larva whose head is known only as well as the finder knows it."""
    head = HeadFit(EYES_AT_MM + 0.06 - 0.06j, cmath.rect(1, np.radians(turn_deg)), size, 0.0, 100.0, 80.0)
    body = measure_undrawn_body(Frame(image, 0.025), head, polarity, None, np.nan)
    seed = Seed(head.centre, head.forward, size, polarity, score=0.9)
    return (poses or PoseBuilder(0.025)).pose_of(undrawn_sighting(seed, head, body))


@pytest.mark.parametrize(
    ("mm_per_px", "least_measured"), [(0.025, 1.0), (0.05, 1.0), (0.075, 0.95), (0.1, 0.5), (0.125, 0.0)]
)
def test_the_eyes_confidence_is_the_chance_of_being_within_five_degrees(mm_per_px, least_measured):
    rng, tracker, errors_deg, confidences = np.random.default_rng(0), LarvaTracker(mm_per_px), [], []
    for seed in range(40):
        vergence_deg = (8 + 9 * (seed % 4), 35 - 8 * (seed % 4))
        turn = cv2.getRotationMatrix2D((SIDE_PX / 2, SIDE_PX / 2), 0.5 * seed, 1)
        turn[:, 2] += rng.uniform(0, 8, 2)
        light = cv2.warpAffine(bright_field(vergence_deg), turn, (SIDE_PX, SIDE_PX), borderValue=210)
        pose = tracker.track(filmed(light, mm_per_px, 6, seed))
        errors_deg.append(np.abs(np.subtract((pose.eye_left_deg, pose.eye_right_deg), vergence_deg)))
        confidences.append(pose.eye_confidence)
    measured, right = np.isfinite(errors_deg).mean(), np.less(errors_deg, 5).mean()
    print(
        f"\n{mm_per_px} mm: {measured:.0%} measured, {right:.0%} right, confidence {np.mean(confidences):.2f}"
    )
    assert measured >= least_measured and right == pytest.approx(np.mean(confidences), abs=0.15)
    assert not np.greater(errors_deg, 20).any()


def test_eyes_that_motion_has_smeared_are_not_measured():
    smear = np.eye(36, dtype=np.float32) / 36
    pose = roughly_known(filmed(cv2.filter2D(bright_field(), -1, smear)), polarity=-1.0)
    assert pose.valid and np.isnan([pose.eye_left_deg, pose.eye_right_deg]).all() and pose.eye_confidence == 0


@pytest.mark.parametrize("eyes", ["dark", "ringed"])
@pytest.mark.parametrize(("turn_deg", "size"), [(7, 1.1), (-7, 0.9)])
def test_eyes_in_a_dark_field_are_measured_and_make_a_rough_head_exact(eyes, turn_deg, size):
    pose = roughly_known(filmed(10 + 150 * strength(DARK_FIELD[eyes])), None, turn_deg, size)
    assert (pose.eye_left_deg, pose.eye_right_deg) == pytest.approx((12, 30), abs=5)
    assert angle_between(pose.heading_deg, 0) < 2 and np.abs(pose.tail_deg).max() < 6
    assert pose.eye_confidence > 0.6 and pose.tail_confidence > 0.6


def test_burnt_out_eyes_are_nan_in_a_valid_pose():
    pose = roughly_known(filmed(10 + 150 * strength(DARK_FIELD["burnt"])))
    assert pose.valid and pose.heading_deg == pytest.approx(-7) and pose.head_confidence > 0.5
    assert np.isnan([pose.eye_left_deg, pose.eye_right_deg, pose.eye_left_x_px]).all()
    assert pose.eye_confidence == 0


def test_dark_eyes_with_no_outer_rim_are_nan():
    pose = roughly_known(filmed(10 + 150 * strength(DARK_FIELD["dark"]._replace(eye_rim=0.0))))
    assert pose.valid and np.isnan([pose.eye_left_deg, pose.eye_right_deg]).all()


def test_a_mistaken_polarity_is_put_right():
    pose = roughly_known(filmed(bright_field()), polarity=1.0)
    assert (pose.eye_left_deg, pose.eye_right_deg) == pytest.approx((12, 30), abs=3)
    assert np.abs(pose.tail_deg).max() < 5


def test_a_tiny_larva_has_a_place_but_no_eyes_or_tail():
    pose = LarvaTracker(0.25).track(filmed(bright_field(), 0.25))
    assert abs(complex(pose.x_px + 0.5, pose.y_px + 0.5) * 0.25 - (EYES_AT_MM - 0.27)) < 0.25
    assert np.isnan([pose.eye_left_deg, *pose.tail_deg]).all() and pose.tail_confidence == 0


def test_a_frame_without_eyes_or_tail_is_no_twitch():
    poses = PoseBuilder(0.025)
    plain = roughly_known(filmed(10 + 150 * strength(DARK_FIELD["dark"])), poses)
    blank = roughly_known(filmed(np.full((SIDE_PX, SIDE_PX), 10, np.float32)), poses)
    assert (blank.x_px, blank.y_px, blank.heading_deg) == pytest.approx(
        (plain.x_px, plain.y_px, plain.heading_deg)
    )
    assert np.isnan(blank.tail_deg).all() and blank.tail_confidence == blank.eye_confidence == 0


@pytest.mark.parametrize("light", [1.0, 0.5, 0.3])
def test_a_tail_is_followed_across_an_edge_into_dimmer_light(light):
    scene = bright_field()
    scene[behind_eyes(2.4)] *= light
    scene *= cv2.line(np.ones_like(scene), (300, 200), (460, 600), 0.7, 4)
    pose = LarvaTracker(0.025).track(filmed(scene, noise_grey=0.7))
    assert pose.tail_length_px * 0.025 == pytest.approx(TAIL_MM, abs=0.2)
    assert np.abs(pose.tail_deg).max() < 8 and pose.tail_confidence > 0.6


@pytest.mark.parametrize("seen_whole", [False, True])
def test_a_tail_that_stops_short_never_passes_for_whole(seen_whole):
    tracker, scene = LarvaTracker(0.025), bright_field()
    if seen_whole:
        assert tracker.track(filmed(scene)).tail_confidence > 0.9
    scene[behind_eyes(0.8 + 0.68 * TAIL_MM)] = 210
    image = filmed(scene)
    for _ in range(40):
        pose = tracker.track(image)
    assert pose.tail_length_px * 0.025 == pytest.approx(TAIL_MM, abs=0.25) and pose.tail_confidence < 0.5
    assert np.abs(pose.tail_deg[:12]).max() < 5 and np.isnan(pose.tail_deg[15:]).all()


@pytest.mark.parametrize("seen_whole", [False, True])
def test_a_tail_that_runs_on_into_a_scratch_is_doubted_and_no_longer(seen_whole):
    tracker, scene = LarvaTracker(0.025), bright_field()
    if seen_whole:
        tracker.track(filmed(scene))
    scene *= cv2.line(np.ones_like(scene), (262, 400), (60, 450), 0.8, 4)
    pose = tracker.track(filmed(scene))
    assert pose.tail_length_px * 0.025 == pytest.approx(TAIL_MM, abs=0.25) and pose.tail_confidence < 0.5
    assert np.nanmax(np.abs(pose.tail_deg[:19])) < 5


def test_a_coiled_tail_is_measured_until_it_meets_the_head():
    turns_rad = np.clip(STATIONS_MM - 1.0, 0, None) * 2.3
    midline_mm = EYES_AT_MM + EYES_MM + 0.1 - 0.1 * np.cumsum(np.exp(1j * turns_rad))
    drawing = draw_larva(Look(), midline_mm / 0.025, 40, (10, 10))
    scene = np.zeros((400, 400), np.float32)
    scene[drawing.top_px :, drawing.left_px :][tuple(map(slice, drawing.strength.shape))] = drawing.strength
    pose = roughly_known(grey(210 * np.exp(-cv2.GaussianBlur(scene, (0, 0), 1))), None, 0, 1.0, -1.0)
    true_deg = np.degrees(2.3 * (0.09 + (np.arange(20) + 0.5) * pose.tail_length_px * 0.025 / 20))
    assert np.isfinite(pose.tail_deg[:10]).all() and np.isnan(pose.tail_deg[-2:]).all()
    assert np.nanmedian(np.abs(np.abs(pose.tail_deg) - true_deg)) < 12


@pytest.mark.parametrize("name", ["coarse_hunt", "agarose"])
def test_a_coarse_hunt_is_read_and_tails_in_agarose_are_whole(shared_data, name):
    score = CLIPS[name].score(shared_data)
    assert score.passed, score


def test_real_dark_eyes_and_their_tails_are_measured(shared_data):
    tracked = track_file(CLIPS["dark_eyes"], shared_data)
    poses, labels = tracked.poses, tracked.labels(".authors.csv")
    eyes_deg = poses[["eye_left_deg", "eye_right_deg"]].dropna()
    assert len(eyes_deg) >= 15 and eyes_deg.stack().between(-5, 35).all()
    labelled = labels["tail_x_px"] + 1j * labels["tail_y_px"]
    off_px = [
        np.nanmin(np.abs(lines["tail"] - point))
        for lines, point in zip(poses["lines"], labelled, strict=True)
    ]
    assert np.mean(np.multiply(off_px, tracked.mm_per_px) < 0.15) >= 0.9
