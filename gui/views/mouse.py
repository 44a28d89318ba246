"""A mouse: the depth picture with its outline, its aligned crop, and its speed and height."""

import cv2
import numpy as np
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QImage, QPainter, QTransform

from gui.moment import TRACE_S, Moment
from gui.theme import BACKGROUND, FAINT, TEXT, WARNING
from gui.views.canvas import (
    CENTRE,
    X_AXIS_PX,
    Y_AXIS_PX,
    Plot,
    View,
    colour,
    draw_line,
    pen,
    ticks,
    to_image,
    write,
)
from rig.colours import ORANGE
from rig.subjects.mouse.drawing import body_lines, depth_rgb, heights_rgb

_GAP_PX = 12
# Each trace's axis ends at the first of these that holds it, so that it seldom changes.
_TOPS = {"speed (mm/s)": (300, 600, 1200, 2400), "height (mm)": (60, 120, 255)}


class DepthView(View):
    def __init__(self) -> None:
        super().__init__("Depth")

    def looks(self, moment: Moment) -> object:
        self._shot = moment.whole or moment.crop  # kept, so that no other takes its identity
        return id(self._shot)

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        shot, camera = moment.whole or moment.crop, moment.camera
        if shot is None or camera is None or moment.mouse is None:
            write(painter, area, "No picture", FAINT, CENTRE)
            return
        self.remark(painter, "" if moment.whole else "around the mouse")
        (height, width), step = shot.pixels.shape, shot.step_px
        covered = QRectF(shot.x0_px - step / 2, shot.y0_px - step / 2, width * step, height * step)
        zoom = min(area.width() / covered.width(), area.height() / covered.height())
        view = QTransform().translate(area.center().x(), area.center().y()).scale(zoom, zoom)
        painter.setTransform(view.translate(-covered.center().x(), -covered.center().y()), True)
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.drawImage(covered, _image(depth_rgb(shot.pixels)))
        for line in body_lines(shot.pose, moment.mouse.aligned, camera) if shot.pose else ():
            draw_line(painter, line[:, 0], line[:, 1], pen(ORANGE, 1.4))


class AlignedView(View):
    def __init__(self) -> None:
        super().__init__("Mouse")

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        aligned = moment.mouse.aligned if moment.mouse else None
        if aligned is None or not (moment.pose and moment.pose.valid):
            painter.fillRect(area, colour(BACKGROUND))
            write(painter, area, "Mouse not in view", WARNING, CENTRE)
            return
        self.remark(painter, "head to the right")
        square = QRectF(0, 0, *[min(area.width(), area.height())] * 2)
        square.moveCenter(area.center())
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.drawImage(square, _image(heights_rgb(aligned)))


class BodyView(View):
    def __init__(self) -> None:
        super().__init__("Movement", least_width_px=300)

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        if moment.mouse is None:
            return
        shown_s = (moment.ahead_s - TRACE_S, moment.ahead_s)
        rows = slice(*np.searchsorted(moment.mouse.trace[:, 0] - moment.time_s, shown_s, side="right"))
        times_s, *traces = moment.mouse.trace[rows].T
        whole = area.adjusted(Y_AXIS_PX, 4, -4, -X_AXIS_PX)
        pitch = (whole.height() + _GAP_PX) / len(traces)
        for row, ((name, tops), values) in enumerate(zip(_TOPS.items(), traces, strict=True)):
            peak = values[np.isfinite(values)].max(initial=0.0)
            top = next((top for top in tops if peak <= top), tops[-1])
            box = QRectF(whole.x(), whole.y() + row * pitch, whole.width(), pitch - _GAP_PX)
            plot = Plot(box, shown_s, (0, top))
            painter.fillRect(box, colour(BACKGROUND))
            plot.draw_y_axis(painter, ticks(0, top, box.height() / 30), name)
            painter.setClipRect(box.adjusted(0, -2, 0, 2).toRect())
            draw_line(painter, plot.x_px(times_s - moment.time_s), plot.y_px(values), pen(TEXT))
            painter.setClipping(False)
        plot.draw_x_axis(painter, ticks(*shown_s, whole.width() / 70), "time (s)")
        if moment.ahead_s:
            painter.fillRect(QRectF(round(plot.x_px(0.0)), whole.top(), 1, whole.height()), colour(TEXT, 150))


def _image(rgb: NDArray[np.uint8]) -> QImage:
    return to_image(np.asarray(cv2.cvtColor(rgb, cv2.COLOR_RGB2RGBA), np.uint8))
