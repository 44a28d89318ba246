"""The gantry's place, reports and fitted dynamics."""

from typing import Annotated

from rig.bus.messages.base import NAN, FrameNumber, Message, about


class GantryState(Message, frozen=True, kw_only=True):
    """Where the gantry was during one exposure, and its target afterwards, in mm in the arena frame.

    It is sent for every frame.
    """

    frame: FrameNumber
    x_mm: Annotated[float, about("The gantry's place, from the floor's image, commands and reports")]
    y_mm: Annotated[float, about("The gantry's place, from the floor's image, commands and reports")]
    moving: Annotated[bool, about("Moving, or still settling")]
    target_x_mm: Annotated[float, about("The target in force; NaN after a stop")]
    target_y_mm: Annotated[float, about("The target in force; NaN after a stop")]
    mode: Annotated[str, about("resting, following, stopped or searching", bytes=12)]
    stage_source: Annotated[str, about("floor where the frame showed the motion, else model", bytes=8)] = (
        "model"
    )
    stage_error_mm: Annotated[float, about("The standard error of x_mm and y_mm")] = NAN


class GantryModel(Message, frozen=True, kw_only=True):
    """The gantry's delay, acceleration and speed as fitted during the run, in force from `time_s`."""

    delay_ms: Annotated[float, about("The time from a command until the gantry moves")]
    smoothing_ms: Annotated[float, about("The time over which a change of acceleration is eased")]
    acceleration_mm_s2: Annotated[float, about("The acceleration of each axis")]
    speed_mm_s: Annotated[float, about("The top speed of each axis")]


class GantryPosition(Message, frozen=True, kw_only=True):
    """A position report in mm, as the gantry's driver gave it. `time_s` is when it arrived."""

    x_mm: Annotated[float, about("The position that it reported")]
    y_mm: Annotated[float, about("The position that it reported")]
