"""A recording that gives any of its moments quickly. All of it reads the disk, so keep it to one thread."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gui.bout_log import LABELS, MEASURES, BoutLog
from gui.event_log import Story
from gui.moment import (
    PATH_S,
    PATH_STEP_S,
    PREY_S,
    REAR_TAIL,
    TRACE_S,
    Floats,
    Moment,
    Plate,
    Shot,
    latest_survey,
    mean_where_measured,
)
from gui.plate import on_plate
from gui.review.body_source import MouseReel
from gui.review.forecast_source import DepartureReel, ForecastReel
from rig.bus.messages import Animal, Event, GantryState, Pose, Prey, StepBegun, StimulusChange
from rig.recording.layout import TAIL_COLUMNS, to_messages
from rig.recording.reader import Recording
from rig.subjects.plate.stored import StoredPlate

Columns = dict[str, NDArray[Any]]

_BEHIND_S, _AHEAD_S = 1.0, 7.0  # of poses are read beyond the traces, so that playing seldom reads
_TRACE_AHEAD_S = 2.0
_WHOLE_STALE_S = 1.5
_CORE = ("time_s", "animal", "x_mm", "y_mm")


class Reel:
    """It holds one animal's rows as they were when it was made. Frames are counted among those rows."""

    def __init__(self, recording: Recording, animal: int | None = None) -> None:
        self.path: Path = recording.path
        self._recording, self.is_complete = recording, recording.complete
        header, gantry = recording.header, recording.settings.gantry
        self.fps, self._camera = header.fps, header.camera
        core = recording.columns("poses", *_CORE)
        self.rows = len(core["time_s"])
        self.animals: list[int] = np.flatnonzero(np.bincount(core["animal"])).tolist()
        self.animal = next(iter(self.animals), 0) if animal is None else animal
        self._rows = np.flatnonzero(core["animal"] == self.animal)
        own_s, places_mm = (
            core["time_s"][self._rows],
            np.column_stack([core["x_mm"], core["y_mm"]])[self._rows],
        )
        # An imported table's time starts again with each sequence. They are laid end to end.
        self._starts = np.append(0, np.flatnonzero(np.diff(own_s) <= 0) + 1)
        self._shifts_s = np.cumsum(
            [0, *(own_s[self._starts[1:] - 1] - own_s[self._starts[1:]] + 1 / self.fps)]
        )
        self.times_s: Floats = own_s + np.repeat(self._shifts_s, np.diff([*self._starts, len(own_s)]))
        self.end_s = float(self.times_s.max(initial=0.0))
        places_mm[self._starts[1:]] = math.nan
        self._path = self._read_path(places_mm)
        self.bouts = self._read_bouts(own_s, places_mm)
        self.story = Story()
        for kind in (Animal, StepBegun, StimulusChange, Event):
            for message in recording.messages(kind):
                self.story.take(message)
        self._prey_s = recording.columns("prey", "time_s")["time_s"]
        self._prey: tuple[slice, list[Prey]] = (slice(0, 0), [])
        self._gantry_s = recording.columns("gantry", "time_s")["time_s"]
        self._limits_mm = (gantry.x_min_mm, gantry.x_max_mm, gantry.y_min_mm, gantry.y_max_mm)
        self._video = recording.video()
        self._mouse = MouseReel(recording) if "aligned" in header.video_shapes else None
        self._plate = StoredPlate(recording) if header.settings.tracking.subject == "lanes" else None
        self._forecasts = self._departures = None
        if "renewal" in header.models:
            self._forecasts = ForecastReel(recording, self.animal, self.bouts)
        if header.settings.decoders.watches_baseline:
            self._departures = DepartureReel(recording, self.animal, self.times_s, self._shifts_s)
        self._block_start = 0
        self._block_of_all: Columns = {}
        self._block: tuple[range, Columns, Floats, Columns] = (range(0), {}, np.empty((0, 5)), {})

    def frame_at(self, time_s: float) -> int:
        """The last frame that is not later."""
        return max(0, int(np.searchsorted(self.times_s, time_s + 1e-9, side="right")) - 1)

    def frame_from(self, time_s: float) -> int:
        """The first frame that is not earlier."""
        return min(int(np.searchsorted(self.times_s, time_s)), len(self.times_s) - 1)

    def moment(self, frame: int) -> Moment:
        time_s = float(self.times_s[frame])
        first = self.frame_from(time_s - TRACE_S)
        last = self.frame_at(time_s + _TRACE_AHEAD_S)
        if first not in self._block[0] or last not in self._block[0]:
            self._read_block(time_s)
        frames, columns, trace, gantry = self._block
        pose = to_messages(Pose, _row(columns, frame - frames.start))[0]
        stage = int(np.searchsorted(gantry["time_s"], pose.time_s, side="right")) - 1
        whole, crop = (None, None) if self._plate else self._shots(pose)
        path = self._path[slice(*np.searchsorted(self._path[:, 0], [time_s - PATH_S, time_s]))]
        moment = Moment(
            time_s=time_s,
            span_s=max(self.end_s, 1 / self.fps),
            duration_s=math.inf,
            camera=self._camera,
            limits_mm=self._limits_mm if stage >= 0 else None,
            animal=self.story.animals.get(self.animal),
            pose=pose,
            gantry=to_messages(GantryState, _row(gantry, stage))[0] if stage >= 0 else None,
            whole=whole,
            crop=crop,
            trace=trace[first - frames.start : last - frames.start + 1],
            ahead_s=_TRACE_AHEAD_S,
            path=np.vstack([path, (time_s, pose.x_mm, pose.y_mm)]),
            mouse=self._mouse.at(pose) if self._mouse else None,
            syllable=self._mouse.syllable_at(pose) if self._mouse else None,
            forecasting=self._forecasts.at(time_s, _TRACE_AHEAD_S) if self._forecasts else None,
            departures=self._departures.at(frame, _TRACE_AHEAD_S) if self._departures else None,
            prey=self._prey_at(pose.time_s),
            bouts=self.bouts,
            bout=self.bouts.current(time_s),
            step=self.story.step_at(time_s),
            stimuli=self.story.stimuli_at(time_s),
            events=self.story.events_until(math.inf if frame == len(self.times_s) - 1 else time_s),
        )
        return self._on_plate(moment, self._plate, frame, pose) if self._plate else moment

    def _on_plate(self, moment: Moment, plate: StoredPlate, frame: int, pose: Pose) -> Moment:
        first = max(int(self._rows[frame]) - self._block_start - self.animal, 0)
        rows = {name: values[first : first + len(plate.lanes)] for name, values in self._block_of_all.items()}
        poses = {each.animal: each for each in to_messages(Pose, rows) if each.frame == pose.frame}
        if picture := self._video.picture(pose.frame):
            thinned, stack = plate.views(picture, list(poses.values()))
            whole = Shot(thinned, pose, step_px=plate.step_px)
            moment = dataclasses.replace(moment, whole=whole, crop=Shot(stack, pose))
        return on_plate(moment, Plate(plate.lanes, poses, self.animal), pose)

    def _read_path(self, places_mm: Floats) -> Floats:
        step_s = PATH_STEP_S * min(max(self.end_s, 1.0) / PATH_S, 1.0)  # finer for a short clip
        kept = np.diff(np.floor(self.times_s / step_s), prepend=-math.inf) > 0
        kept[self._starts[1:]] = True
        return np.column_stack([self.times_s[kept], places_mm[kept]])

    def _read_bouts(self, own_s: Floats, places_mm: Floats) -> BoutLog:
        labels = self._recording.columns(
            "labels", "animal", "bout", "name", "label", "confidence", "progress"
        )
        bouts = self._recording.columns("bouts", "animal", "bout", "x_mm", "y_mm", *MEASURES)
        bouts = {name: values[bouts["animal"] == self.animal] for name, values in bouts.items()}
        if len(self._starts) > 1:
            shifts_s = self._shifts_s[list(self._stretches_of(bouts, own_s, places_mm))]
            bouts |= {name: bouts[name] + shifts_s for name in ("onset_s", "offset_s")}
        log = BoutLog(int(bouts["bout"].max(initial=-1)) + 1)
        for name in MEASURES:
            log.rows[name][bouts["bout"]] = bouts[name]
        ours = (labels["animal"] == self.animal) & (labels["bout"] < len(log.rows))
        for name in LABELS:
            given = {column: values[ours & (labels["name"] == name)] for column, values in labels.items()}
            log.name_all(name, given["bout"], given["label"], given["confidence"])
            if name == "motif":
                log.rows["motif_progress"][given["bout"]] = given["progress"]
        return log

    def _stretches_of(self, bouts: Columns, own_s: Floats, places_mm: Floats) -> Iterator[int]:
        """Which stretch of time each bout is in: the next one in which the fish was then at its place."""
        ends, stretch, last_s = [*self._starts[1:], len(own_s)], 0, -math.inf
        for onset_s, x_mm, y_mm in zip(bouts["onset_s"], bouts["x_mm"], bouts["y_mm"], strict=True):
            for later in range(stretch + int(onset_s <= last_s), len(ends)):
                start, end = self._starts[later], ends[later]
                row = start + np.searchsorted(own_s[start:end], onset_s)
                if (
                    row < end
                    and own_s[start] <= onset_s
                    and not math.dist(places_mm[row], (x_mm, y_mm)) > 1.0
                ):
                    stretch = later
                    break
            last_s = onset_s
            yield stretch

    def _read_block(self, time_s: float) -> None:
        frames = range(self.frame_at(time_s - TRACE_S - _BEHIND_S), self.frame_at(time_s + _AHEAD_S) + 1)
        rows = self._rows[frames.start : frames.stop]
        around = len(self.animals) - 1  # so that the first and last frames have every animal
        self._block_start = start = max(int(rows[0]) - around, 0)
        stored = self._recording.columns("poses", rows=slice(start, int(rows[-1]) + around + 1))
        self._block_of_all = stored
        if around:
            stored = {name: values[rows - start] for name, values in stored.items()}
        tail_deg = mean_where_measured(np.column_stack([stored[name] for name in TAIL_COLUMNS[REAR_TAIL]]))
        angles = (stored[name] for name in ("heading_deg", "eye_left_deg", "eye_right_deg"))
        trace = np.column_stack([self.times_s[frames.start : frames.stop], *angles, tail_deg])
        first, last = np.searchsorted(self._gantry_s, stored["time_s"][[0, -1]]).tolist()
        self._block = (frames, stored, trace, self._recording.columns("gantry", rows=slice(first, last + 1)))

    def _shots(self, pose: Pose) -> tuple[Shot | None, Shot | None]:
        picture, is_same = self._video.picture(pose.frame), True
        if picture is None and (wholes := self._video.index.get("whole")) and len(wholes["frame"]):
            # While the fish is lost, one whole frame a second is kept.
            row = max(0, int(np.searchsorted(wholes["frame"], pose.frame)) - 1)
            if 0 <= pose.time_s - wholes["time_s"][row] < _WHOLE_STALE_S:
                picture, is_same = self._video.picture(int(wholes["frame"][row])), False
        if picture is None:
            return None, None
        shot = Shot(picture.pixels, pose if is_same else None, picture.x0_px, picture.y0_px)
        return (shot, None) if picture.kind == "whole" else (None, shot)

    def _prey_at(self, time_s: float) -> list[Prey]:
        near = np.flatnonzero((self._prey_s <= time_s) & (self._prey_s >= time_s - PREY_S))
        if not len(near):
            return []
        if (rows := slice(int(near[0]), int(near[-1]) + 1)) != self._prey[0]:
            self._prey = (rows, to_messages(Prey, self._recording.columns("prey", rows=rows)))
        return latest_survey([each for each in self._prey[1] if each.animal == self.animal], time_s)


def _row(columns: Columns, row: int) -> Columns:
    return {name: values[row : row + 1] for name, values in columns.items()}
