"""The events of the bout segmenter and the saccade detector, as messages."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

from rig.bus.messages import Bout, BoutOnset, BoutProgress, HalfBeat, Message, Saccade
from tracking.bouts import events
from tracking.eyes import saccades

_MESSAGE_OF: dict[type, type[Message]] = {
    events.BoutOnset: BoutOnset,
    events.BoutProgress: BoutProgress,
    events.Bout: Bout,
    saccades.Saccade: Saccade,
}


def messages_of(event: events.BoutEvent | saccades.Saccade, time_s: float, animal: int) -> Iterator[Message]:
    """An event's message, announced at `time_s`. A bout's half beats come before it."""
    fields: dict[str, Any] = _fields(event) | {"time_s": time_s, "animal": animal}
    for half_beat in fields.pop("half_beats", ()):
        yield HalfBeat(time_s=time_s, animal=animal, bout=fields["bout"], **_fields(half_beat))
    yield _MESSAGE_OF[type(event)](**fields)


def _fields(event: Any) -> dict[str, Any]:
    fields = {name: getattr(event, name) for name in _names(event.__class__)}
    if isinstance(event, events.Bout):
        fields["posture_deg"] = tuple(event.posture_deg.ravel().tolist())
    return fields


@functools.cache
def _names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]
