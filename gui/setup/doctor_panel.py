"""The doctor's findings, as they come."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QGridLayout, QScrollArea, QVBoxLayout, QWidget

from gui.setup.widgets import Words, row
from gui.theme import DIM, ERROR, GOOD, TEXT, WARNING, button, card
from rig.setup.activity.messages import Checked

_STATUS = {"ok": ("ok", GOOD), "warning": ("warning", WARNING), "failed": ("failed", ERROR)}
_ABOUT = "It tries each device, the calibrations and the disk. Nothing moves."


class DoctorPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.check_button, self.verdict = button("Check the rig", primary=True), Words()
        self._list = QScrollArea()
        self._list.setWidgetResizable(True)
        self._list.setFrameShape(QFrame.NoFrame)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(card("", row(self.check_button, self.verdict, grow=self.verdict)))
        column.addWidget(self._list, 1)
        self.clear()

    def clear(self, verdict: str = _ABOUT) -> None:
        self.findings: list[Checked] = []
        self._grid = QGridLayout(table := QWidget())
        self._grid.setSpacing(10)
        self._grid.setColumnStretch(2, 1)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        for index in (0, 1):
            self._grid.setColumnMinimumWidth(index, 90)
        self._list.setWidget(card("", table))
        self.verdict.say(verdict)

    def add(self, finding: Checked) -> None:
        is_first = not self.findings or self.findings[-1].part != finding.part
        cells = (
            Words(finding.part.capitalize() if is_first else "", TEXT),
            Words(*_STATUS[finding.status]),
            Words(finding.text, DIM if finding.status == "ok" else TEXT),
        )
        for index, cell in enumerate(cells):
            cell.setAlignment(Qt.AlignmentFlag.AlignTop)
            self._grid.addWidget(cell, len(self.findings), index)
        self.findings.append(finding)

    def finish(self, failure: str) -> None:
        failed = dict.fromkeys(each.part for each in self.findings if each.status == "failed")
        if failure or failed:
            self.verdict.say(failure or f"The rig cannot run. Mend: {', '.join(failed)}.", ERROR)
        elif any(each.status == "warning" for each in self.findings):
            self.verdict.say("The rig can run, but read the warnings.", WARNING)
        else:
            self.verdict.say("The rig can run.", GOOD)
