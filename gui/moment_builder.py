"""Build the Moment that the views draw, from a live run or from a recording.

The views are chosen by what the moment holds, never by the name of a subject or model.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from calibration.camera_map import CameraMap
from gui.bout_log import BoutLog
from gui.event_log import EventLog
from gui.moment import (
    DEPARTURES_S,
    PATH_S,
    PREY_S,
    TRACE_S,
    BodyMoment,
    Bounds,
    CameraImage,
    Departures,
    Floats,
    Forecasting,
    Moment,
    Plate,
)
from rig.bus.messages import Forecast, FrameLabel, GantryState, Message, Pose, Prey
from rig.naming import Name
from rig.subjects.lane_crops import unstack_crops
from tracking.lanes.settings import Lane

ROUNDING_S = 1e-6  # times that were reached by different sums may differ by this
_FORECAST_STALE_S = 0.5
_NO_ROWS = np.empty((0, 2))


class Source(Protocol):
    """What is known of one animal. Its times run on where an imported table's start again."""

    animal: int
    camera: CameraMap | None
    limits_mm: Bounds | None
    lanes: Sequence[Lane]
    stacked_crops: int  # how many animals have a square in each crop; 0 for a plain crop
    duration_s: float  # this and the next two are a Moment's
    span_s: float
    ahead_s: float
    end_s: float  # the time of its last pose
    event_log: EventLog
    bouts: BoutLog
    surprises: Mapping[int, float]

    def messages_at(self, time_s: float) -> Iterable[Message]:
        """The newest Pose (of each lane), GantryState, Forecast and FrameLabel of each name; recent Prey."""

    def series_at(self, time_s: float) -> Mapping[str, Floats]:
        """Rows in order of time, with a Moment's columns, that reach at least as far as its do.

        "trace" and "path" are always there; the others only if the run has them.
        """

    def names_at(self, time_s: float) -> Mapping[int, Name]:
        """By animal, the name of its last bout, if that ended within NAMED_S."""

    def images_of(self, poses: Mapping[int, Pose]) -> Mapping[str, CameraImage]:
        """Those of "whole", "crop" and "aligned" that go with these poses. A plate's crop has all lanes."""


def build_moment(source: Source, time_s: float) -> Moment:
    """The source's animal at the time of one of its poses."""
    series = source.series_at(time_s)  # first, since it reads the most of a recording
    newest: dict[type[Message], list[Any]] = defaultdict(list)
    for message in source.messages_at(time_s):
        newest[type(message)].append(message)
    poses = {each.animal: each for each in newest[Pose]}
    frame_labels = {each.name: each for each in newest[FrameLabel]}
    pose, bout, log = poses.get(source.animal), source.bouts.current(time_s), source.event_log
    images = source.images_of(poses)
    start_s, end_s = time_s - TRACE_S, time_s + source.ahead_s
    logged_s = time_s if time_s < source.end_s else math.inf  # events may follow the last pose
    path = _between(series["path"], time_s - PATH_S, time_s)

    plate = body = forecasting = departures = None
    if source.stacked_crops:
        plate = Plate(source.lanes, poses, source.animal, source.names_at(time_s))
    if "body" in series:
        aligned = images["aligned"].pixels if "aligned" in images else None
        body = BodyMoment(aligned, _between(series["body"], start_s, end_s))
    if "chances" in series or source.surprises:
        chances, last = series.get("chances", np.empty((0, 3))), next(iter(newest[Forecast]), None)
        is_fresh = len(_between(chances, time_s - _FORECAST_STALE_S, time_s)) > 0
        now = last if last and is_fresh and (bout is None or bout < last.bout) else None
        forecasting = Forecasting(last, now, _between(chances, start_s, end_s), source.surprises)
    if "departures" in series:
        label = frame_labels["departure"].label if "departure" in frame_labels else "unknown"
        departures = Departures(label, _between(series["departures"], end_s - DEPARTURES_S, end_s))

    return Moment(
        time_s=time_s,
        ahead_s=source.ahead_s,
        span_s=source.span_s,
        duration_s=source.duration_s,
        camera=source.camera,
        limits_mm=source.limits_mm,
        animal=log.animals.get(source.animal),
        pose=pose,
        gantry=next(iter(newest[GantryState]), None),
        whole=images.get("whole"),
        crop=_own_crop(images.get("crop"), source),
        trace=_between(series["trace"], start_s, end_s),
        path=np.vstack([path, (time_s, pose.x_mm, pose.y_mm)]) if pose else path,
        half_beats=_between(series.get("half_beats", _NO_ROWS), start_s, end_s),
        saccades=_between(series.get("saccades", _NO_ROWS), start_s, end_s),
        prey=_last_survey(newest[Prey], pose.time_s if pose else 0.0),
        bouts=source.bouts,
        bout=bout,
        frame_labels=frame_labels,
        step=log.step_at(logged_s),
        stimuli=log.stimuli.stimuli_at(time_s),
        drawn=log.stimuli.drawn_at(time_s),
        files=log.files,
        events=log.events_until(logged_s),
        firings=log.firings_of(source.animal),
        forward=_between(series["forward"], start_s, end_s) if "forward" in series else None,
        misfits=log.misfits,
        plate=plate,
        body=body,
        forecasting=forecasting,
        departures=departures,
    )


def _between(rows: Floats, start_s: float, end_s: float) -> Floats:
    return rows[slice(*np.searchsorted(rows[:, 0], [start_s, end_s + ROUNDING_S]))]


def _last_survey(prey: Sequence[Prey], time_s: float) -> list[Prey]:
    return [each for each in prey if each.bout == prey[-1].bout and each.time_s >= time_s - PREY_S]


def _own_crop(crop: CameraImage | None, source: Source) -> CameraImage | None:
    """Among several animals, this one's square out of the stack that they share."""
    if not (crop and (count := source.stacked_crops)):
        return crop
    if source.animal >= count or len(crop.pixels) != count * (crop.pixels.shape[1] + 1):
        return None
    own = unstack_crops(crop.pixels)[source.animal]
    return CameraImage(own.pixels, crop.pose, own.x0_px, own.y0_px)
