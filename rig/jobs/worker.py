"""A worker of a local cluster: python -m rig.jobs.worker ADDRESS SCRATCH PARENT"""

import asyncio
import os
import shutil
import sys
import threading
import traceback
from contextlib import suppress

import psutil

START_FAILED = 70
# dask always opens a port for HTTP. It is given no routes.
ON_LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def _end_with(parent: int, scratch: str) -> None:
    """A command that was killed can clean up nothing itself."""
    with suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _work(address: str, scratch: str) -> None:
    try:
        import dask
        from distributed import Worker

        from rig.jobs.dask_clock import mend_dask_clock

        mend_dask_clock()
        dask.config.set({"distributed.worker.http.routes": [], "distributed.worker.profile.enabled": False})
        # dask's answer to full memory is to pause the worker, which would leave the batch waiting for ever.
        worker = await Worker(address, nthreads=1, memory_limit=0, local_directory=scratch, **ON_LOOPBACK)  # type: ignore[arg-type]
    except Exception:
        traceback.print_exc()
        os._exit(START_FAILED)
    await worker.finished()


def main(address: str, scratch: str, parent: str) -> None:
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"
    watch = threading.Thread(target=_end_with, args=(int(parent), scratch), daemon=True)
    watch.start()
    asyncio.run(_work(address, scratch))
    watch.join(1.0)  # if it was the parent's death that closed the worker
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
