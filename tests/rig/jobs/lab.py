"""A lab's cluster on loopback. Run as a script, this file is one of its workers."""

import asyncio
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, Scheduler, SpecCluster, Worker

from rig.jobs.cluster import quiet_dask

ON_LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextmanager
def lab_cluster(workers):
    """The client of a scheduler with this many workers, which nothing replaces."""
    with ExitStack() as stack:
        enter = stack.enter_context
        scratch = enter(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        enter(quiet_dask())
        enter(dask.config.set({"temporary-directory": scratch, "distributed.scheduler.worker-ttl": None}))
        address = enter(
            SpecCluster(scheduler={"cls": Scheduler, "options": dict(ON_LOOPBACK)})
        ).scheduler_address
        client = enter(Client(address, set_as_default=False))
        for _ in range(workers):
            worker = enter(
                subprocess.Popen(
                    [sys.executable, "-P", __file__, address, scratch], stderr=subprocess.DEVNULL
                )
            )
            stack.callback(worker.kill)
        if workers:
            client.wait_for_workers(workers, timeout=120)
        yield client


async def work(address, scratch):
    worker = await Worker(address, nthreads=1, memory_limit=0, local_directory=scratch, **ON_LOOPBACK)
    await worker.finished()


if __name__ == "__main__":
    asyncio.run(work(*sys.argv[1:]))
