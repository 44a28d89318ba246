"""Where each animal is in a frame, and where that frame's pixels lie."""

import math
from typing import Annotated, Literal

from rig.bus.messages.base import NAN, AnimalNumber, FrameNumber, Message, about


class Pose(Message, frozen=True, kw_only=True):
    """One animal in one frame: its head in pixels and in the arena frame, and its eye and tail angles.

    What was not measured is NaN. A valid pose has a place and a heading, and may lack eyes and tail. Any
    other has at most a place. `tail_deg` has 20 angles, relative to the body. It is sent in every frame for
    each animal, seen or not. A mouse's place is the point on the floor beneath its body's centre, and its
    eyes and tail are NaN.
    """

    frame: FrameNumber
    animal: AnimalNumber = 0
    sequence: Annotated[int, about("Counts unbroken stretches of tracking; no bout spans two")] = 0
    valid: Annotated[bool, about("Whether head and heading were measured")] = False
    status: Annotated[int, about("0 valid, 1 lost, 2 rolled, 3 head cut by the edge, 4 place only")] = 1
    x_px: Annotated[float, about("Head centre in the whole frame, to the right", width=4)] = NAN
    y_px: Annotated[float, about("Head centre in the whole frame, down", width=4)] = NAN
    x_mm: Annotated[float, about("Head centre in the arena, to the right", width=4)] = NAN
    y_mm: Annotated[float, about("Head centre in the arena, up", width=4)] = NAN
    heading_deg: Annotated[
        float, about("Towards the snout; 0 along +x, counter-clockwise positive", width=4)
    ] = NAN
    eye_left_deg: Annotated[
        float, about("Vergence; positive when the eye's front turns inwards", width=3)
    ] = NAN
    eye_right_deg: Annotated[
        float, about("Vergence; positive when the eye's front turns inwards", width=3)
    ] = NAN
    tail_deg: Annotated[
        tuple[float, ...],
        about(
            "Tail tangent, from base to tip, relative to straight back; left is positive", columns=20, width=3
        ),
    ] = (NAN,) * 20
    tail_base_x_px: Annotated[float, about("Swim bladder centre in the whole frame", width=4)] = NAN
    tail_base_y_px: Annotated[float, about("Swim bladder centre in the whole frame", width=4)] = NAN
    tail_length_px: Annotated[float, about("From swim bladder to tip", width=3)] = NAN
    eye_left_x_px: Annotated[float, about("Eye centre in the whole frame", width=4)] = NAN
    eye_left_y_px: Annotated[float, about("Eye centre in the whole frame", width=4)] = NAN
    eye_right_x_px: Annotated[float, about("Eye centre in the whole frame", width=4)] = NAN
    eye_right_y_px: Annotated[float, about("Eye centre in the whole frame", width=4)] = NAN
    quality: Annotated[float, about("0 to 1: how clearly the animal stands out", width=3)] = NAN
    stage_moving: Annotated[bool, about("The gantry was moving, so x_mm and y_mm are less sure")] = False
    along_mm: Annotated[
        float, about("Head centre from the start of its lane; NaN without lanes", width=4)
    ] = NAN
    stage_source: Annotated[str, about("What placed the camera: floor or model; else empty", bytes=8)] = ""
    stage_error_mm: Annotated[
        float, about("The standard error that the camera's place adds to x_mm, y_mm", width=3)
    ] = NAN
    head_confidence: Annotated[
        float, about("0 to 1: that this is the animal's head; NaN if unknown", width=3)
    ] = NAN
    eye_confidence: Annotated[
        float, about("0 to 1: in the eye angles; 0 without them, NaN if unknown", width=3)
    ] = NAN
    tail_confidence: Annotated[
        float, about("0 to 1: in the tail; 0 without one, NaN if unknown", width=3)
    ] = NAN

    @property
    def has_place(self) -> bool:
        """Whether it is known where the animal is, as it may be in a pose that is not valid."""
        return math.isfinite(self.x_mm + self.y_mm)


class Body(Message, frozen=True, kw_only=True):
    """A mouse's size in mm and speed in mm/s in one frame; NaN where its pose is not valid.

    It is sent after each pose. If that is valid, a Picture of the kind `aligned` follows.
    """

    frame: FrameNumber
    animal: AnimalNumber = 0
    speed_mm_s: Annotated[float, about("Of its centre over the floor, in the last 0.1 s")] = NAN
    length_mm: Annotated[float, about("Of its outline from above, without the tail")] = NAN
    width_mm: Annotated[float, about("Of its outline from above")] = NAN
    height_mm: Annotated[float, about("Of its back above the floor: the mean over its outline")] = NAN


class Picture(Message, frozen=True, kw_only=True):
    """Where a frame, crop or preview lies in the shared-memory ring. `RigClient.pixels` copies it out.

    The pixels stay there for about 3 s.
    """

    frame: FrameNumber
    kind: Literal["crop", "whole", "preview", "aligned"]  # crop, whole, preview or aligned
    keep: bool  # whether it belongs in the recording
    position: int  # in the ring, in bytes since its first write
    width_px: int  # of the image
    height_px: int  # of the image
    dtype: str  # uint8 or uint16
    x0_px: int  # its top-left pixel in the whole frame
    y0_px: int  # its top-left pixel in the whole frame
    step_px: int = 1  # a preview has every step-th pixel
