"""What the animal is expected to do, and how far it departs from its baseline."""

import math

import numpy as np
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from gui.moment import DEPARTURES_S, TRACE_S, Floats, Forecasting, Moment
from gui.theme import BACKGROUND, DIM, ERROR, FAINT, RAISED, TEXT, plain_tip
from gui.views.canvas import (
    CENTRE,
    LEFT,
    RIGHT,
    SMALL_PX,
    X_AXIS_PX,
    Y_AXIS_PX,
    Plot,
    View,
    colour,
    draw_line,
    pen,
    ticks,
    write,
)
from gui.views.traces import thinned
from gui.wording import percent, spoken
from rig.colours import label_colour

_LEAST_WIDTH_PX, _LEAST_HEIGHT_PX = 320, 110
_ROW_PX, _TYPES_PX = 17, 150
_NUMBER_PX = 22
_TOPS = (1.5, 3.0, 6.0, 12.0)  # the departure's axis ends at the first that holds it
_STATES = {"learning": "learning the baseline", "unknown": "not measured"}


class OutlookPane(QWidget):
    """Each view appears once its model has spoken."""

    def __init__(self) -> None:
        super().__init__()
        self.forecast, self.departure = ForecastView(), DepartureView()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(6)
        for view in (self.forecast, self.departure):
            view.setMinimumHeight(_LEAST_HEIGHT_PX)
            column.addWidget(view, 1)

    def show_moment(self, moment: Moment) -> None:
        for view, content in ((self.forecast, moment.forecasting), (self.departure, moment.departures)):
            if view.isHidden() != (content is None):
                view.setHidden(content is None)
            view.show_moment(moment)


class ForecastView(View):
    def __init__(self) -> None:
        super().__init__("Forecast", _LEAST_WIDTH_PX)
        plain_tip(self, "The chance of a bout, and of each type. Above each bout is its surprise, in bits")

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        if (told := moment.forecasting) is None:
            return
        now = told.now
        self.remark(painter, f"a bout within {now.within_s:g} s: {percent(now.chance)}" if now else "", TEXT)
        box = area.adjusted(Y_AXIS_PX, _ROW_PX - 4, -_TYPES_PX - 12, -X_AXIS_PX)
        plot = Plot(box, (moment.ahead_s - TRACE_S, moment.ahead_s), (0, 100))
        painter.fillRect(box, colour(BACKGROUND))
        plot.draw_y_axis(painter, ticks(0, 100, box.height() / 20, (25, 50, 100)), "chance (%)")
        plot.draw_x_axis(painter, ticks(*plot.x_range, box.width() / 45), "time (s)")
        self._draw_bouts(painter, plot, moment, told)
        self._draw_types(painter, area.adjusted(area.width() - _TYPES_PX, 0, 0, 0), told)
        times_s, bouts, chances = told.chances.T
        ends = np.flatnonzero(np.diff(bouts)) + 1  # each rest has a line of its own
        _draw_trace(
            painter, plot, moment, *(np.insert(each, ends, np.nan) for each in (times_s, 100 * chances))
        )

    def _draw_bouts(self, painter: QPainter, plot: Plot, moment: Moment, told: Forecasting) -> None:
        log, box, free_from = moment.bouts, plot.area, plot.area.left() - _NUMBER_PX / 2
        above = QRectF(2, box.top() - _ROW_PX, box.left() - _NUMBER_PX / 2 - 2, _ROW_PX - 4)
        write(painter, above, "surprise", DIM, RIGHT, 10)
        for bout in log.between(moment.time_s + plot.x_range[0], moment.time_s + plot.x_range[1]):
            start, end = (plot.x_px(log.rows[name][bout] - moment.time_s) for name in ("onset_s", "offset_s"))
            start, end = max(start, box.left()), float(np.fmin(end, box.right()))
            painter.fillRect(
                QRectF(start, box.top(), end - start, box.height()), colour(log.colour(bout), 56)
            )
            surprise, left = told.surprises.get(int(bout), math.nan), (start + end - _NUMBER_PX) / 2
            if math.isfinite(surprise) and left >= free_from:
                place = QRectF(left, above.top(), _NUMBER_PX, above.height())
                write(painter, place, f"{surprise:.0f}", TEXT, CENTRE, 10)
                free_from = left + _NUMBER_PX * 0.6

    def _draw_types(self, painter: QPainter, area: QRectF, told: Forecasting) -> None:
        """The likeliest. They stay, dimmed, while the bout that they foretold is under way."""
        chances = told.last.probabilities if told.last else {}
        likeliest = sorted(chances, key=chances.__getitem__, reverse=True)[: int(area.height() // _ROW_PX)]
        ink = TEXT if told.now else FAINT
        for place, name in enumerate(likeliest):
            row = QRectF(area.left(), area.top() + place * _ROW_PX, area.width(), _ROW_PX - 2)
            painter.fillRect(row, colour(RAISED))
            bar = QRectF(row.left(), row.top(), row.width() * chances[name], row.height())
            painter.fillRect(bar, colour(label_colour(name), 125 if told.now else 50))
            write(painter, row.adjusted(4, 0, -34, 0), spoken(name), ink, LEFT, SMALL_PX)
            write(painter, row.adjusted(0, 0, -4, 0), percent(chances[name]), ink, RIGHT, SMALL_PX)


class DepartureView(View):
    def __init__(self) -> None:
        super().__init__("Departure from baseline", _LEAST_WIDTH_PX)
        plain_tip(self, "The error in predicting each movement, as a multiple of the alarm level")

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        if (told := moment.departures) is None:
            return
        is_alarm = told.label == "alarm"
        self.remark(painter, _STATES.get(told.label, told.label), ERROR if is_alarm else DIM)
        times_s, values = told.trace.T
        peak = values[np.isfinite(values)].max(initial=0.0)
        top = next((top for top in _TOPS if peak <= top), _TOPS[-1])
        box = area.adjusted(Y_AXIS_PX, 4, -4, -X_AXIS_PX)
        plot = Plot(box, (moment.ahead_s - DEPARTURES_S, moment.ahead_s), (0, top))
        painter.fillRect(box, colour(BACKGROUND))
        level_px = round(plot.y_px(1.0))
        above = QRectF(box.left(), box.top(), box.width(), level_px - box.top())
        painter.fillRect(above, colour(ERROR, 60 if is_alarm else 18))
        plot.draw_y_axis(painter, ticks(0, top, box.height() / 20), "departure")
        plot.draw_x_axis(painter, ticks(*plot.x_range, box.width() / 45), "time (s)")
        dashed = pen(ERROR)
        dashed.setStyle(Qt.PenStyle.DashLine)
        painter.setPen(dashed)
        painter.drawLine(QLineF(box.left(), level_px, box.right(), level_px))
        write(painter, QRectF(box.left() + 4, level_px - 14, 90, 13), "alarm level", ERROR, LEFT, 10)
        _draw_trace(painter, plot, moment, times_s, np.minimum(values, top))


def _draw_trace(painter: QPainter, plot: Plot, moment: Moment, times_s: Floats, values: Floats) -> None:
    box, x_px, y_px = plot.area, plot.x_px(times_s - moment.time_s), plot.y_px(values)
    if moment.ahead_s:
        painter.fillRect(QRectF(round(plot.x_px(0.0)), box.top(), 1, box.height()), colour(TEXT, 150))
    painter.setClipRect(box.adjusted(0, -2, 0, 2).toRect())
    draw_line(painter, *(thinned(x_px, y_px) if np.isfinite(x_px).all() else (x_px, y_px)), pen(TEXT))
    painter.setClipping(False)
