"""The whole recording as a bar to scrub, with its trials, notes and the places being looked for."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent, QPainter, QPaintEvent, QPixmap
from PyQt5.QtWidgets import QWidget

from gui.event_log import Story
from gui.moment import Floats
from gui.theme import ACCENT, BACKGROUND, LINE, PANEL, TEXT, WARNING
from gui.views.canvas import LEFT, colour, write

_EDGE_PX = 6


class Timeline(QWidget):
    scrubbed = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Timeline")
        self.setMinimumSize(200, 32)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._story, self._end_s, self._time_s = Story(), 1.0, 0.0
        self._places_s: Floats = np.empty(0)
        self._bar: QPixmap | None = None  # all but the cursor

    def show_recording(self, story: Story, end_s: float, places_s: Floats) -> None:
        self._story, self._end_s, self._places_s = story, max(end_s, 1e-3), places_s
        self._bar = None
        self.update()

    def show_time(self, time_s: float) -> None:
        if self.x_px(time_s) != self.x_px(self._time_s):
            self.update()
        self._time_s = time_s

    def x_px(self, time_s: float) -> int:
        return _EDGE_PX + round(min(max(time_s / self._end_s, 0), 1) * (self.width() - 2 * _EDGE_PX))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self.scrubbed.emit((event.x() - _EDGE_PX) / (self.width() - 2 * _EDGE_PX) * self._end_s)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        ratio, top = self.devicePixelRatioF(), self.height() / 2 - 9
        if self._bar is None or self._bar.size() != self.size() * ratio:
            self._bar = QPixmap(self.size() * ratio)
            self._bar.setDevicePixelRatio(ratio)
            self._bar.fill(colour(BACKGROUND))
            with QPainter(self._bar) as painter:
                self._draw_bar(painter, top)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._bar)
            if self.isEnabled():
                x = self.x_px(self._time_s)
                painter.fillRect(QRectF(x - 1, top - 2, 2, 25), colour(TEXT))
                painter.setRenderHint(QPainter.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour(TEXT))
                painter.drawPolygon(QPointF(x - 5, top - 6), QPointF(x + 5, top - 6), QPointF(x, top + 1))

    def _draw_bar(self, painter: QPainter, top: float) -> None:
        steps, width = self._story.steps, self.width() - 2 * _EDGE_PX
        painter.fillRect(QRectF(_EDGE_PX, top, width, 22), colour(PANEL))
        for step, end_s in zip(steps, [*(step.time_s for step in steps[1:]), self._end_s], strict=False):
            if step.trial >= 0:
                span = QRectF(self.x_px(step.time_s), top, self.x_px(end_s) - self.x_px(step.time_s) - 1, 15)
                painter.fillRect(span, colour(LINE))
                if span.width() > 20:
                    name = f"{'trial ' * (span.width() > 60)}{step.trial + 1}"
                    write(painter, span.adjusted(3, 0, 0, 0), name, TEXT, LEFT, 10)
        for x in np.unique(np.round(self._places_s / self._end_s * width)).tolist():
            painter.fillRect(QRectF(_EDGE_PX + x, top + 16, 1, 6), colour(ACCENT, 170))
        for event in self._story.events:
            if event.level != "info" or event.kind in ("note", "mark"):
                ink = TEXT if event.level == "info" else WARNING
                painter.fillRect(QRectF(self.x_px(event.time_s) - 1, top - 5, 3, 4), colour(ink))
