"""The console's one window: three pages, and above them the button that stops the gantry."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QByteArray, QSettings, Qt, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QHBoxLayout, QMainWindow, QStackedWidget, QTabBar, QVBoxLayout, QWidget

from gui.background import BackgroundWorker
from gui.live.page import RunPage
from gui.live.state import TOPICS
from gui.review.page import ReviewPage
from gui.theme import DIM, ERROR, Line, button, lay_out, plain_tip, shortcut
from rig.client.rig_client import RigClient, connect

if TYPE_CHECKING:
    from gui.setup.page import SetupPage

SET_UP, RUN, REVIEW = range(3)
_ATTACH_TIMEOUT_S = 5.0


class ConsoleWindow(QMainWindow):
    """The main window, with the pages Set up, Run and Review."""

    run_ended = pyqtSignal()

    def __init__(self, preferences: QSettings) -> None:
        """`preferences` keeps the layout from one day to the next."""
        super().__init__()
        self._preferences, self._worker = preferences, BackgroundWorker()
        self.setup: SetupPage | None = None
        self.run: RunPage | None = None
        self.review = ReviewPage(preferences)
        self.tabs, self._pages, self.title = QTabBar(), QStackedWidget(), Line(DIM)
        self.halt_button = button("Stop the gantry  (F12)")
        self.halt_button.setObjectName("halt")
        self.halt_button.clicked.connect(self.stop_gantry)
        self._lay_out()
        # It works from any page, and from a file dialog too.
        shortcut(self, "F12", self.stop_gantry).setContext(Qt.ShortcutContext.ApplicationShortcut)
        shortcut(self, "Ctrl+0", self._reset_layout)
        shortcut(self, "Ctrl+O", self._choose_recording)
        self.setWindowTitle("beastrig")
        self.resize(1340, 700)
        if isinstance(geometry := preferences.value("window/geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self._enable_halt()

    def _lay_out(self) -> None:
        self.tabs.setDrawBase(False)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for index, name in enumerate(("Set up", "Run", "Review")):
            self.tabs.addTab(name)
            self.tabs.setTabToolTip(index, keys := f"Ctrl+{index + 1}")
            self.tabs.setTabEnabled(index, index == REVIEW)
            shortcut(self, keys, partial(self.turn_to, index))
            self._pages.addWidget(self.review if index == REVIEW else QWidget())
        self.tabs.currentChanged.connect(self._pages.setCurrentIndex)
        self.turn_to(REVIEW)
        self.title.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setCentralWidget(central := QWidget())
        top = lay_out(QHBoxLayout(), self.tabs, self.title, self.halt_button, grows=self.title)
        lay_out(QVBoxLayout(central), top, self._pages, margins_px=(8, 6, 8, 8))

    def set_up(self, page: "SetupPage") -> None:
        """Show the Set up page, and follow the runs that it starts."""
        self.setup = page
        page.run_started.connect(self.attach)
        self.run_ended.connect(page.run_ended)
        self._show(SET_UP, page)

    def attach(self, address: str) -> None:
        """Connect in the background to the run at this address, and then watch it."""
        failed = partial(self.title.show_text, ink=ERROR)
        self._worker.run(lambda: connect(address, TOPICS, _ATTACH_TIMEOUT_S), self.watch, failed)

    def watch(self, client: RigClient) -> None:
        """Show this client's run on the Run page, in place of any earlier one."""
        if self.run:
            self.run.shut_down()
        self.run = RunPage(client, self._preferences)
        self.run.run_ended.connect(self._enable_halt)
        self.run.run_ended.connect(self.run_ended)
        self.run.review_asked.connect(lambda path: self.open(Path(path)))
        self.run.checked.connect(self._repeat_trouble)
        self.setWindowTitle(f"beastrig: {client.info.title}")
        self._show(RUN, self.run)
        self._repeat_trouble()

    def open(self, path: Path) -> None:
        """Show a recording on the Review page."""
        self.turn_to(REVIEW)
        self.review.open(path)

    def turn_to(self, index: int) -> None:
        """Show the page SET_UP, RUN or REVIEW, if it is enabled."""
        if self.tabs.isTabEnabled(index):
            self.tabs.setCurrentIndex(index)
            self._pages.setCurrentIndex(index)

    def stop_gantry(self) -> None:
        """Stop whatever gantry may be moving, whichever page is on show."""
        if self.run:
            self.run.stop_gantry()
        if self.setup:
            self.setup.stop_gantry()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """Remember the window's geometry, and shut every page down."""
        self._preferences.setValue("window/geometry", self.saveGeometry())
        self._worker.close()
        for page in (self.setup, self.run, self.review):
            if page:
                page.shut_down()
        self.setup = self.run = None

    def _show(self, index: int, page: QWidget) -> None:
        if old := self._pages.widget(index):
            self._pages.removeWidget(old)
            old.deleteLater()
        self._pages.insertWidget(index, page)
        self.tabs.setTabEnabled(index, True)
        self.turn_to(index)
        self._enable_halt()

    def _enable_halt(self) -> None:
        can_stop = bool(self.setup or (self.run and self.run.can_stop_gantry))
        is_watcher = self.run and not self.run.client.info.may_control
        why = "This console may only watch." if is_watcher else "No gantry is running."
        self.halt_button.setEnabled(can_stop)
        plain_tip(self.halt_button, "Tracking and recording go on." if can_stop else why)

    def _repeat_trouble(self) -> None:
        """A run's trouble shows on the other pages too."""
        if not self.run:
            return
        banner = self.run.banner
        if banner.level == "info" or self.run.is_over or self.tabs.currentIndex() == RUN:
            self.title.show_text(self.run.client.info.title, DIM)
        else:
            self.title.show_text(banner.line.full_text, banner.line.ink)

    def _choose_recording(self) -> None:
        self.turn_to(REVIEW)
        self.review.choose_recording()

    def _reset_layout(self) -> None:
        for page in filter(None, (self.run, self.review)):
            page.dashboard.reset_layout()
