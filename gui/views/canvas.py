"""A panel that paints itself, and the axes, lines and words that such panels need.

They are painted directly, because a scene graph costs several times as much for each redraw.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from gui.moment import Floats, Moment
from gui.theme import DIM, FAINT, FONT_PX, PANEL, RAISED
from rig.colours import BLUE, Colour

T = TypeVar("T", float, Floats)
Ink = str | Colour
Align = Qt.AlignmentFlag
LEFT, CENTRE, RIGHT = (
    int(side) | int(Align.AlignVCenter) for side in (Align.AlignLeft, Align.AlignHCenter, Align.AlignRight)
)
SMALL_PX = 11
TITLE_PX, MARGIN_PX = 28, 10
X_AXIS_PX, Y_AXIS_PX = 28, 46  # the room that an axis needs


class View(QWidget):
    def __init__(self, title: str, least_width_px: int = 150) -> None:
        super().__init__()
        self.title = title
        self.moment: Moment | None = None
        self.setAccessibleName(title)
        self.setMinimumSize(least_width_px, 170)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._looks: object = None

    def show_moment(self, moment: Moment) -> None:
        self.moment = moment
        if (looks := self.looks(moment)) != self._looks:
            self._looks = looks
            self.update()

    def looks(self, moment: Moment) -> object:
        """It is painted again only when this changes."""
        return object()

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        raise NotImplementedError

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(PANEL))
            write(painter, self.title_area(), self.title, DIM)
            if self.moment:
                self.draw(painter, self.area(), self.moment)

    def area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(MARGIN_PX, TITLE_PX, -MARGIN_PX, -MARGIN_PX + 2)

    def title_area(self) -> QRectF:
        return QRectF(MARGIN_PX, 4, self.width() - 2 * MARGIN_PX, TITLE_PX - 8)

    def remark(self, painter: QPainter, text: str, ink: Ink = DIM) -> None:
        """Small words across from the title."""
        after_title_px = self.fontMetrics().horizontalAdvance(self.title) + 10
        write(painter, self.title_area().adjusted(after_title_px, 0, 0, 0), text, ink, RIGHT, SMALL_PX)


def colour(ink: Ink, alpha: int = 255) -> QColor:
    made = QColor(ink) if isinstance(ink, str) else QColor(*ink)
    made.setAlpha(alpha)
    return made


def pen(ink: Ink, width_px: float = 1.0, alpha: int = 255) -> QPen:
    made = QPen(colour(ink, alpha), width_px)
    made.setCosmetic(True)
    return made


def set_font(painter: QPainter, size_px: int, bold: bool = False) -> None:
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
    """One line of plain text, shortened if it must be."""
    set_font(painter, size_px, bold)
    is_too_dark = ink == BLUE  # for thin letters on a dark ground
    painter.setPen(colour(ink).lighter(135) if is_too_dark else colour(ink))
    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(area.width()))
    painter.drawText(area, align | Qt.TextFlag.TextSingleLine | Qt.TextFlag.TextDontClip, fitted)


def write_upwards(painter: QPainter, area: QRectF, text: str, ink: Ink = DIM, align: int = CENTRE) -> None:
    painter.save()
    painter.translate(area.bottomLeft())
    painter.rotate(-90)
    write(painter, QRectF(0, 0, area.height(), area.width()), text, ink, align, SMALL_PX)
    painter.restore()


def draw_line(painter: QPainter, x: Floats, y: Floats, with_pen: QPen) -> None:
    """It breaks wherever a point was not measured."""
    if np.isfinite(x + y).sum() > 1:
        painter.setRenderHint(QPainter.Antialiasing)
        painter.strokePath(pg.arrayToQPath(x, y, connect="finite"), with_pen)
        painter.setRenderHint(QPainter.Antialiasing, False)


def to_image(pixels: NDArray[np.integer]) -> QImage:
    """From grey levels of any depth, or from rows of red, green, blue and alpha."""
    if pixels.dtype != np.uint8:
        pixels = pixels >> max(0, int(pixels.max()).bit_length() - 8)
    data = np.ascontiguousarray(pixels, np.uint8)
    kind = QImage.Format_Grayscale8 if data.ndim == 2 else QImage.Format_RGBA8888
    image = QImage(data.tobytes(), data.shape[1], data.shape[0], data.strides[0], kind)
    return image.convertToFormat(QImage.Format_ARGB32_Premultiplied)


def ticks(low: float, high: float, most: float, steps: Sequence[float] = ()) -> list[float]:
    """Round values, no more than about `most` of them."""
    least_step = (high - low) / max(most, 1)
    decade = 10 ** math.floor(math.log10(least_step))
    step = next(each for each in (*steps, decade, 2 * decade, 5 * decade, 10 * decade) if each >= least_step)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Plot:
    """A rectangle on the screen that stands for ranges of x and y."""

    def __init__(self, area: QRectF, x_range: tuple[float, float], y_range: tuple[float, float]) -> None:
        self.area, self.x_range, self.y_range = area, x_range, y_range

    def x_px(self, x: T) -> T:
        low, high = self.x_range
        return self.area.left() + (x - low) * (self.area.width() / (high - low))

    def y_px(self, y: T) -> T:
        low, high = self.y_range
        return self.area.bottom() - (y - low) * (self.area.height() / (high - low))

    def draw_x_axis(
        self, painter: QPainter, values: list[float], name: str, say: Callable[[float], str] = "{:g}".format
    ) -> None:
        bottom = self.area.bottom()
        for value in values:
            x = round(self.x_px(value))
            painter.setPen(colour(FAINT))
            painter.drawLine(QLineF(x, bottom, x, bottom + 3))
            write(painter, QRectF(x - 30, bottom + 4, 60, 13), say(value), DIM, CENTRE, SMALL_PX)
        write(
            painter, QRectF(self.area.left(), bottom + 17, self.area.width(), 13), name, DIM, CENTRE, SMALL_PX
        )

    def draw_y_axis(
        self, painter: QPainter, values: list[float], name: str, say: Callable[[float], str] = "{:g}".format
    ) -> None:
        left = self.area.left()
        for value in values:
            y = round(self.y_px(value))
            painter.setPen(colour(RAISED))
            painter.drawLine(QLineF(left, y, self.area.right(), y))
            write(painter, QRectF(left - 40, y - 7, 36, 14), say(value), DIM, RIGHT, SMALL_PX)
        write_upwards(
            painter, QRectF(left - Y_AXIS_PX, self.area.top() - 6, 14, self.area.height() + 12), name
        )
