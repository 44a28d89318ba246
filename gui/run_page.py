"""The console's window: it reads the bus on a timer, and draws the newest state."""

import time
from collections.abc import Callable
from contextlib import suppress

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QGridLayout, QMainWindow, QMessageBox, QPushButton, QVBoxLayout, QWidget

from gui.arena_view import ArenaView
from gui.camera_view import CameraView
from gui.run_state import RunState
from gui.side_panel import BoutPanel, HealthPanel
from gui.theme import DIM, WARNING, plain_label
from gui.traces import Traces
from rig.bus.client import RigClient
from rig.bus.topics import MalformedMessage
from rig.errors import RigError

REDRAW_MS = 33
_READING_S = 0.1  # at most, between redraws, so that a backlog cannot freeze the window
_SILENCE_S = 3.0  # then ask whether the rig is still there
_CROP_STALE_S = 0.25


class RunPage(QMainWindow):
    run_ended = pyqtSignal()

    def __init__(self, client: RigClient) -> None:
        super().__init__()
        self._client, self.state = client, RunState()
        info = client.info
        self.setWindowTitle(f"beastrig: {info.title}{' (replay)' if info.replay else ''}")
        self.close_up = CameraView("Fish", info.camera, line_px=2)
        self.field = CameraView("Camera", info.camera, line_px=1)
        self.arena, self.traces = ArenaView(info), Traces()
        self.bout, self.health = BoutPanel(), HealthPanel(info)
        self.halt_button, self.end_button = QPushButton(), QPushButton("End run")
        self.halt_button.setObjectName("halt")
        self.halt_button.clicked.connect(self._toggle_gantry)
        self.end_button.clicked.connect(self._end_run)
        self.news = plain_label(f"Recording to {info.recording}" if info.recording else "Not recording.")
        self._lay_out()
        self._show_halted(info.gantry_halted)
        self.halt_button.setVisible(bool(info.limits_mm) and not info.replay)
        self._heard_s = time.monotonic()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REDRAW_MS)

    def _lay_out(self) -> None:
        side = QWidget()
        side.setFixedWidth(290)
        column = QVBoxLayout(side)
        column.addWidget(self.bout)
        column.addWidget(self.health)
        column.addStretch()
        column.addWidget(self.halt_button)
        column.addWidget(self.end_button)
        self.setCentralWidget(central := QWidget())
        grid = QGridLayout(central)
        views: list[QWidget] = [self.close_up, self.field, self.arena]
        for index, view in enumerate(views):
            grid.addWidget(view, 0, index)
            grid.setColumnStretch(index, 1)
        grid.addWidget(self.traces, 1, 0, 1, 3)
        grid.addWidget(side, 0, 3, 2, 1)
        grid.addWidget(self.news, 2, 0, 1, 4)
        grid.setRowStretch(0, 1)
        grid.setRowStretch(1, 1)
        self.news.setWordWrap(True)
        self.resize(1340, 700)

    def _refresh(self) -> None:
        if self._read_bus():
            self._heard_s = time.monotonic()
            self._redraw()
        if self._client.ended:
            self._finish("")
        elif time.monotonic() - self._heard_s > _SILENCE_S:
            self._heard_s = time.monotonic()
            if not self._client.is_running():
                self._finish("The rig no longer answers. Look at its terminal; what it recorded is safe.")

    def _read_bus(self) -> bool:
        deadline_s, heard = time.monotonic() + _READING_S, False
        with suppress(MalformedMessage):  # the recorder reports these
            while time.monotonic() < deadline_s and (message := self._client.receive()) is not None:
                self.state.take(message)
                heard = True
        return heard

    def _redraw(self) -> None:
        state = self.state
        crop, whole = state.pictures.get("crop"), state.pictures.get("preview")
        is_near = crop is not None and state.time_s - crop.time_s < _CROP_STALE_S
        for view, picture in ((self.close_up, crop if is_near else whole), (self.field, whole)):
            if picture and picture is not view.shown and (pixels := self._client.pixels(picture)) is not None:
                view.show_picture(picture, pixels, state.pose_of(picture.frame))
                if view is self.field:  # the map needs no faster pace than the preview's
                    self.arena.show_state(state)
        if whole is None:
            self.arena.show_state(state)
        self.traces.show_state(state)
        self.bout.show_bout(state.labelled)
        self.health.show_state(state)
        if event := state.event:
            state.event = None
            if event.kind in ("gantry_halted", "gantry_resumed"):
                self._show_halted(event.kind == "gantry_halted")
            if event.kind != "start":
                self._tell(f"{event.time_s:.1f} s: {event.text}", is_trouble=event.level != "info")

    def _tell(self, text: str, is_trouble: bool) -> None:
        self.news.setText(text)
        self.news.setStyleSheet(f"color: {WARNING if is_trouble else DIM};")

    def _show_halted(self, halted: bool) -> None:
        self._halted = halted
        self.halt_button.setText("Follow the fish again" if halted else "Stop the gantry")

    def _toggle_gantry(self) -> None:
        self._command(self._client.resume_gantry if self._halted else self._client.stop_gantry)
        self._show_halted(self._client.info.gantry_halted)

    def _end_run(self) -> None:
        question = "End the run? A recording cannot be resumed."
        if (
            not self._client.info.recording
            or QMessageBox.question(self, "beastrig", question) == QMessageBox.Yes
        ):
            self._command(self._client.stop)

    def _command(self, send: Callable[[], None]) -> None:
        try:
            send()
        except RigError as error:
            self._tell(str(error), is_trouble=True)

    def _finish(self, trouble: str) -> None:
        self._timer.stop()
        self.halt_button.setEnabled(False)
        self.end_button.setEnabled(False)
        if trouble:
            self._tell(trouble, is_trouble=True)
        self.run_ended.emit()
