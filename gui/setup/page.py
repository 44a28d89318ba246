"""The Set up page."""

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget


class SetupPage(QWidget):
    run_started = pyqtSignal(str)  # the address of the run that was launched, or found
    idle_changed = pyqtSignal(object)  # the idle rig's RigClient, or None

    def run_ended(self) -> None:
        """Go back to idling."""

    def stop_gantry(self) -> None:
        """Stop whatever on this page is moving the gantry."""

    def shut_down(self) -> None:
        """End what this page started, but for a run."""
