"""The S-map as a model of frames: its features, what its file holds, and its offline and live decoders."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from models.smap.baseline import Baseline, DepartureFilter, Modes, SmoothedError, constant_error, rms
from models.smap.body import REGIONS, region_errors, worm_motion
from models.smap.embedding import Floats, embed, predictable_rows
from models.smap.fitting import Settings
from models.smap.gathering import Gatherer
from models.smap.regression import SMap
from rig.modelling.frame_features import ALIGNED, posture_places
from rig.modelling.protocols import Decoded, FrameModel
from rig.progress import Progress, no_progress
from rig.recording.layout import TAIL_COLUMNS
from tracking.mouse.settings import ALIGNED_PX

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.frames import Frames

DEPARTURE = "departure"
USUAL, ALARM, UNKNOWN, LEARNING = "usual", "alarm", "unknown", "learning"
REGION_COLUMNS = [f"region_{number}_error" for number in range(1, REGIONS + 1)]
_BLOCK_FRAMES = 1024
_BLOCK_PX = 4
CROP_BLOCKS = ALIGNED_PX // _BLOCK_PX
_POSTURE_STEPS_HZ = 120  # over a shorter step, a tail moves less than its tracking noise
_POSTURE_REST_DEG = (0.5, 5.0)


class BaselineModel(FrameModel, frozen=True, dict=True):
    """A fitted baseline: the parts of `models.smap.baseline.Baseline` as lists, checked as it is made."""

    columns: list[str]
    mean: list[float]
    axes: list[list[float]]
    carry: float
    library: list[list[list[float]]]
    library_frames: list[int]
    theta: float
    delay_frames: int
    rest_level: float
    memory_frames: float
    usual_error: float
    alarm_level: float
    eigenworms: list[list[float]] = []  # (body angles, columns)  # noqa: RUF012
    held_out: list[float] = []  # the library's own departures, for its report  # noqa: RUF012

    def __post_init__(self) -> None:
        modes, library = self.baseline.modes, self.baseline.smap.library
        width = _width(self.columns)
        if (modes.mean.shape, modes.axes.shape) != ((width,), (width, library.shape[2])) or (
            self.eigenworms and (np.shape(self.eigenworms)[1] != width or len(self.eigenworms) < REGIONS)
        ):
            raise ValueError("The sizes of its parts disagree")
        positive = (self.fps, self.delay_frames, self.memory_frames, self.usual_error, self.alarm_level)
        if min(positive) <= 0 or self.theta < 0 or self.delay_frames > 1000:
            raise ValueError("Its rate, delay or levels are impossible")

    @classmethod
    def of(cls, baseline: Baseline, fps: float, columns: list[str], **more: Any) -> "BaselineModel":
        """The stored form of a baseline. `more` are the optional fields."""
        modes, smap = baseline.modes, baseline.smap
        return cls(
            fps,
            columns,
            modes.mean.tolist(),
            modes.axes.tolist(),
            modes.carry,
            smap.library.tolist(),
            smap.frames.tolist(),
            smap.theta,
            baseline.delay,
            baseline.rest_level,
            baseline.memory,
            baseline.usual_error,
            baseline.alarm_level,
            **more,
        )

    @cached_property
    def baseline(self) -> Baseline:
        """The baseline with its parts as arrays."""
        return Baseline(
            Modes(np.array(self.mean), np.array(self.axes), self.carry),
            SMap(np.array(self.library), np.array(self.library_frames), self.theta),
            self.delay_frames,
            self.rest_level,
            self.memory_frames,
            self.usual_error,
            self.alarm_level,
        )

    def features(self) -> list[str]:
        """The columns that it reads, or only "aligned" for crops."""
        return self.columns

    def live_labels(self) -> dict[str, list[str]]:
        """The labels that rules may fire on, by name."""
        return {DEPARTURE: [USUAL, ALARM]}

    def start(self, group: str = "", lag: int = 0) -> "DepartureDecoder":
        """A live decoder for one sequence. It needs neither the group nor a lag."""
        return DepartureDecoder(self.columns, DepartureFilter(self.baseline))

    def decode(self, frames: "Frames", progress: Progress = no_progress) -> "pd.DataFrame":
        """Each frame's label, prediction errors and departure, which is 1 at the alarm level."""
        import pandas as pd

        frames.require(self.columns, self.fps, "this model")
        baseline, values = self.baseline, values_of(frames, self.columns, progress)
        lags = baseline.smap.lags
        rows = predictable_rows(values, frames.starts, lags, baseline.delay)
        names = list(self._measures(np.zeros((1, lags + 1, values.shape[1]))))
        found = np.full((len(values), len(names)), np.nan)
        for first in range(0, len(rows), _BLOCK_FRAMES):
            block = rows[first : first + _BLOCK_FRAMES]
            found[block] = np.array([*self._measures(embed(values, block, lags, baseline.delay)).values()]).T
            progress(first + len(block), len(rows))
        table = pd.DataFrame(found, columns=names)
        moving = table["constant_error"].to_numpy() >= self.rest_level
        departures = self._departures(table["error"].to_numpy(), moving, frames.starts)
        table.insert(0, "label", [_label(each) for each in departures.tolist()])
        table.insert(3, DEPARTURE, departures)
        if feature_kind(self.columns) == "posture":
            table.insert(4, "moving", moving)
        elif self.columns[:3] == ["a1", "a2", "a3"] or (self.eigenworms and len(self.columns) >= 3):
            table.insert(4, "motion", worm_motion(values, frames.starts, self.fps))
        return table

    def along_body(self, misses: Floats) -> Floats | None:
        """Misses of shape (frames, columns) as (frames, places from front to back); None of no known body."""
        if self.eigenworms:
            return misses @ np.transpose(self.eigenworms)
        if self.columns == [ALIGNED]:  # the animal faces right
            blocks = misses.reshape(-1, CROP_BLOCKS, CROP_BLOCKS)
            return blocks.transpose(0, 2, 1).reshape(misses.shape)[:, ::-1]
        tail = [self.columns.index(name) for name in TAIL_COLUMNS if name in self.columns]
        return misses[:, tail] if len(tail) >= REGIONS else None

    def _measures(self, windows: Floats) -> dict[str, Floats]:
        misses = self.baseline.misses(windows)
        found = {"error": rms(misses), "constant_error": constant_error(windows)}
        if (body := self.along_body(misses)) is not None:
            if self.eigenworms:
                found["body_error"] = rms(body)
            found |= zip(REGION_COLUMNS, region_errors(body).T, strict=True)
        if feature_kind(self.columns) == "table":
            predicted = (windows[:, -1] - misses).T
            found |= {f"predicted_{name}": each for name, each in zip(self.columns, predicted, strict=True)}
        return found

    def _departures(self, errors: Floats, moving: NDArray[np.bool_], starts: NDArray[np.int64]) -> Floats:
        smoothed = []
        for first, end in pairwise(starts):
            smoothing = SmoothedError(self.usual_error, self.memory_frames)
            for error, moves in zip(errors[first:end].tolist(), moving[first:end].tolist(), strict=True):
                smoothed.append(smoothing.add(error) if moves else smoothing.value)
        return np.where(np.isnan(errors), np.nan, np.array(smoothed) / self.alarm_level)


