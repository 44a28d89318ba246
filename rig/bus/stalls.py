"""Telling from heartbeats which part of a run has stalled, and for how long."""

import time
from collections.abc import Callable, Mapping, Sequence

from drivers.clock import AwakeTimer
from drivers.heartbeat import Heartbeats, Part
from rig.bus.messages import Event

STALLED_S = 0.7  # of silence; beats come four times a second or more
SLOW_STALLED_S = 5.0  # during slow work, such as starting or closing

# Each part by what it does, for an operator who knows nothing of processes and threads.
TITLES: dict[str, str] = {
    "supervisor": "The main program",
    "loop": "Tracking",
    "camera": "Reading the camera",
    "gantry": "Sending commands to the gantry",
    "decoder": "Labelling behaviour",
    "prey": "The search for prey",
    "conductor": "The protocol",
    "output": "The trigger port",
    "lines": "Reading and setting the I/O lines",
    "projector": "The projector's window",
    "recorder": "Recording",
    "sync": "Saving to the disk",
    "gateway": "Sharing with other computers",
    "gateway_commands": "Answering other computers",
    "console": "The console",
}
_HARMLESS = {"sync", "gateway", "gateway_commands", "console"}  # to the experiment and its data


class StallWatch:
    """Follows the heartbeats of some parts. Silence counts only while it is itself called often."""

    def __init__(
        self,
        heartbeats: Heartbeats,
        parts: Sequence[Part],
        now_s: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._heartbeats, self._timer = heartbeats, AwakeTimer(now_s)
        self._heard = {part: (heartbeats[part], 0.0) for part in parts}  # each one's last beat, and when
        self.allowance_s: Mapping[Part, float] = {}  # of further silence, for one that waits for a frame
        self.stalled_s: dict[Part, float] = {}  # how long each stalled part has been silent

    def is_slow(self, part: Part) -> bool:
        """Whether the part's last beat announced slow work."""
        return self._heard[part][0] < 0

    def has_changed(self, part: Part) -> bool:
        """Whether the part has beaten, or come to rest, since the last check."""
        return self._heartbeats[part] != self._heard[part][0]

    def check(self, time_s: float) -> list[Event]:
        """An event for each stall that has begun or ended, by this time of the run."""
        now_s, events = self._timer.elapsed_s(), []
        for part, (last, heard_s) in self._heard.items():
            count, silent_s = self._heartbeats[part], now_s - heard_s
            if count != last or not count:
                self._heard[part] = count, now_s
                if self.stalled_s.pop(part, None):
                    text = f"{TITLES[part]} was stalled for {silent_s:.1f} s."
                    events.append(Event(time_s=time_s, kind="stall_ended", text=text, part=part))
            elif silent_s > (SLOW_STALLED_S if count < 0 else STALLED_S) + self.allowance_s.get(part, 0.0):
                if part not in self.stalled_s:
                    events.append(_stalled(part, max(time_s - silent_s, 0.0)))
                self.stalled_s[part] = silent_s
        return events


def _stalled(part: Part, time_s: float) -> Event:
    if part in _HARMLESS:
        return Event(time_s=time_s, kind="stalled", text=f"{TITLES[part]} has stalled.", part=part)
    text = f"{TITLES[part]} has stalled. If this happens often, close other programs."
    return Event(time_s=time_s, kind="stalled", level="warning", text=text, part=part)
