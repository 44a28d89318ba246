"""What a calibration asks of the person at the rig. A terminal, a console or a script can answer."""

from typing import Literal, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.bench import Bench
from calibration.camera_map import CameraMap
from calibration.warp import Floats

Setup = Literal["texture", "target", "empty", "screen"]


class Sight:
    """A cross to be steered over the arena: by the gantry, or within a fixed camera's frame."""

    def __init__(self, bench: Bench, camera: CameraMap) -> None:
        self._bench, self.camera = bench, camera
        self.place_mm = bench.position_mm

    def move_to(self, place_mm: Floats) -> None:
        """Put the cross at (x, y) in the arena. With a gantry, move there and wait until at rest."""
        self.place_mm = place_mm if self._bench.gantry is None else self._bench.go_to(place_mm)

    def jog(self, x_mm: float, y_mm: float) -> None:
        """Move the cross by this much along the arena's axes."""
        self.move_to(self.place_mm + np.array([x_mm, y_mm]))

    def place_of(self, x_px: float, y_px: float) -> Floats:
        """Where in the arena a pixel of the camera now looks."""
        return self._bench.position_mm + self.camera.to_offset_mm(x_px, y_px)

    def picture(self, span_mm: float, side_px: int) -> NDArray[np.float32]:
        """The view around the cross, from 0 to 1, with the arena's x to the right and its y up."""
        pixels = self._bench.fresh_frame().pixels.astype(np.float32)
        shrink = span_mm / side_px / self.camera.mm_per_px
        if shrink >= 2:
            pixels = np.asarray(cv2.blur(pixels, (int(shrink) | 1,) * 2), np.float32)
        steps_mm = (np.arange(side_px) - (side_px - 1) / 2) * span_mm / side_px
        x_mm, y_mm = self.place_mm - self._bench.position_mm
        x_px, y_px = self.camera.to_pixels(*np.meshgrid(x_mm + steps_mm, y_mm - steps_mm))
        view = cv2.remap(pixels, x_px.astype(np.float32), y_px.astype(np.float32), cv2.INTER_LINEAR)
        return np.asarray(view / max(float(view.max()), 1.0), np.float32)


class Operator(Protocol):
    """The person at the rig, who sets up the arena and points out projected marks."""

    def prepare(self, setup: Setup, request: str) -> None:
        """Return once the arena is as the request says."""

    def centre(self, sight: Sight, request: str) -> bool:
        """Jog the sight on to the projected mark. False passes over this mark."""
