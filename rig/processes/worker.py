"""The loop, decoder, conductor and recorder processes: `python -m rig.processes.worker ROLE`.

Each stops in order when its standard input closes, so none outlives a supervisor that was killed.
"""

import contextlib
import gc
import math
import queue
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.channel import Failed, Parent
from drivers.clock import WallClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError
from rig import plugins
from rig.bus.messages import Message
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import BusConnection
from rig.bus.topics import RECORDED_TOPICS, MalformedMessage
from rig.errors import RigError
from rig.processes import messages
from rig.system.priority import never_interrupt, put_loop_first, put_next_to_loop, starting_urgent_threads

if TYPE_CHECKING:  # each process imports only what its role needs, to start quickly
    from rig.loop.live import LiveRun
    from rig.loop.player import Player

_USUAL_COLLECTION = gc.get_threshold()


class Supervisor(Parent[messages.ToWorker]):
    """A worker's end of its channel to the supervisor."""

    def __init__(self) -> None:
        super().__init__(messages.ToWorker)
        self._inbox: queue.SimpleQueue[messages.ToWorker | None] = queue.SimpleQueue()

    def await_launch(self) -> messages.Launch:
        """Take the job, load its plug-ins, and listen from then on."""
        if not isinstance(launch := self.receive(), messages.Launch):
            raise SystemExit
        # From the start, since a gantry may be homing long before the first frame.
        signal.signal(signal.SIGTERM, lambda *_: self._on_close())
        self.listen(self._inbox.put, self._on_close)
        for file in launch.plugin_files:
            plugins.load_file(Path(file))
        return launch

    def report_ready(self, ready: messages.Ready) -> None:
        """Say that everything is loaded."""
        gc.freeze()  # so that no later collection has to walk everything imported
        gc.set_threshold(*_USUAL_COLLECTION)
        self.send(ready)

    def await_go(self, ready: messages.Ready) -> messages.Go:
        """Report ready, and wait for the message to begin."""
        self.report_ready(ready)
        if not isinstance(go := self._inbox.get(), messages.Go):
            raise SystemExit
        return go

    def take(self) -> messages.ToWorker | None:
        """The next message, if one waits."""
        return None if self._inbox.empty() else self._inbox.get()

    def _on_close(self) -> None:
        self.closed.set()
        self._inbox.put(None)


def run_loop(launch: messages.Launch, parent: Supervisor) -> None:
    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with (
        _urgent_connection(launch, ["step"]) as connection,
        _pictures(launch) as pictures,
        _producer(launch, clock, connection, parent, pictures) as producer,
    ):
        go = parent.await_go(messages.Ready(producer.header, producer.duration_s))
        with contextlib.closing(PixelRing.attach(go.ring_name)) as ring:
            ring.map_pages()
            if not job.replay:
                put_loop_first()
            clock.epoch_s = time.perf_counter() + 0.02
            parent.send(messages.Started(clock.epoch_s))
            producer.run(ring, parent.closed.is_set)


def _producer(
    launch: messages.Launch,
    clock: WallClock,
    connection: BusConnection,
    parent: Supervisor,
    pictures: PictureBuffer | None,
) -> "LiveRun | Player":
    job, bus = launch.job, Publisher("loop", connection.send)
    if job.replay:
        from rig.loop.player import Player

        return Player(Path(job.replay), job.settings, job.speed, clock, bus)
    from rig.loop.live import LiveRun

    def take_order() -> Message | None:
        if isinstance(asked := parent.take(), messages.Exposure):
            try:
                parent.send(messages.Exposure(asked.number, run.set_exposure_ms(asked.exposure_ms)))
            except DeviceError as error:
                parent.send(messages.Exposure(asked.number, asked.exposure_ms, str(error)))
        with contextlib.suppress(MalformedMessage):  # the recorder reports these
            return connection.receive()
        return None

    run = LiveRun(job.settings, clock, bus, launch.emulator, parent.closed.is_set, pictures)
    run.take_order = take_order
    return run


def _urgent_connection(launch: messages.Launch, topics: Iterable[str]) -> BusConnection:
    with starting_urgent_threads():
        return BusConnection(launch.publish_address, launch.subscribe_address, topics)


