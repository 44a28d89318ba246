"""Which trials did not go as planned, and why.

A trial is faulty if its start or end, a stimulus image or a pulse was over 0.25 s and a frame late, if a
rule's action was dropped, if a part of the rig that it needed stalled for 0.7 s, or if the run was cut off. A
fault may come to light after its trial has ended, so the reader fills it in from the table `faults`.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

from rig.bus.messages import Event, Fault
from rig.bus.publisher import Publisher
from rig.bus.stalls import TITLES

_LATE_S = 0.25
STALL_S = 0.7
# The heartbeats that every trial depends on. The recorder and the console catch up, and change nothing.
# The conductor's own stalls show more exactly in how late it gets its frames.
NEEDED_PARTS = ("supervisor", "loop", "camera", "gantry", "output", "projector")
_NEW_DECODER, _NO_DECODER = "new decoder", "The decoder was not at work."
_REMEMBERED = 1000


@dataclass
class _Trial:
    number: int
    start_s: float
    end_s: float = math.inf
    fault: str = ""


class Faults:
    """Gives each trial the first fault that overlaps it, and publishes that, even after the trial's end."""

    def __init__(self, bus: Publisher, frame_s: float, needed_parts: Collection[str]) -> None:
        self.late_s = _LATE_S + frame_s  # how late a step, a stimulus image or the end of a pulse may be
        self._bus, self._needed_parts = bus, needed_parts
        self._trials: deque[_Trial] = deque(maxlen=_REMEMBERED)
        self._stalled: dict[str, float] = {}  # since when
        self._latest = (-math.inf, "")  # the fault that ends last, for a trial whose frames are yet to come

    def begin_trial(self, number: int, start_s: float) -> None:
        """A trial begins."""
        self._trials.append(_Trial(number, start_s))
        if start_s < self._latest[0]:
            self.note(self._latest[1], start_s)

    def end_trial(self, end_s: float) -> str:
        """The trial under way ends. Returns its fault so far."""
        for part, since_s in self._stalled.items():
            self.note(
                _NO_DECODER if part == _NEW_DECODER else f"{TITLES[part]} stalled.",
                since_s,
                end_s - self.late_s,
            )
        self._trials[-1].end_s = end_s
        return self._trials[-1].fault

    def note(self, text: str, start_s: float, end_s: float = -math.inf) -> None:
        """Something went wrong at `start_s`, or from then to `end_s`."""
        end_s = max(start_s, end_s)
        self._latest = max(self._latest, (end_s, text))
        for trial in reversed(self._trials):
            if trial.end_s <= start_s and trial.start_s < start_s:
                break
            if trial.start_s <= end_s and not trial.fault:
                trial.fault, time_s = text, max(start_s, trial.start_s)
                self._bus.publish(Fault(time_s=time_s, trial=trial.number, text=text))
                warning = f"Trial {trial.number + 1} has a fault, so analyses leave it out. {text}"
                self._bus.publish(Event(time_s=time_s, kind="trial_fault", level="warning", text=warning))

    def note_if_late(self, text: str, due_s: float, done_s: float) -> None:
        """Note a delay of over `late_s`. A trial that began less than that before its end is spared."""
        if done_s - due_s > self.late_s:
            self.note(text, due_s, done_s - self.late_s)

    def take(self, event: Event) -> None:
        """Note a stall or failure elsewhere in the rig."""
        part = event.part
        if event.kind == "stalled" and part in self._needed_parts:
            self._stalled[part] = event.time_s
            self.note(f"{TITLES[part]} stalled.", event.time_s)
        elif event.kind == "stall_ended" and part in self._stalled:
            self.note(f"{TITLES[part]} stalled.", self._stalled.pop(part), event.time_s - self.late_s)
        elif event.kind in ("decoder_restarted", "decoder_failed") and "decoder" in self._needed_parts:
            self._stalled[_NEW_DECODER] = event.time_s
            self.note(_NO_DECODER, event.time_s)
        elif event.kind == "decoder_ready" and _NEW_DECODER in self._stalled:
            self.note(_NO_DECODER, self._stalled.pop(_NEW_DECODER), event.time_s)
        elif event.level == "error":
            self.note(event.text, event.time_s)
