"""The console's handle on an activity's process."""

from pathlib import Path

from drivers.channel import Child
from rig.errors import RigError
from rig.setup.messages import FromActivity, Task

PATIENCE_S = 10.0  # for devices to close, after which a hung driver must not keep them from the next process
_VALIDATION_S = 120.0


class ActivityProcess(Child[FromActivity]):
    """Start a process that carries out a task, and exchange messages with it."""

    def __init__(self, task: Task) -> None:
        super().__init__("The rig's process", "rig.setup.activity", FromActivity)
        self.send(task)

    def close(self, patience_s: float = PATIENCE_S + 2.0) -> None:
        """Ask it to stop, and wait until it has gone."""
        super().close(patience_s)


def validate_rig_file(path: Path) -> None:
    """Raise a RigError if a rig file cannot be used. Its plug-ins are loaded in a process of their own."""
    process = ActivityProcess(Task("validate", str(path)))
    process.close(_VALIDATION_S)
    if process.exit_code or process.failure:
        raise RigError(process.exit_reason)
