"""The rows of any table around events, with their times counted from each event."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rig.analysis.responses.events import events_of
from rig.analysis.responses.run_tables import RunTables
from rig.errors import RigError
from rig.recording.reader import Recording

# A row's moment is the first of these that its table has. `time_s` is often when it was announced.
_TIMES = ("onset_s", "peak_s", "done_s", "time_s", "start_s")
_WHO = ("run", "animal")
_OF_STIMULI = ["name", "cause", "time_s"]
_OF_EVENTS = ["trial", "firing", "name", "condition", "sham", "block", "onset_s", "fault", "outcome"]
_MOST_ROWS = 50_000_000


def align(
    source: Recording | pd.DataFrame,
    to: str | pd.DataFrame | ArrayLike,
    window_s: tuple[float, float] = (-1.0, 2.0),
    *,
    table: str = "poses",
    columns: str | Sequence[str] | None = None,
    step_s: float | None = None,
) -> pd.DataFrame:
    """The rows of a table that lie within `window_s` of each event, with `event` and `after_s` in front.

    `source` is a recording, of which `table` is taken, or a frame. `to` is "trials", "firings", "stimuli",
    "bouts" or another table's name, a frame of events, or times in seconds. Each row also gets its event's
    columns. With `step_s`, there is a row at each such step from every event, for averaging: the nearest
    one within a frame, or else NaN.
    """
    from_s, to_s = window_s if np.shape(window_s) == (2,) else (0.0, 0.0)
    if not -math.inf < from_s < to_s < math.inf:
        raise RigError(f"window_s cannot be {window_s}. Give its start and then its end, such as (-1, 2).")
    if step_s is not None and not 0 < step_s < math.inf:
        raise RigError(f"step_s cannot be {step_s}. Give a time above 0, such as 0.05.")
    rows = _rows(source, table, [columns] if isinstance(columns, str) else columns)
    events = _events(source, to)
    events = events[np.isfinite(_times_s(events))]
    if "number" in events and "number" not in rows:  # a study's events, in one of its recordings
        events = events.assign(animal=events["number"]).drop(columns="number")
    if "run" in events and "run" not in rows and events["run"].nunique() > 1:
        raise RigError("These events are of several runs, and the table is of one. Select that run's events.")
    if "run" in rows and "run" not in events and rows["run"].nunique() > 1:
        raise RigError("This table is of several runs, so the events need a column run to tell theirs.")
    who = [name for name in _WHO if name in rows]
    shared = [name for name in who if name in events]
    rows, events_s = rows.reset_index(drop=True), _times_s(events)
    rows = rows[np.isfinite(_times_s(rows))]
    steps_s = None if step_s is None else _steps_s(from_s, to_s, step_s, len(events))
    pieces = []
    for _, own in rows.groupby(who, observed=True) if who and len(rows) else [((), rows)]:
        own = own.iloc[np.argsort(_times_s(own), kind="stable")].reset_index(drop=True)
        theirs = np.flatnonzero((events[shared] == own[shared].iloc[0]).all(axis=1) if len(own) else [])
        if steps_s is None or not len(own):
            which, taken, after_s = _within(_times_s(own), events_s[theirs], from_s, to_s)
        else:
            which, taken, after_s = _nearest(_times_s(own), events_s[theirs], steps_s)
        piece = own.reindex(taken).reset_index(drop=True)
        piece[who] = own[who].iloc[np.zeros(len(taken), int)].reset_index(drop=True)
        pieces.append(piece.assign(_event=theirs[which], _after_s=after_s))
    found = pd.concat(pieces).sort_values("_event", kind="stable", ignore_index=True)
    about = events.drop(columns=shared).iloc[found.pop("_event")]
    front = pd.DataFrame({"event": about.index, "after_s": found.pop("_after_s")})
    found = found.rename(columns={name: f"own_{name}" for name in front})
    about = about.rename(columns={name: f"event_{name}" for name in [*front, *found]})
    return pd.concat([front, found, about.reset_index(drop=True)], axis=1)


def _rows(source: Recording | pd.DataFrame, table: str, columns: Sequence[str] | None) -> pd.DataFrame:
    if isinstance(source, Recording) and table == "poses" and columns:  # all of them may be too many
        known = source.columns(table, rows=slice(0))
        _require(columns, list(known))
        return pd.DataFrame(source.columns(table, *dict.fromkeys(["animal", "time_s", *columns])))
    rows = source.table(table) if isinstance(source, Recording) else source
    if not isinstance(rows, pd.DataFrame):
        raise RigError(
            "Give a recording from rig.open_recording, or a pandas frame, as what is to be aligned."
        )
    if not columns:
        return rows
    _require(columns, list(rows))
    kept = [name for name in (*_WHO, "number", _time_column(rows)) if name in rows]
    return rows[list(dict.fromkeys([*kept, *columns]))]


def _require(columns: Sequence[str], known: Sequence[object]) -> None:
    if missing := [name for name in columns if name not in known]:
        raise RigError(f"The table has no column {missing[0]!r}. It has {', '.join(map(str, known))}.")


def _events(source: Recording | pd.DataFrame, to: str | pd.DataFrame | ArrayLike) -> pd.DataFrame:
    if isinstance(to, pd.DataFrame):
        return to
    if not isinstance(to, str):
        times = to if isinstance(to, pd.Series) else pd.Series(np.ravel(to))
        if len(times) and (not pd.api.types.is_numeric_dtype(times) or pd.api.types.is_bool_dtype(times)):
            raise RigError("Give the events as a table's name, a frame, or times in seconds.")
        return pd.DataFrame({"time_s": times.astype(float)})
    if not isinstance(source, Recording):
        raise RigError(f"Only a recording has {to!r}. With a frame, give the events as a frame or as times.")
    if to == "stimuli":
        return source.table(to).query("shown")[_OF_STIMULI]
    if to not in ("trials", "firings"):
        return source.table(to)
    tables = {name: source.table(name) for name in ("trials", "firings", "stimuli", "pulses", "levels")}
    events, varied = events_of(RunTables(**tables, files=source.header.files))  # type: ignore[arg-type]
    events = events[(events["event"] == to[:-1]) & events["outcome"].isin(["done", "sham", "dry"])]
    if to == "trials":
        return (
            events[[*_OF_EVENTS, *varied]].drop(columns=["firing", "outcome"]).set_index("trial", drop=False)
        )
    # A mark or an edge names no animal, so it is an event for each.
    everyone = sorted({0, *source.columns("animals", "animal")["animal"].tolist()})
    animals = pd.Series([everyone if only < 0 else [only] for only in events["only"]], events.index, object)
    events = events[_OF_EVENTS].assign(animal=animals).explode("animal").astype({"animal": int})
    return events.set_index("firing", drop=False)


def _time_column(table: pd.DataFrame) -> str:
    for name in _TIMES:
        if name in table:
            return name
    raise RigError(f"The table has no column of times. It needs one of {', '.join(_TIMES)}.")


def _times_s(table: pd.DataFrame) -> NDArray[np.float64]:
    return table[_time_column(table)].to_numpy(float)


def _steps_s(from_s: float, to_s: float, step_s: float, events: int) -> NDArray[np.float64]:
    """Whole steps from the event, so that 0 is among them."""
    first, last = math.ceil(from_s / step_s - 1e-9), math.floor(to_s / step_s + 1e-9)
    _refuse_too_many((last - first) * max(events, 1))
    return np.round(np.arange(first, last + 1) * float(step_s), 9)


def _refuse_too_many(count: int) -> None:
    if count > _MOST_ROWS:
        raise RigError(
            f"That would be {count:,} rows. Take fewer events, a shorter window or a longer step_s."
        )


Found = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]  # event, row, and time between them


def _within(times_s: NDArray[np.float64], events_s: NDArray[np.float64], from_s: float, to_s: float) -> Found:
    first, end = (np.searchsorted(times_s, events_s + offset_s - 1e-9) for offset_s in (from_s, to_s))
    _refuse_too_many(int((counts := end - first).sum()))
    which = np.repeat(np.arange(len(events_s)), counts)
    taken = np.arange(len(which)) - (np.cumsum(counts) - counts - first)[which]
    return which, taken, times_s[taken] - events_s[which]


def _nearest(
    times_s: NDArray[np.float64], events_s: NDArray[np.float64], steps_s: NDArray[np.float64]
) -> Found:
    """The row is -1 where none is near. Nothing is interpolated, which would be wrong for angles and gaps."""
    wanted_s = (events_s[:, None] + steps_s).ravel()
    taken = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, wanted_s)
    reach_s = 0.75 * np.median(np.diff(times_s)) if len(times_s) > 1 else 0.0
    taken[np.abs(times_s[taken] - wanted_s) > reach_s] = -1
    return np.repeat(np.arange(len(events_s)), len(steps_s)), taken, np.tile(steps_s, len(events_s))
