"""The decoder's process, which runs the stages."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path

from drivers import heartbeat
from drivers.clock import WallClock
from rig.bus.messages import End, Message
from rig.bus.ring import PixelRing
from rig.bus.sockets import BusConnection
from rig.bus.topics import MalformedMessage
from rig.pipeline import Pipeline
from rig.processes.messages import Launch, Ready
from rig.processes.supervisor_link import SupervisorLink
from rig.system.priority import never_interrupt


def run(launch: Launch, supervisor: SupervisorLink) -> None:
    """Run the stages on the loop's messages."""
    never_interrupt()
    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with contextlib.ExitStack() as cleanup:
        replayed = None
        if job.replay:
            from rig.recording.reader import Recording  # with pandas, which a live run does without

            replayed = cleanup.enter_context(Recording(Path(job.replay)))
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
        go = supervisor.await_go(Ready())
        heartbeat.beat("decoder", slow=True)
        clock.epoch_s = go.epoch_s
        stages.continue_from(go.sent)
        stages.begin(go.header, cleanup.enter_context(contextlib.closing(PixelRing.attach(go.ring_name))))
        for message in _messages(connection, supervisor):
            heartbeat.beat("decoder", slow=isinstance(message, End))  # at which the stages finish
            if message is not None:
                stages.handle(message)
            if stages.finished:
                return
            stages.idle()


def _messages(connection: BusConnection, supervisor: SupervisorLink) -> Iterator[Message | None]:
    """Messages, or None during a lull. Once told to stop, it still gives what has already arrived."""
    deadline_s = math.inf
    while time.perf_counter() < deadline_s:
        try:
            message = connection.receive(0.05)
        except MalformedMessage:  # the recorder reports these
            continue
        if supervisor.closed.is_set():
            if message is None:
                return
            deadline_s = min(deadline_s, time.perf_counter() + 5.0)
        yield message
