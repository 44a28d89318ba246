"""The segmenter on made-up swims, whose bouts are known."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from tracking.bouts import detector, kinematics
from tracking.bouts.events import Bout, BoutOnset
from tracking.bouts.jumps import has_jump
from tracking.bouts.segmenter import BoutSegmenter
from tracking.bouts.settings import BoutSettings

TIME, VALID, X, Y, HEADING, EYE_LEFT, EYE_RIGHT = range(7)
TAIL, STAGE = slice(7, 27), 27
NOISE = np.r_[0, 0, 0.005, 0.005, 0.2, 0.5, 0.5, np.ones(20), 0]
RATES = [25, 60, 100, 160, 300, 1000]
ONSETS_S = (1.0, 1.8, 2.6)


def swim(fps, onsets_s=ONSETS_S, duration_s=3.5, bout_s=0.2, noise=1.0, beat_hz=21.0, jitter=0.0):
    """Each bout turns 30 degrees left, goes 2 mm along x, and converges the eyes by 5 degrees."""
    rng = np.random.default_rng(0)
    poses = np.zeros((round(duration_s * fps), 28))
    time_s = poses[:, TIME] = (np.arange(len(poses)) + rng.uniform(0, jitter, len(poses))) / fps
    poses[:, [VALID, Y, HEADING, EYE_LEFT, EYE_RIGHT]] = 1, 5, 165, 10, 14
    along = np.linspace(0, 1, 20)
    for onset_s in onsets_s:
        since_s = np.clip(time_s - onset_s, 0, bout_s)[:, None]
        poses[:, [X, HEADING, EYE_LEFT, EYE_RIGHT]] += since_s / bout_s * [2, 30, 5, 5]
        envelope = np.minimum(1, np.minimum(since_s, bout_s - since_s) / 0.01)
        poses[:, TAIL] += envelope * (10 + 40 * along) * np.sin(2 * np.pi * (beat_hz * since_s - along / 4))
    poses += noise * NOISE * rng.normal(size=poses.shape)
    poses[:, HEADING] = (poses[:, HEADING] + 180) % 360 - 180
    return poses


def rest(fps, duration_s=4.0, noise=1.0):
    return swim(fps, onsets_s=(), duration_s=duration_s, noise=noise)


def during(poses, start_s, end_s):
    return (poses[:, TIME] >= start_s) & (poses[:, TIME] < end_s)


def feed(segmenter, poses):
    return segmenter.push_many(*poses[:, :7].T, poses[:, TAIL], poses[:, STAGE])


def bouts_in(poses, fps, **settings):
    segmenter = BoutSegmenter(BoutSettings(**settings), fps)
    events = feed(segmenter, poses) + segmenter.finish()
    assert events[::2] == [BoutOnset(bout.bout, bout.sequence, bout.onset_s) for bout in events[1::2]]
    assert [bout.bout for bout in events[1::2]] == list(range(len(events) // 2))
    return events[1::2]


def announced(poses, fps):
    """Each event, with the time of the frame that brought it."""
    segmenter = BoutSegmenter(BoutSettings(), fps)
    return [(row[TIME], event) for row in poses for event in segmenter.push(*row[:7], row[TAIL], row[STAGE])]


def assert_finds_the_three_bouts(poses, fps, within_s=0.02):
    bouts = bouts_in(poses, fps)
    assert [bout.onset_s for bout in bouts] == pytest.approx(ONSETS_S, abs=within_s + 1 / fps)
    assert [bout.offset_s - 0.2 for bout in bouts] == pytest.approx(ONSETS_S, abs=within_s + 1 / fps)
    assert not any(bout.truncated for bout in bouts)
    return bouts


@pytest.mark.parametrize("fps", RATES)
@pytest.mark.parametrize("noise", [0, 1, 4])
def test_bouts_are_found_at_any_rate_and_noise_with_uneven_times(fps, noise):
    assert_finds_the_three_bouts(swim(fps, noise=noise, jitter=0.3), fps)


@pytest.mark.parametrize("fps", [60, 300])
@pytest.mark.parametrize(
    "missing", [np.s_[7:27], np.s_[20:27], np.s_[X:7], np.s_[HEADING:27], np.s_[EYE_LEFT:7]], ids=str
)
@pytest.mark.parametrize("blank", [np.nan, np.inf])
def test_whatever_was_measured_is_enough(fps, missing, blank):
    poses = swim(fps)
    poses[:, missing] = blank
    assert_finds_the_three_bouts(poses, fps)


@pytest.mark.parametrize("fps", [60, 200, 500])
def test_repeated_frames_neither_make_nor_split_bouts(fps):
    poses = swim(fps, duration_s=30, noise=5)
    poses[1::2, 1:] = poses[::2, 1:]
    assert_finds_the_three_bouts(poses, fps / 2)


@pytest.mark.parametrize("fps", RATES)
def test_kinematics_match_the_swim(fps):
    first, second, _ = bouts_in(swim(fps, noise=0.2), fps)
    assert (first.x_mm, first.y_mm, second.x_mm) == pytest.approx((0, 5, 2), abs=0.02)
    assert (first.heading_deg, second.heading_deg) == pytest.approx((165, -165), abs=0.3)
    assert first.dheading_deg == pytest.approx(30, abs=0.3)
    assert first.distance_mm == pytest.approx(2, abs=0.02)
    assert (first.mean_speed_mm_s, first.peak_speed_mm_s) == pytest.approx((10, 10), rel=0.1)
    assert (first.vergence_before_deg, first.vergence_after_deg) == pytest.approx((12, 17), abs=0.3)
    # Five frames of a bout seldom catch the tail at its furthest.
    assert first.tail_peak_deg == pytest.approx(39, rel=0.05 if fps >= 60 else 0.2)
    assert first.tail_beat_hz == pytest.approx(21 if fps > 60 else np.nan, rel=0.03, nan_ok=True)
    assert np.isnan(first.interbout_s)
    assert second.interbout_s == second.onset_s - first.offset_s


@pytest.mark.parametrize("fps", [60, 300])
@pytest.mark.parametrize(("hidden_from_s", "after_deg"), [(1.225, 17), (1.15, np.nan)])
def test_the_vergence_after_a_bout_is_the_last_that_showed_after_it(fps, hidden_from_s, after_deg):
    poses = swim(fps)
    poses[during(poses, hidden_from_s, 1.5), EYE_LEFT : EYE_RIGHT + 1] = np.nan
    assert bouts_in(poses, fps)[0].vergence_after_deg == pytest.approx(after_deg, abs=0.5, nan_ok=True)


def test_a_beat_too_fast_for_the_frame_rate_has_no_frequency():
    assert np.isnan(bouts_in(swim(100, beat_hz=55), 100)[0].tail_beat_hz)
    assert bouts_in(swim(300, beat_hz=55), 300)[0].tail_beat_hz == pytest.approx(55, rel=0.03)


@pytest.mark.parametrize("fps", RATES)
def test_the_posture_is_ten_samples_a_sixtieth_of_a_second_apart(fps):
    poses = swim(fps)
    poses[:, 26] = np.nan
    bout = bouts_in(poses, fps)[0]
    times_s = bout.onset_s + np.arange(10) / 60
    expected = np.column_stack([np.interp(times_s, poses[:, TIME], column) for column in poses[:, 5:27].T])
    assert bout.posture_deg.dtype == np.float32
    np.testing.assert_allclose(bout.posture_deg, expected, atol=1e-3)
    assert bout.tail_change_deg == pytest.approx(np.nanmean(abs(np.diff(expected[:, 2:], axis=0))), rel=1e-4)


@pytest.mark.parametrize("fps", RATES)
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("bout_s", [0.09, 0.2])
def test_events_come_promptly(fps, noise, bout_s):
    events = announced(swim(fps, noise=noise, bout_s=bout_s), fps)
    assert len(events) == 6
    for true_s, (told_s, _) in zip(ONSETS_S, events[::2], strict=True):
        assert told_s - true_s <= 0.015 + 2 / fps
    for told_s, bout in events[1::2]:
        assert told_s - max(bout.offset_s, bout.onset_s + 1 / 6) <= max(0.07, 0.011 + 2 / fps)


def test_a_bout_hard_on_the_heels_of_a_short_one_is_its_own():
    first, second = bouts_in(swim(500, onsets_s=(1.0, 1.12), bout_s=0.05), 500)
    assert (first.onset_s, second.onset_s) == pytest.approx((1.0, 1.12), abs=0.01)
    assert np.isnan(first.posture_deg[-1]).all()


@pytest.mark.parametrize("fps", RATES)
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    "what", ["glitch", "jump", "drift", "saccade", "tip", "hidden tip", "parts", "stage", "glide"]
)
def test_what_is_not_swimming_is_no_bout(fps, noise, what):
    poses, rng = rest(fps, noise=noise), np.random.default_rng(1)
    time_s, late = poses[:, [TIME]], during(poses, 2, 3)
    match what:
        case "glitch":
            poses[2 * fps, X:27] += np.r_[3, -2, 180, 20, 20, np.linspace(10, 90, 20)]
        case "jump":
            poses[late, X:27] += np.r_[0.5, 0.5, 10, 0, 0, np.full(20, 20)]
        case "drift":
            poses[:, X:27] += np.clip(time_s - 2, 0, 1) * np.r_[0.5, 0.5, 15, 0, 0, np.full(20, 20)]
        case "saccade":
            poses[:, HEADING:7] += np.clip((time_s - 2) / 0.05, 0, 1) * [1, 25, 25]
        case "tip":
            poses[late, 24:27] += rng.normal(0, 60, (late.sum(), 1))
        case "hidden tip":
            poses[:, TAIL] += np.linspace(0, 170, 20)
            poses[:, TAIL][np.arange(20) >= rng.integers(5, 21, (len(poses), 1))] = np.nan
        case "parts":
            poses[:, TAIL] += np.linspace(0, 60, 20)
            poses[rng.random(len(poses)) < 0.5, TAIL] = np.nan
            poses[rng.random(len(poses)) < 0.5, EYE_LEFT:7] = np.nan
        case "stage":
            poses[late, X:HEADING] += rng.normal(0, 0.5, (late.sum(), 2))
            poses[late, STAGE] = 1
        case "glide":
            poses[:, [X]] += 2 * (1 - np.exp(-time_s / 0.1))
    assert bouts_in(poses, fps) == []


@pytest.mark.parametrize("tail", [0, np.nan])
def test_a_moving_stage_does_not_prolong_a_bout(tail):
    poses = swim(60)
    poses[:, TAIL] += tail
    moving = during(poses, 1.05, 1.6)
    poses[moving, X:HEADING] += np.random.default_rng(1).normal(0, 0.5, (moving.sum(), 2))
    poses[moving, STAGE] = 1
    bouts = bouts_in(poses, 60)
    assert [bout.onset_s for bout in bouts] == pytest.approx(ONSETS_S, abs=0.02)
    assert bouts[0].offset_s <= 1.21


@pytest.mark.parametrize("fps", [60, 300])
def test_the_noise_floor_follows_the_noise_up_and_down(fps):
    poses = swim(fps, onsets_s=(12, 25), duration_s=27)
    poses[during(poses, 20, 27), TAIL] *= 0.3
    poses[during(poses, 20, 27), X:7] = np.nan
    loud = during(poses, 5, 15)
    poses[loud] += 7 * NOISE * np.random.default_rng(1).normal(size=poses[loud].shape)
    settled = [bout.onset_s for bout in bouts_in(poses, fps) if bout.offset_s > 6]
    assert settled == pytest.approx([12, 25], abs=0.04)


def test_a_swim_of_three_seconds_is_not_taken_for_noise():
    (bout,) = bouts_in(swim(200, onsets_s=(1,), duration_s=5, bout_s=3), 200)
    assert bout.offset_s == pytest.approx(4, abs=0.02)


def test_endless_movement_is_cut_into_bouts_of_bounded_length():
    poses = rest(1000, duration_s=25, noise=0)
    poses[:, HEADING] = 100 * poses[:, TIME]
    bouts = bouts_in(poses, 1000, rule="heading")
    assert [round(bout.offset_s) for bout in bouts] == [10, 20, 25]
    assert all(bout.truncated for bout in bouts)


@pytest.mark.parametrize("fps", [60, 1000])
@pytest.mark.parametrize("dropped", [False, True])
def test_a_few_lost_frames_do_not_split_a_bout(fps, dropped):
    poses = swim(fps)
    lost = during(poses, 1.06, 1.14)
    poses[lost, 1:] = 0
    bouts = assert_finds_the_three_bouts(poses[~lost] if dropped else poses, fps)
    assert [bout.sequence for bout in bouts] == [0, 0, 0]
    assert np.isnan(bouts[0].posture_deg[5:7]).all()


@pytest.mark.parametrize("dropped", [False, True])
def test_a_gap_cuts_the_bout_and_starts_a_sequence(dropped):
    poses = swim(60)
    lost = during(poses, 1.1, 1.5)
    poses[lost, VALID] = 0
    bouts = bouts_in(poses[~lost] if dropped else poses, 60)
    assert [(bout.sequence, bout.truncated) for bout in bouts] == [(0, True), (1, False), (1, False)]
    assert np.isnan([bout.interbout_s for bout in bouts]).tolist() == [True, True, False]
    assert bouts[0].offset_s < 1.1


def escape(fps, phase, distance_mm, thrust_s):
    """A C-bend and a dash at 1 s, which the water's drag ends. Only place and heading are measured."""
    poses, fine_s = rest(fps, 2.5), np.arange(0, 2.5, 0.0005)
    thrust = (fine_s > 1.01) & (fine_s < 1.01 + thrust_s)
    travel = np.cumsum(signal.lfilter([1], [1, -np.exp(-0.0005 / 0.05)], thrust))
    time_s = poses[:, TIME] + phase / fps
    turn = np.radians(150) * np.clip((time_s - 1) / 0.012, 0, 1)
    head_mm = np.exp(1j * turn) * (1 + distance_mm * np.interp(time_s, fine_s, travel / travel[-1]))
    poses[:, X:EYE_LEFT] += np.column_stack([head_mm.real, head_mm.imag, np.degrees(turn) - 165])
    poses[:, TAIL] = np.nan
    return poses


