"""The pebbles stimulus, read back at places in the arena."""

import numpy as np

from rig.stimuli import Pebbles
from tests.rig.stimuli.scenes import White, draw


def test_pebbles_are_seeded_and_of_high_contrast_and_nothing_is_black():
    scene = draw(Pebbles())
    assert scene.std() > 0.2 and np.array_equal(scene, draw(White(), Pebbles(), time_s=3))
    assert not np.array_equal(scene, draw(Pebbles(seed=1)))
    assert not draw().any()
