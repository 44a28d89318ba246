"""The conductor's process: the protocol, the rules, the projector, the trigger output and the lines."""

import contextlib
import dataclasses
import math

from drivers import heartbeat
from drivers.clock import WallClock
from rig.bus.publisher import Publisher
from rig.bus.topics import MalformedMessage
from rig.errors import RigError
from rig.experiment.conductor import Conductor
from rig.experiment.opening import open_conductor
from rig.experiment.plan import make_plan
from rig.processes.messages import Launch, Ready
from rig.processes.supervisor_link import SupervisorLink, stimulus_images, urgent_connection
from rig.system.priority import put_next_to_loop


def run(launch: Launch, supervisor: SupervisorLink) -> None:
    """Carry out the plan, until it ends or the supervisor stops it."""
    job, clock = launch.job, WallClock(epoch_s=math.inf)
    with contextlib.ExitStack() as cleanup:
        connection = cleanup.enter_context(urgent_connection(launch, Conductor.TOPICS))
        plan = dataclasses.replace(make_plan(job.settings, job.models), files=job.files)
        images = cleanup.enter_context(stimulus_images(launch))
        conductor = open_conductor(
            plan, job.settings, Publisher("conductor", connection.send), clock, images, cleanup
        )
        clock.epoch_s = supervisor.await_go(Ready()).epoch_s
        conductor.start()
        put_next_to_loop()
        while not (conductor.finished or supervisor.closed.is_set()):
            heartbeat.beat("conductor")
            with contextlib.suppress(MalformedMessage):
                # All that has come is taken before anything is drawn, so that an image has the newest pose.
                timeout_s = min(max(conductor.due_s - clock.now_s(), 0.0), 0.05)
                while not conductor.finished and (message := connection.receive(timeout_s)) is not None:
                    conductor.handle(message)
                    heartbeat.beat("conductor")
                    timeout_s = 0.0
            if not conductor.finished:
                conductor.act()
        heartbeat.beat("conductor", slow=True)
        conductor.finish()
    if conductor.failure:
        raise RigError(conductor.failure)
