"""Moving the idle rig's gantry by hand."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QGridLayout, QMessageBox, QWidget

from gui.setup.widgets import JogPad, WrappedLabel, row
from gui.theme import DIM, TEXT, WARNING, button
from rig.setup.messages import GantryReply, GantryStatus, Press

_STATES = {"connecting": "Connecting…", "homing": "Homing…", "unusable": "It cannot be used."}


class GantryPanel(QWidget):
    """The gantry's position and buttons. `requested` carries each Jog or Press."""

    requested = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.pad, self.place, self.advice = JogPad(), WrappedLabel(at_top=True), WrappedLabel(at_top=True)
        self.home_button = button("Home", "Drive to the home switches, which fixes the position")
        self.zero_button = button("Zero", "Declare that the camera is over the arena's centre. Nothing moves")
        self.centre_button = button("Centre", "Drive to the arena's centre")
        self.retry_button = button("Connect again")
        self.pad.jogged.connect(self.requested)
        self.home_button.clicked.connect(lambda: self.requested.emit(Press("home")))
        self.centre_button.clicked.connect(lambda: self.requested.emit(Press("centre")))
        self.zero_button.clicked.connect(self._zero)
        buttons = row(self.home_button, self.zero_button, self.centre_button, self.retry_button)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(16)
        grid.addWidget(self.pad, 0, 0, 2, 1)
        grid.addWidget(self.place, 0, 1)
        grid.addWidget(buttons, 1, 1, Qt.AlignmentFlag.AlignBottom)
        grid.addWidget(self.advice, 2, 0, 1, 2)
        grid.setColumnStretch(1, 1)
        grid.setRowStretch(2, 1)
        self.show_status(None)

    def show_status(self, status: GantryStatus | None) -> None:
        """Show the status, and enable the buttons that it allows. None is for no idle rig."""
        self.status = status
        if status is None:
            self._reply, status = GantryReply(True), GantryStatus("connecting")
        is_free, is_resting = status.state in ("resting", "moving"), status.state == "resting"
        self.pad.setEnabled(is_free)
        self.home_button.setEnabled(is_resting and status.can_home)
        self.zero_button.setEnabled(is_resting and status.can_zero)
        self.centre_button.setEnabled(is_free and status.is_guarded)
        for each in (self.home_button, self.zero_button, self.centre_button):
            each.setVisible(status.state != "unusable")
        self.retry_button.setVisible(status.state == "unusable")
        at_mm = status.position_mm
        where = "x {:.2f} mm, y {:.2f} mm".format(*at_mm) if at_mm else "Position unknown"
        text = _STATES.get(status.state) or f"{where}\n{'At rest' if is_resting else 'Moving'}"
        self.place.show_text(text if self.status else "", TEXT)
        self._advise()

    def show_reply(self, reply: GantryReply) -> None:
        """Show the reply to the last request."""
        self._reply = reply
        self._advise()

    def _advise(self) -> None:
        advice = self.status.advice if self.status else ""
        text = f"{self._reply.text} {advice}".strip()
        self.advice.show_text(text, WARNING if advice or not self._reply.ok else DIM)

    def _zero(self) -> None:
        question = "Is the camera over the arena's centre? The gantry's limits will count from here."
        is_known = self.status is not None and self.status.position_mm is not None
        if not is_known or QMessageBox.question(self, "Zero the gantry", question) == QMessageBox.Yes:
            self.requested.emit(Press("zero"))
