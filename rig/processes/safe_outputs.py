"""Making the I/O device's outputs safe after the conductor, which had it open, has died."""

import threading
from collections.abc import Callable
from contextlib import ExitStack

from drivers.clock import AwakeTimer, WallClock
from drivers.protocols import DeviceError
from rig.config.settings import RigSettings
from rig.devices.io_link import open_io
from rig.errors import RigError

_LONGEST_S = 15.0


def make_outputs_safe(settings: RigSettings, pass_time: Callable[[], None]) -> str:
    """Open the device, which sets the safe levels, and close it. Returns what to tell the operator."""
    problem = ["It did not answer."]

    def reopen() -> None:
        try:
            with ExitStack() as cleanup:
                open_io(settings, WallClock(), cleanup)
            problem.clear()
        except (RigError, DeviceError) as error:
            problem[0] = str(error)

    thread, timer = threading.Thread(target=reopen, name="safe outputs", daemon=True), AwakeTimer()
    thread.start()
    while thread.is_alive() and timer.elapsed_s() < _LONGEST_S:
        pass_time()
    if not problem:
        return "The I/O device was opened again, and its outputs are at their safe levels."
    return f"The I/O device's outputs may still be on: check what they drive. {''.join(problem)}"
