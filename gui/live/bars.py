"""The strips above and below a run: messages of trouble, and the rig's health in figures."""

from PyQt5.QtWidgets import QFrame, QGridLayout, QHBoxLayout, QWidget

from gui.live.health import Trouble, Vital
from gui.theme import DIM, FAINT, GROUNDS, INKS, Line, lay_out, plain_label, plain_tip, set_font_px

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
    """The strip that reports trouble. It is always there and of one height, so it moves nothing else."""

    def __init__(self, *buttons: QWidget) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setFixedHeight(34)
        self.line, self._more = Line(), plain_label(caption=True)
        lay_out(QHBoxLayout(self), self.line, self._more, *buttons, grows=self.line, margins_px=(10, 0, 2, 0))
        self.level = ""

    def show_troubles(self, troubles: list[Trouble], otherwise: str) -> None:
        """Show the first trouble and count the rest. With none, show the text `otherwise`."""
        level, text = troubles[0] if troubles else Trouble("info", otherwise)
        self.line.show_text(text, INKS[level] if troubles else DIM)
        self._more.setText(f"and {len(troubles) - 1} more " if len(troubles) > 1 else "")
        plain_tip(self._more, " ".join(trouble.text for trouble in troubles[1:]))
        if level != self.level:
            self.level = level
            ground, edge = GROUNDS[level]
            self.setStyleSheet(f"#banner {{ background: {ground}; border-left: 3px solid {edge}; }}")


class VitalsBar(QWidget):
    """The row of figures under a run."""

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(10, 0, 0, 0)
        self._grid.setVerticalSpacing(0)
        self.values: dict[str, Line] = {}

    def show_vitals(self, time: str, vitals: dict[str, Vital], stale: bool) -> None:
        """Show the run's time and each figure, all dimmed if they are stale."""
        for name, vital in ({"Time": Vital(time)} | vitals).items():
            if name not in self.values:
                self._add(name)
            self.values[name].show_text(vital.value, FAINT if stale else INKS[vital.level])

    def _add(self, name: str) -> None:
        column, caption, value = len(self.values), plain_label(name, caption=True), Line()
        for row, (label, size_px) in enumerate(((caption, 11), (value, 15))):
            set_font_px(label, size_px)
            self._grid.addWidget(label, row, column)
        plain_tip(caption, _MEANINGS[name])
        self._grid.setColumnMinimumWidth(column, 84)
        self.values[name] = value
