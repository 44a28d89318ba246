"""A printed sheet that an operator lays in the arena, in place of the larva."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers.protocols import Pixels
from drivers.virtual.camera import Scene
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.view import Exposure, Optics, turning

INK_TRANSMISSION = 0.15
BLUR_PX = 0.6


@dataclass(frozen=True, slots=True)
class Sheet:
    """A printed sheet, centred on the arena, with its scale and its counter-clockwise rotation."""

    picture: NDArray[np.uint8]  # 0 is ink and 255 paper
    mm_per_px: float
    rotation_deg: float = 0.0


class CoverableScene:
    """A scene, until a sheet is laid over it."""

    def __init__(self, scene: Scene, settings: VirtualSettings, optics: Optics, seed: int) -> None:
        self._scene, self._settings, self._optics, self._seed = scene, settings, optics, seed
        self._sheet: Sheet | None = None

    def lay(self, sheet: Sheet | None) -> None:
        """Cover the scene with a sheet, or with None take it away."""
        self._sheet = sheet
        if sheet is None:
            return
        format, settings = self._optics.format, self._settings
        transmission = INK_TRANSMISSION + (1 - INK_TRANSMISSION) * sheet.picture.astype(np.float32) / 255
        blur_px = BLUR_PX * self._optics.mm_per_px / sheet.mm_per_px
        self._transmission = cv2.GaussianBlur(transmission, (0, 0), blur_px)
        rows, columns = np.ogrid[: format.height_px, : format.width_px]
        squared_px = (columns - self._optics.centre_px[0]) ** 2 + (rows - self._optics.centre_px[1]) ** 2
        falloff = squared_px / (math.hypot(format.width_px, format.height_px) / 2) ** 2
        self._light = (settings.brightness_grey * (1 - settings.vignetting) ** falloff).astype(np.float32)

    def draw(self, exposure: Exposure) -> Pixels:
        """Render the sheet, with vignetting and noise, or the scene if no sheet is laid."""
        if self._sheet is None:
            return self._scene.draw(exposure)
        sheet, optics = self._sheet, self._optics
        sheet_from_mm = np.linalg.inv(turning(sheet.rotation_deg, False) * sheet.mm_per_px)
        corner_px = sheet_from_mm @ optics.to_mm(np.zeros(2), exposure.stage_mm)
        corner_px += (np.array(sheet.picture.shape[::-1]) - 1) / 2
        grey = self._light * cv2.warpAffine(
            self._transmission,
            np.column_stack([sheet_from_mm @ optics.mm_from_px, corner_px]),
            self._light.shape[::-1],
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderValue=(1.0,),
        )
        noise = np.random.default_rng([self._seed, exposure.number]).standard_normal(grey.shape, np.float32)
        grey = np.clip(grey + self._settings.noise_grey * noise, 0, 255)
        return np.rint(grey * (np.iinfo(optics.format.dtype).max / 255)).astype(optics.format.dtype)
