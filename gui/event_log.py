"""What happens around the animal: the protocol's steps, the stimuli, the rules' firings and the events."""

import bisect
import math
from collections import defaultdict
from operator import attrgetter
from typing import TypeVar

from rig.bus.messages import (
    Animal,
    Displacement,
    Event,
    Firing,
    Message,
    Projection,
    StepBegun,
    StimulusChange,
)
from rig.bus.messages.experiment import FOR_EVERY_ANIMAL
from rig.stimuli.log import StimulusLog

M = TypeVar("M", bound=Message)

MOST_EVENTS = 200
_KEPT_S = 30.0
_EVERY_ANIMAL = -1
_time_s = attrgetter("time_s")


class EventLog:
    """The steps, stimuli and events of a run, sorted by time and without duplicates."""

    def __init__(self) -> None:
        self.animals: dict[int, Animal] = {}
        self.files: dict[str, bytes] = {}  # that the recording keeps of its stimuli
        self.steps: list[StepBegun] = []
        self.events: list[Event] = []
        self.misfits: list[Event] = []  # that a model may not apply, which holds for the whole run
        # By animal, and then by rule and outcome: the times at which the actions were due.
        self._firings: dict[int, dict[tuple[str, str], list[float]]] = defaultdict(dict)
        self.stimuli = StimulusLog()
        self.has_trials = False

    def take(self, message: Message) -> None:
        """Store an Animal, StepBegun, Event, Firing or a message about stimuli, and ignore any other."""
        match message:
            case Animal():
                self.animals[message.animal] = message
            case StepBegun():
                _insert(self.steps, message, "name", "trial")
                self.has_trials |= message.trial >= 0
            case Event():
                _insert(self.events, message, "kind", "text")
                if message.kind == "model_spread":
                    _insert(self.misfits, message, "text")
            case Firing():
                animal = _EVERY_ANIMAL if message.on in FOR_EVERY_ANIMAL else message.animal
                times_s = self._firings[animal].setdefault((message.rule, _outcome(message)), [])
                place = bisect.bisect_left(times_s, message.due_s)
                if times_s[place : place + 1] != [message.due_s]:
                    times_s.insert(place, message.due_s)
            case StimulusChange() | Projection() | Displacement():
                self.stimuli.take(message)

    def firings_of(self, animal: int) -> dict[tuple[str, str], list[float]]:
        """By rule and outcome, the times of this animal's own firings, and of those on marks and lines."""
        return self._firings.get(_EVERY_ANIMAL, {}) | self._firings.get(animal, {})

    @property
    def firing_count(self) -> int:
        """How often rules have fired, for any animal and with any outcome."""
        return sum(len(times_s) for own in self._firings.values() for times_s in own.values())

    def forget_the_past(self, now_s: float) -> None:
        """Drop what a live run no longer shows, so that memory stays bounded."""
        del self.steps[:-1], self.events[:-MOST_EVENTS]
        self.stimuli.forget_before(now_s - _KEPT_S)

    def step_at(self, time_s: float) -> StepBegun | None:
        """The step in force at this time."""
        begun = bisect.bisect_right(self.steps, time_s, key=_time_s)
        return self.steps[begun - 1] if begun else None

    def events_until(self, time_s: float) -> list[Event]:
        """The last MOST_EVENTS events up to this time, the oldest first."""
        return self.events[: bisect.bisect_right(self.events, time_s, key=_time_s)][-MOST_EVENTS:]


def _outcome(firing: Firing) -> str:
    """done, sham, dropped, or dry for what only would have happened. A recording of 0.1 has no outcomes."""
    if firing.outcome in ("done", "sham", "dry"):
        return firing.outcome
    if firing.outcome:
        return "dropped"
    return "sham" if firing.sham else "done" if math.isfinite(firing.done_s) else "dry"


def _insert(messages: list[M], new: M, *identity: str) -> None:
    start = bisect.bisect_left(messages, new.time_s, key=_time_s)
    end = bisect.bisect_right(messages, new.time_s, key=_time_s)
    if not any(all(getattr(old, f) == getattr(new, f) for f in identity) for old in messages[start:end]):
        messages.insert(end, new)
