"""The dot stimulus, read back at places in the arena."""

import numpy as np
import pytest

from rig.stimuli import Dot
from tests.rig.stimuli.scenes import White, dark_blob, draw


def test_a_dot_sweeps_in_front_of_the_fish():
    dot = Dot(locked="fish", diameter_mm=2, orbit_mm=4, sweep_mm=4 * np.pi, speed_mm_s=2 * np.pi)
    for time_s, place in enumerate([(10, 9), (6, 5), (10, 9), (14, 5), (10, 9)]):
        assert dark_blob(draw(White(), dot, time_s=time_s)) == pytest.approx((*place, 2), abs=0.1)
