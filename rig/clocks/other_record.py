"""The trains of pulses that another instrument's file may hold: columns of times, and traces' edges."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.clocks.channels import Channel, channels_of, listed, named
from rig.clocks.edges import Floats, edges_of, settled, times_at
from rig.errors import RigError
from rig.progress import Progress, no_progress

_MOST_CHANNELS = 64
_MOST_EVENTS = 3_000_000
_MOST_STATES = 16  # of a column that tells of which line or edge each row is
_LATEST = 1e19  # beyond nanoseconds since 1970: such a value stands for a missing one
_GLANCE = 100_000
_TIME = re.compile(r"time|sec|(^|[\W_])(t|m?s)($|[\W_])", re.IGNORECASE)


class Train(NamedTuple):
    """One way to read pulses from a file."""

    column: str
    times: Floats  # in the file's own unit; of a trace with a known rate, in seconds
    per_s: float | None = None  # how many of those make a second, if that is stated
    is_trace: bool = False
    is_plain: bool = True  # False for the readings that are tried in case the plain one fails


def trains_of(
    path: Path, column: str | None, rate_hz: float | None, progress: Progress = no_progress
) -> Iterator[Train]:
    """Each reading of each column, or of the one named. `rate_hz` is that of a trace or of sample numbers."""
    if rate_hz is not None and not 0 < rate_hz < 1e12:
        raise RigError(f"--rate cannot be {rate_hz:g}. Give the samples a second, such as 30000.")
    channels = channels_of(path)
    chosen = named(channels, column, path) if column else channels
    if not chosen:
        raise RigError(f"{path} holds no column of numbers. Check that it is the file you meant.")
    if len(chosen) > _MOST_CHANNELS:
        raise RigError(f"{path} has {len(chosen):,} columns: {listed(chosen)}. Name one with --column.")
    for done, channel in enumerate(chosen):
        progress(done, len(chosen))
        beside = [each for each in channels if each.length == channel.length and each is not channel]
        if not _is_time(values := channel.read()):
            yield from _of_trace(channel, values, beside[:_MOST_CHANNELS], rate_hz)
        elif len(values) <= _MOST_EVENTS:
            yield from _of_times(channel, values.astype(float), beside[:_MOST_CHANNELS], rate_hz)


def _is_time(values: NDArray[Any]) -> bool:
    """Whether it rises nearly throughout. A clock may be set back, and two events may share a time."""
    some = values[:_GLANCE].astype(float)
    steps = np.diff(some[np.isfinite(some)])
    return bool(len(steps) and np.mean(steps > 0) > 0.45 and np.mean(steps < 0) < 0.1)


def _is_regular(times: NDArray[Any]) -> bool:
    steps = np.diff(times[:_GLANCE].astype(float))
    return bool(np.nanmedian(np.abs(steps - np.nanmedian(steps))) < 0.05 * np.nanmedian(steps))


def _of_times(channel: Channel, times: Floats, beside: list[Channel], rate: float | None) -> Iterator[Train]:
    known = np.abs(times) < _LATEST
    yield Train(channel.name, times[known], rate)
    if _is_regular(times):
        return
    for other in beside:  # a log of events may hold several lines' edges
        if 1 < len(states := np.unique(values := other.read())) <= _MOST_STATES:
            for state in states:
                name = f"{channel.name} where {other.name} is {state:g}"
                yield Train(name, times[known & (values == state)], rate, is_plain=False)


def _of_trace(
    channel: Channel, values: NDArray[Any], beside: list[Channel], rate_hz: float | None
) -> Iterator[Train]:
    rate_hz = rate_hz or channel.rate_hz
    clock = None if rate_hz else _clock_of(channel, beside)
    for number, (name, samples, is_ac_coupled) in enumerate(_readings(channel.name, values)):
        if len(places := settled(edges_of(samples, is_ac_coupled)).rising) > _MOST_EVENTS:
            continue
        if rate_hz:
            places = channel.start_s + places / rate_hz
        elif clock is not None:
            places = times_at(places, clock)
        yield Train(name, places[np.abs(places) < _LATEST], 1.0 if rate_hz else None, True, number == 0)


def _readings(name: str, values: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any], bool]]:
    yield name, values, False
    levels = np.unique(values[:: 1 + len(values) // _GLANCE])
    if len(levels) > 2:
        yield name, values, True
    if 2 < len(levels) <= 256 and values.dtype.kind in "iu":  # a digital port, with a line in each bit
        changing = int(np.bitwise_or.reduce(levels ^ levels[0]))
        for bit in range(8 * values.itemsize):
            if changing >> bit & 1:
                yield f"{name}, bit {bit}", ((values >> bit) & 1).astype(np.uint8), False


def _clock_of(channel: Channel, beside: list[Channel]) -> NDArray[Any] | None:
    """The column that times a trace's samples: one that is named for time, and close to it in the file."""
    group = channel.name.rpartition("/")[0]
    ordered = sorted(beside, key=lambda each: (not _TIME.search(each.name), not each.name.startswith(group)))
    return next((values for each in ordered if _is_time(values := each.read())), None)
