"""A picture from the idle rig's camera."""

from PyQt5.QtCore import QRectF, pyqtSignal
from PyQt5.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QTransform

from gui.setup.widgets import PICTURE_OPACITY
from gui.theme import DIM
from gui.views.canvas import View, pen
from rig.bus.messages import Picture
from rig.colours import BLUE


class ShotView(View):
    clicked = pyqtSignal(float, float)  # in the pixels of the whole frame

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.image, self._mm_per_px = QImage(), 0.0
        self.covered_px, self.framed_px = QRectF(), QRectF()

    def show_image(self, image: QImage, picture: Picture, mm_per_px: float) -> None:
        self.image, self._mm_per_px, step = image, mm_per_px, picture.step_px
        self.covered_px = QRectF(picture.x0_px, picture.y0_px, image.width() * step, image.height() * step)
        self.update()

    def clear(self) -> None:
        self.image = QImage()
        self.update()

    def _to_screen(self) -> QTransform:
        area, covered = self.area(), self.covered_px
        zoom = min(area.width() / covered.width(), area.height() / covered.height())
        centred = QTransform().translate(area.center().x(), area.center().y()).scale(zoom, zoom)
        return centred.translate(-covered.center().x(), -covered.center().y())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if self.image.isNull():
            return
        with QPainter(self) as painter:
            self.remark(painter, f"{self.covered_px.width() * self._mm_per_px:.1f} mm wide", DIM)
            painter.setTransform(self._to_screen())
            painter.setRenderHint(QPainter.SmoothPixmapTransform)
            painter.setOpacity(PICTURE_OPACITY)
            painter.drawImage(self.covered_px, self.image)
            painter.setOpacity(1.0)
            if not self.framed_px.isNull():
                painter.setPen(pen(BLUE, 2))
                painter.drawRect(self.framed_px)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and not self.image.isNull():
            place = self._to_screen().inverted()[0].map(event.localPos())
            self.clicked.emit(place.x(), place.y())
