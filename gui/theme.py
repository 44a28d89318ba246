"""A dark look, for a dark room."""

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication, QLabel

from rig.colours import Colour

BACKGROUND = "#16181c"
TEXT = "#d5d8dc"
DIM = "#8b919a"
WARNING = "#e69f00"

_STYLE = f"""
QWidget {{ background: {BACKGROUND}; color: {TEXT}; }}
QPushButton {{ background: #2b2f36; border: 1px solid #454b55; border-radius: 4px; padding: 8px 12px; }}
QPushButton:hover {{ background: #373c45; }}
QPushButton:disabled {{ color: #5c626b; border-color: #2b2f36; }}
QPushButton#halt:enabled {{ background: #9c4400; border-color: #d55e00; font-weight: bold; }}
QProgressBar {{ background: #23262c; border: none; text-align: center; }}
QLabel#caption {{ color: {DIM}; }}
"""


def apply_theme(application: QApplication) -> None:
    application.setStyle("Fusion")
    application.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=BACKGROUND, foreground=DIM, imageAxisOrder="row-major")


def css(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def plain_label(text: str = "", caption: bool = False) -> QLabel:
    """Qt would otherwise take a name or note that looks like HTML for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    if caption:
        label.setObjectName("caption")
    return label


def still_plot(plot: pg.PlotItem) -> pg.PlotItem:
    """A stray click or scroll cannot leave a live plot looking at nothing."""
    plot.setMouseEnabled(x=False, y=False)
    plot.setMenuEnabled(False)
    plot.hideButtons()
    plot.disableAutoRange()
    for side in ("left", "bottom"):
        plot.getAxis(side).enableAutoSIPrefix(False)
    return plot
