"""A view of the idle rig's camera."""

from PyQt5.QtCore import QRectF, pyqtSignal
from PyQt5.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QTransform

from gui.setup.widgets import IMAGE_OPACITY
from gui.theme import DIM
from gui.views.canvas import View, fit_transform, pen
from rig.bus.messages import Picture
from rig.colours import BLUE


class FrameView(View):
    """Shows the part `covered_px` of a frame, and outlines `framed_px`. Both are in the frame's pixels."""

    clicked = pyqtSignal(complex)  # in the pixels of the whole frame

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.image, self._mm_per_px = QImage(), 0.0
        self.covered_px, self.framed_px = QRectF(), QRectF()
        self._held_px = 0j  # where the mouse button went down, or has since been dragged to

    def show_image(self, image: QImage, picture: Picture, mm_per_px: float) -> None:
        """Show an image of the part of the frame that `picture` describes."""
        self.image, self._mm_per_px, step = image, mm_per_px, picture.step_px
        self.covered_px = QRectF(picture.x0_px, picture.y0_px, image.width() * step, image.height() * step)
        self.update()

    def clear(self) -> None:
        """Show nothing."""
        self.image = QImage()
        self.update()

    def _to_screen(self) -> QTransform:
        return fit_transform(self.area(), self.covered_px)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Draw the image, its width in mm, and the outline."""
        super().paintEvent(event)
        if self.image.isNull():
            return
        with QPainter(self) as painter:
            self.remark(painter, f"{self.covered_px.width() * self._mm_per_px:.1f} mm wide", DIM)
            painter.setTransform(self._to_screen())
            painter.setRenderHint(QPainter.SmoothPixmapTransform)
            painter.setOpacity(IMAGE_OPACITY)
            painter.drawImage(self.covered_px, self.image)
            painter.setOpacity(1.0)
            if not self.framed_px.isNull():
                painter.setPen(pen(BLUE, 2))
                painter.drawRect(self.framed_px)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """Emit `clicked`."""
        if event and not self.image.isNull():
            self._held_px = self._place_px(event)
            self.clicked.emit(self._held_px)

    def _place_px(self, event: QMouseEvent) -> complex:
        place = self._to_screen().inverted()[0].map(event.localPos())
        return complex(place.x(), place.y())
