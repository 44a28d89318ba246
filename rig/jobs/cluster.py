"""Feeding jobs to a dask scheduler's workers."""

import logging
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from models.jobs import Item, Result
from rig.errors import RigError
from rig.jobs.dask_clock import mend_dask_clock
from rig.jobs.pool import WorkersDied
from rig.jobs.running import run_packed

CONNECTING_S = 10.0
WITHOUT_WORKERS_S = 120.0  # long enough for a cluster to replace them
_POLL_S = 0.2

mend_dask_clock()


@contextmanager
def quiet_dask() -> Iterator[None]:
    """What goes wrong is told in our own words, so dask's log would only bury it."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    settings = {
        "distributed.comm.timeouts.connect": f"{CONNECTING_S}s",
        "distributed.admin.large-graph-warning-threshold": "1TB",  # a job brings its data along
    }
    try:
        with dask.config.set(settings):
            yield
    finally:
        log.setLevel(level)


class Cluster:
    """`tend` is told repeatedly how many jobs are unfinished. Workers must have `release`, if given."""

    def __init__(
        self,
        client: Client,
        release: str | None = None,
        tend: Callable[[int], None] = lambda jobs: None,
        last_death: Callable[[], str] = lambda: "",
    ) -> None:
        self.client, self._release, self._tend, self._last_death = client, release, tend, last_death

    def run(
        self, function: Callable[[Item], Result], jobs: Sequence[tuple[int, Item]]
    ) -> Iterator[tuple[int, Result | WorkersDied]]:
        """A worker gets one job at a time: that bounds memory, and a job that kills it takes no other along.

        The scheduler gives a dead worker's job to another.
        """
        waiting = deque(jobs)
        running: dict[Any, tuple[int, Future[bytes]]] = {}
        finished: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
        staffed_s = time.monotonic()
        done: list[tuple[int, Future[bytes]]] = []
        while waiting or running or done:
            self._tend(len(waiting) + len(running))
            with self._explaining_loss():
                workers = len(self.client.nthreads())
                while waiting and len(running) < workers:
                    place, item = waiting.popleft()
                    job = pickle.dumps((function, item))
                    future = self.client.submit(run_packed, job, self._release, pure=False)
                    running[future.key] = place, future
                    future.add_done_callback(finished.put)
            if done:  # only now, so that its worker does not wait while the result is put away
                place, future = done.pop()
                yield place, self._result(future)
                continue
            if workers:
                staffed_s = time.monotonic()
            elif time.monotonic() - staffed_s > WITHOUT_WORKERS_S:
                advice = self._last_death() or "Start some, then give the same command again."
                raise RigError(f"The scheduler has had no worker for {WITHOUT_WORKERS_S:.0f} s. {advice}")
            with suppress(queue.Empty):
                done.append(running.pop(finished.get(timeout=_POLL_S).key))

    def _result(self, future: "Future[bytes]") -> Any:
        try:
            with self._explaining_loss():
                packed = future.result()
        except KilledWorker:
            return WorkersDied(
                "Each worker that took this job died, as when memory runs out or a decoder crashes. "
                f"Try fewer workers on a computer. {self._last_death()}".rstrip()
            )
        finally:
            future.release()
        result, error = pickle.loads(packed)
        if error is not None:
            raise error
        return result

    @contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise RigError(
                    "The scheduler has stopped answering. Start it again, then give the same command again."
                ) from error
            raise RigError(
                f"A worker cannot run jobs: {error}. Install the same beastrig there, and start it again."
            ) from error
