"""The last seconds of heading, eyes and tail, with each bout shaded by its type."""

import math

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter, QPixmap

from calibration.camera_map import wrap_deg
from gui.bout_log import OTHER, unsided
from gui.moment import TRACE_S, Floats, Moment
from gui.theme import DIM, PANEL, TEXT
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
    ticks,
    write,
)
from gui.words import spoken
from rig.colours import POSE_COLOURS, label_colour

_NAMES_PX, _GAP_PX = 15, 10
_HEADING_STEP_DEG = 45


class TracesView(View):
    def __init__(self) -> None:
        super().__init__("Movement", least_width_px=300)
        self._axes: tuple[object, QPixmap] | None = None

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        times_s, heading, left_eye, right_eye, tail = moment.trace.T
        heading = unwrapped(heading)
        has_eyes = bool(np.isfinite(moment.trace[:, 2:4]).any() or not np.isfinite(tail).any())
        named = ["bout_type", OTHER] if moment.other_model else ["bout_type"]
        whole = area.adjusted(Y_AXIS_PX, _NAMES_PX * len(named), -4, -X_AXIS_PX)
        height = (whole.height() - 2 * _GAP_PX) / 3
        plots = [
            Plot(
                QRectF(whole.left(), whole.top() + row * (height + _GAP_PX), whole.width(), height),
                (-TRACE_S, 0),
                y,
            )
            for row, y in enumerate([_heading_range(heading), (-15, 55), _tail_range(tail)])
        ]
        painter.drawPixmap(0, 0, self._axes_of(plots, has_eyes))
        self._draw_bouts(painter, Plot(whole, (-TRACE_S, 0), (0, 1)), moment, named)
        curves = (
            (0, heading, TEXT),
            (1, left_eye, POSE_COLOURS["eye_left"]),
            (1, right_eye, POSE_COLOURS["eye_right"]),
            (2, tail, TEXT),
        )
        for row, values, ink in curves:
            plot = plots[row]
            x, y = thinned(plot.x_px(times_s - moment.time_s), plot.y_px(values))
            painter.setClipRect(plot.area.adjusted(0, -4, 0, 4).toRect())
            draw_line(painter, x, y, pen(ink))

    def _axes_of(self, plots: list[Plot], has_eyes: bool) -> QPixmap:
        """They change seldom, and cost more than the curves."""
        ratio = self.devicePixelRatioF()
        key = (self.size(), ratio, has_eyes, [(plot.area, plot.y_range) for plot in plots])
        if self._axes is None or self._axes[0] != key:
            self._axes = (key, axes := QPixmap(self.size() * ratio))
            axes.setDevicePixelRatio(ratio)
            axes.fill(colour(PANEL))
            with QPainter(axes) as painter:
                self._draw_axes(painter, plots, has_eyes)
        return self._axes[1]

    def _draw_axes(self, painter: QPainter, plots: list[Plot], has_eyes: bool) -> None:
        heading, eyes, tail = plots
        most = heading.area.height() / 26
        title = self.title_area()
        write(painter, title, self.title, DIM)
        turns = ticks(*heading.y_range, most, (15, 45, 90, 180, 360))
        heading.draw_y_axis(painter, turns, "heading (°)", lambda deg: f"{-wrap_deg(-deg) + 0:g}")
        eyes.draw_y_axis(painter, ticks(*eyes.y_range, most, (20, 40)), "eyes (°)")
        tail.draw_y_axis(painter, ticks(*tail.y_range, most, (30, 60, 90, 180)), "tail (°)")
        tail.draw_x_axis(painter, ticks(-TRACE_S, 0, tail.area.width() / 50), "time (s)")
        if has_eyes:
            for side, shift_px in (("left", -62), ("right", 0)):
                place = title.translated(shift_px, 0)
                write(painter, place, f"{side} eye", POSE_COLOURS[f"eye_{side}"], RIGHT, SMALL_PX)
        else:
            write(painter, title, "eyes not measured", DIM, RIGHT, SMALL_PX)

    def _draw_bouts(self, painter: QPainter, plot: Plot, moment: Moment, named: list[str]) -> None:
        log, area = moment.bouts, plot.area
        bouts = log.between(moment.time_s - TRACE_S, moment.time_s)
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
                if word != said and start >= free_from:
                    write(painter, QRectF(start, top - 2, 300, _NAMES_PX), word, ink, LEFT, 10)
                    said, free_from = word, start + painter.fontMetrics().horizontalAdvance(word) + 6
        if len(named) > 1:
            write(
                painter,
                QRectF(0, area.top() - _NAMES_PX - 2, area.left() - 4, _NAMES_PX),
                OTHER,
                DIM,
                RIGHT,
                10,
            )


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
