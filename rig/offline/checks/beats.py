"""The pace of the tail, measured so that a wrong frame rate cannot hide it.

The bouts' own `tail_beat_hz` will not do: it is NaN under 90 fps, which is what slow motion claims to be.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from rig.exchange.angles import Floats, typical
from rig.recording.layout import TAIL_COLUMNS

_LEAST_SWING_DEG, _SWING_NOISES = 8.0, 8.0
_FEWEST_FRAMES = 2  # in a sweep that is seen, and not aliased
_FEWEST_SWEEPS = 3  # in a row
_LIKE = 2.0  # neighbouring sweeps of one bout differ in duration by less than this factor
_LONGEST_STRIDE_MM = 2.0  # between frames that show a beat; unrelated stills have longer ones
_PAUSE_SWEEPS = 3.0
_LARGEST_STEP = 0.9  # share of a sweep in one frame
_STEP_MARGIN = 6.0  # a sine's largest step is 1.6 times its mean one, and frames may be repeated


class Beat(NamedTuple):
    """The medians over trains of smooth sweeps. NaN unless most of the tail's swings are in such trains."""

    hz: float = np.nan
    bout_s: float = np.nan  # of the unbroken swinging that holds a train
    speed_mm_s: float = np.nan  # of the head, during a train


def measure_beat(tracks: list[pd.DataFrame]) -> Beat:
    """How fast the tail beats in these tracks, each of which is one animal's valid poses in order."""
    trains, sweeps, swings = [], 0, 0
    for track in tracks:
        rear = track[TAIL_COLUMNS[len(TAIL_COLUMNS) // 2 :]]
        bend = (rear - rear.median()).mean(axis=1).dropna()
        if len(bend) < _FEWEST_FRAMES * _FEWEST_SWEEPS:
            continue
        bend_deg, seen = bend.to_numpy(), track.loc[bend.index]
        times_s, place_mm = seen["time_s"].to_numpy(), (seen["x_mm"] + 1j * seen["y_mm"]).to_numpy()
        # Second differences, since a short clip may hold hardly any rest.
        noise_deg = float(np.percentile(np.abs(np.diff(bend_deg, 2)), 25))
        turns = _turning_points(bend_deg, max(_LEAST_SWING_DEG, _SWING_NOISES * noise_deg))
        swings += max(len(turns) - 1, 0)
        turns_s = times_s[turns]
        for train in _trains(bend_deg, times_s, turns):
            if (np.abs(np.diff(place_mm[train[0] : train[-1] + 1])) > _LONGEST_STRIDE_MM).any():
                continue
            sweeps += len(train) - 1
            span_s = times_s[train[-1]] - times_s[train[0]]
            speed_mm_s = abs(place_mm[train[-1]] - place_mm[train[0]]) / span_s
            sweep_s = span_s / (len(train) - 1)
            trains.append((0.5 / sweep_s, _spell_s(turns_s, times_s[train[0]], sweep_s), speed_mm_s))
    if not trains or sweeps < swings / 3:
        return Beat()
    return Beat(*map(typical, np.array(trains).T))


def _spell_s(turns_s: Floats, at_s: float, sweep_s: float) -> float:
    """For how long around a time the tail turns back at about this pace, with a sweep at either end."""
    spells = np.cumsum(np.diff(turns_s, prepend=-np.inf) > _PAUSE_SWEEPS * sweep_s)
    return float(np.ptp(turns_s[spells == spells[np.searchsorted(turns_s, at_s)]]) + 2 * sweep_s)


def _turning_points(bend_deg: Floats, swing_deg: float) -> list[int]:
    """The rows at which the tail turns back by at least `swing_deg`."""
    values, turns, direction, extreme = bend_deg.tolist(), [], 0, 0
    for row, value in enumerate(values):
        gone_deg = value - values[extreme]
        if direction * gone_deg > 0:
            extreme = row
        elif abs(gone_deg) > swing_deg:
            turns += [extreme] * bool(direction)
            direction, extreme = (1 if gone_deg > 0 else -1), row
    return turns


def _trains(bend_deg: Floats, times_s: Floats, turns: list[int]) -> list[list[int]]:
    """The turning points of each run of smooth sweeps that last about as long as each other."""
    trains: list[list[int]] = [[]]
    for start, end in itertools.pairwise(turns):
        share = np.abs(np.diff(bend_deg[start : end + 1])).max() / abs(bend_deg[end] - bend_deg[start])
        if end - start < _FEWEST_FRAMES or share > min(_LARGEST_STEP, _STEP_MARGIN / (end - start) + 0.05):
            trains.append([])
            continue
        last = trains[-1]
        if (
            last
            and 1 / _LIKE < (times_s[end] - times_s[start]) / (times_s[start] - times_s[last[-2]]) < _LIKE
        ):
            last.append(end)
        else:
            trains.append([start, end])
    return [train for train in trains if len(train) > _FEWEST_SWEEPS]
