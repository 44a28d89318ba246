"""The Set up page: what each of its buttons has the rig do, from idling to a run."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSettings, pyqtSignal

from gui.file_dialogs import ask_for_new_file
from gui.setup.activity import Activity, RunMonitor
from gui.setup.handover import Handover
from gui.setup.launcher import Launcher
from gui.setup.layout import CAMERA, LANES, SetupLayout
from gui.setup.rig_editor import RigEditor
from gui.theme import WARNING
from rig.client.rig_client import RigClient
from rig.errors import RigError
from rig.files.outputs import require_new
from rig.setup import messages
from rig.setup.messages import FromActivity, Press, Task

_FIRST_TIME = "The first time after installing, this takes about half a minute."


class SetupPage(SetupLayout):
    """The page on which a rig is chosen, focused, checked and calibrated, and its run is started."""

    run_started = pyqtSignal(str)  # the address of the run that was launched, or found
    design_requested = pyqtSignal(str)  # the chosen protocol's path; empty for the rig's own

    def __init__(self, memory: QSettings, overrides: Sequence[str] = ()) -> None:
        """`memory` keeps the recent rigs and the run that is under way. `overrides` apply to every rig."""
        super().__init__(memory)
        self._overrides = tuple(overrides)
        self._devices, self._run = Handover(), Launcher(memory)
        self._client: RigClient | None = None
        self._is_working, self._has_groups, self._name_in_run = False, False, ""
        self._connect()
        self._review_protocol()
        if self._run.follow_earlier():
            self.camera.show_notice("Looking for the run that was left going…")
            self._show_state()
        else:
            self._idle()

    def _connect(self) -> None:
        self._devices.received.connect(self._handle)
        self._devices.ended.connect(self._activity_ended)
        self._run.began.connect(self._run_began)
        self._run.ended.connect(self._run_over)
        self.chooser.chosen.connect(self._change_rig)
        self.chooser.copy_wanted.connect(self._copy_rig)
        self.chooser.edit_button.clicked.connect(self._edit_rig)
        self.protocols.chosen.connect(self._review_protocol)
        self.protocols.design_button.clicked.connect(
            lambda: self.design_requested.emit(str(self.protocol or ""))
        )
        self.start_button.clicked.connect(self._press_start)
        for retry in (self.camera.retry_button, self.camera.gantry.retry_button):
            retry.clicked.connect(self._idle)
        for panel in (self.camera, self.camera.gantry, self.calibration, self.lanes):
            panel.requested.connect(self._devices.send)
        self.camera.exposure.answered.connect(self._exposure_answered)
        self.doctor.check_button.clicked.connect(self._check)
        self.calibration.wanted.connect(self._calibrate)
        self.calibration.stop_button.clicked.connect(self.stop_gantry)
        self.calibration.target_button.clicked.connect(
            lambda: ask_for_new_file(self, "Target", "PDF (*.pdf)", Path("target.pdf"), self._save_target)
        )

    # What the window asks.

    @property
    def activity(self) -> Activity | None:
        """The process that has the devices, unless a run has them."""
        return self._devices.activity

    @property
    def monitor(self) -> RunMonitor | None:
        """What follows the run that this page launched, or an earlier console did."""
        return self._run.monitor

    @property
    def protocol(self) -> Path | None:
        """The file of the next run's protocol; None for the rig's own."""
        return self.protocols.path

    def use_protocol(self, protocol: str | Path | None) -> None:
        """Give the next runs this file or ready protocol, or with None the rig's own. It is read afresh."""
        self.protocols.choose(protocol)

    def run_ended(self) -> None:
        """Idle again after a run. One that this page launched is followed until its devices are free."""
        if self._run.address and self.monitor is None:
            self._run.note_end()

    def stop_gantry(self) -> None:
        """Stop whatever may be moving the gantry: a jog, a homing, a calibration or a run."""
        if self.activity and self.activity.task.name == "idle":
            self.activity.send(Press("halt"))
        elif self.activity and self.activity.task.name == "calibrate":
            self.activity.end()
        self._run.stop_gantry()
        if self._run.is_starting:
            self._call_off()
        elif self._is_working and self._devices.is_waiting:
            self._finish("It was stopped.")  # before it began
            self._idle()

    def shut_down(self) -> None:
        """End the activity and the page's threads. A run goes on."""
        self._devices.shut_down()
        self._drop_client()
        self._worker.close()
        self._run.shut_down()
        self.protocols.shut_down()
        self.animal.shut_down()

    # One activity after another.

    def _next(self, begin: Callable[[], None], notice: str) -> None:
        self._drop_client()
        self.camera.show_notice(notice)
        self._devices.when_free(begin)
        self._show_state()

    def _all_overrides(self) -> tuple[str, ...]:
        return *self._overrides, *self.camera.exposure.overrides()

    def _idle(self) -> None:
        self._is_working = False
        task = Task("idle", self.chooser.rig, self._all_overrides())
        self._next(partial(self._devices.open, task), f"Opening the camera. {_FIRST_TIME}")

    def _work(self, task: Task, notice: str, finish: Callable[[str], None]) -> None:
        """`finish` is called with why it failed, if it did. Then the rig idles again."""
        if not self.is_free:  # a dialog may have stayed open
            return
        self._is_working, self._finish = True, finish
        self._show_status("")
        self._next(partial(self._devices.open, task), notice)

    def _activity_ended(self, ended: Activity, failure: str) -> None:
        if ended.task.name != "idle":
            self._is_working = False
            self._finish(failure or ("It was stopped." if ended.is_ending else ""))
            if self.activity is None:
                self._idle()
        elif not self._run.address:
            self._drop_client()
            self.camera.show_notice(failure or "The rig was told to close.", is_problem=True)
            self._show_state()

    def _handle(self, message: FromActivity | RigClient) -> None:
        match message:
            case RigClient():
                self._client = message
                self.camera.show_frames(message)
            case messages.AlreadyRunning():
                self._run.note_address(message.address)
            case messages.RigDescription():
                self._has_groups = message.has_groups
                self._show_message(message)
                self._show_state()
            case _:
                self._show_message(message)

    def _drop_client(self) -> None:
        client, self._client = self._client, None
        self.camera.show_frames(None)
        self.camera.gantry.show_status(None)
        self.camera.exposure.attach("")
        if client:
            self._worker.run(client.close)

    # The rig, and work on it.

    def _review_protocol(self) -> None:
        self.protocols.review(self.chooser.rig, self._overrides)

    def _change_rig(self) -> None:
        self._review_protocol()
        self.lanes.clear()
        self.tabs.setTabVisible(LANES, False)
        self.camera.exposure.forget()
        if not self.is_free:  # a dialog had stayed open; the rig is opened once the work is done
            return
        self._show_status("")
        self.chooser.summary.show_text("")
        self.doctor.clear()
        self.calibration.clear()
        self._idle()

    def _copy_rig(self, path: Path) -> None:
        def finish(failure: str) -> None:
            if failure:
                self._show_error(failure)
            else:
                self.chooser.choose(path)
                self._show_status(f"Wrote {path}. Press Edit to fit it to your devices.")

        self._work(Task("new_rig", self.chooser.rig, path=str(path)), "Writing the rig file…", finish)

    def _edit_rig(self) -> None:
        if self._has_groups and self.animal.hides.isChecked():
            self._show_status("The rig file names the group. To edit it, untick Hide the group.", WARNING)
            return
        editor = RigEditor(self, Path(self.chooser.rig))
        editor.accepted.connect(self._change_rig)
        editor.show()

    def _check(self) -> None:
        self.doctor.clear(f"Checking. {_FIRST_TIME}")
        overrides = (*self._all_overrides(), *self.protocols.overrides())
        task = Task("doctor", self.chooser.rig, overrides, str(self.recording.folder_path()))
        self._work(task, "The rig is being checked.", self.doctor.finish)

    def _calibrate(self, steps: tuple[str, ...]) -> None:
        task = Task("calibrate", self.chooser.rig, self._all_overrides(), steps=steps)
        self._work(task, "The rig is being calibrated.", self.calibration.finish)

    def _save_target(self, path: Path) -> None:
        advice = "Print it at 100%, measure ten squares, and set calibration.square_mm to a tenth of that."
        self._work(
            Task("target", self.chooser.rig, self._overrides, str(path)),
            "Writing the target…",
            lambda failure: (
                self._show_error(failure) if failure else self._show_status(f"Wrote {path}. {advice}")
            ),
        )

    def _exposure_answered(self, refusal: str) -> None:
        self._show_status(refusal, WARNING)
        if refusal and self._client:  # no run begins with another exposure than the one typed
            self._run.is_starting = False
            self._show_state()

    # The run.

    def _press_start(self) -> None:
        if self._run.is_starting:
            self._call_off()
            return
        try:
            out = self.recording.path()
        except RigError as error:
            self._show_error(str(error))
            return
        self._run.is_starting = True
        self._show_status("")
        self._show_state()
        self.camera.exposure.interpretText()  # typed, but not yet entered; background jobs keep their order
        self._worker.run(partial(require_new, out), lambda _: self._start(out), self._cannot_start)

    def _cannot_start(self, why: str) -> None:
        self._run.is_starting = False
        self._show_error(why)
        self._show_state()

    def _start(self, out: Path) -> None:
        if self._run.is_starting:
            rig = self.chooser.rig
            overrides = [*self._all_overrides(), *self.animal.overrides(), *self.recording.overrides()]
            overrides += self.lanes.overrides() + self.protocols.overrides()
            self._name_in_run = self.animal.id.text()
            self.tabs.setCurrentIndex(CAMERA)
            launch = partial(self._run.launch, rig, out, overrides)
            self._next(launch, f"Starting the run. A gantry may home first. {_FIRST_TIME}")

    def _call_off(self) -> None:
        self._show_status("The start was called off.", WARNING)
        if self.monitor:
            self.monitor.call_off()
        else:
            self._run.is_starting = False
            self._idle()

    def _run_began(self, address: str) -> None:
        self.recording.used()
        self.camera.show_notice(
            "A run is under way: see Run. Its exposure can be changed here, and that is recorded."
        )
        self.camera.exposure.attach(address)
        self._show_state()
        self.run_started.emit(address)

    def _run_over(self, recording: str, failure: str) -> None:
        if recording:
            self.animal.was_recorded(self._name_in_run)
        self.recording.look_for_names()
        if failure:
            self._show_error(f"The run {'failed' if recording else 'did not start'}. {failure}")
        elif recording:
            self._show_status(f"The last run is in {recording}.")
        self._idle()

    @property
    def is_free(self) -> bool:
        """Whether no run, check or calibration has the rig."""
        return not (self._run.is_starting or self._is_working or self._run.address)

    def _show_state(self) -> None:
        for widget in (self.chooser, self.doctor.check_button):
            widget.setEnabled(self.is_free)
        self.calibration.set_free(self.is_free)
        self.start_button.setEnabled(self.is_free or self._run.is_starting)
        self.start_button.setText("Call off the start" if self._run.is_starting else "Start the run")