class DepartureDecoder:
    """Labels each frame live. Given a Gatherer, it first learns its baseline from the frames."""

    def __init__(self, features: list[str], source: DepartureFilter | Gatherer) -> None:
        self._of_crops, self._source = features == [ALIGNED], source

    @classmethod
    def learning(cls, features: list[str], fps: float, library_s: float) -> "DepartureDecoder":
        """A decoder whose library is its first `library_s` of frames, or more until the animal has moved."""
        return cls(features, Gatherer(_width(features), fps, library_s, default_settings(features, fps)))

    def step(self, values: Floats | None) -> list[Decoded]:
        """Take the next frame's features, or its crop's pixels in one row; None if it was not measured."""
        if self._of_crops and values is not None:
            values = reduce_crops(values[None])[0]
        if isinstance(self._source, DepartureFilter):
            departure = self._source.step(values)
            return [Decoded(DEPARTURE, _label(departure), value=departure)]
        if baseline := self._source.add(values):
            self._source = DepartureFilter(baseline)
        return [Decoded(DEPARTURE, LEARNING)]

    def gap(self) -> None:
        """Mark a break in the frames. The baseline, or what was gathered for it, is kept."""
        self._source.gap()

    def finish(self) -> list[Decoded]:
        """No label waits for later frames."""
        return []


def _width(features: list[str]) -> int:
    return CROP_BLOCKS**2 if features == [ALIGNED] else len(features)


def _label(departure: float) -> str:
    return UNKNOWN if math.isnan(departure) else ALARM if departure >= 1 else USUAL


def feature_kind(features: Sequence[str]) -> Literal["posture", "crops", "table"]:
    """Whether these features are angles of a posture, aligned crops, or any other columns."""
    if list(features) == [ALIGNED]:
        return "crops"
    return "table" if posture_places(features) is None else "posture"


def default_settings(features: Sequence[str], fps: float) -> Settings:
    """The S-map's settings for these features, at `fps` frames a second."""
    if (kind := feature_kind(features)) == "posture":
        delay = max(1, round(fps / _POSTURE_STEPS_HZ))
        return Settings(components=4, delay=delay, rest_levels=_POSTURE_REST_DEG)
    return Settings() if kind == "crops" else Settings(library_size=3000)


def reduce_crops(crops: Floats) -> Floats:
    """Flattened crops as the mean heights of blocks of pixels, of shape (frames, CROP_BLOCKS ** 2).

    Blocks have less noise than pixels, and are few enough to fit during a run.
    """
    rows = crops.reshape(len(crops), CROP_BLOCKS, _BLOCK_PX, ALIGNED_PX).sum(axis=2)
    return rows.reshape(len(crops), -1, _BLOCK_PX) @ np.full(_BLOCK_PX, 1 / _BLOCK_PX**2)


def values_of(frames: "Frames", features: list[str], progress: Progress) -> NDArray[Any]:
    """What the S-map predicts, of shape (frames, columns): the features, or the crops' blocks."""
    if features != [ALIGNED]:
        return np.vstack(list(frames.blocks(features)))
    # Single precision holds a block's mean exactly.
    values = np.empty((len(frames), CROP_BLOCKS**2), np.float32)
    return frames.reduce_into(values, features, reduce_crops, progress)
