"""The last seconds of heading, eyes and tail, with each bout shaded by its type."""

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter, QWheelEvent

from calibration.camera_map import wrap_deg
from gui.labels import OTHER, unsided
from gui.moment import TRACE_S, Floats, Moment
from gui.theme import DIM, PANEL, TEXT, plain_tip
from gui.views.canvas import LEFT, RIGHT, SMALL_PX, Backdrop, View, colour, set_font, write
from gui.views.plot import X_AXIS_PX, Y_AXIS_PX, Plot, axis_top
from gui.wording import readable
from rig.colours import POSE_COLOURS, label_colour

_NAMES_PX, _GAP_PX = 15, 10
_LEAST_SPAN_S = 0.125
_HEADING_STEP_DEG = 45
_TICK_STEPS_DEG = {"heading": (15, 45, 90, 180, 360), "eyes": (20, 40), "tail": (30, 60, 120, 180)}


class TracesView(View):
    """Heading, eyes and tail against time."""

    def __init__(self) -> None:
        super().__init__("Movement", least_width_px=300)
        plain_tip(self, "Scroll to see more or less time")
        self.span_s = TRACE_S
        self._axes = Backdrop(self, colour(PANEL))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        """Zoom in time."""
        if event:
            self.span_s = min(max(self.span_s * 2 ** (-event.angleDelta().y() / 240), _LEAST_SPAN_S), TRACE_S)
            self.update()

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        """Draw the three plots over the shaded bouts. Eyes that are not measured get none."""
        ahead_share = moment.ahead_s / TRACE_S
        span_s = min(self.span_s, max(moment.span_s / (1 - ahead_share), _LEAST_SPAN_S))
        shown_s = ((ahead_share - 1) * span_s, ahead_share * span_s)
        first, last = np.searchsorted(moment.trace[:, 0] - moment.time_s, shown_s)
        times_s, heading, left_eye, right_eye, tail = moment.trace[max(first - 1, 0) : last + 1].T
        heading, bend = _unwrapped(heading), axis_top(np.abs(tail), (70, 130, 250))
        ranges = {"heading": _heading_range(heading), "eyes": (-15.0, 55.0), "tail": (-bend, bend)}
        if np.isfinite(tail).any() and not np.isfinite(moment.trace[:, 2:4]).any():
            del ranges["eyes"]
        named = ["bout_type", OTHER] if moment.other_model else ["bout_type"]
        whole = Plot(area.adjusted(Y_AXIS_PX, _NAMES_PX * len(named), -4, -X_AXIS_PX), shown_s)
        plots = whole.stacked(ranges, _GAP_PX)
        self._axes.paint(painter, plots, lambda own: self._draw_axes(own, plots))
        self._draw_bouts(painter, whole, moment, named)
        whole.draw_present(painter)
        for name, values, ink in (
            ("heading", heading, TEXT),
            ("eyes", left_eye, POSE_COLOURS["eye_left"]),
            ("eyes", right_eye, POSE_COLOURS["eye_right"]),
            ("tail", tail, TEXT),
        ):
            if plot := plots.get(name):
                plot.draw_trace(painter, times_s - moment.time_s, values, ink, beyond_px=4)

    def _draw_axes(self, painter: QPainter, plots: dict[str, Plot]) -> None:
        title = self.title_area()
        write(painter, title, self.title, DIM)
        for name, plot in plots.items():
            plot.fill(painter)
            text = _compass if name == "heading" else "{:g}".format
            plot.draw_y_axis(painter, f"{name} (°)", 19, _TICK_STEPS_DEG[name], text)
        plot.draw_x_axis(painter, "time (s)", 50)
        if "eyes" in plots:
            for side, shift_px in (("left", -62), ("right", 0)):
                place = title.translated(shift_px, 0)
                write(painter, place, f"{side} eye", POSE_COLOURS[f"eye_{side}"], RIGHT, SMALL_PX)
        else:
            self.remark(painter, "eyes not measured", DIM)

    def _draw_bouts(self, painter: QPainter, plot: Plot, moment: Moment, named: list[str]) -> None:
        log, area, spans = moment.bouts, plot.area, plot.draw_bouts(painter, moment)
        for row, name in enumerate(named):
            top, last, free_from = area.top() - _NAMES_PX * (len(named) - row), "", 0.0
            for bout, start, end in spans:
                label = log.label(bout, name)
                ink, text = label_colour(label) if row else log.colour(bout), readable(unsided(label))
                painter.fillRect(QRectF(start, top + _NAMES_PX - 2, end - start, 2), colour(ink))
                # Only a change is named, and only where there is room.
                set_font(painter, 10)
                width = painter.fontMetrics().horizontalAdvance(text)
                if text != last and free_from <= start <= self.width() - width:
                    write(painter, QRectF(start, top - 2, 300, _NAMES_PX), text, ink, LEFT, 10)
                    last, free_from = text, start + width + 6
        if len(named) > 1:
            place = QRectF(0, area.top() - _NAMES_PX - 2, area.left() - 4, _NAMES_PX)
            write(painter, place, "other", DIM, RIGHT, 10)


def _compass(unwrapped_deg: float) -> str:
    return f"{-wrap_deg(-unwrapped_deg):zg}"


def _unwrapped(heading_deg: Floats) -> Floats:
    smooth, measured = heading_deg.copy(), np.isfinite(heading_deg)
    smooth[measured] = np.unwrap(heading_deg[measured], period=360)
    return smooth


def _heading_range(heading_deg: Floats) -> tuple[float, float]:
    if not np.isfinite(heading_deg).any():
        return -180, 180
    step = _HEADING_STEP_DEG
    low, high = (np.nanmin(heading_deg) - 5) // step * step, ((np.nanmax(heading_deg) + 5) // step + 1) * step
    return float(low), float(max(high, low + 2 * step))