@pytest.mark.parametrize("fps", [15, 20, 30, 60, 160, 1000])
@pytest.mark.parametrize(("distance_mm", "thrust_s"), [(5, 0.03), (12, 0.05), (40, 0.15)])
def test_an_escape_is_a_bout_however_few_frames_show_it(fps, distance_mm, thrust_s):
    for phase in np.arange(0, 1, 0.2):
        (bout,) = bouts_in(escape(fps, phase, distance_mm, thrust_s), fps)
        assert bout.onset_s == pytest.approx(1, abs=0.02 + 1 / fps) and not bout.truncated
        assert bout.distance_mm == pytest.approx(distance_mm + 1.9, rel=0.2)


@pytest.mark.parametrize("fps", [30, 60, 300])
def test_an_escape_that_is_lost_in_its_blur_is_one_whole_bout(fps):
    poses = escape(fps, 0, 12, 0.1)
    poses[during(poses, 1.04, 1.22), VALID] = 0
    (bout,) = bouts_in(poses, fps)
    assert bout.distance_mm == pytest.approx(13.9, rel=0.1) and not bout.truncated


@pytest.mark.parametrize("fps", [15, *RATES])
@pytest.mark.parametrize("jump_mm", [(9, 0), (-5, 0), (0, 16)])
@pytest.mark.parametrize("at_s", [1.79, 1.9, 2.3], ids=["as a bout begins", "in a bout", "at rest"])
def test_a_jump_to_another_larva_is_in_no_bout_and_starts_a_sequence(fps, jump_mm, at_s):
    poses = swim(fps)
    poses[during(poses, at_s, 9), X:HEADING] += jump_mm
    bouts = bouts_in(poses, fps)
    assert max(bout.distance_mm for bout in bouts) < 2.1
    assert [bout.sequence for bout in bouts] == [int(bout.offset_s > at_s) for bout in bouts]
    assert has_jump(as_rows(poses)) and not has_jump(as_rows(swim(fps)))


