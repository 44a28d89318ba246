"""The doctor's findings, as they come."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QGridLayout, QScrollArea, QVBoxLayout, QWidget

from gui.setup.widgets import WrappedLabel, row
from gui.theme import DIM, ERROR, GOOD, TEXT, WARNING, button, card, lay_out
from rig.setup.messages import CheckResult

_COLOURS = {"ok": GOOD, "warning": WARNING, "failed": ERROR}
_ABOUT = "It tries each device, the calibrations and the disk. Nothing moves."


class DoctorPanel(QWidget):
    """The Check tab: a row for each finding, and whether the rig can run."""

    def __init__(self) -> None:
        super().__init__()
        self.check_button, self.summary = button("Check the rig", primary=True), WrappedLabel()
        self._list = QScrollArea()
        self._list.setWidgetResizable(True)
        self._list.setFrameShape(QFrame.NoFrame)
        top = card("", row(self.check_button, self.summary, grows=self.summary))
        lay_out(QVBoxLayout(self), top, self._list, grows=self._list)
        self.clear()

    def clear(self, summary: str = _ABOUT) -> None:
        """Remove the findings, and show `summary` beside the button."""
        self.findings: list[CheckResult] = []
        self._grid = QGridLayout(table := QWidget())
        self._grid.setSpacing(10)
        self._grid.setColumnStretch(2, 1)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        for index in (0, 1):
            self._grid.setColumnMinimumWidth(index, 90)
        self._list.setWidget(card("", table))
        self.summary.show_text(summary)

    def add(self, finding: CheckResult) -> None:
        """Show one more finding."""
        is_first = not self.findings or self.findings[-1].part != finding.part
        cells = (
            (finding.part.capitalize() if is_first else "", TEXT),
            (finding.status, _COLOURS[finding.status]),
            (finding.text, DIM if finding.status == "ok" else TEXT),
        )
        for index, cell in enumerate(cells):
            self._grid.addWidget(WrappedLabel(*cell, at_top=True), len(self.findings), index)
        self.findings.append(finding)

    def finish(self, failure: str) -> None:
        """Sum the findings up, or show why the doctor itself failed."""
        failed = dict.fromkeys(each.part for each in self.findings if each.status == "failed")
        if failure or failed:
            self.summary.show_text(failure or f"The rig cannot run. Mend: {', '.join(failed)}.", ERROR)
        elif any(each.status == "warning" for each in self.findings):
            self.summary.show_text("The rig can run, but read the warnings.", WARNING)
        else:
            self.summary.show_text("The rig can run.", GOOD)
