"""A view of the idle rig's camera."""

from collections.abc import Sequence

from PyQt5.QtCore import QRectF, pyqtSignal
from PyQt5.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QTransform

from calibration.camera_map import CameraMap
from gui.setup.widgets import IMAGE_OPACITY
from gui.theme import DIM
from gui.views.camera import draw_pose
from gui.views.canvas import View, fit_transform, pen
from rig.bus.messages import Picture, Pose
from rig.colours import BLUE


class FrameView(View):
    """Shows the part `covered_px` of a frame, and outlines `framed_px`. Both are in the frame's pixels."""

    clicked = pyqtSignal(complex)  # in the pixels of the whole frame

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.image, self._mm_per_px = QImage(), 0.0
        self.covered_px, self.framed_px = QRectF(), QRectF()
        self.poses: Sequence[Pose] = ()
        self.about_poses = ""
        self._camera: CameraMap | None = None
        self._step_px = 1
        self._held_px = 0j  # where the mouse button went down, or has since been dragged to

    def show_image(self, image: QImage, picture: Picture, mm_per_px: float) -> None:
        """Show an image of the part of the frame that `picture` describes."""
        self.image, self._mm_per_px, step = image, mm_per_px, picture.step_px
        self.covered_px = QRectF(picture.x0_px, picture.y0_px, image.width() * step, image.height() * step)
        self._step_px = step
        self.update()

    def show_poses(self, poses: Sequence[Pose], camera: CameraMap, remark: str) -> None:
        """Draw these poses over the image, with a remark on them."""
        self.poses, self._camera, self.about_poses = poses, camera, remark
        self.update()

    def clear(self) -> None:
        """Show nothing."""
        self.image, self.poses, self.about_poses = QImage(), (), ""
        self.update()

    def _to_screen(self) -> QTransform:
        return fit_transform(self.area(), self.covered_px)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Draw the image, its width in mm, the outline and the poses."""
        super().paintEvent(event)
        if self.image.isNull():
            return
        with QPainter(self) as painter:
            width = f"{self.covered_px.width() * self._mm_per_px:.1f} mm wide"
            self.remark(painter, "; ".join(filter(None, [self.about_poses, width])), DIM)
            painter.setTransform(self._to_screen())
            painter.setRenderHint(QPainter.SmoothPixmapTransform)
            painter.setOpacity(IMAGE_OPACITY)
            painter.drawImage(self.covered_px, self.image)
            painter.setOpacity(1.0)
            if not self.framed_px.isNull():
                painter.setPen(pen(BLUE, 2))
                painter.drawRect(self.framed_px)
            if self._camera:
                painter.setClipRect(self.covered_px)
                painter.translate(self._step_px / 2, self._step_px / 2)  # poses count from a pixel's centre
                for pose in self.poses:
                    draw_pose(painter, pose, self._camera, 1.4)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """Emit `clicked`."""
        if event and not self.image.isNull():
            self._held_px = self._place_px(event)
            self.clicked.emit(self._held_px)

    def _place_px(self, event: QMouseEvent) -> complex:
        place = self._to_screen().inverted()[0].map(event.localPos())
        return complex(place.x(), place.y())
