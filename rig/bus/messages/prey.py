"""The objects near the fish before a bout."""

from typing import Annotated

from rig.bus.messages.base import NAN, AnimalNumber, BoutNumber, FrameNumber, Message, about


class Prey(Message, frozen=True, kw_only=True):
    """An object near the fish in the last frame before a bout, in the animal's frame and the arena frame.

    Velocities are over the ground, in mm/s, along the axes of the animal's frame. They are sent soon after
    the bout's onset.
    """

    frame: FrameNumber
    animal: AnimalNumber = 0
    bout: BoutNumber
    forward_mm: Annotated[float, about("From the head centre, along the heading")]
    left_mm: Annotated[float, about("From the head centre, to the fish's left")]
    x_mm: Annotated[float, about("In the arena, to the right")]
    y_mm: Annotated[float, about("In the arena, up")]
    forward_mm_s: Annotated[float, about("Velocity along the fish's heading")]
    left_mm_s: Annotated[float, about("Velocity to the fish's left")]
    speed_mm_s: Annotated[float, about("Its speed over the ground; near 0 for dust")]
    velocity_error_mm_s: Annotated[float, about("Standard error along each axis, the gantry's included")]
    moving: Annotated[bool, about("Measurably faster than 0.15 mm/s: a swimmer, not a speck")]
    area_mm2: Annotated[float, about("At half its contrast, blur included")]
    length_mm: Annotated[float, about("The long axis of that area")]
    contrast: Annotated[float, about("-1 to 1: against its background; negative when darker")]
    frames: Annotated[int, about("In how many of the survey's frames it was seen")]


class PreySurvey(Message, frozen=True, kw_only=True):
    """The search for objects before one bout. It follows that bout's Prey messages."""

    animal: AnimalNumber = 0
    bout: BoutNumber
    onset_s: Annotated[float, about("When the bout began")]
    examined: Annotated[bool, about("False if there were no pixels to search")] = False
    objects: Annotated[int, about("The bout's rows in the prey table")] = 0
    frames: Annotated[int, about("How many were searched; at most 6")]
    frames_lost: Annotated[int, about("Frames whose pixels were overwritten, or not stored")]
    radius_mm: Annotated[float, about("Of the circle around the head centre")]
    coverage: Annotated[float, about("The share of the circle that was in the picture")] = 0.0
    stage_moving: Annotated[bool, about("The gantry moved during these frames")] = False
    anchors: Annotated[int, about("Still objects by which a moving gantry's path was corrected")] = 0
    fish_forward_mm_s: Annotated[float, about("The fish's own glide, along its heading")] = NAN
    fish_left_mm_s: Annotated[float, about("The fish's own glide, to its left")] = NAN
