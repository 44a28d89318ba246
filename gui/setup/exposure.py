"""The exposure, of the idle rig or of the run."""

from functools import partial

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QDoubleSpinBox

from gui.background import BackgroundWorker
from rig.bus.control import Command, RunInfo, send_command

_ANSWER_S = 4.0


class ExposureBox(QDoubleSpinBox):
    """Sets the exposure in ms. It shows what the camera took, which may not be what was typed."""

    answered = pyqtSignal(str)  # why the exposure was refused, if it was

    def __init__(self, worker: BackgroundWorker) -> None:
        super().__init__()
        self._worker, self._address = worker, ""
        self._chosen_ms: float | None = None
        self._rigs = 0  # counts them, so that a late answer is not taken for the next rig's
        self.setDecimals(3)
        self.setRange(0, 1000)
        self.setSpecialValueText(" ")
        self.setStepType(QDoubleSpinBox.AdaptiveDecimalStepType)
        self.setSuffix(" ms")
        self.setKeyboardTracking(False)
        self.setMinimumHeight(28)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.valueChanged.connect(self._send)

    def attach(self, address: str) -> None:
        """Control the rig at this address from now on; with an empty one, no rig."""
        self._address = address
        self.setEnabled(bool(address))
        self._read_back()

    def overrides(self) -> list[str]:
        """The exposure that the operator set, if any, as `section.key=value`."""
        return [f"camera.exposure_ms={self._chosen_ms}"] if self._chosen_ms else []

    def forget(self) -> None:
        """Forget the exposure that was set, since the rig has changed."""
        self._chosen_ms, self._rigs = None, self._rigs + 1
        self._show(None)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        """Scroll the value only while the box has the keyboard."""
        if self.hasFocus():  # a scroll in passing must not change a run
            super().wheelEvent(event)

    def _send(self, wanted_ms: float) -> None:
        rigs = self._rigs

        def taken(info: RunInfo) -> None:
            if rigs != self._rigs:
                return
            self._chosen_ms = info.exposure_ms
            if self.value() == wanted_ms:  # else a newer value is on its way
                self._show(info.exposure_ms)
            self.answered.emit("")

        def refused(why: str) -> None:
            self.answered.emit(why)
            self._read_back()

        if self._address:
            command = Command(name="exposure", exposure_ms=wanted_ms)
            self._worker.run(partial(send_command, self._address, command, _ANSWER_S), taken, refused)

    def _read_back(self) -> None:
        if self._address:
            ask = partial(send_command, self._address, Command(name="hello"), _ANSWER_S)
            self._worker.run(ask, lambda info: self._show(info.exposure_ms))

    def _show(self, exposure_ms: float | None) -> None:
        self.blockSignals(True)
        self.setValue(exposure_ms or 0.0)
        self.blockSignals(False)
