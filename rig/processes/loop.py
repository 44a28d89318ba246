"""The loop's process: the camera and gantry, or a recording played in their place."""

import contextlib
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from drivers import heartbeat
from drivers.clock import WallClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError
from rig.bus.messages import Event, Message
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import BusConnection
from rig.bus.topics import MalformedMessage
from rig.errors import RigError
from rig.processes.messages import Exposure, Launch, Ready, Started
from rig.processes.supervisor_link import SupervisorLink, stimulus_images, urgent_connection
from rig.subjects.tracker_compiler import tracker_compiled_beside
from rig.system.priority import put_loop_first

if TYPE_CHECKING:  # one loads the trackers and the other pandas, and a process needs only one
    from rig.loop.live import LiveRun
    from rig.loop.player import Player


def run(launch: Launch, supervisor: SupervisorLink) -> None:
    """Open the devices, report their header, and run frames once the supervisor says so."""
    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with (
        urgent_connection(launch, ["step"]) as connection,
        stimulus_images(launch) as images,
        _producer(launch, clock, connection, supervisor, images) as producer,
    ):
        go = supervisor.await_go(Ready(producer.header, producer.duration_s))
        heartbeat.beat("loop", slow=True)
        with contextlib.closing(PixelRing.attach(go.ring_name)) as ring:
            ring.map_pages()
            if not job.replay:
                put_loop_first()
            clock.epoch_s = time.perf_counter() + 0.02
            supervisor.send(Started(clock.epoch_s))
            supervisor.report_stalls(connection, clock.epoch_s, "stall_ended")
            try:
                producer.run(ring, supervisor.closed.is_set)
            finally:
                supervisor.await_broker()
    if supervisor.stop_cause:
        raise RigError(supervisor.stop_cause)


def _producer(
    launch: Launch,
    clock: WallClock,
    connection: BusConnection,
    supervisor: SupervisorLink,
    images: PictureBuffer | None,
) -> "LiveRun | Player":
    job = launch.job
    bus = Publisher("loop", connection.send, connection.send_batch if job.sends_batches else None)
    if job.replay:
        from rig.loop.player import Player

        return Player(Path(job.replay), job.settings, job.speed, clock, bus)
    from rig.loop.live import LiveRun

    def take_order() -> Message | None:
        if isinstance(asked := supervisor.take(), Exposure):
            try:
                supervisor.send(Exposure(asked.number, live.set_exposure_ms(asked.exposure_ms)))
            except DeviceError as error:
                supervisor.send(Exposure(asked.number, asked.exposure_ms, str(error)))
        with contextlib.suppress(MalformedMessage):  # the recorder reports these
            if not isinstance(message := connection.receive(), Event):
                return message
            bus.publish(message)  # the end of a stall of the supervisor
        return None

    with tracker_compiled_beside(job.settings.subject.has_tail):
        live = LiveRun(job.settings, clock, bus, launch.emulator, supervisor.closed.is_set, images)
    live.take_order = take_order
    return live
