"""When the follower sees a bout begin, what it learns, and where it waits."""

import cmath

import numpy as np
import pytest

from tests.tracking.following_bench import follow
from tracking.following import forecast
from tracking.following.follower import Follower
from tracking.following.motion import HeadMotion
from tracking.following.settings import FollowSettings, StageSettings
from tracking.following.stage import StageState


def scoots(count, interval_s, rest_s):
    """Straight bouts of 3 mm along x, and then a rest."""
    times_s = np.arange(0, count * interval_s + rest_s, 0.002)
    ages_s = np.maximum(times_s[:, None] - interval_s * (np.arange(count) + 0.5), 0)
    return times_s, 3 * (1 - np.exp(-ages_s / 0.05)).sum(axis=1) + 0j, 0 * times_s


@pytest.mark.parametrize("fps", [30, 60, 285])
@pytest.mark.parametrize(("aside_mm", "turn_deg", "is_bout"), [(0.06, 5, True), (0.17, 0, False)])
def test_a_small_swing_of_the_head_starts_a_bout_but_a_shake_does_not(fps, aside_mm, turn_deg, is_bout):
    motion = HeadMotion()
    for frame in range(3 * fps):
        motion.see(frame / fps, 0j, 1 + 0j, False)
    assert not motion.swimming
    motion.see(3.0, aside_mm * 1j, cmath.rect(1, np.radians(turn_deg)), False)
    assert motion.swimming == is_bout


@pytest.mark.parametrize("noise_deg", [1, 5])
def test_a_noisy_or_missing_heading_is_seldom_taken_for_a_bout(noise_deg):
    rng, motion, swimming = np.random.default_rng(0), HeadMotion(), []
    headings = np.exp(1j * np.radians(rng.normal(40, noise_deg, 6000))) * (rng.random(6000) > 0.1)
    for frame, heading in enumerate(headings.tolist()):
        motion.see(frame / 60, 0j, heading, False)
        swimming.append(motion.swimming)
    assert np.mean(swimming[300:]) < 0.001


def test_the_regression_agrees_with_least_squares():
    rng, prior = np.random.default_rng(0), np.array([0.0, 0.3, 0.0])
    cues = rng.uniform(-1, 1, (40, 3)) + 1j * rng.uniform(-1, 1, (40, 3))
    went = cues @ [0.1, 0.4, -0.2] + rng.normal(0, 0.05, 40)  # so near the prior that none is a gross miss
    regression = forecast._Regression(tuple(prior))
    for each in zip(cues, went, strict=True):
        regression.learn(*each)
    roots = np.sqrt(forecast.FORGETTING ** np.arange(40)[::-1])
    given, wanted = cues * roots[:, None], went * roots
    rows = np.vstack([given.real, given.imag, np.eye(3)])
    weights = np.linalg.lstsq(rows, np.r_[wanted.real, wanted.imag, prior])[0]
    np.testing.assert_allclose([regression.predict(each) for each in np.eye(3)], weights)


@pytest.mark.parametrize("fps", [60, 285])
def test_having_learnt_bouts_it_still_rests_under_a_resting_fish(fps):
    run = follow(scoots(20, 0.6, 40), fps=fps, noise_mm=0.02)
    assert run.at_rest[run.time_s > 13].mean() > 0.99
    assert run.error_mm[-1] < 0.4


def test_no_lead_takes_the_fish_out_of_a_small_field():
    follower = Follower(FollowSettings(), StageSettings(), 5, 5)
    for frame in range(120):
        time_s, x_mm = frame / 60, frame - 60.0
        command = follower.step(time_s, time_s, x_mm, 0.0, 0.0, StageState(x_mm, 0.0, True))
        assert command is None or abs(command.x_mm - x_mm) < 2.1
    assert command
