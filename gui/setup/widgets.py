"""What the page's panels share."""

import re

from PyQt5.QtCore import QRect, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QPixmap
from PyQt5.QtWidgets import QComboBox, QGridLayout, QHBoxLayout, QLabel, QWidget

from gui.theme import DIM, ERROR, button, plain_label

STEPS_MM = (0.05, 0.2, 1.0, 5.0, 20.0)
PICTURE_OPACITY = 0.72  # a bright picture would light the room
# The rig's advice names commands. Here there are buttons for them.
_AT_THE_CONSOLE = (
    (r"[Rr]un: beastrig calibrate RIG (\w+)", r"Measure \1 under Calibrate."),
    (r", Measure", ", measure"),
    (r"run `beastrig gantry RIG zero`", "press Zero"),
    (r"Home the gantry, or switch them off with: .*'", "Press Home."),
    (r"Write the target with --target TARGET\.pdf", "Press Save the target"),
    (r"add --set (\S+?)=(\w+)", r"set \1 to \2 in the rig file"),
)


def in_console_words(text: str) -> str:
    for pattern, words in _AT_THE_CONSOLE:
        text = re.sub(pattern, words, text)
    return text


class Words(QLabel):
    """Plain text that wraps, in the colour of its news."""

    def __init__(self, text: str = "", colour: str = DIM) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)  # a long path must not widen the window
        self._colour = ""
        self.say(text, colour)

    def say(self, text: str, colour: str = DIM) -> None:
        self.setText(in_console_words(text))
        if colour != self._colour:
            self._colour = colour
            self.setStyleSheet(f"color: {colour};")


def row(*widgets: QWidget | None, grow: QWidget | None = None) -> QWidget:
    """None stands for a gap that takes the spare width."""
    line = QHBoxLayout(holder := QWidget())
    line.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        if widget is None:
            line.addStretch()
        else:
            line.addWidget(widget, int(widget is grow))
    return holder


class JogPad(QWidget):
    """Four arrows and their step. Once it has been clicked, the arrow keys work too."""

    jogged = pyqtSignal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        self.step = QComboBox()
        self.step.addItems(f"{mm:g} mm" for mm in STEPS_MM)
        self.step.setCurrentIndex(STEPS_MM.index(1.0))
        self.step.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        grid.addWidget(self.step, 1, 1)
        self.arrows = {}
        for key, sign, x, y in (
            (Qt.Key.Key_Left, "←", -1, 0),
            (Qt.Key.Key_Right, "→", 1, 0),
            (Qt.Key.Key_Up, "↑", 0, 1),
            (Qt.Key.Key_Down, "↓", 0, -1),
        ):
            self.arrows[int(key)] = arrow = button(sign, "One step, as seen from above the arena")
            arrow.clicked.connect(lambda _, x=x, y=y: self._jog(x, y))
            grid.addWidget(arrow, 1 - y, 1 + x)

    def _jog(self, x: int, y: int) -> None:
        step_mm = STEPS_MM[self.step.currentIndex()]
        self.jogged.emit(x * step_mm, y * step_mm)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or event.key() not in self.arrows:
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():  # a held key would order moves faster than they are made
            self.arrows[event.key()].click()


class Still(QWidget):
    """A picture as large as fits, with a cross at its centre if wanted."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 160)
        self.picture, self._crossed = QPixmap(), False

    def show_picture(self, picture: QPixmap, crossed: bool = False) -> None:
        self.picture, self._crossed = picture, crossed
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self.picture.isNull():
            return
        most = self.size().boundedTo(self.picture.size() * 1.5)
        area = QRect(
            self.rect().topLeft(), self.picture.size().scaled(most, Qt.AspectRatioMode.KeepAspectRatio)
        )
        area.moveCenter(self.rect().center())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.SmoothPixmapTransform)
            painter.setOpacity(PICTURE_OPACITY)
            painter.drawPixmap(area, self.picture)
            painter.setOpacity(1.0)
            if self._crossed:
                painter.setPen(QColor(ERROR))
                x, y = area.center().x(), area.center().y()
                for end, gap in ((area.left(), -6), (area.right(), 6)):
                    painter.drawLine(end, y, x + gap, y)
                for end, gap in ((area.top(), -6), (area.bottom(), 6)):
                    painter.drawLine(x, end, x, y + gap)


def large_label(text: str = "") -> QLabel:
    label = plain_label(text)
    font = label.font()
    font.setPixelSize(22)
    label.setFont(font)
    return label
