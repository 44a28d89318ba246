"""A row for each imaging frame, with what the animal did and was shown in it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.clocks.channels import table_of
from rig.clocks.edges import Floats
from rig.clocks.imaging_frames import Imaging, imaging_frames, stored_count
from rig.clocks.photodiode import known_latency_ms
from rig.errors import RigError
from rig.recording.layout import TAIL_COLUMNS
from rig.recording.reader import Recording
from rig.recording.trials import in_faulty_trials, trial_at

TABLE = "imaging"
COLUMNS = {
    "frame": "The frame or volume in the microscope's file, counted from 0",
    "sequence": "The acquisition: it rises after each pause of the frame clock",
    "time_s": "When the frame began, on the run's clock",
    "end_s": "When the next began, or would have",
    "inferred": "Whether its edge was missed, so that its time is interpolated",
    "animal": "The animal's number",
    "tracked": "The share of the camera's frames in it with a valid pose",
    "x_mm": "Mean place in the arena",
    "y_mm": "Mean place in the arena",
    "heading_deg": "Mean heading",
    "eye_left_deg": "Mean vergence of the left eye",
    "eye_right_deg": "Mean vergence of the right eye",
    "tail_deg": "Mean bend of the tail's rear half; left is positive",
    "tail_sd_deg": "The standard deviation of that bend, a measure of vigour",
    "speed_mm_s": "Mean speed of a mouse",
    "forward_mm_s": "Mean own motion, as the closed loop estimated it",
    "turn_deg_s": "Mean own turning, as the closed loop estimated it",
    "gain": "Mean gain of the closed loop",
    "swimming": "The share of it that lies in a bout",
    "bouts": "How many bouts began in it",
    "bout_turn_deg": "Their summed turn; left is positive",
    "bout_distance_mm": "Their summed distance",
    "swim_class": "The class of the first of them; model-labelled",
    "step": "The protocol's step at its middle",
    "trial": "The trial at its middle; -1 between trials",
    "trial_faulty": "Whether the rig failed in that trial",
    "condition": "That trial's condition",
    "sham": "Whether that trial's stimulus was withheld",
    "stimulus": "The stimuli that were on for any of it, joined by +",
}
# Further columns begin with these.
PREFIXES = {
    "shown_": "The share of it in which this stimulus was on",
    "varied_": "A setting that the protocol varied",
    "line_": "The mean level of this line, from 0 to 1",
}
_MEANS = {"bodies": ["speed_mm_s"], "feedback": ["forward_mm_s", "turn_deg_s", "gain"]}
_ROW_NAMES = ("frame", "time_s", "sequence", "animal", "trial")


def meaning_of(column: str) -> str | None:
    """What a column of the table holds. None for any other name, such as a neuron's."""
    return COLUMNS.get(column) or next(
        (text for start, text in PREFIXES.items() if column.startswith(start)), None
    )


