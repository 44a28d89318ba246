"""Heading, eyes and tail over the last seconds, with bouts shaded by class."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor, QPainter

from gui.run_state import TRACE_S, RunState
from gui.theme import TEXT, still_plot
from rig.colours import POSE_COLOURS, label_colour

_HEADING_STEP_DEG = 90


class Shading(pg.GraphicsObject):
    def __init__(self) -> None:
        super().__init__()
        self.spans: list[tuple[float, float, QColor]] = []
        self.setZValue(-1)

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewRangeChanged(self) -> None:
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        area = self.boundingRect()
        for start_s, end_s, colour in self.spans:
            painter.fillRect(QRectF(start_s, area.top(), end_s - start_s, area.height()), colour)


class Traces(pg.GraphicsLayoutWidget):
    def __init__(self) -> None:
        super().__init__()
        self.ci.setContentsMargins(2, 8, 12, 2)
        self._shadings: list[Shading] = []
        self._heading = self._add_plot("heading (°)", (-180, 180), tick_deg=_HEADING_STEP_DEG)
        eyes = self._add_plot("eyes (°)", (-10, 50), tick_deg=24)
        tail = self._add_plot("tail (°)", (-90, 90), tick_deg=60)
        tail.showAxis("bottom")
        tail.setLabel("bottom", "time before now (s)")
        self.ci.layout.setRowStretchFactor(2, 14)
        colours = (TEXT, POSE_COLOURS["eye_left"], POSE_COLOURS["eye_right"], TEXT)
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(colour), connect="finite") for colour in colours]
        for plot, curve in zip((self._heading, eyes, eyes, tail), self.curves, strict=True):
            plot.addItem(curve)
        self._heading_range = (-180, 180)

    def _add_plot(self, label: str, limits_deg: tuple[int, int], tick_deg: int) -> pg.PlotItem:
        row = len(self._shadings)
        plot = still_plot(self.addPlot(row=row, col=0))
        self.ci.layout.setRowStretchFactor(row, 10)
        plot.setLabel("left", label)
        plot.getAxis("left").setWidth(58)
        plot.getAxis("left").setTickSpacing(levels=[(tick_deg, 0)])
        plot.hideAxis("bottom")
        plot.setRange(xRange=(-TRACE_S, 0), yRange=limits_deg, padding=0)
        self._shadings.append(Shading())
        plot.addItem(self._shadings[-1])
        return plot

    def show_state(self, state: RunState) -> None:
        if not state.trace:
            return
        times_s, *series = np.array(state.trace).T
        for curve, values in zip(self.curves, series, strict=True):
            curve.setVisible(bool(np.isfinite(values).any()))
            if curve.isVisible():
                curve.setData(times_s - state.time_s, values)
        if self.curves[0].isVisible():
            self._fit_heading(float(np.nanmin(series[0])), float(np.nanmax(series[0])))
        spans = [
            (
                bout.onset_s - state.time_s,
                min(bout.offset_s - state.time_s, 0.0),
                QColor(*label_colour(bout.label("bout_class")), 90),
            )
            for bout in state.bouts.values()
        ]
        for shading in self._shadings:
            shading.spans = spans
            shading.update()

    def _fit_heading(self, lowest_deg: float, highest_deg: float) -> None:
        step = _HEADING_STEP_DEG
        wanted = (math.floor(lowest_deg / step) * step, (math.floor(highest_deg / step) + 1) * step)
        if wanted != self._heading_range:
            self._heading_range = wanted
            self._heading.setYRange(*wanted, padding=0.1)
