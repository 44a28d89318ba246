"""What every model of bouts offers, so that commands and the live rig need not know its kind."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from rig.modelling.bouts import Bouts

if TYPE_CHECKING:
    import pandas as pd


class Verdict(NamedTuple):
    """A label for one bout. Its fields are those of the message `Label`."""

    name: str
    label: str
    confidence: float = math.nan
    probabilities: Mapping[str, float] = {}
    lag: int = 0  # how many bouts before the newest the labelled one is
    position: int = -1  # of the bout within its motif or hunt, from 0
    progress: float = math.nan  # the share of the motif that is done


class OnlineDecoder(Protocol):
    """Labels one sequence, a bout at a time, in bounded time and memory."""

    def step(self, bout: Bouts) -> list[Verdict]:
        """Take the next row. Any of its numbers may be NaN."""

    def finish(self) -> list[Verdict]:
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


@runtime_checkable
class Alphabet(Protocol):
    """A model whose soft labels can be the letters of motifs."""

    def letters(self) -> list[str]: ...

    def letter_likelihoods(self, bouts: Bouts) -> NDArray[np.float64]:
        """(rows, letters), each row from its own bout alone and up to any factor; all 1 where unmeasured."""
