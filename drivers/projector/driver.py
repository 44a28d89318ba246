"""A projector that is a display of this computer."""

import contextlib
import queue
import subprocess
import threading
import time

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.children import finish, has_display, spawn
from drivers.clock import Clock
from drivers.exit_codes import exit_reason
from drivers.projector.link import Opened, Refused, Swapped, Word
from drivers.projector.pictures import PictureBuffer
from drivers.projector.settings import ProjectorSettings
from drivers.protocols import DeviceError, Shown

_OPENING_S = 30.0


class WindowProjector:
    """The window has a process of its own, so that waiting for the display holds up nothing else."""

    def __init__(self, settings: ProjectorSettings, clock: Clock, pictures: PictureBuffer) -> None:
        """`pictures` is in shared memory, and stays the caller's to close."""
        if not has_display():
            raise DeviceError(
                "There is no desktop to open the projector's window on. Run this from a desktop."
            )
        self._clock, self._pictures = clock, pictures
        arguments = [pictures.name, msgspec.json.encode(settings).decode()]
        self._process = spawn(
            "drivers.projector.window", arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )
        self._words: queue.SimpleQueue[Word | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            self._description = self._await_opening()
        except BaseException:
            self.close()
            raise

    def _await_opening(self) -> dict[str, str]:
        word = None
        with contextlib.suppress(queue.Empty):
            word = self._words.get(timeout=_OPENING_S)
        if isinstance(word, Opened):
            return word.description
        if isinstance(word, Refused):
            raise DeviceError(word.reason)
        advice = self._failure() or "Check that the desktop and its graphics driver work."
        raise DeviceError(f"The projector's window did not open. {advice}")

    def _failure(self) -> str:
        code = self._process.poll()
        return exit_reason("Its process", code) if code else ""

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                with contextlib.suppress(msgspec.DecodeError):  # a line cut short by its death
                    self._words.put(msgspec.json.decode(line, type=Word))
        self._process.wait()
        self._words.put(None)

    @property
    def size_px(self) -> tuple[int, int]:
        return self._pictures.size_px

    def describe(self) -> dict[str, str]:
        return self._description

    def canvas(self) -> NDArray[np.uint8]:
        return self._pictures.canvas()

    def show(self) -> int:
        number = self._pictures.publish(self._clock.now_s())
        # One byte at a time is owed, so the pipe cannot fill even if the window hangs.
        if self._pictures.awaited:
            self._pictures.awaited = False
            assert self._process.stdin is not None
            with contextlib.suppress(OSError):
                self._process.stdin.write(b".")
        return number

    def take_shown(self) -> list[Shown]:
        words = [self._words.get() for _ in range(self._words.qsize())]
        if not any(words) and self._process.poll() is not None:
            advice = self._failure() or "Check the projector's power and cable."
            raise DeviceError(f"The projector's window has closed. {advice}")
        offset_s = self._clock.now_s() - time.perf_counter()
        return [Shown(word.number, word.counter_s + offset_s) for word in words if isinstance(word, Swapped)]

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        finish(self._process, 5.0)
