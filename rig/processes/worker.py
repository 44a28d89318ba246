"""A worker process of a run: `python -m rig.processes.worker ROLE`.

Each role is the module of that name, beside this one. A worker stops in order when its channel to the
supervisor closes, so none outlives a supervisor that was killed.
"""

import gc
import importlib
import signal
import sys
from typing import cast

from compiling.progress import watching
from drivers import heartbeat
from drivers.channel import Failed
from rig.processes.messages import Compiling, Role
from rig.processes.supervisor_link import SupervisorLink
from rig.terminal.failures import cause_of


def main() -> None:
    """Carry out the role, and tell the supervisor of a failure that the user can put right."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor stops its children in order
    gc.set_threshold(200_000)  # until it is ready: imports leave little garbage, and seeking it slows them
    supervisor, role = SupervisorLink(), cast(Role, sys.argv[1])
    try:
        launch = supervisor.await_launch(role)
        with watching(lambda module: supervisor.send(Compiling(module))):
            importlib.import_module(f"rig.processes.{role}").run(launch, supervisor)
    except Exception as error:
        if not (cause := cause_of(error)):
            raise
        supervisor.send(Failed(cause))
        sys.exit(2)
    finally:
        heartbeat.beat(role, slow=True)


if __name__ == "__main__":
    main()
