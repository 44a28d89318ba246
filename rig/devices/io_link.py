"""An open I/O device: read on a thread of its own, and left with its outputs safe."""

import math
import threading
import time
from collections import deque
from contextlib import ExitStack, closing
from typing import NamedTuple

from drivers import heartbeat
from drivers.clock import Clock, WallClock
from drivers.lines.device import Gap, Io, Reading
from drivers.lines.settings import IoSettings
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError
from rig import plugins
from rig.config.settings import RigSettings
from rig.devices.io import IoDriver
from rig.system.priority import starting_urgent_threads

_READ_EVERY_S = 0.0005
_HUNG_S = 2.0


class Written(NamedTuple):
    """When an output changed, on the rig's clock."""

    time_s: float
    error_s: float
    sent: bool


class IoLink:
    """Passes levels to and from a device, with `inverted` and `io.delay_ms` applied.

    No call raises: what goes wrong is kept in `failure`, so that the other outputs can still be made safe.
    """

    def __init__(self, device: Io, settings: IoSettings, clock: Clock, reads_itself: bool = True) -> None:
        """Unless it `reads_itself`, and on a simulated clock, the device is read by `take`."""
        self.device, self._settings, self._clock = device, settings, clock
        self._inputs, self._delay_s = settings.inputs, settings.delay_ms / 1000
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._arrived: deque[Reading | Gap] = deque()
        self._is_taken = False
        self.failure = ""
        self.make_safe()
        self._reader: threading.Thread | None = None
        # Most devices have no clock, so a reading is as exact as it is prompt.
        if reads_itself and isinstance(clock, WallClock):
            self._reader = threading.Thread(target=self._keep_reading, name="lines", daemon=True)
            with starting_urgent_threads():
                self._reader.start()

    def take(self) -> list[Reading | Gap]:
        """What has happened since the last call. The first gives only the state that the lines are in."""
        self._is_taken = True
        if not (self._reader or self.failure):
            self._read()
        return [self._arrived.popleft() for _ in range(len(self._arrived))]

    def write(self, line: str, level: float) -> Written:
        """Set an output. The process may stall at any instant, so both ends of the call are timed."""
        if not self._lock.acquire(timeout=_HUNG_S):
            self.failure = self.failure or "The I/O device's driver has hung. Check its cable."
            return Written(self._clock.now_s(), math.nan, sent=False)
        began_s = self._clock.now_s()
        try:
            with heartbeat.busy("output"):
                due_s = self.device.write(line, self._settings.lines[line].flipped(level))
        except Exception as error:  # a lab's code may fail in any way
            self._fail(error)
            due_s = math.nan
        finally:
            self._lock.release()
        took_s = self._clock.now_s() - began_s
        if due_s is None:
            return Written(began_s + took_s / 2 + self._delay_s, took_s / 2, sent=True)
        if math.isnan(due_s):
            return Written(began_s, math.nan, sent=False)
        return Written(due_s + self._delay_s, took_s, sent=True)

    def make_safe(self) -> None:
        """Set every output to its safe level."""
        for name, line in self._settings.outputs.items():
            self.write(name, line.safe_level)

    def close(self) -> None:
        """Make the outputs safe, and release the device."""
        self._closing.set()
        self.make_safe()
        if self._reader:
            self._reader.join(_HUNG_S)
        self.device.close()

    def _keep_reading(self) -> None:
        while not (self._closing.is_set() or self.failure):
            heartbeat.beat("lines")
            self._read()
            time.sleep(_READ_EVERY_S)
        heartbeat.rest("lines")

    def _read(self) -> None:
        try:
            with self._lock:
                news = self.device.read()
            self._arrived.extend([each if isinstance(each, Gap) else self._as_meant(each) for each in news])
        except Exception as error:
            self._fail(error)
        if not self._is_taken and len(self._arrived) > 1000:  # a run may be held back for hours
            early = [self._arrived.popleft() for _ in range(len(self._arrived))]
            self._arrived.extend({each[isinstance(each, Gap)]: each for each in early}.values())

    def _as_meant(self, reading: Reading) -> Reading:
        name, level, time_s, error_s = reading
        if name not in self._inputs or not (0 <= level <= 1 and math.isfinite(time_s)):
            raise DeviceError(
                f"The I/O device gave {reading}. A reading needs the name of an input, a level from 0 to 1 "
                "and a time. Ask the driver's author."
            )
        level = float(self._inputs[name].flipped(level))
        return Reading(name, level, float(time_s) - self._delay_s, float(error_s))

    def _fail(self, error: Exception) -> None:
        cause = f"The I/O device's driver failed: {plugins.blame(error) or repr(error)}. Ask its author."
        self.failure = self.failure or (str(error) if isinstance(error, DeviceError) else cause)


def open_io(
    settings: RigSettings, clock: Clock, cleanup: ExitStack, images: PictureBuffer | None = None
) -> IoLink | None:
    """The I/O device with its outputs safe, which `cleanup` closes; None if the rig has no lines."""
    if not settings.has_lines:
        return None
    device = IoDriver.of(settings).open(clock, images)
    link = cleanup.enter_context(closing(IoLink(device, settings.io, clock)))
    if link.failure:
        raise DeviceError(link.failure)
    return link
