"""A worker process on this computer, which runs the jobs that its parent sends."""

import os
import queue

from drivers.channel import Failed, Message, Parent
from rig.jobs.running import run_packed


class Packed(Message, frozen=True):
    """A job from `pack_job`, or its result from `run_packed`."""

    content: bytes


def main() -> None:
    """Run one job after another, until the parent ends or dies."""
    parent: Parent[Packed] = Parent(Packed)
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"
    jobs: queue.SimpleQueue[Packed] = queue.SimpleQueue()
    parent.listen(jobs.put, on_close=lambda: os._exit(0))  # even in the middle of a job
    try:
        while True:
            parent.send(Packed(run_packed(jobs.get().content)))
    except Exception as error:
        parent.send(Failed(f"A worker cannot run jobs: {error!r}. Give --workers 1 to do without."))


if __name__ == "__main__":
    main()
