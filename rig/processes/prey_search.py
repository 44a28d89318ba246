"""The decoder process's second job: prey, on a thread of its own so that no label waits for it."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import cv2

from rig.bus.messages import Message
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.loop.subjects import kind_of
from rig.prey import PreyWatch, looks_for_prey
from rig.processes import pipe


class PreySearch:
    """Make it before reporting ready, since its imports are slow. `start` it once the header is known."""

    def __init__(self, job: pipe.Job, bus: Publisher, cleanup: ExitStack) -> None:
        self._job, self._bus, self._cleanup = job, bus, cleanup
        self.handle: Callable[[Message | None], None] = lambda _: None
        cv2.setNumThreads(0)  # the other cores are for the loop and the recorder
        if job.replay:
            self._play(Path(job.replay))

    @staticmethod
    def topics(job: pipe.Job) -> tuple[str, ...]:
        return PreyWatch.TOPICS if job.settings.prey.enabled and kind_of(job.settings).has_prey else ()

    def _play(self, path: Path) -> None:
        """A replay's pictures are thinned out for the screen, so its prey comes from the file."""
        from rig.offline.stored_prey import ReplayedPrey
        from rig.recording.reader import Recording

        source = self._cleanup.enter_context(Recording(path))
        header = dataclasses.replace(source.header, settings=self._job.settings)
        if looks_for_prey(header):
            self.handle = ReplayedPrey(source, header, self._bus).handle

    def start(self, go: pipe.Go) -> None:
        if looks_for_prey(go.header) and not self._job.replay:
            ring = self._cleanup.enter_context(closing(PixelRing.attach(go.ring_name)))
            worker = ThreadPoolExecutor(1, "prey")
            self._cleanup.callback(worker.shutdown, cancel_futures=True)
            self.handle = PreyWatch(go.header, ring, self._bus, worker).handle