def _pictures(launch: messages.Launch) -> contextlib.AbstractContextManager[PictureBuffer | None]:
    name = launch.pictures_name
    return contextlib.closing(PictureBuffer.attach(name)) if name else contextlib.nullcontext()


def run_conductor(launch: messages.Launch, parent: Supervisor) -> None:
    from rig.experiment.conductor import Conductor
    from rig.experiment.opening import open_conductor
    from rig.experiment.plan import make_plan

    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with contextlib.ExitStack() as cleanup:
        connection = cleanup.enter_context(_urgent_connection(launch, Conductor.TOPICS))
        plan, pictures = make_plan(job.settings, job.models), cleanup.enter_context(_pictures(launch))
        conductor = open_conductor(
            plan, job.settings, Publisher("conductor", connection.send), clock, pictures, cleanup
        )
        clock.epoch_s = parent.await_go(messages.Ready()).epoch_s
        put_next_to_loop()
        while not (conductor.finished or parent.closed.is_set()):
            with contextlib.suppress(MalformedMessage):
                # All that has come is taken before anything is drawn, so that a picture has the newest pose.
                timeout_s = min(max(conductor.due_s - clock.now_s(), 0.0), 0.05)
                while not conductor.finished and (message := connection.receive(timeout_s)) is not None:
                    conductor.handle(message)
                    timeout_s = 0.0
            if not conductor.finished:
                conductor.act()
        conductor.finish()
    if conductor.failure:
        raise RigError(conductor.failure)


def run_decoder(launch: messages.Launch, parent: Supervisor) -> None:
    """Run the stages on the loop's messages."""
    from rig.pipeline import Pipeline
    from rig.recording.reader import Recording

    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with contextlib.ExitStack() as cleanup:
        replayed = cleanup.enter_context(Recording(Path(job.replay))) if job.replay else None
        stages = Pipeline(
            job.settings,
            job.models,
            lambda message: connection.send(message),
            now_s=clock.now_s,
            has_camera=replayed is None or replayed.header.camera is not None,
            in_real_time=True,
            replayed=replayed,
        )
        connection = cleanup.enter_context(
            BusConnection(launch.publish_address, launch.subscribe_address, stages.topics)
        )
        go = parent.await_go(messages.Ready())
        clock.epoch_s = go.epoch_s
        stages.begin(go.header, cleanup.enter_context(contextlib.closing(PixelRing.attach(go.ring_name))))
        for message in _messages(connection, parent):
            if message is not None:
                stages.handle(message)
            if stages.finished:
                return
            stages.idle()


def run_recorder(launch: messages.Launch, parent: Supervisor) -> None:
    from rig.processes.recording import RecorderProcess

    never_interrupt()
    with BusConnection(launch.publish_address, launch.subscribe_address, RECORDED_TOPICS) as connection:
        RecorderProcess(launch.job, connection, parent.send, parent.closed).run(
            parent.await_go(messages.Ready())
        )


def run_gateway(launch: messages.Launch, parent: Supervisor) -> None:
    from rig.processes.sharing import share

    share(launch, parent.report_ready, parent.closed)


def _messages(connection: BusConnection, parent: Supervisor) -> Iterator[Message | None]:
    """Messages, or None during a lull. Once told to stop, it still gives what has already arrived."""
    deadline_s = math.inf
    while time.perf_counter() < deadline_s:
        try:
            message = connection.receive(0.05)
        except MalformedMessage:  # the recorder reports these
            continue
        if parent.closed.is_set():
            if message is None:
                return
            deadline_s = min(deadline_s, time.perf_counter() + 5.0)
        yield message


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor stops its children in order
    gc.set_threshold(200_000)  # until it is ready: imports leave little garbage, and seeking it slows them
    parent = Supervisor()
    roles = {
        "loop": run_loop,
        "decoder": run_decoder,
        "conductor": run_conductor,
        "recorder": run_recorder,
        "gateway": run_gateway,
    }
    role = roles[sys.argv[1]]
    try:
        role(parent.await_launch(), parent)
    except (RigError, DeviceError) as error:
        parent.send(Failed(str(error)))
        sys.exit(2)


if __name__ == "__main__":
    main()
