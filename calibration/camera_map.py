"""Between a camera's pixels and millimetres in the arena."""

import math

import msgspec


def wrap_deg(angle_deg: float) -> float:
    """The same direction within -180..180."""
    return (angle_deg + 180.0) % 360.0 - 180.0


class CameraMap(msgspec.Struct, frozen=True, kw_only=True):
    """Pixels (y down) to arena offsets (y up) from the point under the image's centre."""

    width_px: int
    height_px: int
    mm_per_px: float
    rotation_deg: float = 0.0  # of the picture's x axis in the arena, counter-clockwise, after mirroring
    mirrored: bool = False  # the camera sees the arena from below or through a mirror

    def to_offset_mm(self, x_px: float, y_px: float) -> tuple[float, float]:
        across = (x_px - (self.width_px - 1) / 2) * self.mm_per_px * self._handedness
        up = ((self.height_px - 1) / 2 - y_px) * self.mm_per_px
        return _rotate(across, up, self.rotation_deg)

    def to_pixels(self, x_mm: float, y_mm: float) -> tuple[float, float]:
        across, up = _rotate(x_mm, y_mm, -self.rotation_deg)
        return (
            (self.width_px - 1) / 2 + across * self._handedness / self.mm_per_px,
            (self.height_px - 1) / 2 - up / self.mm_per_px,
        )

    def to_arena_heading_deg(self, image_heading_deg: float) -> float:
        return wrap_deg(self._mirror_deg(image_heading_deg) + self.rotation_deg)

    def to_image_heading_deg(self, heading_deg: float) -> float:
        return wrap_deg(self._mirror_deg(heading_deg - self.rotation_deg))

    @property
    def _handedness(self) -> float:
        return -1.0 if self.mirrored else 1.0

    def _mirror_deg(self, heading_deg: float) -> float:
        return 180.0 - heading_deg if self.mirrored else heading_deg


def _rotate(x: float, y: float, angle_deg: float) -> tuple[float, float]:
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return cos * x - sin * y, sin * x + cos * y
