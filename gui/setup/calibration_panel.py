"""Stepping through calibration: what is asked, how far it has come, and what was measured."""

from functools import partial

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QImage, QPixmap
from PyQt5.QtWidgets import QHBoxLayout, QProgressBar, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from gui.background import Errands
from gui.setup.widgets import JogPad, Still, Words, row
from gui.theme import ACCENT, DIM, ERROR, PANEL, TEXT, WARNING, button, card
from rig.setup.activity.messages import Described, Jog, Measured, Press, Progressed, Request, Seen, StepState

_MEASURES = {
    "camera": "the size of a pixel, and how the camera is turned",
    "gantry": "its delay, acceleration and speed",
    "lens": "the size of a pixel, and the lens's distortion",
    "flat": "how even the light is",
    "projector": "where its pixels land in the arena",
    "latency": "how late its light comes",
}
_LIST_STYLE = f"""
QTreeView {{ border: none; background: transparent; }}
QTreeView::item {{ height: 24px; }}
QTreeView::indicator {{ width: 13px; height: 13px; border: 1px solid {DIM}; border-radius: 2px; }}
QTreeView::indicator:checked {{ background: {ACCENT}; }}
QHeaderView::section {{ background: {PANEL}; color: {DIM}; border: none; padding: 3px; }}
"""


