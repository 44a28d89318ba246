"""The idle rig's camera, with what is needed to focus it and set its exposure."""

from contextlib import suppress

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QHBoxLayout, QProgressBar, QStackedWidget, QVBoxLayout, QWidget

from gui.background import Errands
from gui.setup.exposure import ExposureBox
from gui.setup.gantry_panel import GantryPanel
from gui.setup.shot_view import ShotView
from gui.setup.widgets import Words, large_label, row
from gui.theme import ACCENT, DIM, WARNING, button, card, plain_label, still_plot
from gui.views.canvas import to_image
from rig.bus.messages import Picture
from rig.bus.topics import MalformedMessage
from rig.client.rig_client import RigClient
from rig.setup.activity.messages import Magnify, Quality

_READ_MS = 40
_SMOOTHING = 0.3  # of the focus score, so that a speck drifting by does not set the best


class CameraPanel(QWidget):
    magnified = pyqtSignal(object)

    def __init__(self, errands: Errands) -> None:
        super().__init__()
        self._client: RigClient | None = None
        self._score = self._best_score = 0.0
        self.whole, self.close_up = ShotView("Camera"), ShotView("Close-up, at full resolution")
        self.whole.setCursor(Qt.CursorShape.CrossCursor)
        self.whole.clicked.connect(lambda x_px, y_px: self.magnified.emit(Magnify(x_px, y_px)))
        self.twin: ShotView | None = None  # another panel's view of the whole picture
        self.exposure = ExposureBox(errands)
        self.notice, self.retry_button = Words(), button("Try again")
        self.notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.notice.setContentsMargins(80, 0, 80, 8)
        self._screen = QStackedWidget()
        self._screen.addWidget(
            card("", QWidget(), self.notice, row(None, self.retry_button, None), QWidget())
        )
        self._screen.addWidget(row(self.whole, self.close_up))
        self.gantry = GantryPanel()
        self._gantry_card = card("Gantry", self.gantry)
        self._controls = row(self._focus_card(), self._exposure_card(), self._gantry_card)
        self._controls.setMinimumHeight(230)
        line = self._controls.layout()
        assert isinstance(line, QHBoxLayout)
        for index, share in enumerate((3, 4, 5)):
            line.setStretch(index, share)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._screen, 1)
        column.addWidget(self._controls)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._read)
        self._forget_focus()

    def _focus_card(self) -> QWidget:
        self.focus, self._best, self._focus_bar = large_label(), plain_label(caption=True), QProgressBar()
        self._focus_bar.setTextVisible(False)
        self._focus_bar.setFixedHeight(10)
        hint = Words("Turn the lens until the score peaks. Click the picture to choose the close-up.")
        hint.setAlignment(Qt.AlignmentFlag.AlignTop)
        made = card("Focus in the close-up", row(self.focus, None, self._best), self._focus_bar, hint)
        column = made.layout()
        assert isinstance(column, QVBoxLayout)
        column.addStretch()
        return made

    def _exposure_card(self) -> QWidget:
        self.light = Words()
        view = pg.PlotWidget()
        view.setFixedHeight(112)
        plot = still_plot(view.getPlotItem())
        plot.setLabel("bottom", "brightness (% of white)")
        plot.setLabel("left", "pixels (log)")
        plot.getAxis("left").setTicks([[]])
        plot.getAxis("bottom").setTickSpacing(25, 25)
        plot.getAxis("left").setWidth(20)
        plot.setRange(xRange=(-2, 106), yRange=(0, 5), padding=0)
        self.histogram = plot.plot(stepMode="center", fillLevel=0, brush=ACCENT + "70", pen=ACCENT)
        self.light.setMinimumHeight(36)
        self.light.setAlignment(Qt.AlignmentFlag.AlignTop)
        return card("", row(plain_label("Exposure", caption=True), None, self.exposure), view, self.light)

    def watch(self, client: RigClient | None) -> None:
        self._client = client
        self._timer.stop()
        self._forget_quality()
        for view in (self.whole, self.close_up):
            view.clear()
        if client and client.info.camera:
            self._screen.setCurrentIndex(1)
            self._timer.start(_READ_MS)

    def tell(self, text: str, is_trouble: bool = False) -> None:
        """In place of the pictures. No text brings them back."""
        self.notice.say(text, WARNING if is_trouble else DIM)
        self.retry_button.setVisible(is_trouble)
        self._screen.setCurrentIndex(0 if text else 1)
        if text:
            self._forget_quality()

    def show_gantry(self, has_gantry: bool) -> None:
        self._gantry_card.setVisible(has_gantry)

    def show_quality(self, quality: Quality) -> None:
        self._score += (quality.focus - self._score) * (_SMOOTHING if self._score else 1)
        self._best_score = max(self._best_score, self._score)
        self.focus.setText(f"{self._score:.1f}")
        self._best.setText(f"best so far {self._best_score:.1f}")
        self._focus_bar.setValue(round(100 * self._score / (self._best_score or 1)))
        shares = np.array(quality.histogram)
        self.histogram.setData(np.linspace(0, 100, len(shares) + 1), np.log10(np.maximum(shares * 1e5, 1)))
        self.light.say(quality.light, DIM if quality.is_well_lit else WARNING)

    def _forget_focus(self) -> None:
        self._score = self._best_score = 0.0
        self.focus.setText("–")  # noqa: RUF001
        self._best.clear()
        self._focus_bar.setValue(0)

    def _forget_quality(self) -> None:
        self._forget_focus()
        self.histogram.clear()
        self.light.say("")

    def _read(self) -> None:
        assert self._client and self._client.info.camera
        mm_per_px = self._client.info.camera.mm_per_px
        newest: dict[str, Picture] = {}
        with suppress(MalformedMessage):
            while isinstance(picture := self._client.receive(), Picture):
                newest[picture.kind] = picture
        for kind, picture in newest.items():
            view = self.close_up if kind == "crop" else self.whole
            is_for_twin = self.twin is not None and self.twin.isVisible() and kind != "crop"
            if not (self.isVisible() or is_for_twin) or (pixels := self._client.pixels(picture)) is None:
                continue
            view = self.twin if self.twin and is_for_twin else view
            view.show_image(to_image(pixels), picture, mm_per_px)
        if self.whole.framed_px != self.close_up.covered_px:
            self.whole.framed_px = self.close_up.covered_px
            self._forget_focus()  # scores of different places cannot be compared