def as_rows(poses):
    return np.ascontiguousarray(poses[:, [TIME, VALID, STAGE, *range(X, STAGE)]])


@pytest.mark.parametrize("fps", [60, 300])
def test_one_stray_pose_neither_splits_a_bout_nor_counts_in_its_speed(fps):
    poses = swim(fps)
    poses[round(1.9 * fps), Y] += 12
    bouts = assert_finds_the_three_bouts(poses, fps)
    assert bouts[1].sequence == 0 and bouts[1].peak_speed_mm_s == pytest.approx(10, rel=0.1)


def test_a_fish_lost_just_after_it_stopped_does_not_delay_its_bout():
    poses = swim(200)
    poses[during(poses, 1.24, 4), VALID] = 0
    _, (told_s, bout) = announced(poses, 200)
    assert told_s < 1.27
    assert not bout.truncated


def test_a_clock_that_goes_back_starts_a_sequence():
    bouts = bouts_in(np.vstack([swim(60), swim(60)]), 60)
    assert [bout.sequence for bout in bouts] == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(("fps", "onset_s"), [(1000, 0.038), (60, 0.034), (300, -0.05)])
def test_a_clip_of_a_tenth_of_a_second_gives_its_bout_as_truncated(fps, onset_s):
    (bout,) = bouts_in(swim(fps, onsets_s=(onset_s,), duration_s=0.1), fps)
    assert bout.truncated
    assert bout.onset_s == pytest.approx(max(onset_s, 0), abs=0.01)


