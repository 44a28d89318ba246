"""The `[lanes]` section of a rig file."""

import cmath
import math
from functools import cached_property
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from tracking.lanes.standard import STANDARD_PLATES, place_of

MOST_LANES = 384
Place = Annotated[float, Meta(ge=0, le=16384)]
Span = Annotated[float, Meta(ge=4, le=32768)]
Name = Annotated[str, Meta(max_length=64)]


class Lane(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, dict=True):
    """A lane or well in the frame: a rectangle or, if `round`, a circle. Points are x + iy in pixels.

    The circle's diameter is `width_px`.
    """

    x_px: Place  # its centre
    y_px: Place  # its centre
    length_px: Span  # from its start to its end
    width_px: Span  # across it
    angle_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0  # from its start to its end: 90 is up the screen
    round: bool = False  # whether it is a round well
    well: Annotated[str, Meta(max_length=8)] = ""  # its name on a multi-well plate, such as A1

    @cached_property
    def centre(self) -> complex:
        """The lane's centre, as x + iy in pixels."""
        return complex(self.x_px, self.y_px)

    @cached_property
    def direction(self) -> complex:
        """The unit vector from the lane's start to its end, in the frame's axes (y down)."""
        return cmath.rect(1.0, -math.radians(self.angle_deg))

    def along_px(self, point: complex) -> float:
        """How far along the lane a point lies, from its start."""
        return ((point - self.centre) / self.direction).real + self.length_px / 2

    def depth_px(self, point: complex) -> float:
        """How far inside the walls a point lies. Negative outside them."""
        offset = (point - self.centre) / self.direction
        if self.round:
            return self.width_px / 2 - abs(offset)
        along, across = self.length_px / 2 - abs(offset.real), self.width_px / 2 - abs(offset.imag)
        return across if across < along else along  # quicker than min, for each larva in each frame

    def outline(self) -> list[complex]:
        """The rectangle's four corners, or 48 points around the circle."""
        if self.round:
            return [self.centre + cmath.rect(self.width_px / 2, k * math.tau / 48) for k in range(48)]
        corners = (complex(a * self.length_px, b * self.width_px) / 2 for a, b in _CORNERS)
        return [self.centre + corner * self.direction for corner in corners]


_CORNERS = ((-1, -1), (1, -1), (1, 1), (-1, 1))


class LaneSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[lanes]` section: where a plate's lanes are, and which animal is in each."""

    count: Annotated[
        Annotated[int, Meta(ge=1, le=MOST_LANES)] | None,
        Meta(description="Refuse to begin unless this many lanes are found. Unset: any number"),
    ] = None
    plate: Annotated[
        int, Meta(description="A standard plate's wells: 6, 12, 24, 48 or 96. Its pitch gives the pixel size")
    ] = 0
    a1_corner: Annotated[
        Literal["auto", "top-left", "top-right", "bottom-left", "bottom-right"],
        Meta(description="The corner of the frame towards which well A1 lies"),
    ] = "auto"
    first_well: Annotated[
        Name, Meta(description="Of a plate partly in view: the name of lane 0, the top left whole well")
    ] = ""
    map: Annotated[str, Meta(description="A CSV file with each well's group, genotype or id")] = ""
    ids: Annotated[list[Name], Meta(description="The animal in each lane, in order")] = []
    groups: Annotated[list[Name], Meta(description="The group of each lane's animal, in order")] = []
    genotypes: Annotated[list[Name], Meta(description="The genotype of each lane's animal, in order")] = []
    outlines: Annotated[
        list[Lane],
        Meta(max_length=MOST_LANES, description="From `beastrig lanes`. Left out: found as each run begins"),
    ] = []
    doubts: Annotated[
        dict[str, str],
        Meta(description="What was in doubt when the outlines were found. Delete it once you have checked"),
    ] = {}

    def __post_init__(self) -> None:
        if self.plate and self.plate not in STANDARD_PLATES:
            raise ValueError("lanes.plate is the number of wells: 6, 12, 24, 48 or 96, or 0 for any plate")
        if self.first_well and place_of(self.first_well) is None:
            raise ValueError(f"lanes.first_well is a well's name, such as B3, not {self.first_well!r}")
