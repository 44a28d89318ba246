"""Where everything stands on the Set up page."""

from PyQt5.QtCore import QSettings
from PyQt5.QtWidgets import QHBoxLayout, QStackedWidget, QTabBar, QVBoxLayout, QWidget

from gui.background import Errands
from gui.setup.calibration_panel import CalibrationPanel
from gui.setup.camera_panel import CameraPanel
from gui.setup.doctor_panel import DoctorPanel
from gui.setup.forms import AnimalForm, RecordingForm, RigChooser
from gui.setup.lanes_panel import LanesPanel
from gui.setup.widgets import Words
from gui.theme import DIM, ERROR, button, card

CAMERA, CHECK, CALIBRATE, LANES = range(4)


class SetupLayout(QWidget):
    def __init__(self, memory: QSettings) -> None:
        super().__init__()
        self._memory, self._errands = memory, Errands()
        self.chooser, self.animal = RigChooser(self._memory), AnimalForm()
        self.recording = RecordingForm(self._memory, self.animal)
        self.start_button, self.news = button("Start the run", primary=True), Words()
        self.start_button.setMinimumHeight(44)
        self.camera, self.doctor = CameraPanel(self._errands), DoctorPanel()
        self.calibration = CalibrationPanel(self._errands)
        self.lanes = LanesPanel()
        self.camera.twin = self.lanes.view
        left = QVBoxLayout(side := QWidget())
        left.setContentsMargins(0, 0, 0, 0)
        side.setFixedWidth(330)
        for title, form in (("Rig", self.chooser), ("Animal", self.animal), ("Recording", self.recording)):
            left.addWidget(card(title, form))
        left.addWidget(self.start_button)
        left.addStretch()
        self.tabs, panels, right = QTabBar(), QStackedWidget(), QVBoxLayout()
        self.tabs.setExpanding(False)
        self.tabs.setDrawBase(False)
        for title, panel in (
            ("Camera", self.camera),
            ("Check", self.doctor),
            ("Calibrate", self.calibration),
            ("Lanes", self.lanes),
        ):
            self.tabs.addTab(title)
            panels.addWidget(panel)
        self.tabs.setTabVisible(LANES, False)
        self.tabs.currentChanged.connect(panels.setCurrentIndex)
        self._banner = card("", self.news)
        self._banner.hide()
        right.addWidget(self._banner)
        right.addWidget(self.tabs)
        right.addWidget(panels, 1)
        line = QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(side)
        line.addLayout(right, 1)

    def _refuse(self, why: str) -> None:
        self._say(why, ERROR)

    def _say(self, text: str, colour: str = DIM) -> None:
        self.news.say(text, colour)
        self._banner.setVisible(bool(text))
