"""The fish's path in the arena, and what the camera sees of it."""

import numpy as np
import pyqtgraph as pg

from gui.run_state import RunState
from gui.theme import DIM, TEXT, still_plot
from rig.bus.control import RunInfo
from rig.colours import SKY, VERMILION

_ROUND_MM = 10.0  # the view grows in steps, so that its axes keep still


class ArenaView(pg.PlotWidget):
    def __init__(self, info: RunInfo) -> None:
        super().__init__()
        self._plot = still_plot(self.getPlotItem())
        self._plot.setAspectLocked(True)
        self._plot.setTitle("Path", size="9pt")
        self._plot.setLabels(bottom="x (mm)", left="y (mm)")
        self._field = self._curve(DIM)
        self.path = self._curve(SKY)
        self._head = pg.ScatterPlotItem(size=7, pen=None, brush=pg.mkBrush(VERMILION))
        self._plot.addItem(self._head)
        self._corners_mm = np.zeros((1, 2))
        if camera := info.camera:
            corners_px = _rectangle(0, camera.width_px - 1, 0, camera.height_px - 1)
            self._corners_mm = np.array([camera.to_offset_mm(*corner) for corner in corners_px])
        if info.limits_mm:
            self._curve(TEXT).setData(*np.array(_rectangle(*info.limits_mm)).T)
        self._bounds = np.zeros((2, 2))

    def _curve(self, colour: object) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour))
        self._plot.addItem(curve)
        return curve

    def show_state(self, state: RunState) -> None:
        field = self._corners_mm + ((state.gantry.x_mm, state.gantry.y_mm) if state.gantry else (0.0, 0.0))
        path = np.array(state.path).reshape(-1, 2)
        self._field.setData(*field.T)
        self.path.setData(*path.T)
        self._head.setData(*path[-1:].T)
        shown = np.vstack([path, field]) if len(field) > 1 or not len(path) else path
        bounds = np.array(
            [np.floor(shown.min(axis=0) / _ROUND_MM), np.floor(shown.max(axis=0) / _ROUND_MM) + 1]
        )
        if not np.array_equal(bounds, self._bounds):
            self._bounds = bounds
            self._plot.setRange(
                xRange=bounds[:, 0] * _ROUND_MM, yRange=bounds[:, 1] * _ROUND_MM, padding=0.02
            )


def _rectangle(left: float, right: float, low: float, high: float) -> list[tuple[float, float]]:
    return [(left, low), (right, low), (right, high), (left, high), (left, low)]
