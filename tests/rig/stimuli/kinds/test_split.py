"""The split stimulus, read back at places in the arena."""

from rig.stimuli import Split
from tests.rig.stimuli.scenes import X_MM, draw


def test_a_split_on_the_fish_lights_its_left():
    image = draw(Split(locked="fish", left=1.0, right=0.2))
    assert (image[X_MM < 9.8] == 1).all() and (image[X_MM > 10.2] == 0.2).all()
