"""The `[projector]` section of a rig file."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta


class ProjectorSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[projector]` section: the display that shows the stimuli."""

    driver: Annotated[
        str,
        Meta(description="window fills a display; virtual lights a virtual arena; none; or a plug-in"),
    ] = "virtual"
    display: Annotated[
        str, Meta(description="Its name or number, as `beastrig doctor` lists them; 0 is the main screen")
    ] = "1"
    width_px: Annotated[int, Meta(ge=16, le=8192, description="The display must be set to this")] = 1920
    height_px: Annotated[int, Meta(ge=16, le=8192, description="The display must be set to this")] = 1080
    mm_per_px: Annotated[
        float, Meta(gt=0, le=100, description="A rough size of its pixels in the arena, to calibrate from")
    ] = 0.3
    colour: Annotated[
        str, Meta(pattern="^#[0-9a-fA-F]{6}$", description="Of full brightness; #ff0000 shows red only")
    ] = "#ffffff"
    linear: Annotated[
        bool, Meta(description="Make light proportional to brightness, once `calibrate` has measured gamma")
    ] = True
    renderer: Annotated[
        Literal["auto", "opengl", "painter"],
        Meta(description="What draws a window's stimuli; auto takes OpenGL if a graphics card runs it"),
    ] = "auto"
    patch: Annotated[
        Literal["none", "top_left", "top_right", "bottom_left", "bottom_right"],
        Meta(description="The corner of a square that flips between black and white, for a photodiode"),
    ] = "none"
    patch_px: Annotated[int, Meta(ge=1, le=1024, description="The side of that square")] = 64
    patch_flips: Annotated[
        Literal["image", "stimulus"],
        Meta(description="It flips with each image, or only as a stimulus comes or goes"),
    ] = "image"
    options: Annotated[dict[str, Any], Meta(description="A plug-in driver's own settings")] = {}

    @property
    def has_patch(self) -> bool:
        """Whether a corner is kept for a photodiode."""
        return self.patch != "none"