class _Bins:
    """The imaging frames as spans of time. Those that the run does not cover get NaN."""

    def __init__(self, frames: pd.DataFrame, camera_s: Floats, frame_s: float) -> None:
        self.starts_s, self.ends_s = frames["time_s"].to_numpy(), frames["end_s"].to_numpy()
        self.middles_s = (self.starts_s + self.ends_s) / 2
        self.covered = (self.ends_s > camera_s.min() - frame_s) & (self.starts_s < camera_s.max() + frame_s)
        self._frame_s = frame_s

    def rows(self, times_s: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The first and the end of the rising times that fall in each."""
        first = np.searchsorted(times_s, self.starts_s)
        return first, np.where(self.covered, np.searchsorted(times_s, self.ends_s), first)

    def mean(self, times_s: Floats, values: NDArray[Any]) -> Floats:
        """Of the values that were measured. A frame shorter than the camera's takes the nearest."""
        first, end = self.rows(times_s)
        near = np.searchsorted(times_s, self.middles_s - 0.55 * self._frame_s)
        is_near = (first == end) & (np.append(times_s, np.inf)[near] < self.middles_s + 0.55 * self._frame_s)
        first, end = np.where(is_near, near, first), np.where(is_near, near + 1, end)
        counts, sums = (_between(each, first, end) for each in (np.isfinite(values), np.nan_to_num(values)))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    def held(self, times_s: Floats, levels: Floats) -> Floats:
        """The mean of a level that is 0 at first, and holds from each of these times until the next."""
        order = np.argsort(times_s, kind="stable")
        knots_s = np.concatenate([[-1e6], times_s[order], [1e7]])
        areas = np.append(0, np.cumsum(np.diff(knots_s) * np.append(0, levels[order])))
        within = np.interp(self.ends_s, knots_s, areas) - np.interp(self.starts_s, knots_s, areas)
        return np.where(self.covered, (within / (self.ends_s - self.starts_s)).round(6), np.nan)

    def share(self, times_s: Floats, begins: NDArray[np.bool_]) -> Floats:
        """The share of each in which any of some spans, which begin and end at these times, is open."""
        order = np.argsort(times_s, kind="stable")
        return self.held(times_s[order], (np.cumsum(np.where(begins[order], 1, -1)) > 0).astype(float))


def _between(values: NDArray[Any], first: NDArray[np.int64], end: NDArray[np.int64]) -> Floats:
    sums = np.append(0, np.cumsum(values, dtype=float))
    return np.asarray(sums[end] - sums[first])


def imaging_table(recording: Recording, given: Imaging) -> tuple[pd.DataFrame, list[str]]:
    """The table, with a row for each animal in each frame or volume, and notes that its user must know."""
    activity = None if given.activity is None else _by_frame(_activity(given.activity), recording, given)
    frames, notes = imaging_frames(recording, given, None if activity is None else len(activity))
    poses = recording.columns("poses", "time_s", "animal")
    if not len(poses["time_s"]) or frames.empty:
        raise RigError(f"{recording.path} has no poses, or no whole volume. Check --planes.")
    bins, animals = _Bins(frames, poses["time_s"], 1 / recording.header.fps), np.unique(poses["animal"])
    if outside := int((~bins.covered & frames["time_s"].notna()).sum()):
        notes.append(f"Rows before or after the run, which have no behaviour: {outside:,}.")
    delay_ms = known_latency_ms(recording)
    if recording.count("stimuli"):
        measured = f"Stimuli are timed by their light, {delay_ms:.1f} ms after the display took them."
        notes.append(
            measured if delay_ms else "Stimuli are timed by the display, without the projector's latency."
        )
    shared = _trials(recording, bins) | _stimuli(recording, bins, delay_ms / 1e3) | _lines(recording, bins)
    bouts = recording.bouts
    table = pd.concat(
        [
            frames.assign(animal=animal, **_behaviour(recording, bouts, animal, bins), **shared)
            for animal in animals
        ],
        ignore_index=True,
    )
    if activity is not None:
        if clashes := [name for name in activity if name in table or meaning_of(str(name))]:
            raise RigError(
                f"{given.activity} has a column {clashes[0]}, which names behaviour here. Rename it."
            )
        table = pd.concat([table, activity.iloc[table["frame"]].reset_index(drop=True)], axis=1)
    return table, notes


def _activity(path: Path) -> pd.DataFrame:
    table = table_of(path)
    if "frame" in table and (pd.to_numeric(table["frame"], errors="coerce").diff().dropna() != 1).any():
        raise RigError(f"The column frame of {path} skips or repeats. Give a row for each frame, in order.")
    return table[[name for name in table if name not in _ROW_NAMES and not str(name).startswith("unnamed")]]


def _by_frame(activity: pd.DataFrame, recording: Recording, given: Imaging) -> pd.DataFrame:
    """Turn an array that has a row for each neuron, as suite2p's has, and more neurons than frames."""
    if not all(str(name).rpartition("/")[2].isdecimal() for name in activity):
        return activity
    if activity.shape[1] > 2 and (activity.iloc[:1].to_numpy() == np.arange(activity.shape[1])).all():
        activity = activity.iloc[1:]  # the names that pandas gives to columns
    try:
        count = stored_count(given, None) or imaging_frames(recording, given, None)[0]["frame"].max() + 1
    except RigError:  # it is raised again, unless the activity's own count settles it
        return activity
    if len(activity) != count == activity.shape[1]:
        return pd.DataFrame(activity.to_numpy().T, columns=[str(at + 1) for at in range(len(activity))])
    if min(activity.shape) > count and given.frames is None:
        raise RigError(
            f"{given.activity} is {len(activity):,} by {activity.shape[1]:,}, and the clock gives {count:,} "
            "rows, so either side could be time. Give the number of frames that were stored with --frames."
        )
    return activity


def _behaviour(recording: Recording, bouts: pd.DataFrame, animal: int, bins: _Bins) -> dict[str, Any]:
    own = recording.columns("poses", "animal")["animal"] == animal

    def pose(name: str) -> NDArray[Any]:
        return np.asarray(recording.columns("poses", name)[name][: len(own)][own])

    times_s, heading = pose("time_s"), np.radians(pose("heading_deg"))
    columns: dict[str, Any] = {"tracked": bins.mean(times_s, pose("valid"))}
    columns |= {name: bins.mean(times_s, pose(name)) for name in ("x_mm", "y_mm")}
    columns["heading_deg"] = np.degrees(
        np.arctan2(*(bins.mean(times_s, f(heading)) for f in (np.sin, np.cos)))
    )
    for table, names in _MEANS.items():
        rows = recording.table(table)
        if len(rows := rows[rows.get("animal", np.zeros(len(rows))) == animal]):
            columns |= {name: bins.mean(rows["time_s"].to_numpy(), rows[name].to_numpy()) for name in names}
    if recording.settings.subject.has_bodies:
        return columns
    columns |= {name: bins.mean(times_s, pose(name)) for name in ("eye_left_deg", "eye_right_deg")}
    bend_deg = pd.DataFrame({name: pose(name) for name in TAIL_COLUMNS[10:]}).mean(axis=1).to_numpy()
    columns["tail_deg"] = mean_deg = bins.mean(times_s, bend_deg)
    columns["tail_sd_deg"] = np.sqrt(np.maximum(bins.mean(times_s, bend_deg**2) - mean_deg**2, 0))
    bouts = bouts[bouts["animal"] == animal].sort_values("onset_s")
    first, end = bins.rows(bouts["onset_s"].to_numpy())
    # No bout where the animal was not seen does not mean that it rested.
    unseen = np.where((columns["tracked"] > 0) | (end > first), 0, np.nan)
    ends_s = np.concatenate([bouts["onset_s"], bouts["offset_s"]])
    columns["swimming"] = bins.share(ends_s, np.arange(len(ends_s)) < len(bouts)) + unseen
    columns["bouts"] = end - first + unseen
    for name, source in (("bout_turn_deg", "dheading_deg"), ("bout_distance_mm", "distance_mm")):
        values = bouts[source].to_numpy(float)
        is_known = _between(np.isnan(values), first, end) == 0
        columns[name] = np.where(is_known, _between(np.nan_to_num(values), first, end) + unseen, np.nan)
    columns["swim_class"] = np.where(end > first, np.append(bouts["swim_class"].to_numpy(str), "")[first], "")
    return columns


def _trials(recording: Recording, bins: _Bins) -> dict[str, Any]:
    trials = recording.trials
    numbers = trial_at(trials, bins.middles_s)
    own = trials.drop_duplicates("trial").set_index("trial").reindex(numbers)
    steps = recording.columns("steps", "time_s", "name")
    names = np.append("", steps["name"])[np.searchsorted(steps["time_s"], bins.middles_s, side="right")]
    return {
        "step": np.where(bins.covered, names, ""),
        "trial": numbers,
        "trial_faulty": in_faulty_trials(trials, bins.middles_s),
        "condition": own["condition"].fillna("").to_numpy(str),
        "sham": own["sham"].eq(True).to_numpy(),
        **{f"varied_{name}": own[name].to_numpy() for name in recording.header.varied},
    }


def _stimuli(recording: Recording, bins: _Bins, delay_s: float) -> dict[str, Any]:
    shares = {
        str(name): bins.share(rows["time_s"].to_numpy() + delay_s, rows["shown"].to_numpy())
        for name, rows in recording.table("stimuli").groupby("name", sort=False)
    }
    names = np.full(len(bins.covered), "", object)
    for name, share in shares.items():
        names[share > 0] += f"+{name}"
    joined = [each.removeprefix("+") for each in names]
    return {"stimulus": joined, **{f"shown_{name}": share for name, share in shares.items()}}


def _lines(recording: Recording, bins: _Bins) -> dict[str, Any]:
    """Each line that has no role: an output may drive a laser, and an input may be a sensor."""
    levels, columns = recording.table("levels"), {}
    tables = [recording.table("samples"), recording.table("edges").rename(columns={"high": "level"})]
    tables.append(levels[levels["sent"]])
    is_unread = np.zeros(len(bins.covered), bool)
    for gap in recording.table("line_gaps").itertuples():
        is_unread |= (bins.ends_s > gap.time_s) & ~(bins.starts_s > gap.end_s)
    for name, line in recording.settings.io.lines.items():
        own = (table[table["line"] == name] for table in tables)
        if not line.role and (rows := next((each for each in own if len(each)), None)) is not None:
            means = bins.held(rows["time_s"].to_numpy(), rows["level"].to_numpy(float))
            columns[f"line_{name}"] = np.where(is_unread, np.nan, means)
    return columns
