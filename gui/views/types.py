"""A row for each type of bout: when it was swum, how often, and what came next."""

import itertools
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QLineF, QRectF, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPixmap

from gui.bout_log import Tally
from gui.moment import Moment
from gui.theme import BACKGROUND, DIM, FAINT, TEXT, plain_tip
from gui.views.canvas import (
    CENTRE,
    LEFT,
    RIGHT,
    SMALL_PX,
    X_AXIS_PX,
    Plot,
    View,
    colour,
    ticks,
    to_image,
    write,
)
from gui.wording import clock, spoken
from rig.colours import label_colour

_LEGIBLE_PX = 11  # of a row
_THICKEST_PX = 30  # of a tick or a bar
_GAP_PX = 14
_BRIGHTEST = 125  # of the matrix, so that its numbers can be read
_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)


class _Sheet(NamedTuple):
    key: object
    picture: QPixmap
    tally: Tally
    ethogram: Plot
    matrix: QRectF


class TypesView(View):
    picked = pyqtSignal(float)  # a time in the ethogram

    def __init__(self) -> None:
        super().__init__("Ethogram", least_width_px=420)
        self.setMouseTracking(True)
        self.sheet: _Sheet | None = None

    def looks(self, moment: Moment) -> object:
        return moment.bouts, moment.bouts.version, moment.span_s, int(300 * moment.time_s / moment.span_s)

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        if not moment.bouts.rows["bout_type"].any():
            self.sheet = None
            write(painter, area, "No bouts yet", FAINT, CENTRE)
            return
        key = (moment.bouts, moment.bouts.version, moment.span_s, self.size(), self.devicePixelRatioF())
        if self.sheet is None or self.sheet.key != key:
            self.sheet = self._new_sheet(key, area, moment)
        painter.drawPixmap(0, 0, self.sheet.picture)
        plot = self.sheet.ethogram
        painter.setPen(colour(TEXT, 150))
        x = round(plot.x_px(moment.time_s))
        painter.drawLine(QLineF(x, plot.area.top(), x, plot.area.bottom()))

    def _new_sheet(self, key: object, area: QRectF, moment: Moment) -> _Sheet:
        height = area.height() - X_AXIS_PX
        tally = moment.bouts.tally(sided=True)
        if len(tally.names) * (_LEGIBLE_PX + 2) > height:
            tally = moment.bouts.tally(sided=False)
        rows = len(tally.names)
        longest_px = max(self.fontMetrics().horizontalAdvance(spoken(name)) for name in tally.names)
        names = QRectF(area.left(), area.top(), min(longest_px * 0.87 + 8, area.width() / 5), height)
        side = max(min(height, area.width() * 0.27), 110)
        matrix = QRectF(area.right() - side, area.top(), side, height)
        width = max(80, area.width() * 0.13)
        counts = QRectF(matrix.left() - _GAP_PX - width, area.top(), width, height)
        times = QRectF(names.right() + 6, area.top(), counts.left() - _GAP_PX - names.right() - 6, height)
        ethogram = Plot(times, (0, moment.span_s), (0, rows))
        picture = QPixmap(self.size() * self.devicePixelRatioF())
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        picture.fill(QColor(0, 0, 0, 0))
        with QPainter(picture) as painter:
            for title, under in (("Count", counts), ("Transitions", matrix)):
                write(painter, QRectF(under.left(), 4, under.width(), self.title_area().height()), title, DIM)
            _draw_names(painter, names, tally)
            _draw_ethogram(painter, ethogram, tally, moment)
            _draw_counts(painter, counts, tally)
            _draw_matrix(painter, matrix, tally)
            if tally.names == ["unknown"]:
                hint = QRectF(times.left(), times.top() + 6, times.width(), 16)
                write(painter, hint, "No eye angles? Run `beastrig fit bout-types`.", DIM, CENTRE, SMALL_PX)
        return _Sheet(key, picture, tally, ethogram, matrix)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self.sheet and (plot := self.sheet.ethogram).area.contains(event.localPos()):
            self.picked.emit((event.x() - plot.area.left()) / plot.area.width() * plot.x_range[1])

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        plain_tip(self, self.describe(event.x(), event.y()) if event else "")

    def describe(self, x_px: int, y_px: int) -> str:
        if not self.sheet or not self.sheet.matrix.top() <= y_px < self.sheet.matrix.bottom():
            return ""
        tally, matrix = self.sheet.tally, self.sheet.matrix
        row = int((y_px - matrix.top()) / matrix.height() * len(tally.names))
        if not matrix.left() <= x_px < matrix.right():
            return f"{spoken(tally.names[row])}: {tally.counts[row]:,} of {tally.counts.sum():,} bouts"
        column = int((x_px - matrix.left()) / matrix.width() * len(tally.names))
        return (
            f"{spoken(tally.names[row])}, then {spoken(tally.names[column])}: "
            f"{tally.transitions[row, column]:,} of {tally.transitions[row].sum():,} times"
        )


def _band(area: QRectF, rows: int, first: int, count: int = 1) -> QRectF:
    height = area.height() / rows
    return QRectF(area.left(), area.top() + first * height, area.width(), count * height)


