"""Reading a recording: finished, interrupted, or still being written."""

import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Message
from rig.bus.topics import TOPIC_OF
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.naming import CORRECTION
from rig.recording import corrections
from rig.recording.file import RecordingFile, is_ours
from rig.recording.layout import (
    FEATURE_COLUMNS,
    POSTURE_COLUMNS,
    TABLES,
    Columns,
    tables_with,
    to_messages,
)
from rig.recording.opening import open_shared
from rig.recording.parts import Parts
from rig.recording.trials import (
    FAULTY,
    in_faulty_trials,
    trial_at,
    with_conditions,
    with_faults,
    with_outcomes,
)
from rig.recording.video import StoredVideo

M = TypeVar("M", bound=Message)

BLOCK_ROWS = 8192
_LABELS_AT_ONCE = 100_000
_WARNED: set[str] = set()  # a command may read a table several times
_ALWAYS_LABELLED = (
    "bout_class",
    "bout_type",
    "turn_state",
    "motif",
    "swim_class",
    "swim_side",
    "swim_family",
)
_VALUE_COLUMNS = {"vergence_threshold_deg": "hunt"}  # columns of bouts that hold a label's value


class Recording(AbstractContextManager["Recording"]):
    """An open recording, with all its parts. A table is read when asked for, as far as it is written.

    Its attributes are `path`, `header` (with `fps` and `camera`), `created`, `format_version`, the `version`
    of beastrig that wrote it, and `warnings` of any missing parts.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._parts = path, Parts(path, RecordingFile)
        first = self._parts.files[0]
        self.header, self.created, self.format_version = first.header, first.created, first.format_version
        self._video: StoredVideo | None = None  # kept, as aligned crops may be asked for one at a time
        self.version = str(first.contents.attributes.get("beastrig_version", ""))  # that wrote it
        self.warnings = self._parts.warnings  # of parts that are missing
        _warn_once(self.warnings)

    @property
    def paths(self) -> list[Path]:
        """Its files, in order. There are several if a recorder died during the run."""
        return [part.path for part in self._parts.files]

    @property
    def settings(self) -> RigSettings:
        """The settings that it was made with."""
        return self.header.settings

    @property
    def complete(self) -> bool:
        """Whether it was closed in order: False while it is being written, and if its run was cut off."""
        if self._parts.files[-1].complete:
            return True
        self._parts.look_for_next()
        return self._parts.files[-1].complete

    def is_growing(self) -> bool:
        """Whether a run is still writing it. Unless it was closed, that takes a second to tell."""
        if self.complete or not self._parts.files[-1].may_grow:
            return False
        before = self.count("poses")
        time.sleep(1.0)
        return self.count("poses") > before

    @property
    def table_names(self) -> list[str]:
        """The names that `table` takes."""
        return [*tables_with(self.header.components), "postures"]

    def columns(self, table: str, *names: str, rows: slice = slice(None)) -> Columns:
        """The stored columns of a table, or those named, as arrays of one length."""
        return self._parts.columns(table, *names, rows=rows)

    def messages(self, message_type: type[M]) -> Iterator[M]:
        """A table's rows as the messages they were, read a block at a time."""
        table = TOPIC_OF[message_type].table
        assert table is not None
        for block in self.blocks(table):
            yield from to_messages(message_type, block)

    def blocks(self, table: str) -> Iterator[Columns]:
        """The rows that a table has now, some thousands at a time."""
        count = self.count(table)
        for start in range(0, count, BLOCK_ROWS):
            yield self.columns(table, rows=slice(start, min(start + BLOCK_ROWS, count)))

    def count(self, table: str) -> int:
        """The number of rows that a table has now."""
        self._parts.look_for_next()
        return self._parts.count(table)

    def table(self, name: str) -> pd.DataFrame:
        """One table as a pandas frame. Each column's name ends in its units."""
        if name not in self.table_names:
            raise RigError(f"There is no table {name!r}. The tables are: {', '.join(self.table_names)}.")
        if name == "trials":
            trials = with_conditions(self._trials().drop(columns="time_s"), self.header.varied)
            return with_faults(trials, self.table("faults"))
        if name == "firings":  # they are stored as they were carried out
            firings = with_outcomes(pd.DataFrame(self.columns(name)), self.header.made_by == "run")
            return firings.sort_values(["time_s", "rule"], kind="stable", ignore_index=True)
        if name in ("bouts", "postures"):
            return self._bouts(with_postures=name == "postures")
        return pd.DataFrame(self.columns(name))

    __getitem__ = table

    @property
    def poses(self) -> pd.DataFrame:
        """A row for each animal in each frame: arena position in mm, and angles in degrees."""
        return self.table("poses")

    @property
    def bouts(self) -> pd.DataFrame:
        """A row for each bout, with its kinematics and a column for each kind of label."""
        return self.table("bouts")

    @property
    def half_beats(self) -> pd.DataFrame:
        """A row for each swing of the tail, with its bout, time, amplitude and frequency."""
        return self.table("half_beats")

    @property
    def saccades(self) -> pd.DataFrame:
        """A row for each fast movement of the eyes, with its kind and size."""
        return self.table("saccades")

    @property
    def trials(self) -> pd.DataFrame:
        """A row for each trial, with its start and end in seconds."""
        return self.table("trials")

    def aligned(self, rows: slice = slice(None)) -> NDArray[np.uint8]:
        """A mouse's aligned crops, (n, 80, 80) heights in mm. `columns("video/aligned")` has their frames."""
        if (shape := self.header.video_shapes.get("aligned")) is None:
            raise RigError(f"{self.path} holds no aligned crops. Only a recording of a mouse has them.")
        count = self.count("video/aligned")
        if self._video is None or len(self._video.index["aligned"]["frame"]) < count:
            self._video = self.video()
        crops = np.empty((len(wanted := range(count)[rows]), *shape), np.uint8)
        for crop, row in zip(crops, wanted, strict=True):
            crop[:] = self._video.read("aligned", row).pixels
        return crops

    def video(self) -> StoredVideo:
        """The stored crops and whole frames."""
        return StoredVideo(self._parts)

    def _trials(self) -> pd.DataFrame:
        """The stored trials, and the one that had not ended when the poses stop."""
        last_s = self.columns("poses", "time_s", rows=slice(-1, None))["time_s"].max(initial=0.0)
        trials, steps = pd.DataFrame(self.columns("trials")), self.table("steps")
        if not len(steps) or (step := steps.iloc[-1])["trial"] < 0 or step["trial"] in set(trials["trial"]):
            return trials
        row = {
            "time_s": last_s,
            "trial": step["trial"],
            "start_s": step["time_s"],
            "end_s": last_s,
            "ended_by": "unfinished",
            "name": step["name"],
            "time_in_tank_s": self.settings.animal.in_tank_s + step["time_s"],
            "fault": "",
            **{name: step[name] for name in ("condition", "sham", "block", "values")},
        }
        return pd.DataFrame([*trials.to_dict("records"), row])

    def _bouts(self, with_postures: bool) -> pd.DataFrame:
        names = [column.name for column in TABLES["bouts"] if with_postures or not column.shape]
        columns = self.columns("bouts", *names)
        wide = [columns.pop(name) for name in ("swim_features", "posture_deg") if with_postures]
        bouts = self._with_labels(pd.DataFrame(columns))
        if self.count("surprises"):
            keys = ["animal", "bout"]
            surprises = pd.DataFrame(self.columns("surprises", *keys, "surprise_bits"))
            bouts = bouts.merge(surprises.drop_duplicates(keys, keep="last"), how="left", on=keys)
        animals = self.table("animals").drop_duplicates("animal", keep="last").set_index("animal")
        for column, source in (("animal_id", "id"), ("group", "group")):
            bouts[column] = animals[source].reindex(bouts["animal"]).fillna("").to_numpy(str)
        if corrected := self._corrections(columns):
            ids = zip(bouts["animal"], bouts["bout"], strict=True)
            bouts[CORRECTION] = [corrected.get(bout, "") for bout in ids]
        bouts["trial"] = trial_at(trials := self.trials, bouts["onset_s"])
        if (trials["fault"] != "").any():
            bouts[FAULTY] = in_faulty_trials(trials, bouts["onset_s"])
        bouts["time_in_tank_s"] = self.settings.animal.in_tank_s + bouts["onset_s"]
        if with_postures:
            flat = pd.DataFrame(
                np.hstack([wide[0], wide[1].reshape(-1, len(POSTURE_COLUMNS))]),
                columns=FEATURE_COLUMNS + POSTURE_COLUMNS,
            )
            bouts = pd.concat([bouts, flat], axis=1)
        # Several animals' bouts are stored as they came, but a sequence must be a run of rows.
        return bouts.sort_values("animal", kind="stable", ignore_index=True)

    def _corrections(self, bouts: Columns) -> dict[corrections.BoutId, str]:
        """A damaged table beside it must not keep the recording from being read."""
        try:
            corrected, warnings = corrections.Corrections(self.paths[0], bouts).read()
        except RigError as error:
            corrected, warnings = {}, [f"The corrections are left out. {error}"]
        _warn_once(warnings)
        return corrected

    def _with_labels(self, bouts: pd.DataFrame) -> pd.DataFrame:
        kept = ("early", "name", "animal", "bout", "label", "confidence", "position", "progress", "value")
        count, blocks = self.count("labels"), []
        for start in range(0, max(count, 1), _LABELS_AT_ONCE):  # their texts are wide until they are decoded
            block = self.columns("labels", *kept, rows=slice(start, min(start + _LABELS_AT_ONCE, count)))
            blocks.append(pd.DataFrame(block)[~block["early"]])
        labels = pd.concat(blocks).drop_duplicates(["name", "animal", "bout"], keep="last")
        keys = pd.MultiIndex.from_frame(bouts[["animal", "bout"]])
        for name in dict.fromkeys([*_ALWAYS_LABELLED, *labels["name"]]):
            given = labels[labels["name"] == name].set_index(["animal", "bout"]).reindex(keys)
            bouts[name] = given["label"].fillna("").to_numpy(str)
            for figure in ("confidence", "position", "progress"):
                if (given[figure] >= 0).any():
                    bouts[f"{name}_{figure}"] = given[figure].where(given[figure] >= 0).to_numpy(float)
        for column, name in _VALUE_COLUMNS.items():
            given = labels[labels["name"] == name].set_index(["animal", "bout"]).reindex(keys)
            bouts[column] = given["value"].to_numpy(float)
        return bouts

    def close(self) -> None:
        """Close its files."""
        self._parts.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def open_recording(path: str | Path) -> Recording:
    """Open a recording, even one that is still being written. Use it in a `with` block."""
    return Recording(Path(path))


def is_recording(path: Path) -> bool:
    """Whether this is a file in our recording format."""
    try:
        with open_shared(path) as file:
            return is_ours(file)
    except (OSError, KeyError, RuntimeError):
        return False


def _warn_once(warnings: list[str]) -> None:
    for warning in warnings:
        if warning not in _WARNED:
            _WARNED.add(warning)
            logging.getLogger(__name__).warning("Warning: %s", warning)
