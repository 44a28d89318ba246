"""The console's process. It is started by name, because `rig` knows nothing of Qt."""

import contextlib
import subprocess

import psutil

from drivers.children import finish, spawn

MOST_RESTARTS = 3


class Console:
    """It loads while the rig starts, and opens no window until `show`."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._restarts = 0
        self._start()

    def _start(self) -> None:
        arguments = [self._address, "--close-at-end", "--held"]
        self._process = spawn("gui", arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        with contextlib.suppress(psutil.Error):
            psutil.Process(self._process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))

    def show(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def restart_if_crashed(self) -> bool:
        """One that the operator closed stays closed."""
        if not self._process.poll() or self._restarts >= MOST_RESTARTS:
            return False
        self._restarts += 1
        self._start()
        self.show()
        return True

    def close(self) -> None:
        self._process.terminate()
        finish(self._process, 2.0)
        self.show()  # only to close the pipe, if the run never began
