"""A cluster on this computer: the scheduler on a thread of this process, and workers as its children."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import dask
from distributed import Client, Scheduler, SpecCluster

from drivers.children import spawn
from rig.batch.cluster import Cluster, quiet_dask
from rig.batch.worker import ON_LOOPBACK, START_FAILED
from rig.errors import RigError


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
        yield Cluster(client, tend=children.tend)


class _Workers:
    """Not dask's nannies, which cost a process each, catch Ctrl-C and import from the working folder."""

    def __init__(self, most: int, address: str, scratch: Path) -> None:
        self._most, self._log = most, scratch / "workers.log"
        self._arguments = [address, str(scratch), str(os.getpid())]
        self._children: list[subprocess.Popen[bytes]] = []

    def tend(self, jobs: int) -> None:
        """Start as many as there is work for, and replace the dead."""
        if any(child.poll() == START_FAILED for child in self._children):
            cause = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RigError(f"A worker could not start: {cause}. Give --workers 1 to do without.")
        self._children = [child for child in self._children if child.poll() is None]
        while len(self._children) < min(self._most, jobs):
            with self._log.open("ab") as log:
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                self._children.append(spawn("rig.batch.worker", self._arguments, **streams))

    def close(self) -> None:
        """They hold nothing that is worth an orderly end."""
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
