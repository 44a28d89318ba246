"""Each kind of stimulus, with its settings. Brightness runs from 0, black, to 1."""

import math
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Brightness = Annotated[float, Meta(ge=0, le=1)]
Size = Annotated[float, Meta(gt=0, le=10_000)]
Signed = Annotated[float, Meta(ge=-10_000, le=10_000)]


class _Kind(
    msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="kind", tag=str.lower
):
    """A stimulus has axes of its own, which are placed in the arena or on the fish.

    On the fish, x is ahead and y to its left. "start" places them on the fish as it appears, and leaves them.
    """

    locked: Literal["arena", "fish", "start"] = "arena"
    x_mm: Signed = 0.0
    y_mm: Signed = 0.0
    angle_deg: Signed = 0.0  # of its own x axis, counter-clockwise

    def changes(self, elapsed_s: float) -> bool:
        """Whether it will look different later, or for another pose."""
        return self.locked == "fish"


class Uniform(_Kind, frozen=True, kw_only=True):
    brightness: Brightness = 1.0


class Split(_Kind, frozen=True, kw_only=True):
    """Two halves, to either side of its x axis."""

    left: Brightness = 1.0
    right: Brightness = 0.0


class _Grating(_Kind, frozen=True, kw_only=True):
    period_mm: Size = 10.0
    speed_mm_s: Signed = 10.0
    dark: Brightness = 0.0
    light: Brightness = 1.0
    waveform: Literal["square", "sine"] = "square"

    def changes(self, elapsed_s: float) -> bool:
        return self.locked == "fish" or self.speed_mm_s != 0


class Linear(_Grating, frozen=True, kw_only=True):
    """Stripes that drift along its x axis."""


class Concentric(_Grating, frozen=True, kw_only=True):
    """Rings that drift inwards, or outwards at a negative speed."""


class Image(_Kind, frozen=True, kw_only=True):
    """A picture in grey, centred, with its top towards y."""

    file: str
    width_mm: Size = 300.0


class Pebbles(_Kind, frozen=True, kw_only=True):
    pebble_mm: Annotated[float, Meta(ge=1, le=100)] = 7.0
    width_mm: Annotated[float, Meta(ge=10, le=1000)] = 340.0
    seed: Annotated[int, Meta(ge=0)] = 0


class Loom(_Kind, frozen=True, kw_only=True):
    """A disc that grows, and then stays."""

    start_mm: Size = 1.0  # its diameter
    end_mm: Size = 40.0
    growth_s: Size = 1.0
    growth: Literal["approach", "linear"] = "approach"  # as an object that nears at a constant speed
    brightness: Brightness = 0.0

    def diameter_mm(self, elapsed_s: float) -> float:
        done = min(max(elapsed_s / self.growth_s, 0.0), 1.0)
        if self.growth == "linear":
            return self.start_mm + done * (self.end_mm - self.start_mm)
        return 1 / ((1 - done) / self.start_mm + done / self.end_mm)

    def changes(self, elapsed_s: float) -> bool:
        return self.locked == "fish" or elapsed_s < self.growth_s


class Dot(_Kind, frozen=True, kw_only=True):
    """Sweeps to and fro across its x axis, leftwards first, on an arc about its origin or on a line."""

    diameter_mm: Size = 0.6
    orbit_mm: Annotated[float, Meta(ge=0, le=10_000)] = 4.0  # the arc's radius; 0 for a line
    sweep_mm: Size = 6.0
    speed_mm_s: Signed = 3.0
    brightness: Brightness = 0.0

    def centre_mm(self, elapsed_s: float) -> complex:
        there_and_back = (self.speed_mm_s * elapsed_s / self.sweep_mm + 0.5) % 2
        along_mm = (0.5 - abs(there_and_back - 1)) * self.sweep_mm
        if not self.orbit_mm:
            return complex(0, along_mm)
        angle = along_mm / self.orbit_mm
        return self.orbit_mm * complex(math.cos(angle), math.sin(angle))

    def changes(self, elapsed_s: float) -> bool:
        return self.locked == "fish" or self.speed_mm_s != 0


Stimulus = Uniform | Split | Linear | Concentric | Image | Pebbles | Loom | Dot

# Every rig knows these names. A rig file may define them differently.
BUILT_IN: dict[str, Stimulus] = {
    "black": Uniform(brightness=0.0),
    "grey": Uniform(brightness=0.5),
    "white": Uniform(),
    "gratings": Concentric(),
    "pebbles": Pebbles(),
    "loom": Loom(locked="start", y_mm=5.0),
    "dot": Dot(locked="fish"),
}
