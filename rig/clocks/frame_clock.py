"""From the edges of a microscope's frame clock to its frames, with every repair told."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.clocks.edges import Floats, usual_gap

MOST_MISSED = 2  # edges in a row; a longer gap is a pause
_TOLERANCE = 0.25  # of a period
_LOOK_AHEAD = np.arange(1, 5)  # periods


@dataclass(frozen=True)
class FrameClock:
    """A microscope's frames in order. A new sequence begins after each pause."""

    times_s: Floats  # the start of each
    sequences: NDArray[np.int64]
    is_inferred: NDArray[np.bool_]  # its edge was missed
    dropped_s: Floats  # edges that are no frames
    period_s: float

    @property
    def hasty_s(self) -> Floats:
        """The frames that follow another within half a period."""
        return self.times_s[1:][np.diff(self.times_s) < 0.5 * self.period_s]

    def notes(self) -> list[str]:
        """What was repaired, and where it paused."""
        resumed_s = self.times_s[np.flatnonzero(np.diff(self.sequences)) + 1]
        found = {
            "Missed edges, whose frames are put in and marked inferred": self.times_s[self.is_inferred],
            "Doubled or stray edges, which are left out": self.dropped_s,
            "Frames that came too soon, and are kept": self.hasty_s,
            "Pauses, after each of which a new sequence begins": resumed_s,
        }
        return [f"{text}: {at_times(times_s)}." for text, times_s in found.items() if len(times_s)]


def at_times(times_s: Floats) -> str:
    """How many there are, and when the first few came."""
    first = ", ".join(f"{time_s:.2f}" for time_s in times_s[:5])
    return f"{len(times_s):,}, at {first} s" + " and later" * (len(times_s) > 5)


def as_listed(times_s: Floats) -> FrameClock:
    """A frame for each edge, and no other."""
    period_s = usual_gap(times_s)
    sequences = np.cumsum(np.diff(times_s, prepend=times_s[0]) > 1.5 * period_s, dtype=np.int64)
    return FrameClock(times_s, sequences, np.zeros(len(times_s), bool), np.empty(0), period_s)


def repaired(edges_s: Floats, most_missed: int = MOST_MISSED) -> FrameClock:
    """Keep the edges that fall on the clock's beat, and put in up to `most_missed` in a row that it lacks."""
    period_s = usual_gap(edges_s)
    gaps_s = np.diff(edges_s)
    period_s = float(gaps_s[np.abs(gaps_s / period_s - 1) < _TOLERANCE].mean())

    def support(beat_s: float, from_s: float) -> int:
        """How many of the beats that follow `from_s` have an edge."""
        due_s = beat_s + (round((from_s - beat_s) / period_s) + _LOOK_AHEAD) * period_s
        bounds = np.searchsorted(edges_s, [due_s - _TOLERANCE * period_s, due_s + _TOLERANCE * period_s])
        return int((bounds[1] > bounds[0]).sum())

    frames: list[tuple[float, int, bool]] = []
    dropped_s, sequence, times_s = [], -1, edges_s.tolist()
    beat_s = -np.inf  # the last frame's start, with less jitter
    for edge_s, next_s in zip(times_s, [*times_s[1:], np.inf], strict=True):
        beats = min((edge_s - beat_s) / period_s, 1e9)
        count, off = round(beats), abs(beats - round(beats))
        if 1 <= count <= most_missed + 1 and off < _TOLERANCE:
            # Of two edges on one beat, a bounce is the later, and a stray one is further off.
            if abs((next_s - beat_s) / period_s - count) < off - 0.1:
                dropped_s.append(edge_s)
                continue
            last_s = frames[-1][0]
            frames += [(last_s + (edge_s - last_s) * n / count, sequence, True) for n in range(1, count)]
            beat_s += count * period_s + 0.3 * (beats - count) * period_s
        elif beats > 1 and support(edge_s, edge_s) > (
            support(beat_s, edge_s) if beats < most_missed + 1 else 0
        ):
            sequence, beat_s = sequence + 1, edge_s
        else:
            dropped_s.append(edge_s)
            continue
        frames.append((edge_s, sequence, False))
    if not frames:
        return as_listed(edges_s)
    starts_s, sequences, is_inferred = map(np.array, zip(*frames, strict=True))
    return FrameClock(starts_s, sequences, is_inferred, np.array(dropped_s), period_s)


def volumes_by_pauses(edges_s: Floats, planes: int) -> tuple[Floats, Floats] | None:
    """Each volume's first edge, and those of volumes of a wrong size, if the clock rests between them."""
    period_s, gaps_s = usual_gap(edges_s), np.diff(edges_s)
    if planes > 1:  # where the rests take most of the time, the usual gap is theirs
        period_s = min(period_s, float(np.quantile(gaps_s[gaps_s > 0.02 * period_s], 0.4)))
    edges_s = edges_s[np.append(True, gaps_s > _TOLERANCE * period_s)]
    firsts = np.flatnonzero(np.diff(edges_s, prepend=-np.inf) > (1 + _TOLERANCE) * period_s)
    sizes = np.diff(firsts, append=len(edges_s))
    if planes == 1 or len(firsts) < 3 or 2 * planes * (sizes == planes).sum() < len(edges_s):
        return None
    return edges_s[firsts], edges_s[firsts[sizes != planes]]


def in_volumes(clock: FrameClock, planes: int, first_plane: int = 0) -> tuple[FrameClock, int]:
    """A row for each whole volume, counted from each sequence's start, and how many frames are left over."""
    starts = np.flatnonzero(np.diff(clock.sequences, prepend=-1))
    ends = np.append(starts[1:], len(clock.times_s))
    starts[0] += -first_plane % planes
    rows = np.concatenate([np.arange(a, b - planes + 1, planes) for a, b in zip(starts, ends, strict=True)])
    volumes = FrameClock(
        clock.times_s[rows],
        clock.sequences[rows],
        clock.is_inferred[rows],
        clock.dropped_s,
        clock.period_s * planes,
    )
    return volumes, len(clock.times_s) - planes * len(rows)
