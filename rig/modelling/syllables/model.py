"""The AR-HMM as a model of frames: what its file holds, and its offline and live decoders."""

from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from models.arhmm.components import Projection
from models.arhmm.model import ArHmm, ArHmmFilter
from models.arhmm.series import Floats, Series
from rig.modelling.frame_features import ALIGNED
from rig.modelling.protocols import Decoded, FrameModel
from rig.progress import Progress, no_progress
from tracking.mouse.settings import ALIGNED_PX

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.frames import Frames

FILTERED, SMOOTHED = "syllable", "syllable_smoothed"


class Usage(msgspec.Struct, frozen=True):
    """How some frames use the syllables. A list has an item for each; None is what cannot be computed."""

    frames: list[int]
    instances: list[int]
    share_errors: list[float | None]  # the bootstrap's standard error of each one's share of instances
    bigrams: list[list[int]]  # how often the row's syllable was followed by the column's
    cross_likelihoods: list[list[float | None]]
    lengths: list[int]  # how many instances lasted 0, 1, 2... frames
    entropy_rate_bits: float | None  # of the next syllable
    entropy_rate_error_bits: float | None
    frame_entropy_rate_bits: float | None  # of the next frame's label
    mutual_information_bits: float | None


class SyllableModel(FrameModel, frozen=True, dict=True):
    """Syllables from `fit arhmm`. It checks itself as it is made, so a model that loads can be used."""

    columns: list[str]
    matrix: list[list[float]]  # with `offset`, from the columns or pixels to whitened components
    offset: list[float]
    weights: list[list[list[float]]]
    covariances: list[list[list[float]]]
    initial: list[float]
    groups: list[str]
    transitions: list[list[list[float]]]  # of each group, then of an animal of any other
    block_lengths: list[int]  # how many blocks between changepoints lasted 0, 1, 2... frames
    usage: Usage | None = None  # in the training frames

    def __post_init__(self) -> None:
        arhmm, size, states = self.arhmm, len(self.offset), len(self.initial)
        width = ALIGNED_PX**2 if self.columns == [ALIGNED] else len(self.columns)
        if not (
            size
            and 0 < self.fps < 1e5
            and self.projection.matrix.shape == (width, size)
            and arhmm.weights.ndim == 3
            and arhmm.weights.shape == (states, size, 1 + arhmm.lags * size)
            and arhmm.covariances.shape == (states, size, size)
            and arhmm.transitions.shape == (len(self.groups) + 1, states, states)
            and (self.usage is None or np.shape(self.usage.bigrams) == (states, states))
        ):
            raise ValueError("The sizes of its parts disagree")
        chances = np.vstack([arhmm.initial, *arhmm.transitions])
        if chances.min() < 0 or abs(chances.sum(axis=1) - 1).max() > 1e-7:
            raise ValueError("Its transitions are not probabilities")
        np.linalg.cholesky(arhmm.covariances)

    @cached_property
    def arhmm(self) -> ArHmm:
        """Its parameters, as arrays."""
        return ArHmm(*map(np.array, (self.weights, self.covariances, self.initial, self.transitions)))

    @cached_property
    def projection(self) -> Projection:
        """The map from features to whitened components."""
        return Projection(np.array(self.matrix), np.array(self.offset), np.empty(0))

    def features(self) -> list[str]:
        """The columns that it reads, or only "aligned" for a mouse's crops."""
        return self.columns

    def series(self, frames: "Frames", progress: Progress = no_progress) -> Series:
        """The frames as components. Refuses those that lack its features or come at another rate."""
        frames.require(self.columns, self.fps, "this model")
        values = project(frames, self.columns, self.projection, progress)
        groups = [self.group_number(name) for name in frames.groups[frames.starts[:-1]]]
        return Series(values, self.arhmm.lags, frames.starts, groups)

    def group_number(self, name: str) -> int:
        """The place of a group's transitions; the last for a group that was not fitted."""
        return self.groups.index(name) if name in self.groups else len(self.groups)

    def decode(self, frames: "Frames", progress: Progress = no_progress) -> "pd.DataFrame":
        """Each frame's syllable, having seen its whole sequence, and that syllable's probability."""
        import pandas as pd

        labels, confidence = self.arhmm.decode(self.series(frames, progress))
        names = np.array([*self.live_labels()[FILTERED], "unknown"], object)
        return pd.DataFrame({"label": names[labels], "confidence": confidence})

    def live_labels(self) -> dict[str, list[str]]:
        """The numbers of its syllables, as given at once and as smoothed."""
        return {name: [str(state) for state in range(len(self.initial))] for name in (FILTERED, SMOOTHED)}

    def start(self, group: str = "", lag: int = 6) -> "SyllableDecoder":
        """A decoder for a new sequence, whose smoothed labels wait for `lag` more frames."""
        return SyllableDecoder(self, group, lag)


def project(frames: "Frames", features: list[str], projection: Projection, progress: Progress) -> Floats:
    """The components of all frames, (frames, components)."""
    values = np.empty((len(frames), len(projection.offset)))
    return frames.reduce_into(values, features, projection.apply, progress)


class SyllableDecoder:
    """Labels each frame twice: at once, and again when `lag` more frames have been seen."""

    def __init__(self, model: SyllableModel, group: str, lag: int) -> None:
        self._projection = model.projection
        self._filter = ArHmmFilter(model.arhmm, lag, model.group_number(group))
        self._measured: deque[bool] = deque()  # of the frames that wait for their second label
        self._informed = False  # by any frame of the sequence

    def step(self, values: Floats | None) -> list[Decoded]:
        """This frame's syllable, and the smoothed one of the frame `lag` before it."""
        projection = self._projection
        components = projection.offset * np.nan if values is None else projection.apply(values[None])[0]
        filtered, smoothed = self._filter.step(components)
        self._measured.append(bool(np.isfinite(components).all()))
        self._informed |= self._filter.informed
        labels = [_decoded(FILTERED, filtered, self._filter.informed, 0)]
        return labels if smoothed is None else [*labels, self._settle(smoothed)]

    def finish(self) -> list[Decoded]:
        """The smoothed labels of the last frames."""
        return [self._settle(belief) for belief in self._filter.pending()]

    def _settle(self, belief: Floats) -> Decoded:
        known = self._measured.popleft() and self._informed
        return _decoded(SMOOTHED, belief, known, lag=len(self._measured))


def _decoded(name: str, belief: Floats, known: bool, lag: int) -> Decoded:
    if not known:
        return Decoded(name, "unknown", lag=lag)
    return Decoded(name, str(belief.argmax()), float(belief.max()), lag=lag)
