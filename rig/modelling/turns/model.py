"""The turn HMM as a model of bouts: what its file holds, and its offline and live decoders."""

import math
from collections import deque
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from models.hmm import FixedLagSmoother
from models.turn_hmm.model import DEFAULT_TURN_HMM, STATES, UNKNOWN, Floats, TurnHmm
from models.turn_hmm.sampling import ByState, sample_trajectory
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.protocols import Decoded

if TYPE_CHECKING:
    import pandas as pd

ANGLE = "dheading_deg"
_LABELS = np.array([*STATES, "unknown"], object)  # UNKNOWN is -1
_ENOUGH_TO_TELL_UNITS = 100


class Swimmer(msgspec.Struct, frozen=True):
    """The fit to one animal, or to all. Its strides are None where the bouts had no positions or times."""

    hmm: TurnHmm
    distance_mm: ByState | None = None
    interval_s: ByState | None = None  # from a bout's onset to the next


class Histogram(msgspec.Struct, frozen=True):
    edges_deg: list[float]
    density: list[float]  # per degree

    def __post_init__(self) -> None:
        if len(self.edges_deg) != len(self.density) + 1 or not self.density:
            raise ValueError("A histogram needs one more edge than it has bins")


class TurnModel(msgspec.Struct, frozen=True):
    """Each part checks itself as it is made, so a model that loads can be used."""

    pooled: Swimmer
    animals: dict[str, Swimmer] = {}
    angles: Histogram | None = None  # of the training bouts, for the report

    def __post_init__(self) -> None:
        if "" in self.animals:
            raise ValueError("An animal with a fit of its own needs a name")

    def features(self) -> list[str]:
        return [ANGLE]

    def check(self, bouts: Bouts) -> None:
        bouts.require(self.features(), "the turn HMM")
        hmm = self.pooled.hmm
        if look_like_radians(bouts[ANGLE]) and hmm.shape * hmm.scale_deg > math.tau:
            raise RigError(
                f"{bouts.name} has no {ANGLE} over pi, so its angles look like radians, and this model "
                "takes degrees. Multiply them by 57.296."
            )

    def decode(self, bouts: Bouts) -> "pd.DataFrame":
        import pandas as pd

        states, posterior = np.full(len(bouts), UNKNOWN), np.empty((len(bouts), 3))
        owners = np.array([name if name in self.animals else "" for name in bouts.animals[bouts.starts[:-1]]])
        lengths = np.diff(bouts.starts)
        for owner in np.unique(owners):
            rows = np.repeat(owners == owner, lengths)
            hmm, starts = self.of(owner).hmm, np.cumsum([0, *lengths[owners == owner]])
            states[rows] = hmm.viterbi(bouts[ANGLE][rows], starts)
            posterior[rows] = hmm.smooth(bouts[ANGLE][rows], starts).posterior
        posterior[states == UNKNOWN] = np.nan
        columns = {f"p_{name}": posterior[:, state] for state, name in enumerate(STATES)}
        confidence = posterior[np.arange(len(states)), states]
        return pd.DataFrame({"label": _LABELS[states], "confidence": confidence, **columns})

    def live_labels(self) -> dict[str, list[str]]:
        return {"turn_state": self.letters()}

    def start(self, animal: str = "", group: str = "", lag: int = 5) -> "TurnDecoder":
        return TurnDecoder(self.of(animal).hmm, lag)

    def letters(self) -> list[str]:
        return list(STATES)

    def letter_likelihoods(self, bouts: Bouts) -> Floats:
        logs = self.pooled.hmm.log_likelihoods(bouts[ANGLE])
        for name in self.animals.keys() & set(bouts.animals):
            rows = bouts.animals == name
            logs[rows] = self.animals[name].hmm.log_likelihoods(bouts[ANGLE][rows])
        return np.exp(logs - logs.max(axis=1, keepdims=True))

    def sample(self, bouts: int, seed: int, animal: str = "") -> "pd.DataFrame":
        """One synthetic sequence, as a table of bouts."""
        import pandas as pd

        if animal and animal not in self.animals:
            advice = f"Choose from {', '.join(self.animals)}." if self.animals else "Fit with --per-animal."
            raise RigError(f"The model has no fit of its own for the animal {animal}. {advice}")
        swimmer, rng = self.of(animal), np.random.default_rng(seed)
        states, columns = sample_trajectory(swimmer.hmm, bouts, rng, swimmer.distance_mm, swimmer.interval_s)
        return pd.DataFrame(
            {"sequence": 0, "bout": np.arange(bouts), **columns, "turn_state": _LABELS[states]}
        )

    def of(self, animal: str) -> Swimmer:
        return self.animals.get(animal, self.pooled)


def default_turn_model() -> TurnModel:
    return TurnModel(Swimmer(DEFAULT_TURN_HMM))


def look_like_radians(angles: Floats) -> bool:
    sizes = abs(angles[np.isfinite(angles)])
    return len(sizes) >= _ENOUGH_TO_TELL_UNITS and 0 < sizes.max() < 3.15  # pi, however it was rounded


class TurnDecoder:
    """Labels each bout twice: at once, and again when `lag` more bouts have been seen."""

    def __init__(self, hmm: TurnHmm, lag: int) -> None:
        self._hmm, self._lag = hmm, lag
        self._smoother = FixedLagSmoother(hmm.initial(), hmm.transition(), lag)
        self._measured: deque[bool] = deque()  # of the bouts that wait for their second label

    def step(self, bout: Bouts) -> list[Decoded]:
        measured = math.isfinite(bout[ANGLE][0])
        self._measured.append(measured)
        filtered, smoothed = self._smoother.step(self._hmm.log_likelihoods(bout[ANGLE])[0])
        verdicts = [_verdict("turn_state", filtered, measured, 0)]
        return verdicts if smoothed is None else [*verdicts, self._settle(smoothed)]

    def finish(self) -> list[Decoded]:
        verdicts = [self._settle(belief) for belief in self._smoother.pending()]
        self._smoother = FixedLagSmoother(self._hmm.initial(), self._hmm.transition(), self._lag)
        return verdicts

    def _settle(self, belief: Floats) -> Decoded:
        measured = self._measured.popleft()
        return _verdict("turn_state_smoothed", belief, measured, lag=len(self._measured))


def _verdict(name: str, belief: Floats, measured: bool, lag: int) -> Decoded:
    if not measured:
        return Decoded(name, "unknown", lag=lag)
    probabilities, label = dict(zip(STATES, belief.tolist(), strict=True)), STATES[belief.argmax()]
    return Decoded(name, label, probabilities[label], probabilities, lag)
