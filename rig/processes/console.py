"""The console's process. It is started by name, because `rig` knows nothing of Qt."""

import subprocess
from collections.abc import Sequence

from drivers.children import finish, has_display, spawn, start_module
from drivers.exit_codes import exit_reason
from rig.errors import RigError
from rig.system.priority import put_last

MOST_RESTARTS = 3
_REFUSED = 2  # the exit code of a console that has printed why


def open_console(arguments: Sequence[str]) -> int:
    """Wait until the operator closes it, and return its exit code. Raises RigError if it dies."""
    if not has_display():
        raise RigError("There is no display to open the console on. Run this from a desktop.")
    with start_module("gui", arguments) as process:
        try:
            code = process.wait()
        finally:
            process.kill()
    if code not in (0, _REFUSED):
        raise RigError(exit_reason("The console", code))
    return code


class Console:
    """A run's own. It loads while the rig starts, and opens no window until `show`."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._restarts = 0
        self._start()

    def _start(self) -> None:
        arguments = [self._address, "--close-at-end", "--held"]
        self._process = spawn("gui", arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        put_last(self._process.pid)

    def show(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    @property
    def failure(self) -> str:
        """Empty while it runs, and if the operator closed it."""
        code = self._process.poll()
        return exit_reason("The console", code) if code else ""

    def restart(self) -> bool:
        """False once it has been restarted too often."""
        if self._restarts >= MOST_RESTARTS:
            return False
        self._restarts += 1
        self._start()
        self.show()
        return True

    def close(self) -> None:
        self._process.terminate()
        finish(self._process, 2.0)
        self.show()  # only to close the pipe, if the run never began
