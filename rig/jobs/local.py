"""Running jobs on worker processes of this computer.

Not loky's: one death there fails every job of the pool, and its workers take the terminal's Ctrl-C,
import from the working folder and do not watch for a killed parent. Nor dask's LocalCluster, whose
nannies cost a process each, and also catch Ctrl-C and import from the working folder.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from typing import Any

from drivers.channel import Child
from models.jobs import Item, Result
from rig.errors import RigError
from rig.jobs.running import WorkersDied, pack_job, unpack_result
from rig.jobs.worker import Packed

MOST_TRIES = 4  # of a job that kills its worker, as on a dask cluster
_MOST_JOB_BYTES = 4 * 10**9  # that one message holds
_POLL_S = 0.2  # on Windows, Ctrl-C does not end a wait


class LocalWorkers:
    """At most this many worker processes, started as there is work. A thread feeds each."""

    def __init__(self, most: int) -> None:
        self._threads = ThreadPoolExecutor(most)
        self._started: list[Child[Packed]] = []
        self._idle: list[Child[Packed]] = []
        self._lock, self._closed = threading.Lock(), False

    def run(
        self, function: Callable[[Item], Result], jobs: Sequence[tuple[int, Item]]
    ) -> Iterator[tuple[int, Result | WorkersDied]]:
        """Each job's place with its result, as they finish. A dead worker's job goes to another."""
        places = {self._threads.submit(self._run_one, function, item): place for place, item in jobs}
        try:
            while places:
                for future in wait(places, _POLL_S, FIRST_COMPLETED).done:
                    yield places.pop(future), future.result()
        finally:
            for future in places:
                future.cancel()

    def close(self) -> None:
        """Kill the workers. They hold nothing that is worth an orderly end."""
        with self._lock:
            self._closed = True
        for worker in self._started:
            worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._started:
            worker.close()

    def _run_one(self, function: Callable[[Item], Result], item: Item) -> Any:
        if len(job := pack_job(function, item)) > _MOST_JOB_BYTES:
            raise RigError("A job with over 4 GB of data cannot be sent to a worker. Give --workers 1.")
        for _ in range(MOST_TRIES):
            worker = self._take_worker()
            worker.send(Packed(job))
            if (result := worker.receive()) is not None:
                self._idle.append(worker)
                return unpack_result(result.content)
            worker.close()
            if worker.failure:
                raise RigError(worker.failure)
        return WorkersDied.because(worker.exit_reason)

    def _take_worker(self) -> Child[Packed]:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._idle:
                return self._idle.pop()
            self._started.append(Child("The last worker", "rig.jobs.worker", Packed))
            return self._started[-1]
