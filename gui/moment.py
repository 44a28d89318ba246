"""One animal at one instant: all that the views draw, whether it comes from the bus or from a file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.camera_map import CameraMap
from gui.bout_log import BoutLog
from rig.bus.messages import (
    Animal,
    Event,
    Forecast,
    FrameLabel,
    GantryState,
    Pose,
    Prey,
    StepBegun,
    StimulusChange,
)
from tracking.lanes.settings import Lane

TRACE_S, DEPARTURES_S = 8.0, 30.0
PATH_S, PATH_STEP_S = 300.0, 0.1
PREY_S = 0.8  # rings stay this long where the objects were
REAR_TAIL = slice(10, None)  # the trace is the mean of these angles
_FORECAST_STALE_S = 0.5

Floats = NDArray[np.float64]


class Shot(NamedTuple):
    """A picture, with the pose measured in that very frame."""

    pixels: NDArray[np.integer]
    pose: Pose | None
    x0_px: int = 0
    y0_px: int = 0
    step_px: int = 1


class Plate(NamedTuple):
    lanes: Sequence[Lane]
    poses: Mapping[int, Pose]  # the latest in each
    chosen: int


class MouseMoment(NamedTuple):
    aligned: NDArray[np.integer] | None
    trace: Floats  # rows of time, speed, height


class Forecasting(NamedTuple):
    last: Forecast | None
    now: Forecast | None  # the last, if the animal still rests in view
    chances: Floats  # rows of time, the bout awaited, its chance
    surprises: Mapping[int, float]  # by bout

    @classmethod
    def of(
        cls,
        last: Forecast | None,
        age_s: float,
        bout: int | None,
        chances: Floats,
        surprises: Mapping[int, float],
    ) -> "Forecasting":
        holds = last and age_s < _FORECAST_STALE_S and (bout is None or bout < last.bout)
        return cls(last, last if holds else None, chances, surprises)


class Departures(NamedTuple):
    label: str
    trace: Floats  # rows of time, error over the alarm level


@dataclass(frozen=True, slots=True, kw_only=True)
class Moment:
    time_s: float
    span_s: float  # of the ethogram
    duration_s: float  # of the run; inf if it has no set length
    camera: CameraMap | None
    limits_mm: tuple[float, float, float, float] | None
    animal: Animal | None
    pose: Pose | None
    gantry: GantryState | None
    whole: Shot | None
    crop: Shot | None
    trace: Floats  # rows of time, heading, left eye, right eye, tail
    path: Floats  # rows of time, x, y
    prey: Sequence[Prey]
    bouts: BoutLog
    bout: int | None  # the one to name
    step: StepBegun | None
    stimuli: Sequence[StimulusChange]
    events: Sequence[Event]
    turn_chances: Mapping[str, float] = field(default_factory=dict)  # a recording keeps only the largest
    ahead_s: float = 0.0  # how far the trace goes on beyond this instant
    other_model: str = ""  # the name of the one that is being compared
    plate: Plate | None = None
    mouse: MouseMoment | None = None
    syllable: FrameLabel | None = None
    forecasting: Forecasting | None = None
    departures: Departures | None = None


def latest_survey(prey: Sequence[Prey], time_s: float) -> list[Prey]:
    return [each for each in prey if each.bout == prey[-1].bout and each.time_s >= time_s - PREY_S]


def mean_where_measured(rows: Floats) -> Floats:
    measured = np.isfinite(rows).sum(axis=1)
    return np.where(measured > 0, np.nansum(rows, axis=1) / np.maximum(measured, 1), math.nan)
