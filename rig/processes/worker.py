"""The loop, decoder, conductor and recorder processes: `python -m rig.processes.worker ROLE`.

Each stops in order when its standard input closes, so none outlives a supervisor that was killed.
"""

import contextlib
import gc
import math
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.children import take_parent_pipes
from drivers.clock import WallClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError
from rig.bus.messages import Message
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import BusConnection
from rig.bus.topics import RECORDED_TOPICS, MalformedMessage
from rig.errors import RigError
from rig.processes import pipe
from rig.processes.priority import never_interrupt, put_loop_first, put_next_to_loop, starting_urgent_threads

if TYPE_CHECKING:  # each process imports only what its role needs, to start quickly
    from rig.loop.live import LiveRun
    from rig.loop.player import Player

_USUAL_COLLECTION = gc.get_threshold()


class Parent:
    def __init__(self) -> None:
        self._in, self._out = take_parent_pipes()
        self.stop = threading.Event()
        self._words: queue.SimpleQueue[pipe.Word | None] = queue.SimpleQueue()

    def send(self, word: pipe.Word) -> None:
        if isinstance(word, pipe.Ready):
            gc.freeze()  # so that no later collection has to walk everything imported
            gc.set_threshold(*_USUAL_COLLECTION)
        with contextlib.suppress(OSError):
            pipe.send(self._out, word)

    def launch(self) -> pipe.Launch:
        if not isinstance(word := pipe.receive(self._in), pipe.Launch):
            raise SystemExit
        # From the start, since a gantry may be homing long before the first frame.
        signal.signal(signal.SIGTERM, lambda *_: self._on_closing())
        threading.Thread(target=self._listen, daemon=True).start()
        return word

    def go(self, ready: pipe.Ready) -> pipe.Go:
        self.send(ready)
        if not isinstance(word := self._words.get(), pipe.Go):
            raise SystemExit
        return word

    def take_word(self) -> pipe.Word | None:
        return None if self._words.empty() else self._words.get()

    def _listen(self) -> None:
        while (word := pipe.receive(self._in)) is not None:
            self._words.put(word)
        self._on_closing()

    def _on_closing(self) -> None:
        self.stop.set()
        self._words.put(None)


def run_loop(launch: pipe.Launch, parent: Parent) -> None:
    from rig.frame_decoders import check_frame_models

    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with (
        _urgent_connection(launch, ["step"]) as connection,
        _pictures(launch) as pictures,
        _producer(launch, clock, connection, parent, pictures) as producer,
    ):
        check_frame_models(job.settings, producer.header.fps, job.models)
        go = parent.go(pipe.Ready(producer.header, producer.duration_s))
        with contextlib.closing(PixelRing.attach(go.ring_name)) as ring:
            ring.map_pages()
            if not job.replay:
                put_loop_first()
            clock.epoch_s = time.perf_counter() + 0.02
            parent.send(pipe.Started(clock.epoch_s))
            producer.run(ring, parent.stop.is_set)


def _producer(
    launch: pipe.Launch,
    clock: WallClock,
    connection: BusConnection,
    parent: Parent,
    pictures: PictureBuffer | None,
) -> "LiveRun | Player":
    job, bus = launch.job, Publisher("loop", connection.send)
    if job.replay:
        from rig.loop.player import Player

        return Player(Path(job.replay), job.settings, job.speed, clock, bus)
    from rig.loop.live import LiveRun

    def take_order() -> Message | None:
        if isinstance(asked := parent.take_word(), pipe.Exposure):
            try:
                parent.send(pipe.Exposure(asked.number, run.set_exposure_ms(asked.exposure_ms)))
            except DeviceError as error:
                parent.send(pipe.Exposure(asked.number, asked.exposure_ms, str(error)))
        with contextlib.suppress(MalformedMessage):  # the recorder reports these
            return connection.receive()
        return None

    run = LiveRun(job.settings, clock, bus, launch.emulator, parent.stop.is_set, pictures)
    run.take_order = take_order
    return run


def _urgent_connection(launch: pipe.Launch, topics: Iterable[str]) -> BusConnection:
    with starting_urgent_threads():
        return BusConnection(launch.publish_address, launch.subscribe_address, topics)


