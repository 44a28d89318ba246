"""Running jobs on a lab's dask cluster, and the checks that it can do our work."""

import importlib.metadata
import logging
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, metrics

from models.jobs import Item, Result
from rig.errors import RigError
from rig.jobs.running import WorkersDied, pack_job, release, run_packed, unpack_result, unseen

CONNECTING_S = 10.0
FIRST_WORKER_S = 10.0
WITHOUT_WORKERS_S = 120.0  # long enough for a cluster to replace them
_POLL_S = 0.2
_SAME_EVERYWHERE = "Install the same beastrig for the scheduler and every worker, and start them again."

# Before Python 3.13, dask on Windows reads the clock until five readings are equal: under Wine, for ever.
if _clock := getattr(metrics, "_WindowsTime", None):
    _clock.resync = lambda clock: setattr(clock, "delta", clock.base_timer() - time.perf_counter())


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Set dask's limits, and silence its log, which would bury our own error messages."""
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


@contextmanager
def open_cluster(address: str) -> Iterator["Cluster"]:
    """Connect to a scheduler. Refuses one with no workers, or with another beastrig than ours."""
    with quiet_dask(), _connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError as error:
            raise RigError(
                f"The scheduler at {address} has no workers. "
                f"Start some with: dask worker {address} --nworkers N --nthreads 1"
            ) from error
        _require_our_release(client, address)
        yield Cluster(client)


class Cluster:
    """The workers of a dask scheduler."""

    def __init__(self, client: Client) -> None:
        self.client = client

    def require_seen(self, paths: Sequence[Path]) -> None:
        """Refuse a cluster with a worker that cannot read all of these."""
        for worker, missing in _ask_workers(self.client, unseen, [str(path) for path in paths]).items():
            if missing:
                first = missing if isinstance(missing, Exception) else missing[0]
                raise RigError(
                    f"The worker {worker} cannot see {first}. Keep the inputs, any model files and --out "
                    "on a disk that every computer has under the same path."
                )

    def run(
        self, function: Callable[[Item], Result], jobs: Sequence[tuple[int, Item]]
    ) -> Iterator[tuple[int, Result | WorkersDied]]:
        """Each job's place with its result, as they finish. A dead worker's job goes to another.

        A worker gets one job at a time: that bounds memory, and a job that kills it takes no other along.
        """
        waiting = deque(jobs)
        running: dict[Any, tuple[int, Future[bytes]]] = {}
        finished: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
        staffed_s = time.monotonic()
        done: list[tuple[int, Future[bytes]]] = []
        while waiting or running or done:
            with self._explaining_loss():
                workers = len(self.client.nthreads())
                while waiting and len(running) < workers:
                    place, item = waiting.popleft()
                    future = self.client.submit(run_packed, pack_job(function, item), release(), pure=False)
                    running[future.key] = place, future
                    future.add_done_callback(finished.put)
            if done:  # only now, so that its worker does not wait while the result is put away
                place, future = done.pop()
                yield place, self._result(future)
                continue
            if workers:
                staffed_s = time.monotonic()
            elif time.monotonic() - staffed_s > WITHOUT_WORKERS_S:
                raise RigError(
                    f"The scheduler has had no worker for {WITHOUT_WORKERS_S:.0f} s. "
                    "Start some, then give the same command again."
                )
            with suppress(queue.Empty):
                done.append(running.pop(finished.get(timeout=_POLL_S).key))

    def _result(self, future: "Future[bytes]") -> Any:
        with self._explaining_loss():
            try:
                packed = future.result()
            except KilledWorker:
                return WorkersDied.because()
            finally:
                future.release()
        return unpack_result(packed)

    @contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise RigError(
                    "The scheduler has stopped answering. Start it again, then give the same command again."
                ) from error
            raise RigError(
                f"A worker cannot run jobs: {error}. Install the same beastrig there, and start it again."
            ) from error


def _connect(address: str) -> Client:
    advice = "Give the address that `dask scheduler` printed, as in tcp://HOST:8786"
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise RigError(f"{address!r} is not a scheduler's address. {advice}")
    try:
        return Client(address, timeout=CONNECTING_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = error.__cause__ or error
        raise RigError(
            f"No scheduler answers at {address} ({str(cause).rpartition(': ')[2] or 'timed out'}). "
            f"{advice}, and check that it is running and that no firewall is in the way."
        ) from error


def _require_our_release(client: Client, address: str) -> None:
    # Asked through the standard library first, since nothing of ours can be sent where beastrig is missing.
    try:
        client.run_on_scheduler(importlib.metadata.version, "beastrig")
    except ImportError as error:
        raise RigError(f"The scheduler at {address} has no beastrig. {_SAME_EVERYWHERE}") from error
    for ask in (partial(importlib.metadata.version, "beastrig"), release):
        for worker, found in _ask_workers(client, ask).items():
            if found != ask():
                broken = f"a beastrig that fails ({found})" if ask is release else "no beastrig"
                has = broken if isinstance(found, Exception) else f"beastrig {found}"
                raise RigError(
                    f"The worker {worker} has {has}, and this computer has {ask()}. {_SAME_EVERYWHERE}"
                )


def _ask_workers(client: Client, function: Any, *arguments: Any) -> dict[str, Any]:
    """Each one's answer or error. One that died meanwhile is left out."""
    answers = client.run(function, *arguments, on_error="return")
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}
