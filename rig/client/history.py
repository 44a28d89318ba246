"""The run so far, as messages, for a client that joins late. Their number is bounded however long it is."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from rig.bus.messages import (
    Animal,
    Bout,
    Event,
    Forecast,
    FrameLabel,
    GantryState,
    Label,
    Message,
    Pose,
    StepBegun,
    StimulusChange,
    Surprise,
    Trial,
)
from rig.bus.topics import TOPIC_OF
from rig.recording.layout import TABLES, to_messages
from rig.recording.parts import parts_of
from rig.recording.reader import Recording

MOST_BOUTS = 20_000
WHOLE_POSES_S, MOST_WHOLE_POSES = 8.0, 8000
PATH_S, PATH_STEP_S = 300.0, 0.1
DEPARTURES_S, _DEPARTURE_STEP_S = 30.0, 0.05
_FULLY_LABELLED = 50  # of the newest bouts; earlier ones have only their class and type
_MOST_LABELS_A_BOUT = 10
_MOST_PARTS = 4  # of a run whose recorder died
_MOST_ROWS: dict[type[Message], int] = {
    Animal: 1000,
    Event: 500,
    StepBegun: 200,
    Trial: 200,
    StimulusChange: 2000,
    GantryState: 1,
    Forecast: 2000,
    Surprise: 500,
}


def history(path: str | Path) -> list[Message]:
    """In order of time. Bouts lack their postures, and poses before the last seconds hold only a place."""
    with Recording(Path(path)) as first:
        parts = parts_of(first)
    messages: list[Message] = []
    for part in parts[-_MOST_PARTS:]:
        with Recording(part) as recording:
            messages += _poses(recording) + _bouts(recording) + _departures(recording)
            for kind, most in _MOST_ROWS.items():
                table = TOPIC_OF[kind].table or ""
                messages += to_messages(kind, recording.columns(table, rows=slice(-most, None)))
    return sorted(messages, key=lambda message: message.time_s)


def _poses(recording: Recording) -> list[Any]:
    count, fps = recording.count("poses"), recording.header.fps
    rows_a_second = fps * max(1, len(set(recording.columns("animals", "animal")["animal"])))
    whole_from = max(0, count - min(math.ceil(WHOLE_POSES_S * rows_a_second) + 1, MOST_WHOLE_POSES))
    path_rows = slice(max(0, count - math.ceil(PATH_S * rows_a_second)), whole_from)
    path = recording.columns(
        "poses", "time_s", "frame", "animal", "valid", "status", "x_mm", "y_mm", rows=path_rows
    )
    sampled = path["frame"] % math.ceil(PATH_STEP_S * fps) == 0
    places = to_messages(Pose, {name: values[sampled] for name, values in path.items()})
    return places + to_messages(Pose, recording.columns("poses", rows=slice(whole_from, count)))


def _departures(recording: Recording) -> list[Any]:
    """Of the last seconds, from some of the frames."""
    if not recording.settings.decoders.watches_baseline:
        return []
    fps, animals = recording.header.fps, max(1, len(set(recording.columns("animals", "animal")["animal"])))
    labels_a_frame = 3 if "arhmm" in recording.header.models else 1
    rows = slice(-math.ceil(DEPARTURES_S * fps) * animals * labels_a_frame, None)
    labels = recording.columns("frame_labels", rows=rows)
    wanted = (labels["name"] == "departure") & (labels["frame"] % math.ceil(_DEPARTURE_STEP_S * fps) == 0)
    return to_messages(FrameLabel, {name: values[wanted] for name, values in labels.items()})


def _bouts(recording: Recording) -> list[Any]:
    # Labels are read first, so that each has its bout even while the file grows.
    labels = recording.columns("labels", rows=slice(-MOST_BOUTS * _MOST_LABELS_A_BOUT, None))
    names = [column.name for column in TABLES["bouts"] if column.name != "posture_deg"]
    columns = recording.columns("bouts", *names, rows=slice(-MOST_BOUTS, None))
    times_s = columns["time_s"]
    if not len(times_s):
        return []
    wanted = np.isin(labels["name"], ["bout_class", "bout_type"]) & (labels["time_s"] >= times_s[0])
    wanted |= labels["time_s"] >= times_s[-_FULLY_LABELLED:][0]
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    bouts = [Bout(**dict(zip(names, row, strict=True)), posture_deg=()) for row in rows]
    return bouts + to_messages(Label, {name: values[wanted] for name, values in labels.items()})
