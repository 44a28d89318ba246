"""The page's handles on its processes. Each waits on threads of its own, and reports through signals."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
from PyQt5.QtCore import QObject, QSettings, pyqtSignal

from rig.client.rig_client import connect
from rig.errors import RigError
from rig.files.notes import from_json, to_json
from rig.setup.activity.detached_run import DetachedRun
from rig.setup.activity.process import ActivityProcess
from rig.setup.messages import IdleReady, Task, ToActivity

_POLL_S = 0.05
_NOTE = "setup/run"


def _start_thread(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


class Activity(QObject):
    """A task in a process of its own. Nothing here makes the window wait, even for a process that hangs."""

    received = pyqtSignal(object)  # its message; before IdleReady, a RigClient of the idle rig
    ended = pyqtSignal(str)  # why it failed, if it did

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task, self.is_ending = task, False
        self._outbox: queue.SimpleQueue[ToActivity | None] = queue.SimpleQueue()

    def start(self) -> None:
        """Start the process."""
        _start_thread(self._read)

    def send(self, message: ToActivity) -> None:
        """Queue a message for the process."""
        self._outbox.put(message)

    def end(self) -> None:
        """Ask the process to stop. `ended` follows once it has gone."""
        self.is_ending = True
        self._outbox.put(None)

    def _read(self) -> None:
        try:
            process = ActivityProcess(self.task)
        except OSError as error:
            self.ended.emit(f"No process could be started: {error}. Close other programs.")
            return
        _start_thread(self._write, process)
        for message in iter(process.receive, None):
            if isinstance(message, IdleReady) and not self.is_ending:
                with suppress(RigError):
                    self.received.emit(connect(message.address, ["picture"], timeout_s=10.0))
            self.received.emit(message)
        self._outbox.put(None)
        self.ended.emit(process.exit_reason if process.exit_code and not self.is_ending else process.failure)

    def _write(self, process: ActivityProcess) -> None:
        while message := self._outbox.get():
            process.send(message)
        process.close()


class RunMonitor(QObject):
    """Launches a run, or finds the one that an earlier console launched, and waits for its end."""

    running = pyqtSignal(str)  # its address
    over = pyqtSignal(str, str)  # its recording, if it made one, and why it failed, if it did

    def __init__(self, memory: QSettings) -> None:
        super().__init__()
        self._memory_file = memory.fileName(), memory.format()
        self._called_off, self._left = threading.Event(), threading.Event()
        self.run: DetachedRun | None = None
        with suppress(msgspec.DecodeError):
            self.run = from_json(str(memory.value(_NOTE, "")), DetachedRun)

    def follow(self) -> None:
        """Follow the run that an earlier console launched."""
        _start_thread(self._watch)

    def launch(self, rig: str, out: Path, overrides: list[str]) -> None:
        """Launch a run, note it for the next console, and follow it."""

        def work() -> None:
            try:
                self.run = DetachedRun.launch(rig, out, overrides)
            except OSError as error:
                self.over.emit("", f"The run could not be started: {error}. Check the disk's free space.")
                return
            self._note(to_json(self.run))
            self._watch()

        _start_thread(work)

    def call_off(self) -> None:
        """Stop the run by a signal: one that is still starting may be homing, and takes no command yet."""
        self._called_off.set()

    def leave(self) -> None:
        """Stop following the run, which goes on."""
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
            if self._left.wait(_POLL_S):
                return
        failure = "" if was_called_off else run.failure()
        if run.log not in failure:
            run.tidy_up()
        self._note("")
        self.over.emit(run.out if Path(run.out).exists() else "", failure)

    def _note(self, text: str) -> None:
        memory = QSettings(*self._memory_file)
        memory.setValue(_NOTE, text)
        memory.sync()  # the console may be killed at any time