def test_a_bout_whose_start_was_not_seen_is_truncated():
    bouts = bouts_in(swim(60, onsets_s=(-0.05, 1)), 60)
    assert [bout.truncated for bout in bouts] == [True, False]


def test_the_heading_rule_is_the_papers_threshold_dilated_and_eroded():
    poses = rest(60, duration_s=60, noise=1.5)
    poses[:10, HEADING] = poses[-10:, HEADING] = 165
    turning = np.r_[False, abs(np.diff(poses[:, HEADING])) > 0.7]
    inside = ndimage.binary_erosion(ndimage.binary_dilation(turning, iterations=2))
    expected = [(run.start, run.stop - 1) for (run,) in ndimage.find_objects(ndimage.label(inside)[0])]
    bouts = bouts_in(poses, 60, rule="heading")
    assert len(expected) > 100
    assert [(round(bout.onset_s * 60), round(bout.offset_s * 60)) for bout in bouts] == expected


@given(st.integers(0, 1000), st.sampled_from(RATES), st.sampled_from(["adaptive", "heading"]))
def test_any_chunking_of_any_mess_gives_the_same_ordered_events(seed, fps, rule):
    poses, rng = swim(fps, jitter=0.9), np.random.default_rng(seed)
    poses[rng.random(poses.shape) < 0.02] = np.nan
    poses[rng.random(len(poses)) < 0.05, X:27] *= rng.normal(0, 5)
    poses[during(poses, *np.sort(rng.uniform(1, 2, 2))), VALID] = 0
    poses = poses[np.sort(rng.integers(0, len(poses), len(poses)))]
    whole, single, chunked = (BoutSegmenter(BoutSettings(rule=rule), fps) for _ in range(3))
    chunks = np.split(poses, np.sort(rng.integers(0, len(poses), 20)))
    expected = feed(whole, poses) + whole.finish()
    for events in (
        [event for row in poses for event in single.push(*row[:7], row[TAIL], row[STAGE])] + single.finish(),
        [event for chunk in chunks for event in feed(chunked, chunk)] + chunked.finish(),
    ):
        np.testing.assert_equal(list(map(astuple, events)), list(map(astuple, expected)))
    assert [type(event) for event in expected] == [BoutOnset, Bout] * (len(expected) // 2)
    edges_s = [time_s for bout in expected[1::2] for time_s in (bout.onset_s, bout.offset_s)]
    assert edges_s == sorted(edges_s)


def test_nothing_is_compiled_once_poses_flow():
    segmenter = BoutSegmenter(BoutSettings(), 60)
    assert feed(segmenter, swim(60).astype(np.float32)) + segmenter.finish()
    for kernel in (detector.advance, detector.end_sequence, kinematics.measure_bout):
        assert len(kernel.signatures) == 1


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="frame rate must be a positive number"):
        BoutSegmenter(BoutSettings(), 0)
    segmenter = BoutSegmenter(BoutSettings(), 60)
    with pytest.raises(ValueError, match="Resample the tail to 20 angles"):
        segmenter.push(0, True, 0, 0, 0, 0, 0, np.zeros(9))
    with pytest.raises(ValueError, match="must have 3 values"):
        segmenter.push_many(np.arange(3), True, np.zeros(2), 0, 0, 0, 0, np.zeros((3, 20)))
