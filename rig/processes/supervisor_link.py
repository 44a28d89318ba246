"""What every worker has: its channel to the supervisor, and the bus and memory that its Launch names."""

import contextlib
import gc
import queue
import signal
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from drivers import heartbeat
from drivers.channel import Parent
from drivers.clock import AwakeTimer, WallClock
from drivers.projector.pictures import PictureBuffer
from rig import plugins
from rig.bus.messages import Event
from rig.bus.publisher import Publisher
from rig.bus.sockets import BusConnection
from rig.bus.stalls import StallWatch
from rig.processes.messages import Go, Launch, Ready, Role, Started, ToWorker
from rig.processes.watchdog import LONG_PATIENCE
from rig.system.priority import starting_urgent_threads

_USUAL_COLLECTION = gc.get_threshold()
_LOOK_S = 0.1
_LONGEST_START_S = 900.0  # far beyond compiling the kernels and homing a gantry
_HOLD_DEVICES = ("loop", "conductor")


class SupervisorLink(Parent[ToWorker]):
    """A worker's end of its channel to the supervisor."""

    def __init__(self) -> None:
        super().__init__(ToWorker)
        self._inbox: queue.SimpleQueue[ToWorker | None] = queue.SimpleQueue()
        self._is_ready, self._hung_up = False, threading.Event()
        self._clock, self._stall_reports = WallClock(epoch_s=float("inf")), Publisher("", lambda _: None)
        self._heartbeats = heartbeat.Heartbeats()
        self._report_kinds: tuple[str, ...] = ()
        self.stop_cause = ""  # if it was not the supervisor that set `closed`

    def await_launch(self, role: Role) -> Launch:
        """Take the job, load its plug-ins, and listen from then on."""
        if not isinstance(launch := self.receive(), Launch):
            raise SystemExit
        # From the start, since a gantry may be homing long before the first frame. The others wait
        # for the supervisor, so that a system that shuts down leaves a complete recording.
        signal.signal(signal.SIGTERM, lambda *_: self._stop() if role in _HOLD_DEVICES else None)
        self.listen(self._take, self._on_close)
        try:
            self._heartbeats = heartbeat.join(launch.heartbeats_name)
        except FileNotFoundError:  # the supervisor has died
            raise SystemExit from None
        threading.Thread(target=self._stand_in, args=(role,), name="start", daemon=True).start()
        patience_s = LONG_PATIENCE * launch.job.settings.run.stall_timeout_s
        lookout = threading.Thread(
            target=self._look_out, args=(role, patience_s), name="lookout", daemon=True
        )
        # If it were pushed aside while it holds Python's lock, an urgent thread would have to wait with it.
        with starting_urgent_threads() if role in _HOLD_DEVICES else contextlib.nullcontext():
            lookout.start()
        for file in launch.plugin_files:
            plugins.load_file(Path(file))
        return launch

    def _stand_in(self, role: Role) -> None:
        """Beat for the worker until it does so itself."""
        timer, last = AwakeTimer(), self._heartbeats[role]
        while self._heartbeats[role] == last and (self._is_ready or timer.elapsed_s() < _LONGEST_START_S):
            self._heartbeats.beat(role, slow=True)
            last = self._heartbeats[role]
            time.sleep(2 * _LOOK_S)

    def _look_out(self, role: Role, patience_s: float) -> None:
        """Watch the supervisor, whose process holds the broker: while that is frozen, no message moves."""
        stalls = StallWatch(self._heartbeats, ["supervisor"])
        while not self._hung_up.wait(_LOOK_S):
            for event in stalls.check(self._clock.now_s()):
                self._report(event)
            if stalls.stalled_s.get("supervisor", 0.0) > patience_s and not self.stop_cause:
                self.stop_cause = (
                    f"The main program stalled for over {patience_s:.0f} s, so the devices were stopped. "
                    "If that was no fault, raise run.stall_timeout_s."
                )
                self._report(
                    Event(
                        time_s=self._clock.now_s(), kind="stall_timeout", level="error", text=self.stop_cause
                    )
                )
                if role in _HOLD_DEVICES:
                    self._stop()

    def report_stalls(self, connection: BusConnection, epoch_s: float, *kinds: str) -> None:
        """Have this connection give the supervisor's stalls as events of these kinds, with no broker."""
        self._clock.epoch_s = epoch_s or self._clock.epoch_s  # the first recorder is told later
        self._report_kinds, self._stall_reports = kinds, Publisher("lookout", connection.receive_own)

    def _report(self, event: Event) -> None:
        if event.kind in self._report_kinds:
            self._stall_reports.publish(event)

    def await_broker(self) -> None:
        """Wait until the supervisor runs, or has gone. Closing a connection before would lose its queue."""
        last = self._heartbeats["supervisor"]
        while last and self._heartbeats["supervisor"] == last and not self._hung_up.wait(_LOOK_S / 10):
            pass

    def report_ready(self, ready: Ready) -> None:
        """Say that everything is loaded."""
        gc.freeze()  # so that no later collection has to walk everything imported
        gc.set_threshold(*_USUAL_COLLECTION)
        self._is_ready = True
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

    def _take(self, message: ToWorker) -> None:
        if isinstance(message, Started):
            self._clock.epoch_s = message.epoch_s
        else:
            self._inbox.put(message)

    def _on_close(self) -> None:
        self._hung_up.set()
        self._stop()

    def _stop(self) -> None:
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
