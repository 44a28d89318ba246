"""Where a command's jobs run: in this process, on this computer's cores, or on a lab's cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Self

from models.jobs import Item, Result
from rig.errors import RigError
from rig.jobs.local import LocalWorkers
from rig.jobs.running import WorkersDied, run_job

if TYPE_CHECKING:
    from rig.jobs.cluster import Cluster

START_S = 6.0  # for local workers to start, import beastrig and load its kernels, with some to spare
TRIAL_S = 2.0  # of jobs in this process, before the rest are judged by them


class Pool(ExitStack):
    """Runs jobs on `workers` local processes, or on the workers of a dask `scheduler`.

    With neither, jobs run in this process until local workers would save more than their start costs.
    Closing it ends the local workers, or leaves the cluster.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise RigError("--workers is for this computer, and a scheduler has its own. Give one of them.")
        super().__init__()
        self._workers, self._scheduler = workers, scheduler
        self._cluster: Cluster | None = None
        self._local: LocalWorkers | None = None
        self._expected_s = 0.0

    def __enter__(self) -> Self:
        if self._scheduler is not None:  # now, so that a wrong address costs no work
            from rig.jobs.cluster import open_cluster

            self._cluster = self.enter_context(open_cluster(self._scheduler))
        return self

    def expect(self, seconds: float) -> None:
        """Give the least time that the next jobs take together, so that long ones skip the trial."""
        self._expected_s = seconds

    def require_seen(self, paths: Sequence[Path]) -> None:
        """Refuse a cluster with a worker that cannot read all of these."""
        if self._cluster:
            self._cluster.require_seen(paths)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], /) -> Iterator[Result]:
        """The results in the order of the items. This is the `Map` that fits take."""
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
            if workers := self._cluster or self._local_workers_for(len(items) - place, left_s):
                yield from workers.run(function, list(enumerate(items))[place:])
                return
            began_s = time.perf_counter()
            result = run_job(function, item)
            taken_s.append(time.perf_counter() - began_s)
            yield place, result
            usual_s = taken_s[1:] or taken_s  # the first also loads the kernels
            left_s = sum(usual_s) / len(usual_s) * (len(items) - place - 1) if sum(taken_s) > TRIAL_S else 0.0

    def _local_workers_for(self, jobs: int, left_s: float) -> LocalWorkers | None:
        if jobs < 2:
            return None
        if self._local is None and (most := self._workers or _workers_that_pay(jobs, left_s)) > 1:
            self._local = self.enter_context(closing(LocalWorkers(most)))
        return self._local


def _workers_that_pay(jobs: int, left_s: float) -> int:
    if left_s <= START_S:
        return 1
    from dask.system import CPU_COUNT  # which heeds the limits of a container or a job queue

    rounds = -(-jobs // CPU_COUNT)
    return CPU_COUNT if left_s * (1 - rounds / jobs) > START_S else 1