def _draw_names(painter: QPainter, area: QRectF, tally: Tally) -> None:
    """Where the rows are too thin for a name each, their classes are named."""
    rows, first, free_from = len(tally.names), 0, 0.0
    legible = area.height() / rows >= _LEGIBLE_PX
    for name, members in itertools.groupby(tally.names if legible else tally.classes):
        band = _band(area, rows, first, count := len(list(members)))
        if band.center().y() >= free_from:
            write(painter, band, spoken(name), label_colour(tally.classes[first]), RIGHT, SMALL_PX)
            free_from = band.center().y() + _LEGIBLE_PX - 0.1
        first += count


def _draw_ethogram(painter: QPainter, plot: Plot, tally: Tally, moment: Moment) -> None:
    rows, columns = len(tally.names), max(1, int(plot.area.width() / 2))
    onsets_s = moment.bouts.rows["onset_s"]
    placed = (tally.name_of_bout >= 0) & np.isfinite(onsets_s)
    column = np.clip(onsets_s[placed] / moment.span_s * columns, 0, columns - 1).astype(int)
    counts = np.bincount(tally.name_of_bout[placed] * columns + column, minlength=rows * columns)
    pixels = np.empty((rows, columns, 4), np.uint8)
    pixels[..., :3] = np.array([label_colour(name) for name in tally.classes])[:, None]
    # Hours of bouts fill every column, so brightness tells how many each holds.
    pixels[..., 3] = (235 * (counts / max(counts.max(), 1)) ** 0.6).reshape(rows, columns)
    image, height = to_image(pixels), plot.area.height() / rows
    gap = max(min(2.0, height / 10), (height - _THICKEST_PX) / 2)
    painter.fillRect(plot.area, colour(BACKGROUND))
    for row in range(rows):
        painter.drawImage(
            _band(plot.area, rows, row).adjusted(0, gap, 0, -gap), image, QRectF(0, row, columns, 1)
        )
    marks = ticks(0, moment.span_s, plot.area.width() / 60, _TIME_STEPS_S if moment.span_s > 4 else ())
    if moment.span_s < 60:
        plot.draw_x_axis(painter, marks, "time (s)")
    else:
        plot.draw_x_axis(painter, marks, "time (h:min:s)" if marks[-1] >= 3600 else "time (min:s)", clock)


def _draw_counts(painter: QPainter, area: QRectF, tally: Tally) -> None:
    rows, most = len(tally.names), int(tally.counts.max())
    legible = area.height() / rows >= _LEGIBLE_PX
    longest_px = area.width() - 7 * len(f"{most:,}") - 6
    for row, count in enumerate(tally.counts.tolist()):
        band = _band(area, rows, row)
        gap = max(band.height() * 0.2, (band.height() - _THICKEST_PX) / 2)
        bar = band.adjusted(0, gap, 0, -gap)
        bar.setWidth(max(1.0, longest_px * count / most))
        painter.fillRect(bar, colour(label_colour(tally.classes[row]), 190))
        if legible or row == tally.counts.argmax():
            write(painter, band.adjusted(bar.width() + 4, 0, 8, 0), f"{count:,}", TEXT, LEFT, SMALL_PX)
    below = QRectF(area.left(), area.bottom() + 17, area.width() + _GAP_PX, 13)
    write(painter, below, f"{tally.counts.sum():,} in all", DIM, LEFT, SMALL_PX)


def _draw_matrix(painter: QPainter, area: QRectF, tally: Tally) -> None:
    """The columns are the rows' types again, in the same order and colours."""
    rows = len(tally.names)
    chances = tally.transitions / np.maximum(tally.transitions.sum(axis=1, keepdims=True), 1)
    pixels = np.empty((rows, rows, 4), np.uint8)
    brightest = max(np.ceil(10 * chances.max()) / 10, 0.1)
    pixels[..., :3], pixels[..., 3] = 205, _BRIGHTEST * np.sqrt(chances / brightest)
    painter.fillRect(area, colour(BACKGROUND))
    painter.drawImage(area, to_image(pixels))
    width = area.width() / rows
    for column, name in enumerate(tally.classes):
        key = QRectF(area.left() + column * width, area.bottom() + 3, width - (width > 4), 4)
        painter.fillRect(key, colour(label_colour(name)))
    below = QRectF(area.left() - 6, area.bottom() + 17, area.width() + 12, 13)
    if width >= 18 and area.height() / rows >= _LEGIBLE_PX:
        for row, column in np.argwhere(chances >= 0.005).tolist():
            band, chance = _band(area, rows, row), chances[row, column]
            cell = QRectF(area.left() + column * width, band.top(), width, band.height())
            write(painter, cell, f"{100 * chance:.0f}", "#e8eaed", CENTRE, 10)
        write(painter, below, "next bout (%)", DIM, CENTRE, SMALL_PX)
        return
    write(
        painter,
        below.adjusted(6, 0, 0, 0),
        "next bout" if area.width() > 165 else "next",
        DIM,
        LEFT,
        SMALL_PX,
    )
    scale = QRectF(area.right() - 70, below.top() + 3, 34, 7)
    painter.fillRect(scale, colour(BACKGROUND))
    painter.drawImage(
        scale,
        to_image(
            np.array(
                [[(205, 205, 205, alpha) for alpha in _BRIGHTEST * np.linspace(0, 1, 11) ** 0.5]], np.uint8
            )
        ),
    )
    write(painter, QRectF(scale.left() - 13, below.top(), 10, 13), "0", DIM, RIGHT, SMALL_PX)
    write(painter, below.adjusted(0, 0, -6, 0), f"{brightest:.0%}", DIM, RIGHT, SMALL_PX)
