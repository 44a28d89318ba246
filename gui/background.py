"""Background work: jobs that may block, run away from the window's thread."""

import queue
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal

from rig.errors import RigError

Job = Callable[[], Any]
Done = Callable[[Any], object]
Failed = Callable[[str], object]

# A busy thread makes another wait this long after each of its reads or paints. Python's own is 5 ms.
_SWITCH_S = 0.0005


def _ignore(_: object) -> None:
    pass


class BackgroundWorker(QObject):
    """Runs jobs in order on a thread of its own, and reports each one's outcome on the window's thread."""

    _finished = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._jobs: queue.SimpleQueue[tuple[Job, Done, Failed] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._closed = False
        self.pending = 0
        self._finished.connect(self._report)

    def run(self, job: Job, done: Done = _ignore, failed: Failed = _ignore) -> None:
        """Queue a job. `done` is called with its result, or `failed` with the text of its error."""
        if self._closed:
            return
        self.pending += 1
        self._jobs.put((job, done, failed))
        if self._thread is None:
            sys.setswitchinterval(_SWITCH_S)
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()

    def finish(self) -> None:
        """Let the thread end once the queued jobs are done."""
        self._jobs.put(None)

    def close(self, patience_s: float = 0.0) -> None:
        """Finish, and wait this long for the thread. Queued jobs still run, but are not reported."""
        self._closed = True
        self.finish()
        if self._thread:
            self._thread.join(patience_s)

    def _work(self) -> None:
        while queued := self._jobs.get():
            job, done, failed = queued
            try:
                outcome = (done, job())
            except RigError as error:
                outcome = (failed, str(error))
            except Exception as error:  # one bad job must not end those after it
                traceback.print_exc()
                outcome = (failed, f"That failed unexpectedly: {error!r}. The terminal has the details.")
            with suppress(RuntimeError):  # Qt has been shut down meanwhile
                self._finished.emit(*outcome)

    def _report(self, listener: Done, outcome: object) -> None:
        self.pending -= 1
        if not self._closed:
            listener(outcome)
