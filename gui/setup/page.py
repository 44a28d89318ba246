"""The Set up page. One process at a time has the devices, and the next begins when the last has gone."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSettings, pyqtSignal

from gui.background import Errands
from gui.file_dialogs import ask_for_new_file
from gui.setup.activity import Activity, RunWatch
from gui.setup.layout import CAMERA, LANES, SetupLayout
from gui.setup.rig_editor import RigEditor
from gui.theme import WARNING
from rig.bus.control import Command, send_command
from rig.client.rig_client import RigClient
from rig.errors import RigError
from rig.files.outputs import require_new
from rig.setup.activity import messages as words
from rig.setup.activity.messages import Order, Press, Report, Task

_FIRST_TIME = "The first time after installing, this takes about a minute."


class SetupPage(SetupLayout):
    run_started = pyqtSignal(str)  # the address of the run that was launched, or found

    def __init__(self, memory: QSettings | None = None, overrides: Sequence[str] = ()) -> None:
        """`memory` keeps the recent rigs and the run that is under way. `overrides` apply to every rig."""
        super().__init__(
            memory or QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "beastrig", "console")
        )
        self._overrides = list(overrides)
        self._stopping = Errands()  # of its own, so that a stop waits for no disk
        self.activity: Activity | None = None
        self.watch: RunWatch | None = None
        self._then: Callable[[], None] | None = None  # what follows the activity
        self._client: RigClient | None = None
        self._failure = ""  # of the activity
        self._run_address = ""
        self._is_starting = self._is_working = self._is_shut = False
        self._connect()
        self._begin()

    def _connect(self) -> None:
        self.chooser.chosen.connect(self._change_rig)
        self.chooser.copy_wanted.connect(self._copy_rig)
        self.chooser.edit_button.clicked.connect(self._edit_rig)
        self.start_button.clicked.connect(self._press_start)
        for retry in (self.camera.retry_button, self.camera.gantry.retry_button):
            retry.clicked.connect(self._idle)
        for ordered in (self.camera.magnified, self.camera.gantry.ordered, self.calibration.ordered):
            ordered.connect(self._order)
        self.lanes.ordered.connect(self._order)
        self.camera.exposure.answered.connect(self._exposure_answered)
        self.doctor.check_button.clicked.connect(self._check)
        self.calibration.wanted.connect(self._calibrate)
        self.calibration.stop_button.clicked.connect(self.stop_gantry)
        self.calibration.target_button.clicked.connect(
            lambda: ask_for_new_file(self, "Target", "PDF (*.pdf)", Path("target.pdf"), self._save_target)
        )

    # What the window asks.

    def run_ended(self) -> None:
        """A run of this page's own is watched until its process has let go of the devices."""
        if self._run_address and self.watch is None:
            self._run_over("", "")

    def stop_gantry(self) -> None:
        if self.activity and self.activity.task.name == "idle":
            self.activity.send(Press("halt"))
        elif self.activity and self.activity.task.name == "calibrate":
            self.activity.end()
        if self._run_address:  # the window may not have attached to it yet
            self._stopping.run(partial(send_command, self._run_address, Command(name="stop_gantry"), 1.0))
        if self._is_starting:
            self._call_off()
        elif self._is_working and self._then and self.activity and self.activity.is_ending:
            self._give_up_waiting()

    def shut_down(self) -> None:
        """A run goes on."""
        self._is_shut, self._then = True, None
        self._drop_client()
        self._errands.close()
        self._stopping.close()
        if self.activity:
            self.activity.end()
        if self.watch:
            self.watch.leave()

    # One activity after another.

    def _begin(self) -> None:
        if (watch := RunWatch(self._memory)).run is None:
            self._idle()
            return
        self._is_starting = True
        self.camera.tell("Looking for the run that was left going…")
        self._follow(watch).follow()

    def _next(self, begin: Callable[[], None], notice: str) -> None:
        self._drop_client()
        self.camera.tell(notice)
        self._then = begin
        if self.activity:
            self.activity.end()
        else:
            self._go_on()
        self._show_state()

    def _go_on(self) -> None:
        begin, self._then = self._then, None
        if begin and not self._is_shut:
            begin()

    def _open(self, task: Task) -> None:
        self.activity, self._failure = Activity(task), ""
        self.activity.reported.connect(self._take)
        self.activity.ended.connect(self._activity_ended)
        self.activity.start()

    def _all_overrides(self) -> list[str]:
        return self._overrides + self.camera.exposure.overrides()

    def _idle(self) -> None:
        self._is_working = False
        task = Task("idle", self.chooser.rig, tuple(self._all_overrides()))
        self._next(partial(self._open, task), f"Opening the camera. {_FIRST_TIME}")

    def _work(self, task: Task, notice: str, finish: Callable[[str], None]) -> None:
        """`finish` is told why it failed, if it did. Then the rig idles again."""
        if not self._is_free:  # a dialog may have stayed open
            return
        self._is_working, self._finish = True, finish
        self._say("")
        self._next(partial(self._open, task), notice)

    def _give_up_waiting(self) -> None:
        self._finish("It was stopped.")
        self._idle()

    def _activity_ended(self) -> None:
        assert self.activity is not None
        ended, self.activity = self.activity, None
        if self._is_shut or self._then:
            self._go_on()
        elif ended.task.name != "idle":
            self._is_working = False
            self._finish(self._failure or ("It was stopped." if ended.is_ending else ""))
            if self.activity is None:
                self._idle()
        elif not self._run_address:
            self._drop_client()
            self.camera.tell(self._failure or "The rig was told to close.", is_trouble=True)
            self._show_state()

    def _take(self, report: Report | RigClient) -> None:
        if self.activity is None or (self.activity.is_ending and self.activity.task.name == "idle"):
            if isinstance(report, RigClient):
                report.close()
            return
        match report:
            case RigClient():
                self._client = report
                self.camera.watch(report)
            case words.Idling():
                self.camera.exposure.command(report.address if report.can_expose else "")
            case words.Described():
                self.chooser.summary.say(report.summary)
                self.camera.show_gantry(report.has_gantry)
                self.calibration.show_rig(report)
                self._show_state()
            case words.Occupied():
                self._run_began(report.address)
            case words.CameraTrouble():
                self.camera.tell(report.text, is_trouble=True)
            case words.Quality():
                self.camera.show_quality(report)
            case words.LanesSeen():
                self.lanes.take(report)
                self.tabs.setTabVisible(LANES, True)
            case words.GantryStatus():
                self.camera.gantry.show_status(report)
            case words.Answer():
                self.camera.gantry.show_answer(report)
            case words.Checked():
                self.doctor.add(report)
            case words.Failed():
                self._failure = report.text
            case _:
                self.calibration.take(report)

    def _order(self, order: Order) -> None:
        if self.activity:
            self.activity.send(order)

    def _drop_client(self) -> None:
        client, self._client = self._client, None
        self.camera.watch(None)
        self.camera.gantry.show_status(None)
        self.camera.exposure.command("")
        if client:
            self._errands.run(client.close)

    # The rig, and work on it.

    def _change_rig(self) -> None:
        self.lanes.clear()
        self.tabs.setTabVisible(LANES, False)
        self.camera.exposure.forget()
        if not self._is_free:  # a dialog had stayed open; the rig is opened once the work is done
            return
        self._say("")
        self.chooser.summary.say("")
        self.doctor.clear()
        self.calibration.clear()
        self._idle()

    def _copy_rig(self, path: str) -> None:
        def finish(failure: str) -> None:
            if failure:
                self._refuse(failure)
            else:
                self.chooser.choose(path)
                self._say(f"Wrote {path}. Press Edit to fit it to your devices.")

        self._work(Task("new_rig", self.chooser.rig, path=path), "Writing the rig file…", finish)

    def _edit_rig(self) -> None:
        editor = RigEditor(self, Path(self.chooser.rig), self._errands)
        editor.accepted.connect(self._change_rig)
        editor.show()

    def _check(self) -> None:
        self.doctor.clear(f"Checking. {_FIRST_TIME}")
        task = Task(
            "doctor", self.chooser.rig, tuple(self._all_overrides()), str(self.recording.folder_path())
        )
        self._work(task, "The rig is being checked.", self.doctor.finish)

    def _calibrate(self, steps: tuple[str, ...]) -> None:
        task = Task("calibrate", self.chooser.rig, tuple(self._all_overrides()), steps=steps)
        self._work(task, "The rig is being calibrated.", self.calibration.finish)

    def _save_target(self, path: Path) -> None:
        advice = "Print it at 100%, measure ten squares, and set calibration.square_mm to a tenth of that."
        self._work(
            Task("target", self.chooser.rig, tuple(self._overrides), str(path)),
            "Writing the target…",
            lambda failure: self._refuse(failure) if failure else self._say(f"Wrote {path}. {advice}"),
        )

    def _exposure_answered(self, refusal: str) -> None:
        self._say(refusal, WARNING)
        if refusal and self._client:  # no run begins with another exposure than the one typed
            self._is_starting = False
            self._show_state()

    # The run.

    def _press_start(self) -> None:
        if self._is_starting:
            self._call_off()
            return
        try:
            out = self.recording.path()
        except RigError as error:
            self._refuse(str(error))
            return
        self._is_starting = True
        self._say("")
        self._show_state()
        self.camera.exposure.interpretText()  # typed, but not yet entered; errands keep their order
        self._errands.run(partial(require_new, out), lambda _: self._start(out), self._cannot_start)

    def _cannot_start(self, why: str) -> None:
        self._is_starting = False
        self._refuse(why)
        self._show_state()

    def _start(self, out: Path) -> None:
        def launch() -> None:
            self._follow(RunWatch(self._memory)).launch(rig, out, overrides)

        if self._is_starting:
            rig = self.chooser.rig
            overrides = self._all_overrides() + self.animal.overrides() + self.recording.overrides()
            overrides += self.lanes.overrides()
            self.tabs.setCurrentIndex(CAMERA)
            self._next(launch, f"Starting the run. A gantry may home first. {_FIRST_TIME}")

    def _follow(self, watch: RunWatch) -> RunWatch:
        self.watch = watch
        watch.running.connect(self._run_began)
        watch.over.connect(self._run_over)
        self._show_state()
        return watch

    def _call_off(self) -> None:
        self._say("The start was called off.", WARNING)
        if self.watch:
            self.watch.call_off()
        else:
            self._is_starting = False
            self._idle()

    def _run_began(self, address: str) -> None:
        if self._is_shut:
            return
        self._is_starting, self._run_address = False, address
        self.recording.used()
        self.camera.tell(
            "A run is under way: see Run. Its exposure can be changed here, and that is recorded."
        )
        self.camera.exposure.command(address)
        self._show_state()
        self.run_started.emit(address)

    def _run_over(self, recording: str, failure: str) -> None:
        self.watch, self._run_address, self._is_starting = None, "", False
        if failure:
            self._refuse(f"The run {'failed' if recording else 'did not start'}. {failure}")
        elif recording:
            self._say(f"The last run is in {recording}.")
        self._idle()

    @property
    def _is_free(self) -> bool:
        return not (self._is_starting or self._is_working or self._run_address)

    def _show_state(self) -> None:
        for widget in (self.chooser, self.doctor.check_button):
            widget.setEnabled(self._is_free)
        self.calibration.set_free(self._is_free)
        self.start_button.setEnabled(self._is_free or self._is_starting)
        self.start_button.setText("Call off the start" if self._is_starting else "Start the run")
