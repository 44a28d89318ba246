"""Running a beastrig command in a process of low priority."""

import subprocess
from collections.abc import Sequence

from drivers.children import start_module
from drivers.exit_codes import exit_reason
from rig.errors import RigError
from rig.system.priority import put_last


def run_in_background(command: Sequence[str]) -> None:
    """Run a command at low priority, and wait for it. Raises RigError if it fails."""
    with start_module("rig", command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        put_last(process.pid)
        printed = process.communicate()[1].decode(errors="replace")
    if process.returncode:
        _, has_error, why = printed.rpartition("Error: ")
        raise RigError(
            why.strip() if has_error else exit_reason(f"`beastrig {command[0]}`", process.returncode)
        )
