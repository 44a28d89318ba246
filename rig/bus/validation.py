"""Range checks on a decoded message, so that no subscriber is brought down by its values."""

import functools
import math
import typing
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec

from rig.bus.messages import (
    Bout,
    BoutOnset,
    BoutProgress,
    Edge,
    End,
    Forecast,
    FrameLabel,
    Label,
    Message,
    Picture,
    Pose,
    StepBegun,
    Surprise,
)

LARGEST_SIDE_PX = 16_384
_TALLEST_PX = 1_000_000  # of a stack of crops; PNG, in which a gateway sends it, goes no further
_LARGEST_COUNT = 2**53
_LARGEST_MEASURE = 1e12
# These are computed with or steered by. The rest are only stored and shown.
_ACTED_ON = (
    Pose,
    BoutOnset,
    BoutProgress,
    Bout,
    Label,
    FrameLabel,
    Forecast,
    Surprise,
    Picture,
    StepBegun,
    Edge,
)
_NEVER_MISSING = ("time_s", "onset_s", "offset_s")  # where they have no default


class _Fields(NamedTuple):
    limits: list[tuple[str, float]]  # each field's name and largest size
    required: list[str]  # those that may not be NaN
    lengths: dict[str, int]
    limited: Callable[[Message], Any]  # gives seq, which is never NaN, and then each value that has a limit


@functools.cache
def _fields_of(kind: type[Message]) -> _Fields:
    fields = _Fields([], [], {}, lambda _: ())
    for field in msgspec.structs.fields(kind):
        is_described = typing.get_origin(field.type) is typing.Annotated
        plain, meta = typing.get_args(field.type) if is_described else (field.type, None)
        if plain is int:
            fields.limits.append((field.name, _LARGEST_COUNT))
        elif typing.get_origin(plain) is tuple and meta:
            fields.lengths[field.name] = meta.extra.get("columns") or math.prod(meta.extra["shape"])
        elif plain is float and kind in _ACTED_ON and field.name != "duration_s":
            fields.limits.append((field.name, _LARGEST_MEASURE))
            if (field.name in _NEVER_MISSING and field.required) or kind is StepBegun:
                fields.required.append(field.name)
    return fields._replace(limited=attrgetter("seq", *(name for name, _ in fields.limits)))


def find_problem(message: Message) -> str:
    """What is wrong with a message's values; empty if nothing is. NaN is valid for what was not measured."""
    fields = _fields_of(type(message))
    # One quick pass clears nearly all. `max` passes over a NaN, unless it comes first.
    if max(map(abs, fields.limited(message))) > _LARGEST_MEASURE:
        for name, limit in fields.limits:
            if abs(value := getattr(message, name)) > limit:
                return f"{name} is {value}"
    for name in fields.required:
        if math.isnan(getattr(message, name)):
            return f"{name} is nan"
    for name, length in fields.lengths.items():
        if len(values := getattr(message, name)) != length:
            return f"{name} has {len(values)} values, not {length}"
        if not math.hypot(*values) <= _LARGEST_MEASURE:
            for value in values:
                if abs(value) > _LARGEST_MEASURE:
                    return f"{name} holds {value}"
    return _problem_of_type(message)


def is_sendable(height_px: int, width_px: int) -> bool:
    """Whether a Picture may be of this size. A stack of crops can be far taller than any frame."""
    return 0 < width_px <= LARGEST_SIDE_PX and 0 < height_px <= min(
        _TALLEST_PX, LARGEST_SIDE_PX**2 // width_px
    )


def _problem_of_type(message: Message) -> str:
    match message:
        case Picture(dtype=dtype) if dtype not in ("uint8", "uint16"):
            return f"dtype is {dtype[:32]!r}"
        case Picture(width_px=width, height_px=height, step_px=step) if not (
            is_sendable(height, width) and 0 < step <= LARGEST_SIDE_PX
        ):
            return f"it is {width} x {height} pixels, at a step of {step}"
        case Picture(position=position) if position < 0:
            return f"position is {position}"
        case Bout() if message.offset_s < message.onset_s:
            return "it ends before it begins"
        case Label(name=name) if not name or name in Bout.__struct_fields__:
            return f"name is {name!r}, which cannot be a new column of the bouts table"
        case Forecast() if not all(
            0 <= each <= 1 for each in (message.chance, *message.probabilities.values())
        ):
            return "it holds a chance that is not from 0 to 1"
        case End(sent=sent) if any(abs(count) > _LARGEST_COUNT for count in sent.values()):
            return "sent holds a count that no run reaches"
    return ""
