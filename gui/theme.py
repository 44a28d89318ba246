"""A dark look, for a dark room, and the few widgets that every page is made of."""

import html
from collections.abc import Callable, Sequence

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QPalette
from PyQt5.QtWidgets import (
    QApplication,
    QBoxLayout,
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
INKS = {"info": TEXT, "warning": WARNING, "error": ERROR}  # by an event's level
# A banner's ground and edge at each level.
GROUNDS = {"info": (PANEL, GOOD), "warning": ("#2b2210", WARNING), "error": ("#351a0c", ERROR)}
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
    """Give the application and its plots the console's colours and font."""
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
    """A label of plain text. Qt would otherwise take a name or note that looks like HTML for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    if caption:
        label.setObjectName("caption")
    return label


class Line(QLabel):
    """One line of plain text that may change often. However long, it moves nothing else."""

    def __init__(self, ink: str = TEXT) -> None:
        super().__init__(" ")
        self.ink, self.full_text = ink, ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def show_text(self, text: str, ink: str = "") -> None:
        """Change the text, and its colour if one is given. Text that does not fit is also a tooltip."""
        if (text, ink or self.ink) != (self.full_text, self.ink):
            self.full_text, self.ink = text, ink or self.ink
            self.setAccessibleName(text)
            plain_tip(self, text if self.fontMetrics().horizontalAdvance(text) > self.width() else "")
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Paint the text on one line, shortened to fit."""
        text = self.fontMetrics().elidedText(
            " ".join(self.full_text.split()), Qt.TextElideMode.ElideRight, self.width()
        )
        with QPainter(self) as painter:
            painter.setPen(QColor(self.ink))
            painter.drawText(self.rect(), int(self.alignment()), text)


def shortcut(page: QWidget, keys: str, act: Callable[[], None], repeats: bool = False) -> QShortcut:
    """Bind keys to an action, for as long as its page is on show."""
    made = QShortcut(QKeySequence(keys), page)
    made.setAutoRepeat(repeats)
    made.activated.connect(act)
    return made


def set_shown(widget: QWidget, shown: bool) -> None:
    """Show or hide a widget. This is cheap enough for every redraw."""
    if widget.isHidden() == shown:
        widget.setHidden(not shown)


def plain_tip(widget: QWidget, text: str) -> None:
    """Set a tooltip of plain text. Qt has no plain mode for one, so it is given escaped markup."""
    widget.setToolTip(f"<qt>{html.escape(text)}</qt>" if text else "")


def button(text: str, tip: str = "", primary: bool = False) -> QPushButton:
    """A button that takes no focus from a click, so that a later space bar presses nothing by surprise."""
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    plain_tip(made, tip)
    if primary:
        made.setObjectName("primary")
    return made


def card(title: str, *contents: QWidget) -> QFrame:
    """A panel with its contents in a column, under the title if there is one."""
    frame = QFrame()
    frame.setObjectName("card")
    contents = (plain_label(title, caption=True), *contents) if title else contents
    lay_out(QVBoxLayout(frame), *contents, margins_px=(10, 8, 10, 10))
    return frame


def lay_out(
    box: QBoxLayout,
    *parts: QWidget | QBoxLayout | None,
    grows: QWidget | None = None,
    margins_px: Sequence[int] = (0,) * 4,
) -> QBoxLayout:
    """Fill a row or column, and return it.

    None is a gap, which like `grows` takes the spare room. Margins run clockwise from left.
    """
    box.setContentsMargins(*margins_px)
    for part in parts:
        if isinstance(part, QWidget):
            box.addWidget(part, int(part is grows))
        elif part is None:
            box.addStretch()
        else:
            box.addLayout(part)
    return box


def set_font_px(widget: QWidget, size_px: int) -> None:
    """Change the size of a widget's font."""
    font = widget.font()
    font.setPixelSize(size_px)
    widget.setFont(font)


def still_plot(plot: pg.PlotItem) -> pg.PlotItem:
    """Fix a plot's view, so that a stray click or scroll cannot leave it looking at nothing."""
    plot.setMouseEnabled(x=False, y=False)
    plot.setMenuEnabled(False)
    plot.hideButtons()
    plot.disableAutoRange()
    for side in ("left", "bottom"):
        plot.getAxis(side).enableAutoSIPrefix(False)
    return plot
