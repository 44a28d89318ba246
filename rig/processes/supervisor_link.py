"""What every worker has: its channel to the supervisor, and the bus and memory that its Launch names."""

import contextlib
import gc
import queue
import signal
from collections.abc import Iterable
from pathlib import Path

from drivers.channel import Parent
from drivers.projector.pictures import PictureBuffer
from rig import plugins
from rig.bus.sockets import BusConnection
from rig.processes.messages import Go, Launch, Ready, ToWorker
from rig.system.priority import starting_urgent_threads

_USUAL_COLLECTION = gc.get_threshold()


class SupervisorLink(Parent[ToWorker]):
    """A worker's end of its channel to the supervisor."""

    def __init__(self) -> None:
        super().__init__(ToWorker)
        self._inbox: queue.SimpleQueue[ToWorker | None] = queue.SimpleQueue()

    def await_launch(self) -> Launch:
        """Take the job, load its plug-ins, and listen from then on."""
        if not isinstance(launch := self.receive(), Launch):
            raise SystemExit
        # From the start, since a gantry may be homing long before the first frame.
        signal.signal(signal.SIGTERM, lambda *_: self._on_close())
        self.listen(self._inbox.put, self._on_close)
        for file in launch.plugin_files:
            plugins.load_file(Path(file))
        return launch

    def report_ready(self, ready: Ready) -> None:
        """Say that everything is loaded."""
        gc.freeze()  # so that no later collection has to walk everything imported
        gc.set_threshold(*_USUAL_COLLECTION)
        self.send(ready)

    def await_go(self, ready: Ready) -> Go:
        """Report ready, and wait until the supervisor says to begin."""
        self.report_ready(ready)
        if not isinstance(go := self._inbox.get(), Go):
            raise SystemExit
        return go

    def take(self) -> ToWorker | None:
        """The next message, if one waits."""
        return None if self._inbox.empty() else self._inbox.get()

    def _on_close(self) -> None:
        self.closed.set()
        self._inbox.put(None)


def urgent_connection(launch: Launch, topics: Iterable[str]) -> BusConnection:
    """A connection to the bus whose threads rank next to the loop."""
    with starting_urgent_threads():
        return BusConnection(launch.publish_address, launch.subscribe_address, topics)


def stimulus_images(launch: Launch) -> contextlib.AbstractContextManager[PictureBuffer | None]:
    """The projector's shared memory; None in a run that shows nothing."""
    name = launch.images_name
    return contextlib.closing(PictureBuffer.attach(name)) if name else contextlib.nullcontext()
