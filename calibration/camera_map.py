"""Convert between a camera's pixels and millimetres in the arena."""

import math
from collections.abc import Callable

import msgspec

from calibration.warp import Coordinate, Warp

Point = tuple[float, float]


def wrap_deg(angle_deg: float) -> float:
    """The same direction within -180..180."""
    return (angle_deg + 180.0) % 360.0 - 180.0


class CameraMap(msgspec.Struct, frozen=True, kw_only=True):
    """Maps pixels (y down) to arena offsets (y up) from the point under the frame's centre, and back."""

    width_px: int
    height_px: int
    mm_per_px: float
    rotation_deg: float = 0.0  # of the frame's x axis in the arena, counter-clockwise, after mirroring
    mirrored: bool = False  # the camera sees the arena from below or through a mirror
    lens: Warp | None = None  # to the pixels of a perfect camera

    def to_offset_mm(self, x_px: Coordinate, y_px: Coordinate) -> tuple[Coordinate, Coordinate]:
        """The arena offset (x, y) of a pixel from the point under the frame's centre."""
        if self.lens is not None:
            x_px, y_px = self.lens.from_px(x_px, y_px)
        across = (x_px - (self.width_px - 1) / 2) * self.mm_per_px * self._handedness
        up = ((self.height_px - 1) / 2 - y_px) * self.mm_per_px
        return _rotate(across, up, self.rotation_deg)

    def to_pixels(self, x_mm: Coordinate, y_mm: Coordinate) -> tuple[Coordinate, Coordinate]:
        """The pixel (x, y) that shows this arena offset from the point under the frame's centre."""
        across, up = _rotate(x_mm, y_mm, -self.rotation_deg)
        x_px = (self.width_px - 1) / 2 + across * self._handedness / self.mm_per_px
        y_px = (self.height_px - 1) / 2 - up / self.mm_per_px
        return (x_px, y_px) if self.lens is None else self.lens.to_px(x_px, y_px)

    def to_arena_heading_deg(self, image_heading_deg: float, at_px: Point | None = None) -> float:
        """Convert a heading in the frame to one in the arena, both counter-clockwise from +x.

        `at_px` is where in the frame, which matters only behind a distorting lens.
        """
        if self.lens is not None and at_px is not None:
            image_heading_deg = _carried_deg(self.lens.from_px, at_px, image_heading_deg)
        return wrap_deg(self._mirror_deg(image_heading_deg) + self.rotation_deg)

    def to_image_heading_deg(self, heading_deg: float, at_px: Point | None = None) -> float:
        """Convert a heading in the arena to one in the frame: the inverse of `to_arena_heading_deg`."""
        image_heading_deg = wrap_deg(self._mirror_deg(heading_deg - self.rotation_deg))
        if self.lens is not None and at_px is not None:
            return _carried_deg(self.lens.to_px, self.lens.from_px(*at_px), image_heading_deg)
        return image_heading_deg

    @property
    def _handedness(self) -> float:
        return -1.0 if self.mirrored else 1.0

    def _mirror_deg(self, heading_deg: float) -> float:
        return 180.0 - heading_deg if self.mirrored else heading_deg


def _carried_deg(mapping: Callable[[float, float], Point], at_px: Point, heading_deg: float) -> float:
    """What becomes of a direction on the screen under a mapping of pixels."""
    right, up = _rotate(1.0, 0.0, heading_deg)
    behind, ahead = mapping(at_px[0] - right, at_px[1] + up), mapping(at_px[0] + right, at_px[1] - up)
    return math.degrees(math.atan2(behind[1] - ahead[1], ahead[0] - behind[0]))


def _rotate(x: Coordinate, y: Coordinate, angle_deg: float) -> tuple[Coordinate, Coordinate]:
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return cos * x - sin * y, sin * x + cos * y
