"""Starting and ending an activity's process."""

import subprocess
from contextlib import suppress

from drivers.children import finish, spawn
from drivers.exit_codes import exit_reason

PATIENCE_S = 10.0  # for devices to close, after which a hung driver must not keep them from the next process


def start_activity() -> subprocess.Popen[bytes]:
    return spawn("rig.setup.activity", [], stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def activity_death(process: subprocess.Popen[bytes]) -> str:
    return exit_reason("The rig's process", process.wait())


def end_activity(process: subprocess.Popen[bytes]) -> None:
    """Waits for it."""
    assert process.stdin is not None
    with suppress(OSError):
        process.stdin.close()
    finish(process, PATIENCE_S + 2.0)
