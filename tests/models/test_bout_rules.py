from collections import defaultdict

import numpy as np
import pytest

from drivers.virtual import VirtualSettings
from drivers.virtual.larva import Larva
from drivers.virtual.posture import EYE_LEFT, HEADING, TAIL, X, Y, wrapped_deg
from drivers.virtual.prey import Paramecia
from models.bout_rules import classify_bout
from tracking.bouts.segmenter import BoutSegmenter
from tracking.bouts.settings import BoutSettings


def posture(left_deg, right_deg, moving=(1, 5)):
    """Each eye goes from its first angle to its second between two samples; the tail bends left."""
    eyes = [np.interp(range(10), moving, angles) for angles in (left_deg, right_deg)]
    return np.column_stack([*eyes, np.outer(np.sin(np.linspace(0, np.pi, 10)), np.linspace(0, 40, 20))])


def label(posture_deg, dheading_deg):
    return classify_bout(posture_deg, dheading_deg, posture_deg[0, :2].mean(), posture_deg[-1, :2].mean())


CASES = [
    ("exploratory", posture((12, 20), (14, 6)), 40),
    ("exploratory", posture((22, 25), (22, 25)), 5),
    ("j_turn", posture((14, 30), (12, 38)), 27),
    ("pursuit", posture((33, 34), (33, 32)), 3),
    ("pursuit", posture((38, 31), (38, 31)), 3),
    ("abort", posture((33, 22), (33, 8)), 20),
    ("strike", posture((34, 15), (34, 15), moving=(6, 9)), 2),
    ("strike", posture((35, 27), (35, 27), moving=(7, 9)), 2),
]


@pytest.mark.parametrize(("expected", "posture_deg", "dheading_deg"), CASES)
def test_each_class_and_its_mirror_image_are_named(expected, posture_deg, dheading_deg):
    mirrored = np.column_stack([posture_deg[:, 1::-1], -posture_deg[:, 2:]])
    assert label(posture_deg, dheading_deg) == (expected, "left")
    assert label(mirrored, -dheading_deg) == (expected, "right")


@pytest.mark.parametrize(("expected", "posture_deg", "dheading_deg"), CASES)
def test_the_posture_alone_is_enough_even_with_a_frame_missing(expected, posture_deg, dheading_deg):
    holed = posture_deg.copy()
    holed[4] = holed[7:9] = np.nan
    assert classify_bout(holed, np.nan, np.nan, np.nan) == (expected, "left")


def test_without_eyes_the_class_is_unknown_and_the_side_is_known():
    blind = posture((np.nan, np.nan), (30, 30))
    assert label(blind, -20) == ("unknown", "right")
    assert label(-blind, np.nan) == ("unknown", "right")
    assert label(blind * np.nan, np.nan).bout_class == "unknown"


def test_a_posture_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="10 samples of 2 eye and 20 tail angles"):
        classify_bout(np.zeros((22, 10)), 0, 10, 10)


def test_the_rules_recall_each_class_of_the_virtual_larva():
    larva_rng, _, prey_rng = np.random.default_rng(7).spawn(3)
    larva = Larva(VirtualSettings(), larva_rng, Paramecia(VirtualSettings(), prey_rng))
    segmenter, rng = BoutSegmenter(BoutSettings(), 60), np.random.default_rng(0)
    events, true_bouts = [], []
    for time_s in (np.arange(60 * 600) / 60 + 0.001).tolist():
        seen = larva.posture_at(time_s).copy()
        seen[EYE_LEFT:] += rng.normal(size=22)
        body = seen[X], seen[Y], wrapped_deg(seen[HEADING])
        events += segmenter.push(time_s, True, *body, *seen[EYE_LEFT : TAIL.start], seen[TAIL])
        true_bouts += larva.take_bouts(time_s)
    bouts, recalled = (events + segmenter.finish())[1::2], defaultdict(list)
    for true, bout in zip(true_bouts, bouts, strict=False):
        assert bout.onset_s == pytest.approx(true.onset_s, abs=0.05)
        named = classify_bout(
            bout.posture_deg, bout.dheading_deg, bout.vergence_before_deg, bout.vergence_after_deg
        )
        recalled[true.bout_class].append(named.bout_class == true.bout_class)
    print({name: f"{sum(hits)} of {len(hits)}" for name, hits in recalled.items()})
    assert len(bouts) - len(true_bouts) in (0, 1)
    assert len(recalled) == 5
    assert min(map(np.mean, recalled.values())) >= 0.85
