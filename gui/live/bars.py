"""The strips above and below a run: trouble in words, and the rig's health in figures."""

from PyQt5.QtGui import QFont
from PyQt5.QtWidgets import QFrame, QGridLayout, QHBoxLayout, QWidget

from gui.live.health import Trouble, Vital
from gui.theme import DIM, ERROR, FAINT, GOOD, PANEL, TEXT, WARNING, Line, plain_label, plain_tip

_INKS = {"info": TEXT, "warning": WARNING, "error": ERROR}
_GROUNDS = {"info": (PANEL, GOOD), "warning": ("#2b2210", WARNING), "error": ("#351a0c", ERROR)}
_MEANINGS = {
    "Time": "Since the run began",
    "Frame rate": "Frames tracked in a second, over the last ten seconds",
    "Dropped": "Frames that the camera took and the rig missed, in the whole run",
    "Frame age": "The oldest frame of the last ten seconds, from its exposure to its arrival",
    "Command": "The slowest of the last ten seconds, from a frame's arrival to the gantry's port",
    "Latency": "The slowest frame of the last ten seconds, from its arrival to its poses",
    "Tracking": "The share of frames in which the animal was made out, over the last ten seconds",
    "Gantry": "What the gantry is doing",
    "Disk left": "How much longer the disk lasts, by a cautious estimate",
}


class Banner(QFrame):
    """It is always there and of one height, so that trouble moves nothing else."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setFixedHeight(34)
        self.line, self._more = Line(), plain_label(caption=True)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(10, 0, 2, 0)
        self._row.addWidget(self.line, 1)
        self._row.addWidget(self._more)
        self.level = ""

    def add(self, *buttons: QWidget) -> None:
        for each in buttons:
            self._row.addWidget(each)

    def tell(self, troubles: list[Trouble], otherwise: str) -> None:
        level, text = troubles[0] if troubles else Trouble("info", otherwise)
        self.line.say(text, _INKS[level] if troubles else DIM)
        self._more.setText(f"and {len(troubles) - 1} more " if len(troubles) > 1 else "")
        plain_tip(self._more, " ".join(trouble.text for trouble in troubles[1:]))
        if level != self.level:
            self.level = level
            ground, edge = _GROUNDS[level]
            self.setStyleSheet(f"#banner {{ background: {ground}; border-left: 3px solid {edge}; }}")


class VitalsBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(10, 0, 0, 0)
        self._grid.setVerticalSpacing(0)
        self.values: dict[str, Line] = {}

    def show_vitals(self, time: str, vitals: dict[str, Vital], stale: bool) -> None:
        for name, vital in ({"Time": Vital(time)} | vitals).items():
            if name not in self.values:
                self._add(name)
            self.values[name].say(vital.value, FAINT if stale else _INKS[vital.level])

    def _add(self, name: str) -> None:
        column, caption, value = len(self.values), plain_label(name, caption=True), Line()
        for row, (label, size_px) in enumerate(((caption, 11), (value, 15))):
            font = QFont(label.font())
            font.setPixelSize(size_px)
            label.setFont(font)
            self._grid.addWidget(label, row, column)
        plain_tip(caption, _MEANINGS[name])
        self._grid.setColumnMinimumWidth(column, 84)
        self.values[name] = value
