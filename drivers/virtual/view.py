"""Where the camera looks during one exposure."""

import math
from dataclasses import dataclass

import numpy as np

from compiling.kernels import njit
from drivers.protocols import FrameFormat
from drivers.virtual.posture import Floats


def turning(rotation_deg: float, mirrored: bool) -> Floats:
    """The (2, 2) matrix from an image's axes (y down) to the arena's (y up).

    It mirrors first, and then turns counter-clockwise.
    """
    cos, sin = math.cos(math.radians(rotation_deg)), math.sin(math.radians(rotation_deg))
    return np.array([[cos, -sin], [sin, cos]]) @ np.diag([-1.0 if mirrored else 1.0, -1.0])


def distorted(offsets_px: Floats, distortion: float, radius_px: float) -> Floats:
    """Apply radial distortion to offsets from the centre, (..., 2).

    Points at about `radius_px` move outwards by about the share `distortion`. The opposite sign undoes it
    exactly.
    """
    if not distortion:
        return offsets_px
    squared = (offsets_px**2).sum(axis=-1, keepdims=True) / radius_px**2
    return offsets_px / np.sqrt(np.maximum(1 - 2 * distortion * squared, 1e-6))


@njit(cache=True, nogil=True)
def mapped(matrix: Floats, x: float, y: float) -> tuple[float, float]:
    """The product of a (2, 2) matrix and the vector (x, y), for use in kernels."""
    return matrix[0, 0] * x + matrix[0, 1] * y, matrix[1, 0] * x + matrix[1, 1] * y


class Optics:
    """The lens: a linear map from arena offsets under the camera to pixel offsets from the image's centre."""

    def __init__(
        self, format: FrameFormat, mm_per_px: float, rotation_deg: float = 0.0, mirrored: bool = False
    ) -> None:
        self.format = format
        self.mm_per_px = mm_per_px
        self.px_from_mm = turning(rotation_deg, mirrored).T / mm_per_px
        self.mm_from_px = np.linalg.inv(self.px_from_mm)
        self.centre_px = np.array([format.width_px - 1, format.height_px - 1]) / 2

    def to_px(self, arena_mm: Floats, stage_mm: Floats) -> Floats:
        """The pixels at which a camera at `stage_mm` sees arena points. Both have (x, y) last."""
        return (arena_mm - stage_mm) @ self.px_from_mm.T + self.centre_px

    def to_mm(self, image_px: Floats, stage_mm: Floats) -> Floats:
        """The arena points that a camera at `stage_mm` sees at these pixels. Both have (x, y) last."""
        return (image_px - self.centre_px) @ self.mm_from_px.T + stage_mm


@dataclass(frozen=True, slots=True)
class Exposure:
    """When one frame was exposed, and the camera's (x, y) in the arena at its start, middle and end."""

    number: int
    open_s: float  # since the camera's start, which is also the animal's time
    close_s: float
    stage_open_mm: Floats
    stage_mm: Floats  # in the middle of the exposure
    stage_close_mm: Floats

    @property
    def middle_s(self) -> float:
        """The middle of the exposure, since the camera's start."""
        return (self.open_s + self.close_s) / 2

    @property
    def stage_travel_mm(self) -> Floats:
        """How far the camera moved during the exposure, as (x, y)."""
        return self.stage_close_mm - self.stage_open_mm
