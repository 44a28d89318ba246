"""Each trial and firing as an event: when its stimulus came, for how long it counts, and if it is sound.

A trial's window is by default the whole trial, and a firing's is its rule's `duration_s` and half a second
more. A window may reach into the pause, but ends at the next trial's stimulus.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rig.analysis.responses.cues import is_still
from rig.analysis.responses.run_tables import RunTables
from rig.bus.messages import Trial
from rig.bus.messages.experiment import FOR_EVERY_ANIMAL
from rig.errors import RigError
from rig.recording.trials import trial_at, with_conditions

Window = float | tuple[float, float] | None  # its end, or its start and end, in seconds after the stimulus

SHAM = "sham"
AFTER_RULE_S = 0.5  # a rule's stimulus is often brief, and may be answered just after it
_USUAL_RULE_S = 1.0
_RULES_DEPTH = 1000
_CUT_SHORT_BY = ("edge", "lost", "skip", "stopped", "unfinished")
_OF_TRIALS = Trial.__struct_fields__
_NOT_DELIVERED = {
    "late": "It came too late, and was dropped.",
    "cancelled": "The run ended before it was carried out.",
    "unconfirmed": "The display or output did not confirm it.",
}
# `cut_by` is why its window is incomplete, `layers` are its rows of `stimuli`, and `only` is its one animal.
# `is_pulsed` is whether its step or rule works through the output, as a tap does, and not through the eyes.
_COLUMNS = ["event", "trial", "firing", "name", "condition", "sham", "block", "onset_s", "timed_by"]
_COLUMNS += ["from_s", "to_s", "cut_by", "fault", "outcome", "overlaps", "cause_bout", "only", "layers"]
_COLUMNS += ["is_pulsed"]


def checked_window(window_s: Window) -> tuple[float, float | None]:
    """A window's start, and its end if it has one."""
    if window_s is None:
        return 0.0, None
    bounds_s = np.atleast_1d(window_s).tolist()
    from_s, to_s = [0.0, *bounds_s][-2:] if len(bounds_s) in (1, 2) else (0.0, 0.0)
    if not 0 <= from_s < to_s < math.inf:
        raise RigError(
            f"The window cannot be {window_s}. Give its end in seconds after the stimulus, or a start of 0 "
            "or more and then its end."
        )
    return float(from_s), float(to_s)


