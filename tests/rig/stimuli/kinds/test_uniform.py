"""The uniform stimulus."""

from rig.stimuli import Uniform
from rig.stimuli.registry import to_json
from tests.rig.stimuli.scenes import White, draw


def test_it_hides_what_is_beneath_and_is_stored_as_released():
    assert (draw(White(), Uniform(brightness=0.2)) == 0.2).all()
    assert to_json(Uniform()) == (
        '{"kind":"uniform","locked":"arena","x_mm":0.0,"y_mm":0.0,"angle_deg":0.0,"brightness":1.0}'
    )
