"""The base classes of models of bouts and of frames, and the protocols of their online decoders."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import msgspec
import numpy as np
from numpy.typing import NDArray

from rig.modelling.bouts import Bouts
from rig.modelling.spread import Values
from rig.modelling.spread_values import bout_values, frame_values, joined
from rig.progress import Progress, no_progress

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.frames import Frames

_FRAMES_FOR_SPREAD = 100_000  # about so many are read, in blocks from all over the input


class Decoded(NamedTuple):
    """A label for one bout or frame. Its fields are those of the message `Label`.

    A recording has room for 32 bytes of a label's name, 96 of a bout's label and 16 of a frame's.
    """

    name: str  # which label it is, such as turn_state
    label: str  # the class or state
    confidence: float = math.nan  # the label's probability; NaN where a rule gave it
    probabilities: Mapping[str, float] = {}  # each state's probability, if known
    lag: int = 0  # how many bouts or frames before the newest the labelled one is
    position: int = -1  # of the bout within its motif or hunt, from 0
    progress: float = math.nan  # the share of the motif that is done
    value: float = math.nan  # what the label was read from or against, such as a prediction error


class OnlineDecoder(Protocol):
    """Labels one sequence, a bout at a time, in bounded time and memory."""

    def step(self, bout: Bouts, /) -> list[Decoded]:
        """Take the next row. Any of its numbers may be NaN."""

    def finish(self) -> list[Decoded]:
        """The sequence is over: give the labels that were waiting for later bouts."""


class FrameDecoder(Protocol):
    """Labels one sequence, a frame at a time, in bounded time and memory."""

    def step(self, values: NDArray[np.float64] | None, /) -> list[Decoded]:
        """Take the next frame's features, or its crop's pixels in one row. None or NaN: not measured."""

    def finish(self) -> list[Decoded]:
        """The sequence is over: give the labels that were waiting for later frames."""


class _Model(msgspec.Struct, frozen=True):
    def features(self) -> list[str]:
        """The columns that it reads. For a mouse's crops, only "aligned"."""
        raise NotImplementedError

    def live_labels(self) -> dict[str, list[str]]:
        """Every label that its decoder can give at once, by the label's name. Rules are checked by it."""
        raise NotImplementedError

    def label_needs(self) -> dict[str, dict[str, str]]:
        """What a label cannot occur without, by its name and then by the label or "*".

        That is "eyes", "tail", "path" (a larva that swims freely) or "fast" (60 frames a second).
        """
        return {}

    def step(self, row: Any, /) -> list[Decoded]:
        """Label one bout or frame, as a decoder does. A model that remembers earlier ones has `start`."""
        raise NotImplementedError

    def finish(self) -> list[Decoded]:
        """No labels: a model that is its own decoder holds none back."""
        return []

    def _run(
        self, rows: Iterable[Any], starts: NDArray[np.int64], start: Callable[[int], Any]
    ) -> "pd.DataFrame":
        """Step a decoder through each sequence. The first of `live_labels` becomes `label`."""
        import pandas as pd

        rows, names = iter(rows), list(self.live_labels())
        found = {name: [("unknown", math.nan)] * starts[-1] for name in names}
        for first, end in itertools.pairwise(starts):
            decoder = start(first)
            for row in range(first, end):
                for each in [*decoder.step(next(rows)), *(decoder.finish() if row == end - 1 else ())]:
                    if each.name in found:
                        found[each.name][row - each.lag] = each.label, each.confidence
        columns = [("label", "confidence"), *((name, f"{name}_confidence") for name in names[1:])]
        parts = [pd.DataFrame(found[name], columns=own) for name, own in zip(names, columns, strict=True)]
        return pd.concat(parts, axis=1)


class BoutModel(_Model, frozen=True):
    """A fitted model of bouts. Its fields are what its file stores.

    A subclass needs `features`, `live_labels`, and either `step` or `start`.
    """

    def check(self, bouts: Bouts) -> None:
        """Raise a RigError with the reason, if these bouts lack its features."""
        bouts.require(self.features(), "this model")

    def start(self, animal: str = "", group: str = "", lag: int = 5) -> OnlineDecoder:
        """A decoder for a new sequence. Where it smooths, it waits for `lag` more bouts."""
        return self

    def resume(
        self, earlier: OnlineDecoder, animal: str = "", group: str = "", lag: int = 5
    ) -> OnlineDecoder:
        """A decoder for the next sequence of the animal that `earlier` decoded."""
        return self.start(animal, group, lag)

    def spread_values(self, bouts: Bouts) -> Values:
        """The numbers whose spread its file keeps, and by which other bouts are checked against that."""
        return bout_values(bouts, self.features())

    def decode(self, bouts: Bouts) -> "pd.DataFrame":
        """One row for each bout: `label`, `confidence` and its own columns. By default, the live labels."""
        rows = map(bouts.row, range(len(bouts)))
        return self._run(rows, bouts.starts, lambda row: self.start(bouts.animals[row], bouts.groups[row]))


class FrameModel(_Model, frozen=True):
    """A fitted model of frames at one rate. A subclass needs the same methods as a BoutModel."""

    fps: float

    def start(self, group: str = "", lag: int = 6) -> FrameDecoder:
        """A decoder for a new sequence. Where it smooths, it waits for `lag` more frames."""
        return self

    def spread_values(self, frames: "Frames") -> Values:
        """The numbers whose spread its file keeps, and by which other frames are checked against that."""
        blocks = frames.blocks(features := self.features(), every=len(frames) // _FRAMES_FOR_SPREAD + 1)
        return joined(frame_values(block, features) for block in blocks)

    def decode(self, frames: "Frames", progress: Progress = no_progress) -> "pd.DataFrame":
        """One row for each frame. Raises a RigError if they lack its features or come at another rate."""
        frames.require(self.features(), self.fps, "this model")
        rows = itertools.chain.from_iterable(frames.blocks(self.features()))
        return self._run(rows, frames.starts, lambda row: self.start(frames.groups[row]))


@runtime_checkable
class Alphabet(Protocol):
    """A model whose soft labels can be the letters of motifs."""

    def letters(self) -> list[str]:
        """The names of its letters."""

    def letter_likelihoods(self, bouts: Bouts) -> NDArray[np.float64]:
        """(rows, letters), each row from its own bout alone and up to any factor; all 1 where unmeasured."""
