"""What a user may set about the gantry's motion and about following."""

import math
from typing import Annotated, Literal

import msgspec
from msgspec import Meta


class StageSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How the gantry moves, and where it may go."""

    delay_ms: Annotated[
        float, Meta(description="The time from a command until the gantry moves", ge=0, le=1000)
    ] = 46.0
    acceleration_mm_s2: Annotated[float, Meta(description="Acceleration of each axis", gt=0, le=1e6)] = 1000.0
    speed_mm_s: Annotated[float, Meta(description="Top speed of each axis", gt=0, le=1e5)] = 100.0
    smoothing_ms: Annotated[
        float, Meta(description="The time over which the motors ease a change of acceleration", ge=0, le=1000)
    ] = 0.0
    learn: Annotated[bool, Meta(description="Fit the four settings above again after every move")] = True
    use_floor: Annotated[
        bool, Meta(description="Measure the camera's motion by the floor's dust and grain")
    ] = True
    report_delay_ms: Annotated[
        float, Meta(description="Age of a position report when it arrives", ge=0, le=1000)
    ] = 20.0
    x_min_mm: Annotated[float, Meta(description="Soft limit: the camera is never sent further left")] = -150.0
    x_max_mm: Annotated[float, Meta(description="Soft limit: never further right")] = 150.0
    y_min_mm: Annotated[float, Meta(description="Soft limit: never further down")] = -150.0
    y_max_mm: Annotated[float, Meta(description="Soft limit: never further up")] = 150.0

    def __post_init__(self) -> None:
        for axis, low, high in (("x", self.x_min_mm, self.x_max_mm), ("y", self.y_min_mm, self.y_max_mm)):
            if not (math.isfinite(high - low) and low <= high):
                raise ValueError(
                    f"The soft limits {axis}_min_mm = {low} and {axis}_max_mm = {high} enclose no travel. "
                    "Give two finite numbers, the smaller as the minimum"
                )

    def nearest_allowed(self, point_mm: complex) -> complex:
        """The point within the soft limits that is nearest to a finite x + iy."""
        return complex(
            min(max(point_mm.real, self.x_min_mm), self.x_max_mm),
            min(max(point_mm.imag, self.y_min_mm), self.y_max_mm),
        )


class FollowSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How the camera is kept above the fish."""

    rule: Annotated[
        Literal["predictive", "box", "off"],
        Meta(
            description="predictive: lead a swimming fish; "
            "box: recentre when the fish leaves a box; off: never move"
        ),
    ] = "predictive"
    box_mm: Annotated[float, Meta(description="Half-width of the box rule's box", gt=0)] = 1.0
    tolerance_mm: Annotated[
        float,
        Meta(description="The error the predictive rule puts up with. Larger: the gantry rests more", gt=0),
    ] = 0.6
    stale_ms: Annotated[
        float, Meta(description="Stop the gantry when the newest pose is older than this", gt=0, le=10_000)
    ] = 100.0
    search: Annotated[bool, Meta(description="Search the arena for a lost fish")] = True
    search_after_ms: Annotated[
        float, Meta(description="Wait this long for a lost fish that should still be in view", ge=0)
    ] = 1500.0
    search_pause_ms: Annotated[
        float, Meta(description="Hold still this long over each field of a search", gt=0, le=10_000)
    ] = 30.0
