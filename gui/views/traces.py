"""The last seconds of heading, eyes and tail, with each bout shaded by its type."""

import math

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter, QPixmap, QWheelEvent

from calibration.camera_map import wrap_deg
from gui.bout_log import OTHER, unsided
from gui.moment import TRACE_S, Floats, Moment
from gui.theme import BACKGROUND, DIM, PANEL, TEXT, plain_tip
from gui.views.canvas import (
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
    set_font,
    ticks,
    write,
)
from gui.wording import spoken
from rig.colours import POSE_COLOURS, label_colour

_NAMES_PX, _GAP_PX = 15, 10
_LEAST_SPAN_S = 0.125
_HEADING_STEP_DEG = 45
_TICK_STEPS_DEG = {"heading": (15, 45, 90, 180, 360), "eyes": (20, 40), "tail": (30, 60, 120, 180)}


class TracesView(View):
    def __init__(self) -> None:
        super().__init__("Movement", least_width_px=300)
        plain_tip(self, "Scroll to see more or less time")
        self.span_s = TRACE_S
        self._axes: tuple[object, QPixmap] | None = None

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            self.span_s = min(max(self.span_s * 2 ** (-event.angleDelta().y() / 240), _LEAST_SPAN_S), TRACE_S)
            self.update()

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        ahead_share = moment.ahead_s / TRACE_S
        span_s = min(self.span_s, max(moment.span_s / (1 - ahead_share), _LEAST_SPAN_S))
        shown_s = ((ahead_share - 1) * span_s, ahead_share * span_s)
        first, last = np.searchsorted(moment.trace[:, 0] - moment.time_s, shown_s)
        times_s, heading, left_eye, right_eye, tail = moment.trace[max(first - 1, 0) : last + 1].T
        heading = unwrapped(heading)
        ranges = {"heading": _heading_range(heading), "eyes": (-15.0, 55.0), "tail": _tail_range(tail)}
        if np.isfinite(tail).any() and not np.isfinite(moment.trace[:, 2:4]).any():
            del ranges["eyes"]
        named = ["bout_type", OTHER] if moment.other_model else ["bout_type"]
        whole = area.adjusted(Y_AXIS_PX, _NAMES_PX * len(named), -4, -X_AXIS_PX)
        pitch = (whole.height() + _GAP_PX) / len(ranges)
        plots = {
            name: Plot(QRectF(whole.x(), whole.y() + row * pitch, whole.width(), pitch - _GAP_PX), shown_s, y)
            for row, (name, y) in enumerate(ranges.items())
        }
        painter.drawPixmap(0, 0, self._axes_of(plots))
        self._draw_bouts(painter, Plot(whole, shown_s, (0, 1)), moment, named)
        if moment.ahead_s:
            now = QRectF(round(plots["tail"].x_px(0.0)), whole.top(), 1, whole.height())
            painter.fillRect(now, colour(TEXT, 150))
        for name, values, ink in (
            ("heading", heading, TEXT),
            ("eyes", left_eye, POSE_COLOURS["eye_left"]),
            ("eyes", right_eye, POSE_COLOURS["eye_right"]),
            ("tail", tail, TEXT),
        ):
            if plot := plots.get(name):
                painter.setClipRect(plot.area.adjusted(0, -4, 0, 4).toRect())
                draw_line(painter, *thinned(plot.x_px(times_s - moment.time_s), plot.y_px(values)), pen(ink))

    def _axes_of(self, plots: dict[str, Plot]) -> QPixmap:
        """They change seldom, and cost more than the curves."""
        ratio = self.devicePixelRatioF()
        key = (self.size(), ratio, [(plot.area, plot.x_range, plot.y_range) for plot in plots.values()])
        if self._axes is None or self._axes[0] != key:
            self._axes = (key, axes := QPixmap(self.size() * ratio))
            axes.setDevicePixelRatio(ratio)
            axes.fill(colour(PANEL))
            with QPainter(axes) as painter:
                self._draw_axes(painter, plots)
        return self._axes[1]

    def _draw_axes(self, painter: QPainter, plots: dict[str, Plot]) -> None:
        title = self.title_area()
        write(painter, title, self.title, DIM)
        for name, plot in plots.items():
            painter.fillRect(plot.area, colour(BACKGROUND))
            marks = ticks(*plot.y_range, plot.area.height() / 19, _TICK_STEPS_DEG[name])
            plot.draw_y_axis(painter, marks, f"{name} (°)", _compass if name == "heading" else "{:g}".format)
        plot.draw_x_axis(painter, ticks(*plot.x_range, plot.area.width() / 50), "time (s)")
        if "eyes" in plots:
            for side, shift_px in (("left", -62), ("right", 0)):
                place = title.translated(shift_px, 0)
                write(painter, place, f"{side} eye", POSE_COLOURS[f"eye_{side}"], RIGHT, SMALL_PX)
        else:
            self.remark(painter, "eyes not measured", DIM)

    def _draw_bouts(self, painter: QPainter, plot: Plot, moment: Moment, named: list[str]) -> None:
        log, area = moment.bouts, plot.area
        bouts = log.between(moment.time_s + plot.x_range[0], moment.time_s + plot.x_range[1])
        starts = np.maximum(plot.x_px(log.rows["onset_s"][bouts] - moment.time_s), area.left()).tolist()
        ends = np.fmin(plot.x_px(log.rows["offset_s"][bouts] - moment.time_s), area.right()).tolist()
        for bout, start, end in zip(bouts, starts, ends, strict=True):
            shade = colour(log.colour(bout), 56)
            painter.fillRect(QRectF(start, area.top(), end - start, area.height()), shade)
        for row, name in enumerate(named):
            top, said, free_from = area.top() - _NAMES_PX * (len(named) - row), "", 0.0
            for bout, start, end in zip(bouts, starts, ends, strict=True):
                label = log.label(bout, name)
                ink, word = label_colour(label) if row else log.colour(bout), spoken(unsided(label))
                painter.fillRect(QRectF(start, top + _NAMES_PX - 2, end - start, 2), colour(ink))
                # Only a change is named, and only where there is room.
                set_font(painter, 10)
                width = painter.fontMetrics().horizontalAdvance(word)
                if word != said and free_from <= start <= self.width() - width:
                    write(painter, QRectF(start, top - 2, 300, _NAMES_PX), word, ink, LEFT, 10)
                    said, free_from = word, start + width + 6
        if len(named) > 1:
            write(
                painter,
                QRectF(0, area.top() - _NAMES_PX - 2, area.left() - 4, _NAMES_PX),
                OTHER,
                DIM,
                RIGHT,
                10,
            )


