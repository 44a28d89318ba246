"""A panel that paints itself, and the lines, text and images that such panels need.

They are painted directly, because a scene graph costs several times as much for each redraw.
"""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen, QPixmap, QTransform
from PyQt5.QtWidgets import QWidget

from gui.moment import Floats, Moment
from gui.theme import DIM, FONT_PX, PANEL
from rig.colours import BLUE, VERMILION, Colour

Ink = str | Colour
Align = Qt.AlignmentFlag
LEFT, CENTRE, RIGHT = (
    int(side) | int(Align.AlignVCenter) for side in (Align.AlignLeft, Align.AlignHCenter, Align.AlignRight)
)
SMALL_PX = 11
TITLE_PX, MARGIN_PX = 28, 10
_FORMATS = {(): QImage.Format_Grayscale8, (3,): QImage.Format_RGB888, (4,): QImage.Format_RGBA8888}


class View(QWidget):
    """A titled panel that draws a Moment. Subclasses give `draw`."""

    def __init__(self, title: str, least_width_px: int = 150) -> None:
        super().__init__()
        self.title = title
        self.moment: Moment | None = None
        self.setAccessibleName(title)
        self.setMinimumSize(least_width_px, 170)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._key: object = None

    def show_moment(self, moment: Moment) -> None:
        """Take a new moment, and repaint if it would look different."""
        self.moment = moment
        if (key := self.repaint_key(moment)) != self._key:
            self._key = key
            self.update()

    def repaint_key(self, moment: Moment) -> object:
        """A value that changes whenever the view has to be painted again."""
        return object()

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        """Draw the moment into the area under the title."""
        raise NotImplementedError

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Paint the ground and the title, and then call `draw`."""
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(PANEL))
            write(painter, self.title_area(), self.title, DIM)
            if self.moment:
                self.draw(painter, self.area(), self.moment)

    def area(self) -> QRectF:
        """The room for drawing, inside the margins and under the title."""
        return QRectF(self.rect()).adjusted(MARGIN_PX, TITLE_PX, -MARGIN_PX, -MARGIN_PX + 2)

    def title_area(self) -> QRectF:
        """The strip that holds the title and any remark."""
        return QRectF(MARGIN_PX, 4, self.width() - 2 * MARGIN_PX, TITLE_PX - 8)

    def remark(self, painter: QPainter, text: str, ink: Ink = DIM) -> None:
        """Write a small note across from the title."""
        after_title_px = self.fontMetrics().horizontalAdvance(self.title) + 10
        write(painter, self.title_area().adjusted(after_title_px, 0, 0, 0), text, ink, RIGHT, SMALL_PX)


def colour(ink: Ink, alpha: int = 255) -> QColor:
    """A QColor from "#rrggbb" or from red, green and blue. All, like alpha, are from 0 to 255."""
    made = QColor(ink) if isinstance(ink, str) else QColor(*ink)
    made.setAlpha(alpha)
    return made


def pen(ink: Ink, width_px: float = 1.0, alpha: int = 255, dashed: bool = False) -> QPen:
    """A pen whose width no transform changes."""
    made = QPen(colour(ink, alpha), width_px, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
    made.setCosmetic(True)
    return made


def set_font(painter: QPainter, size_px: int, bold: bool = False) -> None:
    """Change the size and weight of the painter's font."""
    font = painter.font()
    if (font.pixelSize(), font.bold()) != (size_px, bold):
        font.setPixelSize(size_px)
        font.setBold(bold)
        painter.setFont(font)


def write(
    painter: QPainter,
    area: QRectF,
    text: str,
    ink: Ink,
    align: int = LEFT,
    size_px: int = FONT_PX,
    bold: bool = False,
) -> None:
    """Draw one line of plain text, shortened if it must be."""
    set_font(painter, size_px, bold)
    is_too_dark = ink == BLUE  # for thin letters on a dark ground
    painter.setPen(colour(ink).lighter(135) if is_too_dark else colour(ink))
    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(area.width()))
    painter.drawText(area, align | Qt.TextFlag.TextSingleLine | Qt.TextFlag.TextDontClip, fitted)


def write_upwards(painter: QPainter, area: QRectF, text: str, ink: Ink = DIM, align: int = CENTRE) -> None:
    """Draw small text that reads from bottom to top."""
    painter.save()
    painter.translate(area.bottomLeft())
    painter.rotate(-90)
    write(painter, QRectF(0, 0, area.height(), area.width()), text, ink, align, SMALL_PX)
    painter.restore()


def draw_line(painter: QPainter, x: Floats, y: Floats, with_pen: QPen) -> None:
    """Draw a line through these pixels. It breaks wherever a point was not measured."""
    if np.isfinite(x + y).sum() > 1:
        painter.setRenderHint(QPainter.Antialiasing)
        painter.strokePath(pg.arrayToQPath(x, y, connect="finite"), with_pen)
        painter.setRenderHint(QPainter.Antialiasing, False)


def to_image(pixels: NDArray[np.integer]) -> QImage:
    """A QImage from (height, width) grey levels of any depth, or from RGB or RGBA on a third axis."""
    if pixels.dtype != np.uint8:
        pixels = pixels >> max(0, int(pixels.max()).bit_length() - 8)
    data = np.ascontiguousarray(pixels, np.uint8)
    kind = _FORMATS[data.shape[2:]]
    image = QImage(data.tobytes(), data.shape[1], data.shape[0], data.strides[0], kind)
    return image.convertToFormat(QImage.Format_ARGB32_Premultiplied)


def draw_arrow(painter: QPainter, at: QPointF, heading_deg: float, tip_px: float, wing_px: float) -> None:
    """Mark an animal's place and heading, which is counter-clockwise on the screen. A dot has none."""
    painter.save()
    painter.setRenderHint(QPainter.Antialiasing)
    painter.translate(at)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour(VERMILION))
    if np.isnan(heading_deg):
        painter.drawEllipse(QPointF(0, 0), 3.5, 3.5)
    else:
        painter.rotate(-heading_deg)
        painter.drawPolygon(QPointF(tip_px, 0), QPointF(-5, wing_px), QPointF(-2, 0), QPointF(-5, -wing_px))
    painter.restore()


def fit_transform(area: QRectF, covered: QRectF) -> QTransform:
    """The transform that puts the rectangle `covered` in the middle of `area`, as large as fits."""
    zoom = min(area.width() / covered.width(), area.height() / covered.height())
    centred = QTransform().translate(area.center().x(), area.center().y()).scale(zoom, zoom)
    return centred.translate(-covered.center().x(), -covered.center().y())


class Backdrop:
    """The part of a widget that seldom changes, and costs more to draw than to keep."""

    def __init__(self, widget: QWidget, ground: QColor) -> None:
        self._widget, self._ground, self._pixmap = widget, ground, QPixmap()
        self._key: object = None

    def paint(self, painter: QPainter, key: object, draw: Callable[[QPainter], None]) -> None:
        """Paint it, after calling `draw` if the key or the widget's size has changed."""
        size, ratio = self._widget.size(), self._widget.devicePixelRatioF()
        if (key, size, ratio) != self._key:
            self._pixmap = QPixmap(size * ratio)
            self._pixmap.setDevicePixelRatio(ratio)
            self._pixmap.fill(self._ground)
            with QPainter(self._pixmap) as own:
                draw(own)
            self._key = (key, size, ratio)
        painter.drawPixmap(0, 0, self._pixmap)
