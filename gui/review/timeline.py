"""The whole recording as a bar to scrub, with its trials, notes and the places being looked for."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from gui.moment import Floats
from gui.story import Story
from gui.theme import ACCENT, DIM, LINE, PANEL, TEXT, WARNING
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

    def show_recording(self, story: Story, end_s: float, places_s: Floats) -> None:
        self._story, self._end_s, self._places_s = story, max(end_s, 1e-3), places_s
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

    mouseMoveEvent = mousePressEvent

    def paintEvent(self, event: QPaintEvent | None) -> None:
        top, width = self.height() / 2 - 9, self.width() - 2 * _EDGE_PX
        steps = self._story.steps
        with QPainter(self) as painter:
            painter.fillRect(QRectF(_EDGE_PX, top, width, 22), colour(PANEL))
            for step, end_s in zip(steps, [*(step.time_s for step in steps[1:]), self._end_s], strict=False):
                if step.trial >= 0:
                    span = QRectF(
                        self.x_px(step.time_s), top, self.x_px(end_s) - self.x_px(step.time_s) - 1, 15
                    )
                    painter.fillRect(span, colour(LINE))
                    if span.width() > 20:
                        name = f"{'trial ' * (span.width() > 60)}{step.trial + 1}"
                        write(painter, span.adjusted(3, 0, 0, 0), name, DIM, LEFT, 10)
            for x in np.unique(np.round(self._places_s / self._end_s * width)).tolist():
                painter.fillRect(QRectF(_EDGE_PX + x, top + 16, 1, 6), colour(ACCENT, 170))
            marks = {
                self.x_px(each.time_s): TEXT if each.level == "info" else WARNING
                for each in self._story.events
                if each.level != "info" or each.kind in ("note", "mark")
            }
            for x, ink in marks.items():
                painter.fillRect(QRectF(x - 1, top - 5, 3, 4), colour(ink))
            x = self.x_px(self._time_s)
            painter.fillRect(QRectF(x - 1, top - 2, 2, 25), colour(TEXT))
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour(TEXT))
            painter.drawPolygon(QPointF(x - 5, top - 6), QPointF(x + 5, top - 6), QPointF(x, top + 1))
