"""The whole recording as a bar to scrub, with its bouts, trials, firings, notes and the matches of Find."""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence

import numpy as np
from PyQt5.QtCore import QEvent, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from gui.bout_log import BoutLog
from gui.event_log import EventLog
from gui.moment import Floats
from gui.theme import BACKGROUND, PANEL, TEXT, WARNING, plain_tip
from gui.views.canvas import LEFT, Backdrop, colour, pen, set_font, write
from gui.views.firings import OUTCOMES, condition_of, draw_mark
from gui.wording import clock
from rig.bus.messages import StepBegun

_EDGE_PX, _FIRINGS_PX = 6, 12
_TRIAL = "#434a56"


class Timeline(QWidget):
    """The bar that stands for the whole recording."""

    scrubbed = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Timeline")
        self.setMinimumSize(200, 32)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._event_log, self._end_s, self._time_s = EventLog(), 1.0, 0.0
        self._bouts = BoutLog()
        self._firings: Mapping[tuple[str, str], Sequence[float]] = {}
        self._matches_s: Floats = np.empty(0)
        self._bar, self._version = Backdrop(self, colour(BACKGROUND)), 0  # all but the cursor

    def show_recording(
        self, event_log: EventLog, bouts: BoutLog, end_s: float, matches_s: Floats, animal: int = 0
    ) -> None:
        """Show these trials and notes, the animal's bouts and firings, and a tick at each of `matches_s`."""
        self._bouts, self._firings = bouts, event_log.firings_of(animal)
        self.setMinimumHeight(32 + _FIRINGS_PX * bool(self._firings))
        self._event_log, self._end_s, self._matches_s = event_log, max(end_s, 1e-3), matches_s
        self._version += 1
        self.update()

    def show_time(self, time_s: float) -> None:
        """Move the cursor."""
        if self.x_px(time_s) != self.x_px(self._time_s):
            self.update()
        self._time_s = time_s

    def x_px(self, time_s: float) -> int:
        """Where a time is on the bar."""
        return _EDGE_PX + round(min(max(time_s / self._end_s, 0), 1) * (self.width() - 2 * _EDGE_PX))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """Emit the time under the pointer."""
        if event:
            self.scrubbed.emit((event.x() - _EDGE_PX) / (self.width() - 2 * _EDGE_PX) * self._end_s)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        """Scrub while the pointer is dragged."""
        self.mousePressEvent(event)

    def event(self, event: QEvent | None) -> bool:
        """Say in a tooltip what is under the pointer."""
        if isinstance(event, QHelpEvent):
            plain_tip(self, self.describe(event.x()))
        return super().event(event)

    def describe(self, x_px: int) -> str:
        """The trial or step at this place on the bar, with its condition and the firings near it."""
        px_s = self._end_s / (self.width() - 2 * _EDGE_PX)
        time_s = (x_px - _EDGE_PX) * px_s
        parts = [clock(time_s)]
        if step := self._event_log.step_at(time_s):
            parts += [f"trial {step.trial + 1}" if step.trial >= 0 else step.name, condition_of(step)]
        for (rule, outcome), times_s in self._firings.items():
            if bisect(times_s, time_s - 4 * px_s) < bisect(times_s, time_s + 4 * px_s):
                parts.append(f"{rule}: {OUTCOMES[outcome]}")
        return " · ".join(filter(None, parts))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Paint the cursor over the bar, which is redrawn only when it changes."""
        top = (self.height() - _FIRINGS_PX * bool(self._firings)) / 2 - 9
        with QPainter(self) as painter:
            self._bar.paint(painter, self._version, lambda own: self._draw_bar(own, top))
            if self.isEnabled():
                x = self.x_px(self._time_s)
                painter.fillRect(QRectF(x - 1, top - 2, 2, 25), colour(TEXT))
                painter.setRenderHint(QPainter.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour(TEXT))
                painter.drawPolygon(QPointF(x - 5, top - 6), QPointF(x + 5, top - 6), QPointF(x, top + 1))

    def _draw_bar(self, painter: QPainter, top: float) -> None:
        steps, width = self._event_log.steps, self.width() - 2 * _EDGE_PX
        painter.fillRect(QRectF(_EDGE_PX, top, width, 22), colour(PANEL))
        for step, end_s in zip(steps, [*(step.time_s for step in steps[1:]), self._end_s], strict=False):
            if step.trial >= 0:
                span = QRectF(self.x_px(step.time_s), top, self.x_px(end_s) - self.x_px(step.time_s) - 1, 12)
                span.setWidth(max(span.width(), 1))
                self._draw_trial(painter, span, step)
        has_trials = any(step.trial >= 0 for step in steps)
        self._draw_bouts(painter, QRectF(_EDGE_PX, top + 12 * has_trials, width, 18 - 12 * has_trials))
        for x in np.unique(np.round(self._matches_s / self._end_s * width)).tolist():
            painter.fillRect(QRectF(_EDGE_PX + x, top + 19, 1, 4), colour(TEXT, 200))
        for event in self._event_log.events:
            if event.level != "info" or event.kind in ("note", "mark"):
                ink = TEXT if event.level == "info" else WARNING
                painter.fillRect(QRectF(self.x_px(event.time_s) - 1, top - 5, 3, 4), colour(ink))
        for (_, outcome), times_s in self._firings.items():
            for x in np.unique(np.round(np.array(times_s) / self._end_s * width)).tolist():
                draw_mark(painter, QPointF(_EDGE_PX + x + 0.5, top + 29), outcome)

    def _draw_trial(self, painter: QPainter, span: QRectF, step: StepBegun) -> None:
        """A sham is hollow. Where there is room, each has the values of its condition."""
        if step.sham:
            painter.setPen(pen(WARNING))
            painter.drawRect(span.adjusted(0, 0, -1, -1))
        else:
            painter.fillRect(span, colour(_TRIAL))
        number, condition = step.trial + 1, condition_of(step)
        values = re.sub(r"[^ ,]+=", "", condition)
        title = f"{number}: {values}" if condition else f"trial {number}"
        set_font(painter, 10)
        for name in (title, str(number)):
            if painter.fontMetrics().horizontalAdvance(name) + 5 <= span.width():
                write(painter, span.adjusted(3, 0, 0, 0), name, TEXT, LEFT, 10)
                break

    def _draw_bouts(self, painter: QPainter, area: QRectF) -> None:
        """Each column of pixels has the colour of the commonest name among its bouts."""
        log = self._bouts
        named = np.flatnonzero(log.name_codes)
        columns = np.round(log.rows["onset_s"][named] / self._end_s * area.width()).astype(int)
        cells, counts = np.unique(columns * len(log.names) + log.name_codes[named], return_counts=True)
        commonest = dict(
            divmod(cell, len(log.names)) for cell in cells[counts.argsort(kind="stable")].tolist()
        )
        for x, code in commonest.items():
            line = QRectF(area.left() + x, area.top(), 1, area.height())
            painter.fillRect(line, colour(log.names[code].colour, 200))
