"""The neural HMM as a model of frames: what its file holds, its labels, and the swimming that it implies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.neural_hmm.model import NeuralHmm, Raster
from models.neural_hmm.swimming import sample_swim
from models.turn_hmm.model import UNKNOWN
from rig.errors import RigError
from rig.modelling.frame_features import same_rate
from rig.modelling.frames import FrameFile, Frames
from rig.modelling.protocols import FrameModel
from rig.modelling.spread import Values
from rig.modelling.turn_states import Swimmer, sampled_table, state_table
from rig.progress import Progress, no_progress


class NeuralModel(FrameModel, frozen=True):
    """A fitted neural HMM of one animal, with the free swimming that its states stand for."""

    left: list[str]  # the neurons' columns
    right: list[str]
    transition: list[list[float]]  # from one frame to the next, in the order of STATES
    firing: list[list[float]]  # for each state, the left neurons' chances and then the right's
    time_factor: float  # behavioural time over neural time
    swimmer: Swimmer  # the turns and strides of each state

    def __post_init__(self) -> None:
        counts = {self.hmm().firing.shape[1], len(self.neurons()), len(set(self.neurons()))}
        if not (self.left and self.right) or len(counts) > 1:
            raise ValueError("A neural model needs neurons on both sides, each named once, with its chances")
        if not (0 < self.fps < 1e5 and 0 < self.time_factor < 1e5):
            raise ValueError("A neural model needs a frame rate and a time factor above 0")

    def hmm(self) -> NeuralHmm:
        """Its transitions and firing probabilities as arrays."""
        return NeuralHmm(np.array(self.transition), np.array(self.firing))

    def neurons(self) -> list[str]:
        """The neurons' columns, the left ones first."""
        return [*self.left, *self.right]

    def features(self) -> list[str]:
        """What it reads: a spike table."""
        return ["spikes"]

    def spread_values(self, frames: Frames) -> Values:
        """The neurons' mean count of spikes in each frame."""
        tables = (file.rows[self.neurons()].apply(pd.to_numeric).astype(float) for file in frames.files)
        return {"the neurons' mean count": np.concatenate([table.mean(axis=1) for table in tables])}

    def decode(self, frames: Frames, progress: Progress = no_progress) -> pd.DataFrame:
        """Each frame's state on the Viterbi path, and the posterior of every state."""
        hmm, raster = self.hmm(), read_raster(frames.files, self.neurons(), self.fps)
        states = np.where(raster.seen, hmm.viterbi(raster, frames.starts), UNKNOWN)
        return state_table(states, hmm.smooth(raster, frames.starts).posterior)

    def sample(self, bouts: int, seed: int, animal: str = "") -> pd.DataFrame:
        """Simulate neural states, and one sequence of bouts from them as a table."""
        if animal:
            raise RigError("A neural HMM is of one animal. Leave --animal out.")
        swimmer, rng = self.swimmer, np.random.default_rng(seed)
        strides = swimmer.distance_mm, swimmer.interval_s
        drawn = sample_swim(self.hmm(), self.fps, self.time_factor, swimmer.hmm, bouts, rng, *strides)
        return sampled_table(*drawn)


def read_raster(files: Sequence[FrameFile], neurons: list[str], fps: float) -> Raster:
    """The neurons' activity in the files, end to end. A count of spikes above 0 is activity."""
    parts = []
    for file in files:
        if missing := [name for name in neurons if name not in file.rows]:
            raise RigError(
                f"{file.path} has no column {missing[0]}, and lacks {len(missing):,} of the {len(neurons):,} "
                "neurons. A neural HMM holds for one set of neurons: give a spike table of those."
            )
        if file.fps is not None and not same_rate(file.fps, fps):
            raise RigError(
                f"{file.path} has {file.fps:.4g} frames a second, and the neural HMM takes {fps:.4g}. "
                "It holds for one rate only, so fit one for each."
            )
        for name in file.rows[neurons].select_dtypes(exclude=["number", "bool"]):
            cells = file.rows[name].dropna()
            if len(texts := cells[pd.to_numeric(cells, errors="coerce").isna()]):
                raise RigError(
                    f"{file.path}: {name} holds {str(texts.iloc[0])[:60]!r}, which is not a number. "
                    "Write 0 or 1, and leave what was not measured empty."
                )
        counts = file.rows[neurons].to_numpy(np.float32, copy=True)
        counts[np.isinf(counts)] = np.nan
        if (odd := (counts < 0) | (counts % 1 > 0)).any():
            row, place = np.unravel_index(odd.argmax(), odd.shape)
            raise RigError(
                f"{file.path}: {neurons[place]} is {counts[row, place]:g} in row {row + 1:,} of the data. "
                "Give 1 or a count of spikes where a neuron is active and 0 where it is silent: "
                "threshold a fluorescence trace first."
            )
        parts.append(counts)
    return Raster(np.concatenate(parts))
