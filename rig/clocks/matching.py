"""Matching a train of ours to another record's pulses, or refusing to."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rig.clocks.clock_map import UNITS, ClockMap, Piece
from rig.clocks.drift import Curve, fit_curves
from rig.clocks.edges import Edges, Floats, without_bounces
from rig.clocks.other_record import Train
from rig.clocks.pairing import FEWEST_PULSES, Chain, is_irregular, pair_pulses
from rig.errors import RigError

_MOST_DRIFT = 0.01  # a ceramic resonator is within half of this
_REACH = 5  # mean intervals beyond the first and last pulse that are still mapped
_FEW_MATCHED = 0.8
_MOST_TOLD = 5


class _Reading(NamedTuple):
    """One of the other record's trains, paired with one kind of our edges."""

    train: Train
    edge: str
    ours_s: Floats
    chains: list[Chain]

    @property
    def evidence(self) -> float:
        return sum(chain.evidence for chain in self.chains)

    @property
    def per_s(self) -> float:
        """How far the other clock runs in a second of ours."""
        ours, theirs, _ = max(self.chains, key=lambda chain: len(chain.ours))
        return float(np.ptp(self.train.times[theirs]) / np.ptp(self.ours_s[ours]))

    @property
    def unit(self) -> tuple[str, float | None]:
        """Its name, and how many of it make a second."""
        if self.train.per_s:
            return "s" if self.train.per_s == 1 else "samples", self.train.per_s
        known = (each for each in UNITS.items() if abs(self.per_s / each[1] - 1) < _MOST_DRIFT)
        return next(known, ("samples", None))


@dataclass(frozen=True)
class Match:
    """A mapping, with the pulses that it rests on."""

    clock_map: ClockMap
    curves: list[Curve]
    sent_s: Floats


def match_trains(ours: Edges, trains: Iterable[Train], recording: str, other: str) -> Match:
    """Find our train among another record's. `recording` and `other` name the two in messages."""
    if len(ours.rising) < FEWEST_PULSES:
        raise RigError(
            f"{recording} has {len(ours.rising)} pulses, and a match takes at least {FEWEST_PULSES}. "
            "Record for longer, or shorten io.sync_interval_s."
        )
    if not is_irregular(ours.rising):
        raise RigError(
            f"The pulses of {recording} repeat themselves, so they would match in many places. "
            'Use an output line with role = "sync", whose pulses are irregular.'
        )
    reading = _best_reading(ours, trains, recording, other)
    if (stated := reading.train.per_s) and abs(reading.per_s / stated - 1) > _MOST_DRIFT:
        raise RigError(
            f"The pulses of {other} match, but only if its rate is {reading.per_s / stated:.4g} times "
            "the one that was stated. Check --rate, or leave it out."
        )
    curves = _curves(reading, other)
    summary = _summary(reading, curves) if curves else {}
    if not (curves and (pieces := _pieces(reading, curves, [jump["jump_s"] for jump in summary["jumps"]]))):
        raise RigError(f"The clock of {other} jumps too often to be mapped. Check how it was recorded.")
    clock_map = ClockMap(
        recording=recording, other=other, unit=reading.unit[0], pieces=pieces, summary=summary
    )
    return Match(clock_map, curves, reading.ours_s)


def _best_reading(ours: Edges, trains: Iterable[Train], recording: str, other: str) -> _Reading:
    kinds = {"rising": ours.rising, "falling": ours.times[~ours.high], "both": ours.times}
    readings, tried = [], []
    for train in trains:
        train = train._replace(times=without_bounces(train.times))
        tried += [train] * train.is_plain
        for edge, ours_s in kinds.items():
            if (edge != "both" or not train.is_trace) and (chains := pair_pulses(ours_s, train.times)):
                readings.append(_Reading(train, edge, ours_s, chains))
    if not readings:
        raise RigError(f"{other} does not match the pulses of {recording}. {_likely_cause(tried)}")
    most = max(each.evidence for each in readings)
    good = [each for each in readings if each.evidence > 0.6 * most]
    good = [each for each in good if each.train.is_plain] or good
    good = [each for each in good if each.unit[1]] or good  # times, before sample numbers beside them
    best = max(good, key=lambda each: each.evidence)
    if rivals := [each for each in good if each.train.column != best.train.column and _differ(each, best)]:
        raise RigError(
            f"{other} has the pulses in {best.train.column} and in {rivals[0].train.column}, on different "
            "clocks. Name the one whose times you will convert with --column."
        )
    return best


def _differ(one: _Reading, another: _Reading) -> bool:
    def moments(reading: _Reading) -> tuple[Floats, Floats]:
        ours, theirs = (np.concatenate([chain[side] for chain in reading.chains]) for side in (0, 1))
        return reading.ours_s[ours], reading.train.times[theirs]

    ours_s, theirs = moments(one)
    return bool(abs(np.median(np.interp(ours_s, *moments(another)) - theirs)) > 0.002 * one.per_s)


def _likely_cause(tried: list[Train]) -> str:
    usable = [train for train in tried if len(train.times) >= FEWEST_PULSES]
    unsorted = " Its values do not rise, so it was read as a trace. If they are times, sort them."
    unsorted *= bool(tried) and all(train.is_trace for train in tried)
    if not usable:
        most = max((len(train.times) for train in tried), default=0)
        return (
            f"It has {most} pulses, and a match takes {FEWEST_PULSES} in a row. Check the cable and --column."
        ) + unsorted
    if not any(np.nanstd(gaps := np.diff(each.times[:9])) > 0.05 * abs(gaps.mean()) for each in usable):
        return "Its pulses are evenly spaced, as a frame clock's are. Check the cable and --column."
    return (
        "It is another run's or another line's, or the two share too few pulses: about 10 do if they are "
        "timed to a millisecond, and 100 if sampled at 5 Hz."
    ) + unsorted


