"""A dark look, for a dark room, and the few widgets that every page is made of."""

import html
from collections.abc import Callable

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QPalette
from PyQt5.QtWidgets import (
    QApplication,
    QFrame,
    QLabel,
    QPushButton,
    QShortcut,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

BACKGROUND = "#111317"
PANEL = "#191c21"
RAISED = "#262a31"
LINE = "#343942"
TEXT = "#c9cdd3"
DIM = "#8b919a"
FAINT = "#5c626b"
ACCENT = "#56b4e9"
GOOD = "#009e73"
WARNING = "#e69f00"
ERROR = "#f0752b"
FONT_PX = 13

# Backgrounds come from the palette: a style sheet on every widget makes each redraw dearer.
_STYLE = f"""
QFrame#card {{ background: {PANEL}; border-radius: 2px; }}
QPushButton {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 6px 12px; }}
QPushButton:hover, QPushButton:checked {{ background: {LINE}; }}
QPushButton:focus {{ border-color: {DIM}; outline: none; }}
QPushButton:disabled {{ background: {PANEL}; color: {FAINT}; border-color: {RAISED}; }}
QPushButton#primary:enabled {{ background: #17496b; border-color: #0072b2; }}
QPushButton#halt {{ font-weight: bold; padding: 8px 18px; }}
QPushButton#halt:enabled {{ background: #8a3c00; border-color: #d55e00; color: #f4e9e0; }}
QLineEdit {{ background: {BACKGROUND}; border: 1px solid {LINE}; border-radius: 4px; padding: 5px 6px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QComboBox {{ min-height: 27px; background: {PANEL}; }}
QPushButton::menu-indicator {{ subcontrol-position: right center; right: 5px; }}
QProgressBar {{ background: {RAISED}; border: none; text-align: center; }}
QProgressBar::chunk {{ background: #17496b; }}
QTabBar::tab {{ color: {DIM}; padding: 8px 16px; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-color: {ACCENT}; }}
QTabBar::tab:disabled {{ color: {LINE}; }}
QSplitter::handle {{ background: {BACKGROUND}; }}
QSplitter::handle:hover {{ background: {LINE}; }}
QToolTip {{ background: {RAISED}; color: {TEXT}; border: 1px solid {LINE}; padding: 4px; }}
QLabel#caption {{ color: {DIM}; }}
"""
_ROLES = {
    BACKGROUND: (QPalette.Window, QPalette.Base, QPalette.Dark, QPalette.Shadow),
    PANEL: (QPalette.AlternateBase, QPalette.Mid),
    RAISED: (QPalette.Button, QPalette.ToolTipBase, QPalette.Midlight),
    LINE: (QPalette.Light,),
    TEXT: (
        QPalette.WindowText,
        QPalette.Text,
        QPalette.ButtonText,
        QPalette.ToolTipText,
        QPalette.HighlightedText,
    ),
    FAINT: (QPalette.PlaceholderText,),
    ACCENT: (QPalette.Link,),
    "#17496b": (QPalette.Highlight,),
}


def apply_theme(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette = QPalette()
    for colour, roles in _ROLES.items():
        for role in roles:
            palette.setColor(role, QColor(colour))
    for role in _ROLES[TEXT]:
        palette.setColor(QPalette.Disabled, role, QColor(FAINT))
    application.setPalette(palette)
    font = application.font()
    font.setPixelSize(FONT_PX)
    application.setFont(font)
    application.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=PANEL, foreground=DIM, imageAxisOrder="row-major")


def plain_label(text: str = "", caption: bool = False) -> QLabel:
    """Qt would otherwise take a name or note that looks like HTML for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    if caption:
        label.setObjectName("caption")
    return label


class Line(QLabel):
    """One line of plain text that may change often. However long, it moves nothing else."""

    def __init__(self, ink: str = TEXT) -> None:
        super().__init__(" ")
        self.ink, self.said = ink, ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def say(self, text: str, ink: str = "") -> None:
        if (text, ink or self.ink) != (self.said, self.ink):
            self.said, self.ink = text, ink or self.ink
            self.setAccessibleName(text)
            plain_tip(self, text if self.fontMetrics().horizontalAdvance(text) > self.width() else "")
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(
            " ".join(self.said.split()), Qt.TextElideMode.ElideRight, self.width()
        )
        with QPainter(self) as painter:
            painter.setPen(QColor(self.ink))
            painter.drawText(self.rect(), int(self.alignment()), text)


def shortcut(page: QWidget, keys: str, act: Callable[[], None], repeats: bool = False) -> QShortcut:
    """It works while its page is on show."""
    made = QShortcut(QKeySequence(keys), page)
    made.setAutoRepeat(repeats)
    made.activated.connect(act)
    return made


def plain_tip(widget: QWidget, text: str) -> None:
    """A tooltip has no plain mode, so it is given markup that spells the text."""
    widget.setToolTip(f"<qt>{html.escape(text)}</qt>" if text else "")


def button(text: str, tip: str = "", primary: bool = False) -> QPushButton:
    """A click leaves the keyboard where it was, so that a later space bar presses nothing by surprise."""
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    plain_tip(made, tip)
    if primary:
        made.setObjectName("primary")
    return made


def card(title: str, *contents: QWidget) -> QFrame:
    frame = QFrame()
    frame.setObjectName("card")
    column = QVBoxLayout(frame)
    column.setContentsMargins(10, 8, 10, 10)
    for widget in (plain_label(title, caption=True), *contents) if title else contents:
        column.addWidget(widget)
    return frame


def still_plot(plot: pg.PlotItem) -> pg.PlotItem:
    """A stray click or scroll cannot leave a live plot looking at nothing."""
    plot.setMouseEnabled(x=False, y=False)
    plot.setMenuEnabled(False)
    plot.hideButtons()
    plot.disableAutoRange()
    for side in ("left", "bottom"):
        plot.getAxis(side).enableAutoSIPrefix(False)
    return plot
