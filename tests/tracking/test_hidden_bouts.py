"""Bouts that are made while the fish is lost, and what must not be taken for one."""

import numpy as np
import pytest

from tests.tracking.test_bouts import (
    HEADING,
    VALID,
    X,
    announced,
    bouts_in,
    during,
    escape,
    feed,
    rest,
    swim,
)
from tracking.bouts.events import Bout
from tracking.bouts.segmenter import BoutSegmenter
from tracking.bouts.settings import BoutSettings


def found_elsewhere(fps, lost_s, move_mm, heading_deg, until_s=9.0):
    """A resting fish that faces along x is lost at 1 s, and is then somewhere else until `until_s`."""
    poses = rest(fps)
    poses[:, HEADING] -= 165
    poses[during(poses, 1 + lost_s, until_s), X : HEADING + 1] += move_mm.real, move_mm.imag, heading_deg
    poses[during(poses, 1, 1 + lost_s), VALID] = 0
    return poses


@pytest.mark.parametrize("fps", [15, 30, 300])
@pytest.mark.parametrize("lost_s", [0.1, 0.2, 0.3])
@pytest.mark.parametrize("dropped", [False, True])
def test_a_fish_that_is_found_ahead_and_turned_made_a_truncated_bout(fps, lost_s, dropped):
    poses = found_elsewhere(fps, lost_s, 9 * np.exp(2j), 125)
    (bout,) = bouts_in(poses[poses[:, VALID] > 0] if dropped else poses, fps)
    assert bout.truncated and bout.onset_s == pytest.approx(1, abs=1.01 / fps)
    assert bout.dheading_deg == pytest.approx(125, abs=1) and bout.distance_mm == pytest.approx(9, abs=0.05)


@pytest.mark.parametrize("fps", [60, 300])
@pytest.mark.parametrize("lost_from_s", [0.99, 1.005, 1.02])
def test_an_escape_is_one_bout_with_its_whole_turn_however_little_of_its_start_was_seen(fps, lost_from_s):
    poses = escape(fps, 0, 12, 0.1)
    poses[during(poses, lost_from_s, 1.27), VALID] = 0
    (bout,) = bouts_in(poses, fps)
    assert bout.dheading_deg == pytest.approx(150, abs=2) and bout.distance_mm == pytest.approx(13.9, rel=0.1)
    (singly,) = (event for _, event in announced(poses, fps) if isinstance(event, Bout))
    assert (singly.onset_s, singly.offset_s) == (bout.onset_s, bout.offset_s)


@pytest.mark.parametrize("fps", [30, 300])
@pytest.mark.parametrize(
    "case",
    [
        (0.2, 9j, -30),
        (0.2, 60j, 90),
        (0.2, -3, 180),
        (0.2, 9j, 90, 1.3),
        (0.0, 9j, 90),
        (0.8, 9j, 90),
        (0.2, 0j, 60),
    ],
    ids=["sideways", "too far", "flipped", "comes back", "never lost", "lost for long", "in place"],
)
def test_another_larva_or_a_false_detection_makes_no_bout(fps, case):
    assert not bouts_in(found_elsewhere(fps, *case), fps)


def test_a_false_detection_does_not_spoil_the_bout_before_it():
    poses = swim(300, onsets_s=[1.0])
    poses[during(poses, 1.1, 1.35), VALID] = 0
    poses[during(poses, 1.35, 1.42), X : HEADING + 1] = 1, 15, 90
    (bout,) = bouts_in(poses, 300)
    assert bout.truncated and bout.distance_mm == pytest.approx(1, abs=0.1)


def test_among_other_animals_a_fish_that_is_found_elsewhere_may_be_another():
    segmenter = BoutSegmenter(BoutSettings(), 60)
    segmenter.expect_others()
    assert not feed(segmenter, found_elsewhere(60, 0.2, 9j, 90)) + segmenter.finish()


def test_frames_that_are_a_minute_apart_give_bouts_in_order():
    poses = escape(30, 0, 12, 0.1) * np.r_[2000, np.ones(27)]
    poses[20:, X] += np.arange(len(poses) - 20) ** 2 / 100
    assert all(bout.bout >= 0 for bout in bouts_in(poses, 30 / 2000))
