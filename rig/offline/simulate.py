"""A run on the simulated clock: every stage steps in this process, so the same seed gives the same run."""

import dataclasses
import threading
from collections import deque
from contextlib import ExitStack
from pathlib import Path

from drivers.clock import SimulatedClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError
from rig.bus.messages import Message
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.experiment.opening import open_conductor
from rig.experiment.plan import make_plan
from rig.loop.live import LiveRun
from rig.loop.recording_size import DISK_FULL
from rig.modelling.live_models import named_models
from rig.offline.recording import recording_to
from rig.subjects.frame_publisher import ring_bytes
from rig.subjects.tracker_compiler import tracker_compiled_beside
from rig.system.signals import stop_on_signals
from rig.terminal.status import StatusView


def simulate(settings: RigSettings, out: Path, view: StatusView | None = None) -> str:
    """Run a virtual rig into a new recording. Returns why it failed after it had begun, if it did."""
    clock, bus, plan = SimulatedClock(), LocalBus(), make_plan(settings, named_models(settings))
    size_px = (settings.projector.width_px, settings.projector.height_px)
    images = PictureBuffer.private(*size_px) if plan.projects else None
    with ExitStack() as cleanup:
        cleanup.enter_context(tracker_compiled_beside(settings.subject.has_tail))
        conductor = None
        if not plan.is_idle:
            conductor = open_conductor(plan, settings, bus.publisher("conductor"), clock, images, cleanup)
        run = cleanup.enter_context(LiveRun(settings, clock, bus.publisher("loop"), pictures=images))
        stop = cleanup.enter_context(stop_on_signals())
        full = threading.Event()
        ring = PixelRing.private(ring_bytes(run.header)[1])
        header = dataclasses.replace(run.header, files=plan.files, varied=plan.varied)
        cleanup.enter_context(recording_to(out, header, bus, ring, clock.now_s, when_full=full.set))
        if conductor:
            orders: deque[Message] = deque()
            bus.subscribe(["step"], orders.append)
            run.take_order = lambda: orders.popleft() if orders else None
            bus.subscribe(conductor.TOPICS, conductor.handle)
            bus.subscribe(["timing"], lambda _: conductor.act())  # the last message of each frame
            conductor.start()
        if view:
            bus.subscribe(view.TOPICS, view.handle)
            view.begin(run.duration_s)
        try:
            run.run(ring, lambda: stop.is_set() or full.is_set())
        except DeviceError as error:
            return str(error)
    if full.is_set():
        return DISK_FULL
    return conductor.failure if conductor else ""
