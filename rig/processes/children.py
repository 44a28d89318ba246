"""Hearing and ending the supervisor's workers."""

import contextlib
import itertools
import queue
import subprocess
import threading

from drivers.children import finish, spawn
from drivers.exit_codes import exit_reason
from rig.processes import pipe

_EXPOSURE_PATIENCE_S = 2.5


class Worker:
    """The supervisor's handle on the loop, the decoder or the recorder."""

    def __init__(self, role: pipe.Role, launch: pipe.Launch) -> None:
        self.role = role
        self.failure = ""  # in its own words, if it had time to give them
        self._process = spawn("rig.processes.worker", [role], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._words: queue.Queue[pipe.Word] = queue.Queue()
        self._questions = itertools.count()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.send(launch)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            while (word := pipe.receive(stream.fileno())) is not None:
                if isinstance(word, pipe.Failed):
                    self.failure = word.message
                else:
                    self._words.put(word)

    def send(self, word: pipe.Word) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # a dead child is noticed by its exit code
            pipe.send(self._process.stdin.fileno(), word)

    def next_word(self, timeout_s: float) -> pipe.Word | None:
        try:
            return self._words.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def set_exposure(self, exposure_ms: float) -> pipe.Exposure:
        """For the loop, once frames flow."""
        self.send(asked := pipe.Exposure(next(self._questions), exposure_ms))
        while (word := self.next_word(_EXPOSURE_PATIENCE_S)) is not None:
            if isinstance(word, pipe.Exposure) and word.number == asked.number:
                return word
        return pipe.Exposure(asked.number, exposure_ms, "The camera has not answered. See the run's events.")

    @property
    def exit_code(self) -> int | None:
        code = self._process.poll()
        if code is not None:
            self._listener.join()
        return code

    @property
    def obituary(self) -> str:
        """Why it ended, once it has."""
        return self.failure or exit_reason(f"The {self.role} process", self._process.wait())

    def ask_to_stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()

    def finish(self, patience_s: float) -> None:
        finish(self._process, patience_s)

    def close(self) -> None:
        self.ask_to_stop()
        # Only the recorder has anything to lose by being killed.
        self.finish(30.0 if self.role == "recorder" else 1.0)
