"""The responses of a recording."""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.analysis.responses.escape_onsets import escape_onset_s
from rig.analysis.responses.events import Window, checked_window
from rig.analysis.responses.eyes import gaze_drift
from rig.analysis.responses.gaps import GapFinder
from rig.analysis.responses.pose_blocks import animal_numbers, last_pose_s, pose_blocks
from rig.analysis.responses.run_tables import RunTables
from rig.analysis.responses.swimming import escapes_among
from rig.analysis.responses.table import BLANK_ROW, COLUMNS, response_table
from rig.config.settings import ProtocolSettings
from rig.recording.reader import Recording


def read_responses(recording: Recording, window_s: Window = None, keep_faulty: bool = False) -> pd.DataFrame:
    """What each animal did after each trial's and firing's stimulus: whether, how soon and which way.

    `window_s` is the end, or the start and end, of the time after the stimulus in which a bout counts.
    By default that is the whole trial. `keep_faulty` makes the trials that have a fault count too.
    """
    checked_window(window_s)
    trials, firings = recording.trials, recording.table("firings")
    if trials.empty and firings.empty:
        return response_table(RunTables())
    bouts, frame_s, until_s = recording.bouts, 1 / recording.header.fps, last_pose_s(recording)
    gaps, escape_onsets_s = _gaps_and_escapes(recording, bouts)
    run = RunTables(
        trials=trials,
        bouts=bouts.assign(escape_onset_s=escape_onsets_s),
        firings=firings,
        stimuli=recording.table("stimuli"),
        steps=recording.table("steps"),
        pulses=recording.table("pulses"),
        levels=recording.table("levels"),
        gaps=pd.concat([gaps, *lost_bouts(recording, bouts)]),
        gaze=_gaze(recording, bouts),
        animals=gaps["animal"].unique().tolist(),
        frame_s=frame_s,
        until_s=until_s,
        rule_durations_s=rule_durations_s(recording.settings.protocol),
        files=recording.header.files,
    )
    rows = response_table(run, window_s)
    if not recording.settings.subject.has_bouts:
        answers = list(COLUMNS)[list(COLUMNS).index("responded") :]
        rows = rows.assign(
            **{name: BLANK_ROW[name] for name in answers} | {"unknown": "it has no swim bouts"}
        )
        rows = rows.astype(COLUMNS)
    return rows.assign(counted=rows["outcome"].isin(["done", "sham"])) if keep_faulty else rows


def rule_durations_s(protocol: ProtocolSettings) -> dict[str, float]:
    """For how long each rule that says so shows its stimuli."""
    rules = enumerate(protocol.rules, 1)
    return {
        rule.get("name") or f"rule {at}": rule["duration_s"] for at, rule in rules if "duration_s" in rule
    }


def lost_bouts(recording: Recording, bouts: pd.DataFrame) -> list[pd.DataFrame]:
    """Gaps for the stretches whose bouts the recorder dropped or damage took, which their numbers show."""
    drops = recording.columns("drops", "what", "time_s")
    if not len(
        dropped_s := drops["time_s"][[what.partition("/")[0] in ("bout", "bouts") for what in drops["what"]]]
    ):
        return []
    tables = []
    for animal, own in bouts.dropna(subset=["onset_s", "offset_s"]).groupby("animal"):
        starts_s, ends_s = np.append(-np.inf, own["offset_s"]), np.append(own["onset_s"], dropped_s.max())
        skips = np.append(np.diff(own["bout"], prepend=-1) > 1, ends_s[-1] > starts_s[-1])
        tables.append(pd.DataFrame({"animal": animal, "start_s": starts_s[skips], "end_s": ends_s[skips]}))
    return tables


def _gaps_and_escapes(recording: Recording, bouts: pd.DataFrame) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """Each animal's gaps in tracking, and the onset of each escape that began in the course of its bout."""
    finder = GapFinder(1 / recording.header.fps)
    for animal in animal_numbers(recording):
        finder.take_many(animal, np.empty(0))
    rows = np.flatnonzero(escapes_among(bouts) & (not recording.settings.subject.is_held))
    animals, spans_s = bouts["animal"].to_numpy()[rows], bouts[["onset_s", "offset_s"]].to_numpy(float)[rows]
    paths = defaultdict(list)
    for animal, poses in pose_blocks(recording, *(("x_mm", "y_mm") if len(rows) else ())):
        finder.take_many(animal, poses["time_s"][poses["valid"]])
        bounds = np.searchsorted(poses["time_s"], spans_s + np.array([-1e-6, 1e-6]))
        for at in np.flatnonzero((animals == animal) & (bounds[:, 1] > bounds[:, 0])):
            paths[rows[at]].append(
                [poses[name][slice(*bounds[at])].copy() for name in ("time_s", "x_mm", "y_mm")]
            )
    onsets_s = np.full(len(bouts), np.nan)
    for row, pieces in paths.items():
        time_s, x_mm, y_mm = np.hstack(pieces)
        onsets_s[row] = escape_onset_s(time_s, x_mm + 1j * y_mm)
    return finder.table(), onsets_s


def _gaze(recording: Recording, bouts: pd.DataFrame) -> pd.DataFrame:
    settings = recording.settings
    if not (settings.subject.is_held or settings.protocol.measure == "eye_following"):
        return pd.DataFrame()
    saccades, tables = recording.saccades, []
    for animal, poses in pose_blocks(recording, "eye_left_deg", "eye_right_deg"):
        jumps = [each[each["animal"] == animal][["onset_s", "offset_s"]] for each in (saccades, bouts)]
        gaze_deg = (poses["eye_right_deg"] - poses["eye_left_deg"]) / 2
        middle_s, drift_deg_s = gaze_drift(poses["time_s"], gaze_deg, np.vstack(jumps).astype(float))
        tables.append(pd.DataFrame({"animal": animal, "time_s": middle_s, "gaze_deg_s": drift_deg_s}))
    return pd.concat(tables) if tables else pd.DataFrame()
