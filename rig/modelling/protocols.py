"""What every model of bouts or of frames offers, so that commands and the live rig need not know its kind."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from rig.modelling.bouts import Bouts

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.frames import Frames
    from rig.progress import Progress


class Decoded(NamedTuple):
    """A label for one bout or frame. Its fields are those of the message `Label`."""

    name: str
    label: str
    confidence: float = math.nan
    probabilities: Mapping[str, float] = {}
    lag: int = 0  # how many bouts or frames before the newest the labelled one is
    position: int = -1  # of the bout within its motif or hunt, from 0
    progress: float = math.nan  # the share of the motif that is done
    value: float = math.nan  # what a frame's label was read from, such as a prediction error


class OnlineDecoder(Protocol):
    """Labels one sequence, a bout at a time, in bounded time and memory."""

    def step(self, bout: Bouts) -> list[Decoded]:
        """Take the next row. Any of its numbers may be NaN."""

    def finish(self) -> list[Decoded]:
        """The sequence is over: give the labels that were waiting for later bouts."""


class BoutModel(Protocol):
    """A msgspec struct, which is all that a model file needs to store it."""

    def features(self) -> list[str]:
        """The columns that it reads."""

    def check(self, bouts: Bouts) -> None:
        """Raise a RigError with the reason, if these bouts lack its features."""

    def decode(self, bouts: Bouts) -> "pd.DataFrame":
        """One row for each bout, with `label` first, then `confidence` and columns of its own."""

    def live_labels(self) -> dict[str, list[str]]:
        """All that its decoder can say at once, by the label's name, for checking rules against."""

    def start(self, animal: str = "", group: str = "", lag: int = 5) -> OnlineDecoder:
        """A decoder for a new sequence. Where it smooths, it waits for `lag` more bouts."""


class FrameDecoder(Protocol):
    """Labels one sequence, a frame at a time, in bounded time and memory."""

    def step(self, values: NDArray[np.float64] | None) -> list[Decoded]:
        """Take the next frame's features, or its crop's pixels in one row. None or NaN: not measured."""

    def finish(self) -> list[Decoded]:
        """The sequence is over: give the labels that were waiting for later frames."""


class FrameModel(Protocol):
    """As a BoutModel, for frames at one rate."""

    @property
    def fps(self) -> float: ...

    def features(self) -> list[str]:
        """The columns that it reads, or only "aligned" for a mouse's crops."""

    def decode(self, frames: "Frames", progress: "Progress") -> "pd.DataFrame":
        """One row for each frame. Raises a RigError if they lack its features or come at another rate."""

    def live_labels(self) -> dict[str, list[str]]: ...

    def start(self, group: str, lag: int) -> FrameDecoder:
        """A decoder for a new sequence. Where it smooths, it waits for `lag` more frames."""


@runtime_checkable
class Alphabet(Protocol):
    """A model whose soft labels can be the letters of motifs."""

    def letters(self) -> list[str]: ...

    def letter_likelihoods(self, bouts: Bouts) -> NDArray[np.float64]:
        """(rows, letters), each row from its own bout alone and up to any factor; all 1 where unmeasured."""
