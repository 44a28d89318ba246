"""The three-state model of turning (Dommanget-Kott et al. 2024), filtered one bout at a time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.hmm import FixedLagSmoother

STATES = ("forward", "left", "right")
# Published probabilities are rounded, so their rows miss 1 by a little.
ROUNDING = 0.005


@dataclass(frozen=True, slots=True)
class TurnHmm:
    """Forward bouts turn by a zero-mean normal angle, left and right ones by a mirrored gamma."""

    p_ff: float  # forward to forward
    p_ft: float  # forward to each side
    p_tf: float  # turn to forward
    p_same: float  # turn to a turn the same way
    p_opposite: float
    sigma_deg: float
    shape: float
    scale_deg: float

    def __post_init__(self) -> None:
        rows = self._rows()
        if not ((rows >= 0).all() and (abs(rows.sum(axis=1) - 1) <= ROUNDING).all()):
            raise ValueError(
                "A turn model's probabilities cannot be negative, and both p_ff + 2 p_ft "
                f"and p_tf + p_same + p_opposite must be 1: {self}"
            )
        if not (self.sigma_deg > 0 and self.scale_deg > 0 and self.shape >= 1):
            raise ValueError(f"A turn model needs sigma_deg > 0, scale_deg > 0 and shape >= 1: {self}")

    def transition(self) -> NDArray[np.float64]:
        """(3, 3) in the order of STATES, rows the from-state."""
        rows = self._rows()
        return rows / rows.sum(axis=1, keepdims=True)

    def stationary(self) -> NDArray[np.float64]:
        """The long-run share of each state."""
        transition = self.transition()
        to_turn, to_forward = 1 - transition[0, 0], transition[1, 0]
        forward = to_forward / (to_forward + to_turn) if to_forward + to_turn else 1 / 3
        return np.array([forward, (1 - forward) / 2, (1 - forward) / 2])

    def log_likelihood(self, dheading_deg: float) -> NDArray[np.float64]:
        """Each state's log density per degree, left positive. An unmeasured angle favours none."""
        if not math.isfinite(dheading_deg):
            return np.zeros(3)
        forward = -0.5 * (dheading_deg / self.sigma_deg) ** 2 - math.log(self.sigma_deg * math.sqrt(math.tau))
        densities = np.array([forward, -math.inf, -math.inf])
        size = abs(dheading_deg) / self.scale_deg
        if size > 0:
            turn = (
                (self.shape - 1) * math.log(size) - size - math.lgamma(self.shape) - math.log(self.scale_deg)
            )
            densities[1 if dheading_deg > 0 else 2] = turn
        return densities

    def _rows(self) -> NDArray[np.float64]:
        return np.array(
            [
                [self.p_ff, self.p_ft, self.p_ft],
                [self.p_tf, self.p_same, self.p_opposite],
                [self.p_tf, self.p_opposite, self.p_same],
            ]
        )


# Fitted to the 18 larvae at 26 degrees C of Dommanget-Kott et al. 2024 and Le Goc et al. 2021, pooled.
DEFAULT_TURN_HMM = TurnHmm(
    p_ff=0.4513,
    p_ft=0.2743,
    p_tf=0.5036,
    p_same=0.2914,
    p_opposite=0.2050,
    sigma_deg=3.792,
    shape=2.746,
    scale_deg=12.454,
)


class TurnFilter:
    """The probability of each state, given the turns of a sequence so far."""

    def __init__(self, model: TurnHmm = DEFAULT_TURN_HMM) -> None:
        self.model = model
        self.reset()

    def reset(self) -> None:
        """Start a new sequence."""
        self._filter = FixedLagSmoother(self.model.stationary(), self.model.transition(), lag=0)

    @property
    def log_likelihood(self) -> float:
        """Of the sequence so far."""
        return self._filter.log_likelihood

    def step(self, dheading_deg: float) -> NDArray[np.float64]:
        """Take one bout's turn, left positive and NaN if unmeasured. Return P(state), ordered as STATES."""
        return self._filter.step(self.model.log_likelihood(float(dheading_deg)))[0]
