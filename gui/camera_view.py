"""A picture from the camera, with the pose measured in that very frame."""

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF

from calibration.camera_map import CameraMap
from rig.bus.messages import Picture, Pose
from rig.colours import POSE_COLOURS
from rig.outline import outline


class CameraView(pg.GraphicsLayoutWidget):
    def __init__(self, title: str, camera: CameraMap | None, line_px: int) -> None:
        super().__init__()
        self._title, self._camera = title, camera
        self.ci.setContentsMargins(2, 0, 2, 2)
        self._caption = self.addLabel(title, row=0, col=0)
        self._view = self.addViewBox(1, 0, lockAspect=True, invertY=True, enableMouse=False, enableMenu=False)
        self.image = pg.ImageItem()
        self._view.addItem(self.image)
        self.lines = {
            name: pg.PlotCurveItem(pen=pg.mkPen(colour, width=line_px), antialias=True, connect="finite")
            for name, colour in POSE_COLOURS.items()
        }
        for line in self.lines.values():
            self._view.addItem(line)
        self.shown: Picture | None = None

    def show_picture(self, picture: Picture, pixels: NDArray[np.integer], pose: Pose | None) -> None:
        assert self._camera is not None
        step = picture.step_px
        if self.shown is None or (self.shown.width_px, self.shown.step_px) != (picture.width_px, step):
            self._caption.setText(f"{self._title}, {picture.width_px * step * self._camera.mm_per_px:.1f} mm")
        self.shown = picture
        white = 255 if pixels.dtype == np.uint8 else 2 ** max(8, int(pixels.max()).bit_length()) - 1
        self.image.setImage(pixels, levels=(0, white))
        # Pixel centres are whole numbers, so a picture begins half a pixel earlier.
        corner = (picture.x0_px - step / 2, picture.y0_px - step / 2)
        area = QRectF(*corner, picture.width_px * step, picture.height_px * step)
        self.image.setRect(area)
        self._view.setRange(area, padding=0)
        parts = outline(pose, self._camera)._asdict() if pose and pose.valid else {}
        for name, line in self.lines.items():
            line.setVisible(name in parts and bool(np.isfinite(parts[name][1]).all()))
            if line.isVisible():
                line.setData(*parts[name].T)