def _curves(reading: _Reading, other: str) -> list[Curve]:
    curves: list[Curve] = []
    for ours, theirs, _ in reading.chains:
        ours_s, times = reading.ours_s[ours], reading.train.times[theirs]
        is_later = np.ones(len(ours), bool)
        if curves:  # a pulse or two at a jump may be claimed from both sides
            is_later = (ours_s > curves[-1].ours_s[-1]) & (times > curves[-1].theirs[-1])
        if (~is_later).sum() > FEWEST_PULSES // 2:
            raise RigError(
                f"The clock of {other} was set back, or it holds the same pulses twice, so one time would "
                f"mean two moments. Split it where it has {times[0]:.10g}, and align each part."
            )
        curves += fit_curves(ours_s[is_later], times[is_later])
    return curves


def _pieces(reading: _Reading, curves: list[Curve], jumps_s: list[float]) -> list[Piece]:
    pieces = []
    reach_s = _REACH * float(np.median(np.diff(reading.ours_s))) * (2 if reading.edge == "both" else 1)
    # A clock that was set back shows some times twice, and those are left out. A longer loss is a pause.
    doubled_s = [-jump_s if -reach_s < jump_s < 0 else 0 for jump_s in jumps_s]
    for curve, before_s, after_s in zip(curves, [0, *doubled_s], [*doubled_s, 0], strict=True):
        knots_s = curve.our_knots_s
        from_s, to_s = knots_s[0] + before_s, knots_s[-1] - after_s
        if from_s < to_s:
            kept_s = np.unique(np.clip(knots_s, from_s, to_s))
            pieces.append(Piece(kept_s.tolist(), np.interp(kept_s, knots_s, curve.their_knots).tolist()))
    for end, sign in ((0, -1), (-1, 1)) if pieces else ():
        run_s, other = pieces[end].run_s, pieces[end].other
        per_s = (other[-1] - other[0]) / (run_s[-1] - run_s[0])
        beyond = sign * (reading.train.times - other[end]), sign * (reading.ours_s - curves[end].ours_s[end])
        spans = reach_s * per_s, reach_s
        # Pulses that both records have there, and that did not match, may mean a jump.
        if min(((each > 0) & (each < span)).sum() for each, span in zip(beyond, spans, strict=True)) < 2:
            at = len(run_s) if end else 0
            run_s.insert(at, run_s[end] + sign * reach_s)
            other.insert(at, other[end] + sign * reach_s * per_s)
    return pieces


def _summary(reading: _Reading, curves: list[Curve]) -> dict[str, Any]:
    residuals_ms = 1e3 * np.concatenate([curve.residuals_s for curve in curves])
    first_s, last_s, nominal = curves[0].ours_s[0], curves[-1].ours_s[-1], reading.unit[1]
    per_s = sum(np.ptp(each.their_knots) for each in curves) / sum(np.ptp(e.our_knots_s) for e in curves)
    paired = sum(len(chain.ours) for chain in reading.chains)
    sent = int(((reading.ours_s >= first_s) & (reading.ours_s <= last_s)).sum())
    times, rms_ms = reading.train.times, float(np.sqrt(np.mean(residuals_ms**2)))
    seen = int(((times >= curves[0].theirs[0]) & (times <= curves[-1].theirs[-1])).sum())
    knots_per_pulse = max(len(curve.our_knots_s) / len(curve.ours_s) for curve in curves)
    jumps = [
        {
            "from_s": float(before.ours_s[-1]),
            "to_s": float(after.ours_s[0]),
            "jump_s": float(
                (after.their_knots[0] - before.their_knots[-1])
                - (after.our_knots_s[0] - before.our_knots_s[-1]) * per_s
            )
            / float(nominal or per_s),
        }
        for before, after in itertools.pairwise(curves)
    ]
    summary = {
        "column": reading.train.column,
        "read_as": "trace" if reading.train.is_trace else "times",
        "edge": reading.edge,
        "pulses": len(reading.ours_s),
        "matched": paired,
        "missed": max(sent - paired, 0),
        "spurious": max(seen - paired, 0),
        "outliers": paired - len(residuals_ms),
        "from_s": float(first_s),
        "to_s": float(last_s),
        "other_per_s": float(per_s),
        "drift_ppm": nominal and float(1e6 * (per_s / nominal - 1)),
        "residual_ms": {"rms": rms_ms, "max": float(np.abs(residuals_ms).max())},
        "error_ms": 4 * rms_ms * float(np.sqrt(2 * knots_per_pulse)),  # four standard errors at an end
        "jumps": jumps,
    }
    return summary | {"warnings": _warnings(summary, reading.ours_s)}


def _warnings(summary: dict[str, Any], ours_s: Floats) -> list[str]:
    text = (
        "Nothing is mapped from {from_s:.1f} to {to_s:.1f} s, where the other clock gained {jump_s:+.4f} s."
    )
    warnings = [text.format(**jump) for jump in summary["jumps"][:_MOST_TOLD]]
    if (more := len(summary["jumps"]) - _MOST_TOLD) > 0:
        warnings.append(f"The other clock jumps {more:,} more times. The mapping's file lists them.")
    if max((ours_s < summary["from_s"]).sum(), (ours_s > summary["to_s"]).sum()) >= _REACH:
        warnings.append("Only {from_s:.1f} to {to_s:.1f} s of the run are mapped.".format(**summary))
    if summary["matched"] < _FEW_MATCHED * (summary["matched"] + summary["missed"] + summary["spurious"]):
        warnings.append("Many pulses are missed or spurious. Check the cable, its ground and the levels.")
    return warnings
