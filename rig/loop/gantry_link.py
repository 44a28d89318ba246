"""The gantry's port, owned by one thread so that a port that blocks cannot hold up the frame loop."""

import threading
from collections import deque
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

from drivers import heartbeat
from drivers.clock import Clock
from drivers.protocols import AxisMove, DeviceError, Gantry, GantryReport, Relaying
from tracking.following.follower import MoveTo, Stop

HEARTBEAT_TIMEOUT_S = 0.25
_POLL_INTERVAL_S = 0.003
_LONGEST_HANDOVER_S, _HANDOVER_FRAMES = 0.004, 0.3
_CLOSING_S = 3.0
_NEEDLESS_AFTER_S = 1.0  # a driver writes nothing for a target that the gantry is already at


class Cause(NamedTuple):
    """The frame that gave rise to a command."""

    frame: int
    time_s: float
    handed_s: float  # by perf_counter, when the camera's driver handed it over


class Written(NamedTuple):
    """A command, or a newer one in its place, has been written to the port."""

    cause: Cause
    command_ms: float
    waited: bool


class Sent(NamedTuple):
    """A command was handed to the gantry's driver."""

    time_s: float
    command: MoveTo | Stop


class Halt(NamedTuple):
    """The link began, or with no reason ceased, to hold the gantry still."""

    time_s: float
    reason: str


Entry = Sent | Written | Halt | AxisMove | GantryReport


class GantryLink:
    """Sends the newest command, and stops the gantry when the flag is set or the loop falls silent.

    Until `start_thread` is called it serves the port inside each call, as the simulated clock needs.
    """

    def __init__(self, gantry: Gantry, clock: Clock, halt_flag: Callable[[], bool], frame_s: float) -> None:
        self._gantry, self._clock, self._halt_flag = gantry, clock, halt_flag
        self._take_moves = gantry.take_moves if isinstance(gantry, Relaying) else None
        self._timeout_s = max(HEARTBEAT_TIMEOUT_S, 3 * frame_s)
        self._handover_s = min(_LONGEST_HANDOVER_S, _HANDOVER_FRAMES * frame_s)
        self._submitted: deque[tuple[MoveTo | Stop, Cause | None]] = deque()
        self._unwritten: list[tuple[Cause, float]] = []  # with when, on the rig's clock, it was handed over
        self._log: deque[Entry] = deque()
        self._heartbeat_s: float | None = None
        self._halt_reason = ""
        self._failure: Exception | None = None
        self._wake, self._handed_over = threading.Event(), threading.Event()
        self._is_handing_over = self._closing = False
        self._thread: threading.Thread | None = None

    @property
    def logs_moves(self) -> bool:
        """Whether the gantry's motion follows from the log's `AxisMove`s, and not from what was `Sent`."""
        return self._take_moves is not None

    def start_thread(self) -> None:
        """Serve the port from its own thread from now on."""
        self._thread = threading.Thread(target=self._serve_until_closed, name="gantry", daemon=True)
        self._thread.start()

    def submit(self, command: MoveTo | Stop | None, cause: Cause | None = None) -> None:
        """Queue a command. Call it for every frame, with None if need be: it is the loop's heartbeat."""
        self._heartbeat_s = self._clock.now_s()
        if command is not None:
            self._handed_over.clear()
            self._submitted.append((command, cause))
            self._is_handing_over = self._thread is not None
            self._wake.set()
        if self._thread is None:
            self._serve()

    def wait_for_handover(self) -> None:
        """Pause for a moment after a command, or the port's thread would wait for the interpreter's lock.

        It pauses once for each command, and for a part of a frame at most, whatever the port does.
        """
        if self._is_handing_over:
            self._is_handing_over = False
            self._handed_over.wait(self._handover_s)

    def take_log(self) -> list[Entry]:
        """What has happened at the port since the last call."""
        if self._thread is None:
            self._serve()
        if isinstance(self._failure, DeviceError):
            raise self._failure
        if self._failure:
            raise DeviceError(f"The gantry failed: {self._failure}") from self._failure
        return [self._log.popleft() for _ in range(len(self._log))]

    def close(self) -> None:
        """End the thread, then stop and close the gantry."""
        self._closing = True
        self._wake.set()
        if self._thread:
            self._thread.join(_CLOSING_S)  # if it is stuck, a stop is still worth trying
        try:
            self._gantry.stop()
        finally:
            self._gantry.close()

    def _serve_until_closed(self) -> None:
        try:
            while not self._closing:
                heartbeat.beat("gantry")
                self._wake.wait(_POLL_INTERVAL_S)
                self._wake.clear()
                self._serve()
        except Exception as error:  # the loop raises it, so that the run ends with the cause recorded
            self._failure = error
        finally:
            heartbeat.rest("gantry")

    def _serve(self) -> None:
        reason = self._reason_to_halt()
        if reason != self._halt_reason:
            self._halt_reason = reason
            self._log.append(Halt(self._clock.now_s(), reason))
            if reason:
                self._unwritten.clear()
                self._send(Stop(), [])
        submitted = [self._submitted.popleft() for _ in range(len(self._submitted))]
        if submitted and not reason:
            self._send(submitted[-1][0], [cause for _, cause in submitted if cause])
        if submitted:
            self._handed_over.set()
        while (report := self._gantry.poll()) is not None:
            self._log.append(report)
        if self._take_moves and (moves := self._take_moves()):
            self._log.extend(moves)
            self._log_those_that_waited()

    def _reason_to_halt(self) -> str:
        if self._halt_flag():
            return "it was told to stop"
        if self._heartbeat_s is not None and self._clock.now_s() - self._heartbeat_s > self._timeout_s:
            return "no frames are coming through"
        return ""

    def _send(self, command: MoveTo | Stop, causes: list[Cause]) -> None:
        sent = Sent(self._clock.now_s(), command)
        if isinstance(command, MoveTo):
            self._gantry.move_to(command.x_mm, command.y_mm)
        else:
            self._gantry.stop()
        returned_s, now_s = perf_counter(), self._clock.now_s()
        moves = self._take_moves() if self._take_moves else []
        self._log.extend((sent, *moves))
        if moves or not self._take_moves:
            self._log_those_that_waited()
            self._log.extend(Written(cause, 1e3 * (returned_s - cause.handed_s), False) for cause in causes)
        elif isinstance(command, MoveTo):
            self._unwritten += [(cause, now_s - (returned_s - cause.handed_s)) for cause in causes]
        else:  # which withdraws them, and has nothing to write to a gantry at rest
            self._unwritten.clear()

    def _log_those_that_waited(self) -> None:
        now_s = self._clock.now_s()
        for cause, handed_s in self._unwritten:
            if now_s - handed_s < _NEEDLESS_AFTER_S:
                self._log.append(Written(cause, 1e3 * (now_s - handed_s), True))
        self._unwritten.clear()