def _compass(unwrapped_deg: float) -> str:
    return f"{-wrap_deg(-unwrapped_deg):zg}"


def unwrapped(heading_deg: Floats) -> Floats:
    smooth, measured = heading_deg.copy(), np.isfinite(heading_deg)
    smooth[measured] = np.unwrap(heading_deg[measured], period=360)
    return smooth


def thinned(x_px: Floats, y_px: Floats) -> tuple[Floats, Floats]:
    """Of many points in one column of pixels, the highest and the lowest: no tail beat is lost."""
    if len(x_px) < 2 or len(x_px) < 2 * (x_px[-1] - x_px[0]):
        return x_px, y_px
    starts = np.flatnonzero(np.diff(np.floor(x_px), prepend=-math.inf))
    extremes = np.column_stack([np.fmin.reduceat(y_px, starts), np.fmax.reduceat(y_px, starts)])
    return np.repeat(x_px[starts], 2), extremes.ravel()


def _heading_range(heading_deg: Floats) -> tuple[float, float]:
    if not np.isfinite(heading_deg).any():
        return -180, 180
    step = _HEADING_STEP_DEG
    low, high = (np.nanmin(heading_deg) - 5) // step * step, ((np.nanmax(heading_deg) + 5) // step + 1) * step
    return float(low), float(max(high, low + 2 * step))


def _tail_range(tail_deg: Floats) -> tuple[float, float]:
    peak_deg = np.abs(tail_deg[np.isfinite(tail_deg)]).max(initial=0.0)
    limit_deg = next((limit for limit in (70, 130) if peak_deg <= limit), 250)
    return -limit_deg, limit_deg
