"""The `[protocol]` section of a rig file."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta


class ProtocolSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What happens to the animal: trials, steps or a script, with rules and stimuli."""

    kind: Annotated[
        Literal["auto", "trials", "steps", "script", "follow"],
        Meta(description="follow has no trials; auto picks your steps or script, else trials if the rig can"),
    ] = "auto"
    trials: Annotated[int, Meta(ge=1, description="The most trials for one animal")] = 18
    trial_s: Annotated[float, Meta(gt=0, le=1e6, description="The longest trial")] = 180.0
    give_up_s: Annotated[
        float, Meta(gt=0, le=1e6, description="End the run if no animal arrives in this time")
    ] = 600.0
    arrival_mm: Annotated[
        float, Meta(gt=0, le=1e4, description="The animal has arrived within this radius")
    ] = 8.0
    edge_mm: Annotated[
        float, Meta(ge=0, le=1e4, description="The animal is at the edge this near to the gantry's limits")
    ] = 10.0
    lost_s: Annotated[
        float, Meta(gt=0, le=1e6, description="The animal is lost after this long with no pose")
    ] = 2.0
    grating_period_mm: Annotated[
        float, Meta(gt=0, le=1e4, description="Of the rings that bring the animal in")
    ] = 10.0
    grating_speed_mm_s: Annotated[
        float, Meta(ge=-1e4, le=1e4, description="Their inward speed; negative drifts outwards")
    ] = 10.0
    scene: Annotated[str, Meta(description="An image to show in trials, 340 mm wide. Empty: pebbles")] = ""
    script: Annotated[str, Meta(description="A Python file whose function `protocol` yields steps")] = ""
    repeat: Annotated[int, Meta(ge=1, description="How many times the steps are gone through")] = 1
    # These are checked one by one, so that a mistake is reported with its name.
    steps: Annotated[list[dict[str, Any]], Meta(description="Add each as a table [[protocol.steps]]")] = []
    rules: Annotated[list[dict[str, Any]], Meta(description="Add each as a table [[protocol.rules]]")] = []
    stimuli: Annotated[
        dict[str, dict[str, Any]], Meta(description="Add each as a table [protocol.stimuli.NAME]")
    ] = {}
