"""Where a command's jobs run: in this process, on this computer's cores, or on a lab's cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self

from models.jobs import Item, Result
from rig.errors import RigError
from rig.jobs.running import run_job

if TYPE_CHECKING:
    from rig.jobs.cluster import Cluster

START_S = 6.0  # for local workers to start, import beastrig and load its kernels, with some to spare
TRIAL_S = 2.0  # of jobs in this process, before the rest are judged by them


class WorkersDied(RigError):
    """In place of the result of a job that took down each worker that tried it."""


class Pool:
    """With neither option, jobs run in this process until local workers would save more than their start."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise RigError("--workers is for this computer, and a scheduler has its own. Give one of them.")
        self._workers, self._scheduler = workers, scheduler
        self._cluster: Cluster | None = None
        self._closing = ExitStack()
        self._expected_s = 0.0

    def __enter__(self) -> Self:
        if self._scheduler is not None:  # now, so that a wrong address costs no work
            from rig.jobs.remote import remote_cluster

            self._cluster = self._closing.enter_context(remote_cluster(self._scheduler))
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.close()

    def expect(self, seconds: float) -> None:
        """The least that the next jobs take together. Long ones then need not wait for a trial."""
        self._expected_s = seconds

    def require_seen(self, paths: Sequence[Path]) -> None:
        if self._scheduler is not None:
            from rig.jobs.remote import require_seen

            assert self._cluster is not None
            require_seen(self._cluster.client, paths)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], /) -> Iterator[Result]:
        """The `Map` that fits take."""
        early: dict[int, Result] = {}
        wanted = 0
        for place, result in self.as_finished(function, items):
            if isinstance(result, WorkersDied):
                raise result
            early[place] = result
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1

    def as_finished(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Result | WorkersDied]]:
        """Each item's place with its result, in any order."""
        left_s, self._expected_s = self._expected_s, 0.0
        taken_s: list[float] = []
        for place, item in enumerate(items):
            if cluster := self._cluster_for(len(items) - place, left_s):
                yield from cluster.run(function, list(enumerate(items))[place:])
                return
            began_s = time.perf_counter()
            result = run_job(function, item)
            taken_s.append(time.perf_counter() - began_s)
            yield place, result
            usual_s = taken_s[1:] or taken_s  # the first also loads the kernels
            left_s = sum(usual_s) / len(usual_s) * (len(items) - place - 1) if sum(taken_s) > TRIAL_S else 0.0

    def _cluster_for(self, jobs: int, left_s: float) -> "Cluster | None":
        if self._scheduler is not None:
            return self._cluster
        if jobs < 2:
            return None
        if self._cluster is None:
            workers = self._workers or _workers_that_pay(jobs, left_s)
            if workers > 1:
                from rig.jobs.local import local_cluster

                self._cluster = self._closing.enter_context(local_cluster(workers))
        return self._cluster


def _workers_that_pay(jobs: int, left_s: float) -> int:
    if left_s <= START_S:
        return 1
    from dask.system import CPU_COUNT  # which heeds the limits of a container or a job queue

    rounds = -(-jobs // CPU_COUNT)
    return CPU_COUNT if left_s * (1 - rounds / jobs) > START_S else 1
