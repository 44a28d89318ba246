"""A run on the simulated clock: every stage steps in this process, so the same seed gives the same run."""

from pathlib import Path

from drivers.clock import SimulatedClock
from drivers.protocols import DeviceError
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.loop.live import LiveRun
from rig.loop.pictures import ring_bytes
from rig.offline.pipeline import recording_to
from rig.processes.signals import stop_on_signals
from rig.processes.supervisor import RunView


def simulate(settings: RigSettings, out: Path, view: RunView | None = None) -> str:
    """Returns why the run failed after it had begun, if it did."""
    clock, bus = SimulatedClock(), LocalBus()
    with LiveRun(settings, clock, bus.publisher("loop")) as run, stop_on_signals() as stop:
        ring = PixelRing.private(ring_bytes(run.header)[1])
        with recording_to(out, run.header, bus, ring, clock.now_s):
            if view:
                bus.subscribe(view.TOPICS, view.handle)
                view.begin(run.duration_s)
            try:
                run.run(ring, stop.is_set)
            except DeviceError as error:
                return str(error)
    return ""
