"""The loom stimulus, read back at places in the arena."""

import pytest

from rig.stimuli import Loom
from tests.rig.stimuli.scenes import White, dark_blob, draw


@pytest.mark.parametrize(("growth", "halfway_mm"), [("linear", 15), ("approach", 40 / 3)])
def test_a_loom_stays_where_the_fish_was_and_stops_growing(growth, halfway_mm):
    loom = Loom(locked="start", x_mm=3, y_mm=5, start_mm=10, end_mm=20, growth_s=2, growth=growth)
    for time_s, diameter_mm in ((0, 10), (1, halfway_mm), (2, 20), (9, 20)):
        assert dark_blob(draw(White(), loom, time_s=time_s)) == pytest.approx(
            (-13, -5, diameter_mm), abs=0.15
        )
