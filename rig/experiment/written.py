"""A step as a rig file or a protocol file holds it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from rig.experiment.lines.inputs import Awaited
from rig.experiment.mistakes import converted
from rig.experiment.rules import Coordinate, Levels, Positive, Span
from rig.experiment.steps import Ending, Step, When


class WrittenStep(msgspec.Struct, frozen=True, kw_only=True):
    """A table [[protocol.steps]]: one stretch of an experiment, with what it shows and what ends it."""

    name: Annotated[str, Meta(description="What rules and the recording call it")] = ""
    duration_s: Annotated[Positive | None, Meta(description="The longest that it lasts")] = None
    until: Annotated[Ending | list[Ending], Meta(description="What ends it sooner")] = []
    show: Annotated[str | list[str], Meta(description="Its stimuli, from the background upwards")] = []
    vary: Annotated[dict[str, Any], Meta(description="A condition for each value; several keys cross")] = {}
    shams: Annotated[int, Meta(description="Sham trials in each block: only the background", ge=0)] = 0
    after_s: Annotated[
        Span | list[Span], Meta(description="A pause after it, or the least and most of a random one")
    ] = 0.0
    when: Annotated[When, Meta(description="In each repeat, with each trial, or once")] = "each_repeat"
    trial: Annotated[bool | None, Meta(description="Whether it is a trial. Unset: if it has conditions")] = (
        None
    )
    condition: Annotated[str, Meta(description="Your own name for its condition")] = ""
    gantry: Annotated[Literal["follow", "hold"], Meta(description="Follow the animal, or wait")] = "follow"
    x_mm: Annotated[Coordinate, Meta(description="Where the gantry holds, and the animal must arrive")] = 0.0
    y_mm: Annotated[Coordinate, Meta(description="Where the gantry holds, and the animal must arrive")] = 0.0
    rules: Annotated[bool, Meta(description="Whether rules may fire")] = True
    give_up: Annotated[bool, Meta(description="End the run if its time runs out")] = False
    pulse: Annotated[str | None, Meta(description="The line to pulse as it begins")] = None
    pulse_ms: Annotated[Positive, Meta(description="The length of that pulse")] = 10.0
    send: Annotated[str, Meta(description="A text for the output to send as it begins")] = ""
    wait_for: Annotated[str, Meta(description="An input line, whose trigger ends it")] = ""
    edge: Annotated[Awaited, Meta(description="The trigger on that line")] = "rise"
    set: Annotated[Levels, Meta(description="Output lines' levels while it lasts, as {led = 1}")] = {}


def read_step(number: int, written: Mapping[str, Any]) -> Step:
    """The step of a table, with its number from 1 as its name if it has none."""
    fields = msgspec.structs.asdict(converted(written, WrittenStep))
    fields["name"] = fields["name"] or f"step {number}"
    return Step(**{key: value for key, value in fields.items() if value is not None})
