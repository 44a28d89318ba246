"""The supervisor's watch over a run's heartbeats: a stall is named quickly, and acted on with patience.

A stall is named after 0.7 s of silence, and acted on after `run.stall_timeout_s`. The recorder, the console,
the supervisor, and any process that is starting or closing get four times as long. Time in which the whole
computer stood still does not count.
"""

from typing import Literal

from drivers.heartbeat import Heartbeats, Part
from rig.bus.messages import Event
from rig.bus.stalls import TITLES, StallWatch
from rig.processes.messages import Role

Process = Role | Literal["console"]

PARTS_OF: dict[Process, tuple[Part, ...]] = {
    "loop": ("loop", "camera", "gantry"),
    "decoder": ("decoder", "prey"),
    "conductor": ("conductor", "output", "lines", "projector"),
    "recorder": ("recorder", "sync"),
    "gateway": ("gateway", "gateway_commands"),
    "console": ("console",),
}
LONG_PATIENCE = 4  # times `run.stall_timeout_s`
# A disk that stalls often comes back, and the console has the last claim on a core.
_WAITED_FOR_LONGER: tuple[Part, ...] = ("recorder", "sync", "console")


class Watchdog:
    """Beats for the supervisor, publishes the stalls of the others, and says which have lasted too long."""

    def __init__(self, heartbeats: Heartbeats, timeout_s: float, stalls: StallWatch | None = None) -> None:
        self._heartbeats, self._timeout_s = heartbeats, timeout_s
        self._stalls = stalls or StallWatch(heartbeats, [part for each in PARTS_OF.values() for part in each])

    def allow_for(self, fps: float) -> None:
        """A camera's library may block until the next frame, however slow the rate."""
        waiting_s = 1 / fps if fps > 0 else 0.0
        self._stalls.allowance_s = {"loop": waiting_s, "camera": 2 * waiting_s}

    def check(self, time_s: float) -> list[Event]:
        """The stalls that began or ended. Call it at least ten times a second."""
        self._heartbeats.beat("supervisor")
        return self._stalls.check(time_s)

    def rest(self) -> None:
        """Say that the supervisor's work is done."""
        self._heartbeats.rest("supervisor")

    def expect(self, process: Process) -> None:
        """Forget the process's predecessor, and expect a slow start."""
        self.forget(process)
        self._heartbeats.beat(process, slow=True)

    def forget(self, process: Process) -> None:
        """Expect nothing more of a process that has ended."""
        for part in PARTS_OF[process]:
            self._heartbeats.rest(part)

    def is_stalled(self, part: Part) -> bool:
        """Whether the part was stalled at the last check."""
        return part in self._stalls.stalled_s

    def overdue(self, process: Process) -> list[Part]:
        """Its parts that have been stalled for too long. A silent camera is left to `camera.timeout_s`."""
        return [
            part
            for part in PARTS_OF[process]
            if part != "camera"
            and not self._stalls.has_changed(part)
            and self._stalls.stalled_s.get(part, 0.0) > self._patience_s(part)
        ]

    def verdict(self, parts: list[Part]) -> str:
        """Why these overdue parts are given up."""
        return (
            f"{TITLES[parts[0]]} stalled for over {self._patience_s(parts[0]):.0f} s. "
            "If that was no fault, raise run.stall_timeout_s."
        )

    def _patience_s(self, part: Part) -> float:
        is_long = part in _WAITED_FOR_LONGER or self._stalls.is_slow(part)
        return self._timeout_s * (LONG_PATIENCE if is_long else 1) + self._stalls.allowance_s.get(part, 0.0)
