"""A cluster on this computer: the scheduler on a thread of this process, and workers as its children."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import dask
from distributed import Client, Scheduler, SpecCluster

from drivers.children import spawn
from drivers.exit_codes import exit_reason
from rig.errors import RigError
from rig.jobs.cluster import Cluster, quiet_dask
from rig.jobs.worker import ON_LOOPBACK, START_FAILED


@contextmanager
def local_cluster(workers: int) -> Iterator[Cluster]:
    with ExitStack() as stack:
        enter = stack.enter_context
        scratch = enter(tempfile.TemporaryDirectory(prefix="beastrig-workers-", ignore_cleanup_errors=True))
        enter(quiet_dask())
        enter(dask.config.set({"temporary-directory": scratch, "distributed.scheduler.http.routes": []}))
        # A long kernel holds up its worker's heartbeat, and a dead child is noticed by its socket anyway.
        enter(dask.config.set({"distributed.scheduler.worker-ttl": None}))
        scheduler = enter(SpecCluster(scheduler={"cls": Scheduler, "options": dict(ON_LOOPBACK)}))
        client = enter(Client(scheduler.scheduler_address, set_as_default=False))
        children = enter(closing(_Workers(workers, scheduler.scheduler_address, Path(scratch))))
        yield Cluster(client, tend=children.tend, last_death=children.last_death)


class _Workers:
    """Not dask's nannies, which cost a process each, catch Ctrl-C and import from the working folder."""

    def __init__(self, most: int, address: str, scratch: Path) -> None:
        self._most, self._log = most, scratch / "workers.log"
        self._arguments = [address, str(scratch), str(os.getpid())]
        self._children: list[subprocess.Popen[bytes]] = []
        self._death = ""

    def tend(self, jobs: int) -> None:
        """Start as many as there is work for, and replace the dead."""
        self._drop_dead()
        while len(self._children) < min(self._most, jobs):
            with self._log.open("ab") as log:
                child = spawn(
                    "rig.jobs.worker", self._arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            self._children.append(child)

    def last_death(self) -> str:
        """Why the latest worker died, if one has."""
        deadline_s = time.monotonic() + 2.0  # its socket closes a moment before it has an exit code
        self._drop_dead()
        while not self._death and time.monotonic() < deadline_s:
            time.sleep(0.02)
            self._drop_dead()
        return self._death

    def _drop_dead(self) -> None:
        for child in [child for child in self._children if child.poll() is not None]:
            self._children.remove(child)
            if child.returncode == START_FAILED:
                cause = self._log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
                raise RigError(f"A worker could not start: {cause}. Give --workers 1 to do without.")
            self._death = exit_reason("The last worker", child.returncode)

    def close(self) -> None:
        """They hold nothing that is worth an orderly end."""
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