def _pictures(launch: pipe.Launch) -> contextlib.AbstractContextManager[PictureBuffer | None]:
    name = launch.pictures_name
    return contextlib.closing(PictureBuffer.attach(name)) if name else contextlib.nullcontext()


def run_conductor(launch: pipe.Launch, parent: Parent) -> None:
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
        clock.epoch_s = parent.go(pipe.Ready()).epoch_s
        put_next_to_loop()
        while not (conductor.finished or parent.stop.is_set()):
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


def run_decoder(launch: pipe.Launch, parent: Parent) -> None:
    from rig.decoders import Decoders
    from rig.frame_decoders import FrameDecoders
    from rig.modelling.slots import renewal_model_of
    from rig.processes.prey_search import PreySearch

    clock = WallClock(epoch_s=math.inf)
    topics = {*Decoders.TOPICS, *PreySearch.topics(launch.job)}
    topics |= {*FrameDecoders.topics(launch.job.settings, launch.job.models)}
    forecasts = None
    if renewal := renewal_model_of(launch.job.models):
        from rig.forecasts import Forecasts

        topics |= {*Forecasts.TOPICS}
    with (
        BusConnection(launch.publish_address, launch.subscribe_address, topics) as connection,
        contextlib.ExitStack() as cleanup,
    ):

        def send(message: Message) -> None:
            connection.send(message)
            if forecasts:
                forecasts.overhear(message)

        bus = Publisher("decoder", send)
        if renewal:
            forecasts = Forecasts(launch.job.settings, renewal, bus, clock.now_s)
        decoders = Decoders(launch.job.settings, launch.job.models, bus, clock.now_s)
        frames = FrameDecoders(launch.job.settings, launch.job.models, bus, clock.now_s)
        prey = PreySearch(launch.job, bus, cleanup)
        go = parent.go(pipe.Ready())
        clock.epoch_s = go.epoch_s
        prey.start(go)
        if forecasts:
            forecasts.begin(go.header)
        frames.begin(go.header.fps, cleanup.enter_context(contextlib.closing(PixelRing.attach(go.ring_name))))
        for message in _messages(connection, parent):
            if forecasts:  # first: it must know of a bout before it overhears the survey and the labels
                forecasts.handle(message)
            prey.handle(message)  # early, so that its last rows go out before the decoders' End
            frames.handle(message)
            if message is not None:
                decoders.handle(message)
            if decoders.finished:
                return


def run_recorder(launch: pipe.Launch, parent: Parent) -> None:
    from rig.processes.recording import RecorderProcess

    never_interrupt()
    with BusConnection(launch.publish_address, launch.subscribe_address, RECORDED_TOPICS) as connection:
        RecorderProcess(launch.job, connection, parent.send, parent.stop).run(parent.go(pipe.Ready()))


def run_gateway(launch: pipe.Launch, parent: Parent) -> None:
    from rig.processes.sharing import share

    share(launch, parent.send, parent.stop)


def _messages(connection: BusConnection, parent: Parent) -> Iterator[Message | None]:
    """Messages, or None during a lull. Once told to stop, it still gives what has already arrived."""
    deadline_s = math.inf
    while time.perf_counter() < deadline_s:
        try:
            message = connection.receive(0.05)
        except MalformedMessage:  # the recorder reports these
            continue
        if parent.stop.is_set():
            if message is None:
                return
            deadline_s = min(deadline_s, time.perf_counter() + 5.0)
        yield message


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor stops its children in order
    gc.set_threshold(200_000)  # until it is ready: imports leave little garbage, and seeking it slows them
    parent = Parent()
    roles = {
        "loop": run_loop,
        "decoder": run_decoder,
        "conductor": run_conductor,
        "recorder": run_recorder,
        "gateway": run_gateway,
    }
    role = roles[sys.argv[1]]
    try:
        role(parent.launch(), parent)
    except (RigError, DeviceError) as error:
        parent.send(pipe.Failed(str(error)))
        sys.exit(2)


if __name__ == "__main__":
    main()
