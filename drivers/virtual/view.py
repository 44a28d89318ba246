"""Where the camera looks during one exposure."""

from dataclasses import dataclass

import numpy as np

from drivers.protocols import FrameFormat
from drivers.virtual.posture import Floats


class Optics:
    """The lens: a linear map from arena offsets under the camera to pixel offsets from the image's centre."""

    def __init__(self, format: FrameFormat, mm_per_px: float) -> None:
        self.format = format
        self.mm_per_px = mm_per_px
        self.px_from_mm = np.diag([1.0, -1.0]) / mm_per_px
        self.mm_from_px = np.linalg.inv(self.px_from_mm)
        self.centre_px = np.array([format.width_px - 1, format.height_px - 1]) / 2

    def to_px(self, arena_mm: Floats, stage_mm: Floats) -> Floats:
        """Points have (x, y) on their last axis."""
        return (arena_mm - stage_mm) @ self.px_from_mm.T + self.centre_px

    def to_mm(self, image_px: Floats, stage_mm: Floats) -> Floats:
        return (image_px - self.centre_px) @ self.mm_from_px.T + stage_mm


@dataclass(frozen=True, slots=True)
class Exposure:
    number: int
    open_s: float  # since the camera's start, which is also the animal's time
    close_s: float
    stage_open_mm: Floats
    stage_mm: Floats  # in the middle of the exposure
    stage_close_mm: Floats

    @property
    def middle_s(self) -> float:
        return (self.open_s + self.close_s) / 2

    @property
    def stage_travel_mm(self) -> Floats:
        return self.stage_close_mm - self.stage_open_mm
