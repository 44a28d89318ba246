"""The `[mouse]` section of a rig file."""

from typing import Annotated

import msgspec
from msgspec import Meta

ALIGNED_PX = 80
ALIGNED_MM_PER_PX = 2.0
# Kinect v2, Kinect v1 and Azure Kinect, by the width and height of their frames.
_USUAL_FOCAL_PX = {(512, 424): 365.0, (640, 480): 593.0, (640, 576): 504.0}


class MouseSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[mouse]` section: the depth camera's focal length, and how the mouse is cut out."""

    focal_px: Annotated[
        Annotated[float, Meta(ge=50, le=10_000)] | None,
        Meta(description="The focal length. Unset: the camera's own, or that of a Kinect of this size"),
    ] = None
    min_height_mm: Annotated[float, Meta(ge=2, le=50, description="Anything lower is floor")] = 10.0
    max_height_mm: Annotated[
        float, Meta(gt=50, le=255, description="Anything higher is a hand or a cable")
    ] = 180.0
    cage: Annotated[
        Annotated[int, Meta(ge=0, le=99)] | None,
        Meta(description="Which of several cages, from 0 in reading order. Unset: the one with a mouse"),
    ] = None
    median_frames: Annotated[
        int, Meta(ge=1, le=9, description="Each aligned crop is the median of this many, up to its own")
    ] = 3

    def focal_for(self, width_px: int, height_px: int) -> float:
        """The focal length in pixels: as set, or that of the Kinect with this frame size.

        Raises ValueError if there is neither.
        """
        if focal_px := self.focal_px or _USUAL_FOCAL_PX.get((width_px, height_px)):
            return focal_px
        raise ValueError(
            f"Frames of {width_px} x {height_px} pixels are not a Kinect's. Set mouse.focal_px to the "
            "camera's focal length: the floor's distance divided by the size of a pixel on it."
        )
