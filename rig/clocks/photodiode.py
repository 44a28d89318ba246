"""The projector's latency, from a photodiode over the patch."""

from typing import Any

import numpy as np

from calibration.screen import SLOWEST_LATENCY_S
from rig.clocks.edges import Edges, Floats
from rig.clocks.recorded_lines import edges_on, error_ms_on
from rig.recording.reader import Recording

_EARLIEST_S = 0.02  # a swap may be confirmed a little after its light has begun
_QUIET_S = 0.03  # without edges, before one that is taken for an answer: lamps flicker faster
_FINEST_MS = 0.1
_WIDEST_S = 0.05  # between the quartiles; more, and the line shows something else


def projector_latency(recording: Recording) -> dict[str, Any] | None:
    """From the display taking an image to its light, ready for JSON. None if no line is a photodiode."""
    if not (lines := recording.settings.io.with_role("photodiode")):
        return None
    images = recording.columns("projections", "shown_s", "patch")
    shown = np.isfinite(images["shown_s"])
    white = images["patch"][shown] == 1
    flips = np.diff(white, prepend=False)
    patch = Edges(images["shown_s"][shown][flips], white[flips])
    # The line is no longer read when the last image goes.
    last_s = recording.columns("poses", "time_s", rows=slice(-1, None))["time_s"].max(initial=0)
    delays_s, to_white = flip_delays(patch, edges_on(recording, lines[0]), last_s)
    found = {"line": lines[0], "flips": len(patch.times), "measured": len(delays_s), "median_ms": None}
    if not len(delays_s):
        return found
    delays_ms = 1e3 * delays_s
    each_way = {"to_white_ms": delays_ms[to_white], "to_black_ms": delays_ms[~to_white]}
    return found | {
        "median_ms": float(np.median(delays_ms)),
        "sd_ms": float(delays_ms.std()),
        "min_ms": float(delays_ms.min()),
        "max_ms": float(delays_ms.max()),
        **{name: float(np.median(own)) if len(own) else None for name, own in each_way.items()},
        "error_ms": error_ms_on(recording, lines[0]),
    }


def known_latency_ms(recording: Recording) -> float:
    """The median latency if it was measured and is more than the line's own error, and otherwise 0."""
    latency = projector_latency(recording)
    return float(latency["median_ms"]) if latency and _is_resolved(latency) else 0.0


def _is_resolved(latency: dict[str, Any]) -> bool:
    return latency["median_ms"] is not None and bool(latency["median_ms"] > _doubt_ms(latency))


def _doubt_ms(latency: dict[str, Any]) -> float:
    """The line's error, which a plug-in may not state."""
    return float(np.fmax(latency["error_ms"], _FINEST_MS))


def flip_delays(patch: Edges, diode: Edges, until_s: float = np.inf) -> tuple[Floats, Any]:
    """How long each flip of the patch took to reach the diode, and whether it was to white.

    Flips that come faster than the latency look alike, so a burst of them is paired only by counting from
    its start. If the counts differ, it must begin from black, and is used up to the first missed flip.
    There are none unless most bursts were answered, alike and in the same direction.
    """
    starts = np.flatnonzero(np.diff(patch.times, prepend=-np.inf) > SLOWEST_LATENCY_S)
    ends = np.append(starts[1:], len(patch.times))
    firsts = np.searchsorted(diode.times, np.append(patch.times[starts] - _EARLIEST_S, np.inf))
    quiet_s = np.diff(diode.times, prepend=-np.inf)
    pairs, asked, answered = [], 0, 0
    for start, end, first, last in zip(starts, ends[: len(starts)], firsts, firsts[1:], strict=False):
        is_whole = last - first == end - start
        if not (is_whole or patch.high[start]) or (first == last and patch.times[start] > until_s - 0.1):
            continue
        asked += 1
        if first == last or quiet_s[first] < _QUIET_S:
            continue
        count = end - start if is_whole else _in_step(patch.times[start:end], diode.times[first:last])
        if (
            diode.times[first : first + count] - patch.times[start : start + count] < SLOWEST_LATENCY_S
        ).all():
            answered += 1
            pairs += [(start + step, first + step) for step in range(count)]
    if 2 * answered <= asked or len(pairs) < 2:
        return np.empty(0), np.empty(0, bool)
    ours, theirs = np.array(pairs).T
    delays_s, agree = diode.times[theirs] - patch.times[ours], diode.high[theirs] == patch.high[ours]
    kept = agree == (agree.mean() > 0.5)  # a diode may be wired to go low in the light
    if kept.mean() < 0.8 or np.ptp(np.quantile(delays_s, [0.25, 0.75])) > _WIDEST_S:
        return np.empty(0), np.empty(0, bool)
    return delays_s[kept], patch.high[ours][kept]


def _in_step(flips_s: Floats, seen_s: Floats) -> int:
    """How many pair up before one is missed. Of more edges than flips, as in flicker, only the first does."""
    if len(seen_s) > len(flips_s):
        return 1
    delays_s = seen_s - flips_s[: len(seen_s)]
    is_late = np.abs(delays_s - delays_s[0]) > 1.2 * np.median(np.diff(flips_s))
    return int(np.append(is_late, True).argmax())


def latency_in_words(latency: dict[str, Any]) -> str:
    """The measurement for a summary, or why there is none."""
    if not latency["flips"]:
        return "latency not measured: the patch never flipped. Set projector.patch, and show a stimulus."
    if latency["median_ms"] is None:
        return (
            "latency not measured: the line {line} did not follow the patch's {flips:,} flips. See that the "
            'photodiode lies over it, and try projector.patch_flips = "stimulus".'
        ).format(**latency)
    if (most_ms := latency["median_ms"] + _doubt_ms(latency)) < 0:
        return (
            f"latency not measured: the light seemed to come {-latency['median_ms']:.1f} ms before its "
            "image. Either io.delay_ms is too large, or the display confirms its images late."
        )
    if not _is_resolved(latency):
        advice = " A digital input times it more finely." * (latency["error_ms"] > 2)
        return f"latency too short to tell: at most {most_ms:.1f} ms.{advice}"
    return (
        "{median_ms:.1f} ms from display to light (SD {sd_ms:.1f}, {min_ms:.1f} to {max_ms:.1f}) in "
        "{measured:,} of {flips:,} flips, each timed to {error_ms:.1f} ms. Latencies of responses include it."
    ).format(**latency)
