"""Axes and curves for the views that paint themselves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from PyQt5.QtCore import QLineF, QRectF
from PyQt5.QtGui import QPainter

from gui.moment import Floats, Moment
from gui.theme import BACKGROUND, DIM, FAINT, RAISED, TEXT
from gui.views.canvas import CENTRE, LEFT, RIGHT, SMALL_PX, Ink, colour, draw_line, pen, write, write_upwards

T = TypeVar("T", float, Floats)
Range = tuple[float, float]
Steps = Sequence[float]  # between ticks, to try before the decimal ones
Format = Callable[[float], str]
X_AXIS_PX, Y_AXIS_PX = 28, 46  # the room that an axis needs
_NUMBER = "{:g}".format


def thinned(x_px: Floats, y_px: Floats) -> tuple[Floats, Floats]:
    """A curve with only the highest and lowest point of each column of pixels: no tail beat is lost."""
    if len(x_px) < 2 or len(x_px) < 2 * (x_px[-1] - x_px[0]):
        return x_px, y_px
    starts = np.flatnonzero(np.diff(np.floor(x_px), prepend=-math.inf))
    extremes = np.column_stack([np.fmin.reduceat(y_px, starts), np.fmax.reduceat(y_px, starts)])
    return np.repeat(x_px[starts], 2), extremes.ravel()


def axis_top(values: Floats, tops: Sequence[float]) -> float:
    """The first of `tops` that holds the values, or else the last. Such an axis seldom changes."""
    peak = values[np.isfinite(values)].max(initial=0.0)
    return next((top for top in tops if peak <= top), tops[-1])


def ticks(low: float, high: float, most: float, steps: Sequence[float] = ()) -> list[float]:
    """Round values for an axis, no more than about `most` of them."""
    least_step = (high - low) / max(most, 1)
    decade = 10 ** math.floor(math.log10(least_step))
    step = next(each for each in (*steps, decade, 2 * decade, 5 * decade, 10 * decade) if each >= least_step)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def draw_scale(painter: QPainter, area: QRectF, px_per_mm: float) -> None:
    """Draw a scale bar of a round length in the bottom left corner."""
    length_mm = ticks(0, area.width() / px_per_mm, 9)[1]
    bar = QRectF(area.left() + 6, area.bottom() - 9, length_mm * px_per_mm, 2)
    painter.fillRect(QRectF(area.left(), area.bottom() - 16, bar.width() + 56, 16), colour(BACKGROUND, 190))
    painter.fillRect(bar, colour(DIM))
    write(painter, QRectF(bar.right() + 5, bar.top() - 6, 50, 14), f"{length_mm:g} mm", TEXT, LEFT, SMALL_PX)


@dataclass
class Plot:
    """A rectangle on the screen that stands for ranges of x and y."""

    area: QRectF
    x_range: Range
    y_range: Range = (0, 1)

    def stacked(self, y_ranges: dict[str, Range], gap_px: int) -> dict[str, "Plot"]:
        """A plot for each range of y, one below the other in this one's area."""
        box, pitch = self.area, (self.area.height() + gap_px) / len(y_ranges)
        return {
            name: Plot(QRectF(box.x(), box.y() + row * pitch, box.width(), pitch - gap_px), self.x_range, y)
            for row, (name, y) in enumerate(y_ranges.items())
        }

    def fill(self, painter: QPainter) -> None:
        """Paint the ground."""
        painter.fillRect(self.area, colour(BACKGROUND))

    def x_px(self, x: T) -> T:
        """Where values of x are on the screen."""
        low, high = self.x_range
        return self.area.left() + (x - low) * (self.area.width() / (high - low))

    def y_px(self, y: T) -> T:
        """Where values of y are on the screen."""
        low, high = self.y_range
        return self.area.bottom() - (y - low) * (self.area.height() / (high - low))

    def draw_present(self, painter: QPainter) -> None:
        """Mark time 0, if the x axis goes on beyond it."""
        if self.x_range[1] > 0:
            box = self.area
            painter.fillRect(QRectF(round(self.x_px(0.0)), box.top(), 1, box.height()), colour(TEXT, 150))

    def draw_trace(
        self, painter: QPainter, x: Floats, y: Floats, ink: Ink = TEXT, beyond_px: int = 2
    ) -> None:
        """Draw a curve, which may overshoot the top and bottom by `beyond_px`."""
        x_px, y_px = self.x_px(x), self.y_px(y)
        painter.setClipRect(self.area.adjusted(0, -beyond_px, 0, beyond_px).toRect())
        draw_line(painter, *(thinned(x_px, y_px) if np.isfinite(x_px).all() else (x_px, y_px)), pen(ink))
        painter.setClipping(False)

    def draw_bouts(self, painter: QPainter, moment: Moment) -> list[tuple[int, float, float]]:
        """Shade the bouts on an axis of time from the moment. Returns each one's number, left and right."""
        log, box = moment.bouts, self.area
        bouts = log.between(moment.time_s + self.x_range[0], moment.time_s + self.x_range[1])
        starts = np.maximum(self.x_px(log.rows["onset_s"][bouts] - moment.time_s), box.left()).tolist()
        ends = np.fmin(self.x_px(log.rows["offset_s"][bouts] - moment.time_s), box.right()).tolist()
        spans = list(zip(bouts, starts, ends, strict=True))
        for bout, start, end in spans:
            painter.fillRect(
                QRectF(start, box.top(), end - start, box.height()), colour(log.colour(bout), 56)
            )
        return spans

    def draw_x_axis(
        self, painter: QPainter, name: str, apart_px: float, steps: Steps = (), text: Format = _NUMBER
    ) -> None:
        """Draw ticks about `apart_px` apart or more, with their numbers and the name, below the plot."""
        box, bottom = self.area, self.area.bottom()
        for value in ticks(*self.x_range, box.width() / apart_px, steps):
            x = round(self.x_px(value))
            painter.setPen(colour(FAINT))
            painter.drawLine(QLineF(x, bottom, x, bottom + 3))
            write(painter, QRectF(x - 30, bottom + 4, 60, 13), text(value), DIM, CENTRE, SMALL_PX)
        write(painter, QRectF(box.left(), bottom + 17, box.width(), 13), name, DIM, CENTRE, SMALL_PX)

    def draw_y_axis(
        self, painter: QPainter, name: str, apart_px: float, steps: Steps = (), text: Format = _NUMBER
    ) -> None:
        """Draw grid lines about `apart_px` apart or more, with their numbers and the name to the left."""
        box, left = self.area, self.area.left()
        for value in ticks(*self.y_range, box.height() / apart_px, steps):
            y = round(self.y_px(value))
            painter.setPen(colour(RAISED))
            painter.drawLine(QLineF(left, y, box.right(), y))
            write(painter, QRectF(left - 40, y - 7, 36, 14), text(value), DIM, RIGHT, SMALL_PX)
        write_upwards(painter, QRectF(left - Y_AXIS_PX, box.top() - 6, 14, box.height() + 12), name)
