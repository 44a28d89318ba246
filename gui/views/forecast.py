"""What the animal is expected to do, and how far it departs from its baseline."""

import math

import numpy as np
from PyQt5.QtCore import QLineF, QRectF
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from gui.moment import DEPARTURES_S, TRACE_S, Forecasting, Moment
from gui.theme import DIM, ERROR, FAINT, RAISED, TEXT, plain_tip, set_shown
from gui.views.canvas import CENTRE, LEFT, RIGHT, SMALL_PX, View, colour, pen, write
from gui.views.plot import X_AXIS_PX, Y_AXIS_PX, Plot, axis_top
from gui.wording import percent, readable
from rig.colours import label_colour

_LEAST_WIDTH_PX, _LEAST_HEIGHT_PX = 320, 110
_ROW_PX, _TYPES_PX = 17, 150
_NUMBER_PX = 22
_STATES = {"learning": "learning the baseline", "unknown": "not measured"}


class ForecastPane(QWidget):
    """The forecast above the departure. Each appears once the run has messages for it."""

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
        """Show each view that the moment has data for."""
        for view, content in ((self.forecast, moment.forecasting), (self.departure, moment.departures)):
            set_shown(view, content is not None)
            view.show_moment(moment)


class ForecastView(View):
    """The chance of a bout through each rest, with surprises and the likeliest types."""

    def __init__(self) -> None:
        super().__init__("Forecast", _LEAST_WIDTH_PX)
        plain_tip(self, "The chance of a bout, and of each type. Above each bout is its surprise, in bits")

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        """Draw the chances over the bouts, and the types beside them."""
        if (shown := moment.forecasting) is None:
            return
        now = shown.now
        self.remark(painter, f"a bout within {now.within_s:g} s: {percent(now.chance)}" if now else "", TEXT)
        box = area.adjusted(Y_AXIS_PX, _ROW_PX - 4, -_TYPES_PX - 12, -X_AXIS_PX)
        plot = Plot(box, (moment.ahead_s - TRACE_S, moment.ahead_s), (0, 100))
        plot.fill(painter)
        plot.draw_y_axis(painter, "chance (%)", 20, (25, 50, 100))
        plot.draw_x_axis(painter, "time (s)", 45)
        self._draw_bouts(painter, plot, moment, shown)
        self._draw_types(painter, area.adjusted(area.width() - _TYPES_PX, 0, 0, 0), shown)
        times_s, bouts, chances = shown.chances.T
        ends = np.flatnonzero(np.diff(bouts)) + 1  # each rest has a line of its own
        plot.draw_present(painter)
        plot.draw_trace(
            painter, np.insert(times_s - moment.time_s, ends, np.nan), np.insert(100 * chances, ends, np.nan)
        )

    def _draw_bouts(self, painter: QPainter, plot: Plot, moment: Moment, shown: Forecasting) -> None:
        box, free_from = plot.area, plot.area.left() - _NUMBER_PX / 2
        above = QRectF(2, box.top() - _ROW_PX, box.left() - _NUMBER_PX / 2 - 2, _ROW_PX - 4)
        write(painter, above, "surprise", DIM, RIGHT, 10)
        for bout, start, end in plot.draw_bouts(painter, moment):
            surprise, left = shown.surprises.get(bout, math.nan), (start + end - _NUMBER_PX) / 2
            if math.isfinite(surprise) and left >= free_from:
                place = QRectF(left, above.top(), _NUMBER_PX, above.height())
                write(painter, place, f"{surprise:.0f}", TEXT, CENTRE, 10)
                free_from = left + _NUMBER_PX * 0.6

    def _draw_types(self, painter: QPainter, area: QRectF, shown: Forecasting) -> None:
        """The likeliest. They stay, dimmed, while the bout that they forecast is under way."""
        chances = shown.last.probabilities if shown.last else {}
        likeliest = sorted(chances, key=chances.__getitem__, reverse=True)[: int(area.height() // _ROW_PX)]
        ink = TEXT if shown.now else FAINT
        for place, name in enumerate(likeliest):
            row = QRectF(area.left(), area.top() + place * _ROW_PX, area.width(), _ROW_PX - 2)
            painter.fillRect(row, colour(RAISED))
            bar = QRectF(row.left(), row.top(), row.width() * chances[name], row.height())
            painter.fillRect(bar, colour(label_colour(name), 125 if shown.now else 50))
            write(painter, row.adjusted(4, 0, -34, 0), readable(name), ink, LEFT, SMALL_PX)
            write(painter, row.adjusted(0, 0, -4, 0), percent(chances[name]), ink, RIGHT, SMALL_PX)


class DepartureView(View):
    """The error in predicting the animal's movement, against the alarm level."""

    def __init__(self) -> None:
        super().__init__("Departure from baseline", _LEAST_WIDTH_PX)
        plain_tip(self, "The error in predicting each movement, as a multiple of the alarm level")

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        """Draw the last DEPARTURES_S of the error."""
        if (shown := moment.departures) is None:
            return
        is_alarm = shown.label == "alarm"
        self.remark(painter, _STATES.get(shown.label, shown.label), ERROR if is_alarm else DIM)
        times_s, values = shown.trace.T
        top = axis_top(values, (1.5, 3.0, 6.0, 12.0))
        box = area.adjusted(Y_AXIS_PX, 4, -4, -X_AXIS_PX)
        plot = Plot(box, (moment.ahead_s - DEPARTURES_S, moment.ahead_s), (0, top))
        plot.fill(painter)
        level_px = round(plot.y_px(1.0))
        above = QRectF(box.left(), box.top(), box.width(), level_px - box.top())
        painter.fillRect(above, colour(ERROR, 60 if is_alarm else 18))
        plot.draw_y_axis(painter, "departure", 20)
        plot.draw_x_axis(painter, "time (s)", 45)
        painter.setPen(pen(ERROR, dashed=True))
        painter.drawLine(QLineF(box.left(), level_px, box.right(), level_px))
        write(painter, QRectF(box.left() + 4, level_px - 14, 90, 13), "alarm level", ERROR, LEFT, 10)
        plot.draw_present(painter)
        plot.draw_trace(painter, times_s - moment.time_s, np.minimum(values, top))
