import math

import numpy as np
import pytest

from tests.tracking.eye_traces import find_saccades, real_noise_deg, score, virtual_eyes
from tracking.eyes.saccades import SaccadeDetector


def eyes(fps, *steps, duration_s=6.0, noise_deg=0.3):
    """Each step is its onset and each eye's change, and lasts 60 ms."""
    times_s = np.arange(0, duration_s, 1 / fps)
    eyes_deg = np.random.default_rng(0).normal(13, noise_deg, (len(times_s), 2))
    for onset_s, *change_deg in steps:
        eyes_deg += np.outer(np.clip((times_s - onset_s) / 0.06, 0, 1), change_deg)
    return times_s, eyes_deg


@pytest.mark.parametrize("fps", [25, 60, 200, 1000])
def test_each_kind_is_found_and_measured(fps):
    found = find_saccades(*eyes(fps, (2, -12, 12), (3, 24, 10), (3.4, -18, -20), (5, 7, -7)), fps)
    assert [(each.saccade, each.kind) for each in found] == list(
        enumerate(["conjugate", "convergent", "divergent", "conjugate"])
    )
    assert [each.onset_s for each in found] == pytest.approx([2, 3, 3.4, 5], abs=0.01 + 0.5 / fps)
    assert [each.gaze_change_deg for each in found] == pytest.approx([12, -7, -1, -7], abs=0.7)
    assert [each.eye_left_change_deg for each in found] == pytest.approx([-12, 24, -18, 7], abs=0.7)
    assert [each.vergence_after_deg for each in found] == pytest.approx([13, 30, 11, 11], abs=0.7)
    speed_deg_s = 24 / 0.06 if fps >= 200 else math.nan
    assert found[1].peak_speed_deg_s == pytest.approx(speed_deg_s, rel=0.15, nan_ok=True)


@pytest.mark.parametrize("fps", [25, 332])
def test_the_threshold_follows_the_noise(fps):
    small = (8, 5, -5)
    assert len(find_saccades(*eyes(fps, small, duration_s=10), fps)) == 1
    assert find_saccades(*eyes(fps, duration_s=30, noise_deg=6), fps) == []


def test_glitches_and_swings_that_come_back_are_none():
    times_s, eyes_deg = eyes(200, (2, 25, -25), (2.03, -25, 25))
    eyes_deg[[700, 900, 901], 0] += 80
    assert find_saccades(times_s, eyes_deg, 200) == []


@pytest.mark.parametrize("slow_deg_s", [5, 20])
def test_of_an_optokinetic_response_only_the_fast_phases_count(slow_deg_s):
    onsets_s = np.arange(1, 5) * 20 / slow_deg_s
    times_s, eyes_deg = eyes(100, *((at_s, 20, -20) for at_s in onsets_s), duration_s=onsets_s[-1] + 2)
    found = find_saccades(times_s, eyes_deg + np.outer(slow_deg_s * times_s, [-1, 1]), 100)
    assert [each.onset_s for each in found] == pytest.approx(onsets_s, abs=0.02)
    assert [each.gaze_change_deg for each in found] == pytest.approx([0.06 * slow_deg_s - 20] * 4, abs=1.5)


def test_eyes_that_are_misread_as_they_come_back_make_none():
    times_s, eyes_deg = eyes(60, (2.95, 12, 12), (5, 12, 12))
    eyes_deg[(times_s > 2.5) & (times_s < 3)] = np.nan
    eyes_deg[:, 1] -= np.interp(times_s, [3, 3.08], [25, 0], left=0)
    assert [each.onset_s for each in find_saccades(times_s, eyes_deg, 60)] == pytest.approx([5], abs=0.02)


@pytest.mark.parametrize(("lost_s", "saccades"), [(0.08, 1), (0.5, 0)])
def test_a_short_loss_of_the_eyes_is_bridged_and_a_long_one_is_not(lost_s, saccades):
    times_s, eyes_deg = eyes(200, (2, 15, 15))
    eyes_deg[(times_s > 1.99) & (times_s < 1.99 + lost_s)] = np.nan
    assert len(find_saccades(times_s, eyes_deg, 200)) == saccades


@pytest.mark.parametrize(("lost_s", "saccades"), [(0, 1), (0.08, 0)])
def test_a_small_step_counts_only_away_from_a_loss(lost_s, saccades):
    times_s, eyes_deg = eyes(200, (2, 6, 6))
    eyes_deg[(times_s > 1.99) & (times_s < 1.99 + lost_s)] = np.nan
    assert len(find_saccades(times_s, eyes_deg, 200)) == saccades


def test_a_clock_that_goes_back_starts_afresh_and_the_last_saccade_is_not_lost():
    times_s, eyes_deg = eyes(60, (2, 15, 15), duration_s=2.25)
    found = find_saccades(np.tile(times_s, 2), np.tile(eyes_deg, (2, 1)), 60)
    assert [each.kind for each in found] == ["convergent"] * 2


def test_a_saccade_is_told_within_half_a_second():
    detector = SaccadeDetector(60)
    (told_s,) = [row[0] for row in np.column_stack(eyes(60, (2, 15, 15))) if detector.push(*row)]
    assert told_s < 2.5


@pytest.mark.parametrize("fps", [332, 60])
def test_the_virtual_larvas_saccades_are_found_under_real_noise(shared_data, fps):
    times_s, eyes_deg, true = virtual_eyes(fps, 150, seed=3)
    found = score(find_saccades(times_s, eyes_deg + real_noise_deg(shared_data, times_s), fps), true)
    assert {each.kind for each in true} == {"conjugate", "convergent", "divergent"}
    assert found.f1 >= 0.95
    assert np.mean([true.kind == each.kind for true, each in found.pairs]) >= 0.98
