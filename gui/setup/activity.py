"""The page's handles on its processes. Each waits on threads of its own, and speaks through signals."""

import queue
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec
from PyQt5.QtCore import QObject, QSettings, pyqtSignal

from rig.client.rig_client import connect
from rig.errors import RigError
from rig.setup.activity.detached_run import DetachedRun
from rig.setup.activity.messages import Failed, Idling, Order, Report, Task, as_line
from rig.setup.activity.starting import activity_death, end_activity, start_activity

_WATCH_INTERVAL_S = 0.05
_NOTE = "setup/run"


class Activity(QObject):
    reported = pyqtSignal(object)  # a Report; before Idling, the idle rig's RigClient
    ended = pyqtSignal()

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task, self.is_ending = task, False
        self.process: subprocess.Popen[bytes] | None = None
        self._orders: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
        self._orders.put(task)

    def start(self) -> None:
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, order: Order) -> None:
        self._orders.put(order)

    def end(self) -> None:
        self.is_ending = True
        self._orders.put(None)

    def _read(self) -> None:
        try:
            self.process = process = start_activity()
        except OSError as error:
            self.reported.emit(Failed(f"No process could be started: {error}. Close other programs."))
        else:
            threading.Thread(target=self._write, args=[process], daemon=True).start()
            self._hear(process)
            self._orders.put(None)
        self.ended.emit()

    def _hear(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        report: Report | None = None
        with process.stdout, suppress(msgspec.DecodeError):  # a line cut short by its death
            for line in process.stdout:
                report = msgspec.json.decode(line, type=Report)
                if isinstance(report, Idling) and not self.is_ending:
                    with suppress(RigError):
                        self.reported.emit(connect(report.address, ["picture"], timeout_s=10.0))
                self.reported.emit(report)
        if process.wait() and not (self.is_ending or isinstance(report, Failed)):
            self.reported.emit(Failed(activity_death(process)))

    def _write(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        with suppress(OSError):
            while (order := self._orders.get()) is not None:
                process.stdin.write(as_line(order))
                process.stdin.flush()
        end_activity(process)


class RunWatch(QObject):
    """Launches a run, or finds the one that an earlier console launched, and waits for its end."""

    running = pyqtSignal(str)  # its address
    over = pyqtSignal(str, str)  # its recording, if it made one, and why it failed, if it did

    def __init__(self, memory: QSettings) -> None:
        super().__init__()
        self._memory_file = memory.fileName(), memory.format()
        self._called_off, self._left = threading.Event(), threading.Event()
        self.run: DetachedRun | None = None
        with suppress(msgspec.DecodeError):
            self.run = msgspec.json.decode(str(memory.value(_NOTE, "")), type=DetachedRun)

    def follow(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def launch(self, rig: str, out: Path, overrides: list[str]) -> None:
        def work() -> None:
            try:
                self.run = DetachedRun.launch(rig, out, overrides)
            except OSError as error:
                self.over.emit("", f"The run could not be started: {error}. Check the disk's free space.")
                return
            self._note(msgspec.json.encode(self.run).decode())
            self._watch()

        threading.Thread(target=work, daemon=True).start()

    def call_off(self) -> None:
        """A run that is still starting may be homing, and takes no command yet."""
        self._called_off.set()

    def leave(self) -> None:
        self._left.set()

    def _watch(self) -> None:
        assert self.run is not None
        run, address, was_called_off = self.run, "", False
        while run.is_alive():
            if self._called_off.is_set() and not was_called_off:
                was_called_off = True
                run.call_off()
            if not (address or was_called_off) and (address := run.address()):
                self.running.emit(address)
            if self._left.is_set():
                return
            time.sleep(_WATCH_INTERVAL_S)
        failure = "" if was_called_off else run.failure()
        if run.log not in failure:
            run.tidy_up()
        self._note("")
        self.over.emit(run.out if Path(run.out).exists() else "", failure)

    def _note(self, text: str) -> None:
        memory = QSettings(*self._memory_file)
        memory.setValue(_NOTE, text)
        memory.sync()  # the console may be killed at any time