class CalibrationPanel(QWidget):
    wanted = pyqtSignal(tuple)  # the steps to measure
    ordered = pyqtSignal(object)

    def __init__(self, errands: Errands) -> None:
        super().__init__()
        self._errands, self._is_measuring = errands, False
        self._states: dict[str, StepState] = {}
        self._saved: list[str] = []
        self._passed_over: list[str] = []
        self.steps = QTreeWidget()
        self.steps.setHeaderLabels(["Step", "Measures", "In force"])
        self.steps.setRootIsDecorated(False)
        self.steps.setStyleSheet(_LIST_STYLE)
        self.steps.itemClicked.connect(self._show_stored)
        self.measure_button = button("Measure the marked steps", primary=True)
        self.target_button = button("Save the target…", "The sheet to print for the lens step")
        self.stop_button, self.caution = button("Give up"), Words()
        self.measure_button.clicked.connect(self._measure)
        self.words, self.progress, self.still = Words(), QProgressBar(), Still()
        self.pad, self._span = JogPad(), Words()
        self.go_on_button, self.skip_button = button("", primary=True), button("Skip this mark")
        self.pad.jogged.connect(lambda x_mm, y_mm: self.ordered.emit(Jog(x_mm, y_mm)))
        self.go_on_button.clicked.connect(partial(self._answer, Press("go_on")))
        self.skip_button.clicked.connect(partial(self._answer, Press("skip")))
        self._lay_out()
        self.set_free(False)
        self._show_controls()

    def _lay_out(self) -> None:
        self._answers = QWidget()
        side = QVBoxLayout(self._answers)
        side.setContentsMargins(0, 0, 0, 0)
        for widget in (self.pad, self._span, self.go_on_button, self.skip_button):
            side.addWidget(widget)
        side.addStretch()
        self._answers.setFixedWidth(220)
        work = QHBoxLayout(holder := QWidget())
        work.setContentsMargins(0, 0, 0, 0)
        work.addWidget(self.still, 1)
        work.addWidget(self._answers)
        buttons = row(
            self.measure_button, self.stop_button, self.target_button, self.caution, grow=self.caution
        )
        stage = card("", self.words, self.progress, holder)
        inside = stage.layout()
        assert isinstance(inside, QVBoxLayout)
        inside.setStretchFactor(holder, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(card("", self.steps, buttons))
        column.addWidget(stage, 1)

    def clear(self) -> None:
        self.steps.clear()
        self.words.say("")
        self.caution.say("")
        self.target_button.hide()
        self.still.show_picture(QPixmap())

    def show_rig(self, rig: Described) -> None:
        self.steps.clear()
        self._states = {state.step: state for state in rig.steps}
        for state in rig.steps:
            missing = "not measured" + ("" if state.needed else " (optional)")
            item = QTreeWidgetItem(self.steps, [state.step, _MEASURES[state.step], state.measured or missing])
            is_due = state.needed and not state.measured
            item.setCheckState(0, Qt.CheckState.Checked if is_due else Qt.CheckState.Unchecked)
        for index, width_px in enumerate((130, 380)):
            self.steps.setColumnWidth(index, width_px)
        self.steps.setFixedHeight(30 + 24 * len(rig.steps))
        self.target_button.setVisible("lens" in self._states)
        if not rig.steps:
            self.caution.say("This rig has nothing to calibrate, or calibration.use is false.")
        else:
            self.caution.say("Keep clear: the gantry may move at once." if rig.has_gantry else "", WARNING)
        if not self.words.text() and any(state.picture for state in rig.steps):
            self.words.say("Click a step to see what was left unexplained when it was measured.")

    def set_free(self, is_free: bool) -> None:
        self.measure_button.setEnabled(is_free and self.steps.topLevelItemCount() > 0)
        self.target_button.setEnabled(is_free)
        self.stop_button.setEnabled(self._is_measuring)
        self.steps.setEnabled(not self._is_measuring)

    def _measure(self) -> None:
        items = (self.steps.topLevelItem(index) for index in range(self.steps.topLevelItemCount()))
        marked = tuple(item.text(0) for item in items if item and item.checkState(0) == Qt.CheckState.Checked)
        if not marked:
            self.words.say("Mark the steps to measure.", WARNING)
            return
        self._is_measuring, self._saved, self._passed_over = True, [], []
        self.still.show_picture(QPixmap())
        self._work("Opening the devices. A gantry that does not know its place homes first.")
        self.wanted.emit(marked)

    def take(self, report: Request | Seen | Progressed | Measured) -> None:
        if isinstance(report, Request):
            self.words.say(report.text, TEXT)
            self._show_controls(report)
        elif isinstance(report, Seen):
            width, height = report.width_px, len(report.pixels) // report.width_px
            image = QImage(report.pixels, width, height, width, QImage.Format_Grayscale8)
            self.still.show_picture(QPixmap.fromImage(image), crossed=bool(report.span_mm))
            self._span.say(
                f"Showing {report.span_mm:.0f} mm. Shorter steps zoom in." if report.span_mm else ""
            )
        elif isinstance(report, Progressed):
            self._work(" ".join([*self._saved[-1:], f"Measuring: {report.step}."]), report.done, report.total)
        elif report.picture:
            self._saved.append(f"Saved {report.text}.")
            self._load(report.picture)
        else:
            self._passed_over.append(report.text)

    def finish(self, failure: str) -> None:
        self._is_measuring = False
        self._show_controls()
        trouble = [*self._passed_over, *filter(None, [failure])]
        colour = ERROR if failure else WARNING if trouble else TEXT
        self.words.say("\n".join([*trouble, *(self._saved or ["Nothing was saved."])]), colour)
        if failure:
            self.still.show_picture(QPixmap())

    def _answer(self, press: Press) -> None:
        self.ordered.emit(press)
        self._work("Going on…")

    def _work(self, text: str, done: int = 0, total: int | None = None) -> None:
        self.words.say(text, TEXT)
        self.progress.setRange(0, total or 0)
        self.progress.setValue(done)
        self._show_controls()

    def _show_controls(self, request: Request | None = None) -> None:
        self.progress.setVisible(self._is_measuring and request is None)
        self._answers.setVisible(request is not None)
        centring = request is not None and request.centring
        for widget in (self.pad, self._span, self.skip_button):
            widget.setVisible(centring)
        self.go_on_button.setText("It is centred" if centring else "It is ready")
        if centring:
            self.pad.setFocus()

    def _show_stored(self, item: QTreeWidgetItem) -> None:
        if (state := self._states[item.text(0)]).picture:
            self.words.say(f"{state.step}: {state.measured}.", DIM)
            self._load(state.picture)

    def _load(self, path: str) -> None:
        self._errands.run(
            lambda: QImage(path),
            lambda image: self.still.show_picture(QPixmap.fromImage(image)),
            self.words.say,
        )
