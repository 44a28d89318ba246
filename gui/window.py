"""The console's one window: three pages, and above them the button that stops the gantry."""

from pathlib import Path
from typing import Any

from PyQt5.QtCore import QSettings, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QHBoxLayout, QMainWindow, QStackedWidget, QTabBar, QVBoxLayout, QWidget

from gui.run_page import RunPage
from gui.run_state import TOPICS
from gui.theme import button, plain_label
from rig.bus.client import RigClient, connect

SET_UP, RUN, REVIEW = range(3)


class ConsoleWindow(QMainWindow):
    run_ended = pyqtSignal()

    def __init__(self, memory: QSettings) -> None:
        """`memory` keeps the layout from one day to the next."""
        super().__init__()
        self.setup: Any = None
        self._client: RigClient | None = None
        self.tabs, self._pages = QTabBar(), QStackedWidget()
        for name in ("Set up", "Run", "Review"):
            self.tabs.addTab(name)
            self._pages.addWidget(plain_label())
        self.tabs.currentChanged.connect(self._pages.setCurrentIndex)
        self.halt_button = button("Stop the gantry")
        self.halt_button.setObjectName("halt")
        self.halt_button.clicked.connect(self.stop_gantry)
        self.setCentralWidget(central := QWidget())
        column, top = QVBoxLayout(central), QHBoxLayout()
        top.addWidget(self.tabs)
        top.addStretch()
        top.addWidget(self.halt_button)
        column.addLayout(top)
        column.addWidget(self._pages)
        self.resize(1340, 700)

    def set_up(self, page: Any) -> None:
        """Show a `SetupPage`, and follow the runs that it starts."""
        self.setup = page
        page.run_started.connect(self.attach)
        self.run_ended.connect(page.run_ended)
        self._show(SET_UP, page)

    def attach(self, address: str) -> None:
        self.watch(connect(address, TOPICS))

    def watch(self, client: RigClient) -> None:
        self._client, self.run = client, RunPage(client)
        self.run.run_ended.connect(self.run_ended)
        self._show(RUN, self.run)

    def open(self, path: Path) -> None:
        self.tabs.setCurrentIndex(REVIEW)

    def stop_gantry(self) -> None:
        if self._client and not self._client.ended:
            self._client.stop_gantry()
        if self.setup:
            self.setup.stop_gantry()

    def _show(self, index: int, page: QWidget) -> None:
        self._pages.removeWidget(self._pages.widget(index))
        self._pages.insertWidget(index, page)
        self._pages.setCurrentIndex(index)
        self.tabs.setCurrentIndex(index)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self.setup:
            self.setup.shut_down()
        if self._client:
            self._client.close()
