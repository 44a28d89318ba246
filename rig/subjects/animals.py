"""Who is in the arena, as a message."""

import math

from rig.bus.messages import Animal
from rig.config.settings import RigSettings


def animal_message(settings: RigSettings, number: int = 0, own_id: str = "", own_group: str = "") -> Animal:
    """The settings come before what a file says of its own animals."""
    given = settings.animal
    return Animal(
        time_s=0.0,
        animal=number,
        id=given.id or own_id,
        group=given.group or own_group,
        genotype=given.genotype,
        age_dpf=math.nan if given.age_dpf is None else given.age_dpf,
    )