def events_of(
    run: RunTables, window_s: Window = None, taken: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each trial and then each firing, and the names of its columns of varied settings.

    A script names those itself, so any that is among the names `taken` gets another.
    """
    window, trials = checked_window(window_s), run.trials
    if "values" in trials:
        trials = with_conditions(trials, {})
    trials = trials.rename(columns={name: f"varied.{name}" for name in {*_COLUMNS, *taken} - {*_OF_TRIALS}})
    varied = [str(name) for name in trials if name not in _OF_TRIALS]
    showings = _Showings(run.stimuli)
    rows = _trial_events(run, trials, showings, window) + _firing_events(run, trials, showings, window)
    events = pd.DataFrame(rows, columns=_COLUMNS)
    return pd.concat([events, trials[varied].reset_index(drop=True)], axis=1), varied


class _Showings:
    """The stimuli that came on, in the order in which they were begun."""

    def __init__(self, stimuli: pd.DataFrame) -> None:
        self.rows: list[dict[Any, Any]] = []
        off_s: dict[tuple[Any, ...], float] = {}
        for row in stimuli.to_dict("records"):
            key = (row["start_s"], row["name"], row["cause"], row.get("layer"))
            if row["shown"]:
                self.rows.append(row | {"key": key, "depth": row.get("depth", 0)})
            else:
                off_s[key] = row["time_s"]
        self.rows.sort(key=lambda row: (row["start_s"], row["depth"]))
        self._begun_s = np.array([row["start_s"] for row in self.rows])
        self._off_s = np.array([off_s.get(row["key"], math.inf) for row in self.rows])

    def begun(self, cause: str, start_s: float, end_s: float) -> list[dict[Any, Any]]:
        """Those that a step or rule began in this time."""
        first, end = np.searchsorted(self._begun_s, [start_s - 1e-6, end_s - 1e-6])
        return [row for row in self.rows[first:end] if row["cause"] == cause]

    def goes_on(self, row: dict[Any, Any]) -> bool:
        """Whether a stimulus with the same settings was on until this one began."""
        earlier = self.of_steps(row["start_s"], row["start_s"] - 1e-6)
        return any(each["settings"] == row["settings"] for each in earlier)

    def of_steps(self, start_s: float, until_s: float) -> list[dict[Any, Any]]:
        """Those of earlier steps that stayed on from before `start_s` until then."""
        rows = np.flatnonzero((self._begun_s < start_s - 1e-6) & (self._off_s > until_s))
        return [self.rows[row] for row in rows if self.rows[row]["depth"] < _RULES_DEPTH]


def _trial_events(
    run: RunTables, trials: pd.DataFrame, showings: _Showings, window: tuple[float, float | None]
) -> list[dict[str, Any]]:
    rows = trials.to_dict("records")
    planned_s = dict(zip(run.steps["trial"], run.steps["duration_s"], strict=True)) if len(run.steps) else {}
    pulses = run.pulses[run.pulses["on"] & run.pulses["done_s"].notna()] if len(run.pulses) else run.pulses
    shown = [showings.begun(row["name"], row["start_s"], row["end_s"]) for row in rows]
    levels = _levels_of_steps(run)

    def is_background(row: dict[Any, Any]) -> bool:
        return showings.goes_on(row) and is_still(row, run.files)

    onsets = [_onset(row, own, pulses, levels, is_background) for row, own in zip(rows, shown, strict=True)]
    delays_s: dict[str, list[float]] = {}
    for row, (onset_s, timed_by) in zip(rows, onsets, strict=True):
        if timed_by != "start":
            delays_s.setdefault(row["name"], []).append(onset_s - row["start_s"])
    usual_s = {name: float(np.median(each)) for name, each in delays_s.items()}
    pulsed = {row["name"] for row, (_, timed_by) in zip(rows, onsets, strict=True) if timed_by == "output"}
    events = []
    for at, (row, own, (onset_s, timed_by)) in enumerate(zip(rows, shown, onsets, strict=True)):
        if timed_by == "start" and row["name"] in usual_s:
            onset_s, timed_by = onset_s + usual_s[row["name"]], "matched"
        next_s = onsets[at + 1][0] if at + 1 < len(rows) else math.inf
        to_s, cut_by = _end(row, planned_s.get(row["trial"]), window[1], next_s - onset_s)
        is_sham, middle_s = bool(row.get("sham")), (row["start_s"] + row["end_s"]) / 2
        layers = [] if is_sham else showings.of_steps(row["start_s"], middle_s) + own
        events.append(
            {
                "event": "trial",
                "trial": row["trial"],
                "firing": -1,
                "name": row["name"],
                "condition": row.get("condition") or row["name"],
                "sham": is_sham,
                "block": row.get("block", -1),
                "onset_s": onset_s,
                "timed_by": timed_by,
                "from_s": window[0],
                "to_s": to_s,
                "cut_by": cut_by,
                "fault": row.get("fault", ""),
                "outcome": SHAM if is_sham else "done",
                "overlaps": False,
                "cause_bout": -1,
                "only": -1,
                "is_pulsed": row["name"] in pulsed,
                "layers": sorted(layers, key=lambda layer: layer["depth"]),
            }
        )
    return events


def _levels_of_steps(run: RunTables) -> pd.DataFrame:
    """The levels that trials set as they began, without those that came back when a rule's ended."""
    if run.levels.empty or run.trials.empty:
        return pd.DataFrame()
    follows_rule = run.levels.groupby("line")["cause"].shift().isin(run.firings.get("rule", []))
    return run.levels[run.levels["sent"] & run.levels["cause"].isin(run.trials["name"]) & ~follows_rule]


def _onset(
    trial: dict[Any, Any],
    shown: list[dict[Any, Any]],
    pulses: pd.DataFrame,
    levels: pd.DataFrame,
    is_background: Callable[[dict[Any, Any]], bool],
) -> tuple[float, str]:
    """When a trial's stimulus came, and what tells so.

    Over a mere background, a pulse is the stimulus. So is a level, if the display does not change:
    beside a flash, a loom or a drifting grating, it is only a marker or a condition.
    """
    if trial.get("sham"):
        return trial["start_s"], "start"
    if len(pulses) and len(shown) < 2 and len(own := _caused_by(trial, pulses)):
        return float(own["done_s"].min()), "output"
    own = _caused_by(trial, levels) if len(levels) else levels
    if len(own) and len(shown) < 2 and all(map(is_background, shown)):
        return float(own["time_s"].min()), "output"
    if shown:
        return max(row["time_s"] for row in shown), "display"
    return trial["start_s"], "start"


def _caused_by(trial: dict[Any, Any], rows: pd.DataFrame) -> pd.DataFrame:
    inside = rows["time_s"].between(trial["start_s"] - 1e-6, trial["end_s"], inclusive="left")
    return rows[inside & (rows["cause"] == trial["name"])]


def _end(
    trial: dict[Any, Any], planned_s: float | None, to_s: float | None, next_s: float
) -> tuple[float, str]:
    """Where a trial's window ends, and what cut it short. A step with no duration is meant to end so."""
    lasted_s, ended_by = trial["end_s"] - trial["start_s"], trial["ended_by"]
    is_cut = ended_by in _CUT_SHORT_BY and (planned_s != math.inf or ended_by in ("stopped", "unfinished"))
    if planned_s is not None and lasted_s >= planned_s - 1e-6:
        is_cut = False
    if to_s is None or (is_cut and to_s > lasted_s):
        return lasted_s, ended_by if is_cut else ""
    return min(to_s, max(next_s, lasted_s)), ""


def _firing_events(
    run: RunTables, trials: pd.DataFrame, showings: _Showings, window: tuple[float, float | None]
) -> list[dict[str, Any]]:
    if not len(firings := run.firings):
        return []
    done = firings[firings["outcome"] == "done"]
    usual_s = (done["done_s"] - done["due_s"]).groupby(done["rule"]).median().dropna().to_dict()
    numbers = trial_at(trials, firings["time_s"]) if len(trials) else np.full(len(firings), -1)
    trial_of = {row["trial"]: row for row in trials.to_dict("records")}
    events = []
    for at, (row, number) in enumerate(zip(firings.to_dict("records"), numbers.tolist(), strict=True)):
        rule, outcome, trial = row["rule"], row["outcome"], trial_of.get(number, {})
        onset_s, timed_by, layers = row["due_s"] + usual_s.get(rule, 0.0), "matched", []
        if outcome == "done" and math.isfinite(row["done_s"]):
            begun = showings.begun(rule, row["due_s"], row["done_s"] + 1.0)
            layers = [each for each in begun if abs(each["time_s"] - row["done_s"]) < 1e-6]
            onset_s, timed_by = row["done_s"], "display" if layers else "output"
        events.append(
            {
                "event": "firing",
                "trial": number,
                "firing": at,
                "name": rule,
                "condition": f"{rule}: {SHAM}" if row["sham"] else rule,
                "sham": bool(row["sham"]),
                "block": trial.get("block", -1),
                "onset_s": onset_s,
                "timed_by": timed_by,
                "from_s": window[0],
                "to_s": window[1] or run.rule_durations_s.get(rule, _USUAL_RULE_S) + AFTER_RULE_S,
                "cut_by": "",
                "fault": _NOT_DELIVERED.get(outcome) or trial.get("fault", ""),
                "outcome": outcome,
                "cause_bout": row["bout"],
                "only": -1 if row["on"] in FOR_EVERY_ANIMAL else row["animal"],
                "layers": layers,
            }
        )
    pulsed = {each["name"] for each in events if each["timed_by"] == "output"}
    return _with_overlaps([each | {"is_pulsed": each["name"] in pulsed} for each in events])


def _with_overlaps(events: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Mark each firing whose window shares time with that of another that was carried out."""
    starts_s = np.array([each["onset_s"] for each in events])
    ends_s = starts_s + [each["to_s"] for each in events]
    is_done = np.array([each["outcome"] == "done" for each in events])
    begun = np.searchsorted(np.sort(starts_s[is_done]), ends_s)
    ended = np.searchsorted(np.sort(ends_s[is_done]), starts_s, side="right")
    others = begun - ended - is_done
    return [each | {"overlaps": bool(count > 0)} for each, count in zip(events, others, strict=True)]
