"""The model's parameters, and the states that it infers from turns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models import hmm

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

STATES = ("forward", "left", "right")
FORWARD, LEFT, RIGHT = range(3)
UNKNOWN = -1  # the label of a bout whose turn was not measured
# Published probabilities are rounded, so their rows miss 1 by a little.
ROUNDING = 0.005
_LARGEST_DEG = 1e9  # keeps the square of a wild value finite


class Angles:
    """Turns as the terms that each state's log density is linear in, worked out once for a whole fit."""

    def __init__(self, dheading_deg: ArrayLike) -> None:
        given = np.atleast_1d(np.asarray(dheading_deg, np.float64))
        measured = np.isfinite(given)
        size = np.where(measured, np.minimum(abs(given), _LARGEST_DEG), 0.0)
        # 1, the square, the size and its logarithm; all 0 where unmeasured.
        self.terms = np.column_stack([measured, size**2, size, np.log(np.where(size > 0, size, 1.0))])
        self.barred = np.zeros((len(given), 3))
        self.barred[measured & (given <= 0), LEFT] = -np.inf
        self.barred[measured & (given >= 0), RIGHT] = -np.inf


@dataclass(frozen=True, slots=True)
class TurnHmm:
    """A three-state HMM of turns: forward bouts by a zero-mean normal, left and right by mirrored gammas."""

    p_ff: float  # forward to forward
    p_ft: float  # forward to each side
    p_tf: float  # turn to forward
    p_same: float  # turn to a turn the same way
    p_opposite: float  # turn to a turn the other way
    sigma_deg: float  # the standard deviation of a forward bout's change of heading
    shape: float  # the shape of the gamma distribution of a turn's size
    scale_deg: float  # that distribution's scale
    p_first_turn: float | None = None  # that a sequence begins with a turn; None for the long-run share

    def __post_init__(self) -> None:
        rows = self._rows()
        if not ((rows >= 0).all() and (abs(rows.sum(axis=1) - 1) <= ROUNDING).all()):
            raise ValueError(
                "A turn model's probabilities cannot be negative, and both p_ff + 2 p_ft "
                f"and p_tf + p_same + p_opposite must be 1: {self}"
            )
        sizes = (self.sigma_deg, self.scale_deg, self.shape)
        if not (all(1 / _LARGEST_DEG < size < _LARGEST_DEG for size in sizes) and self.shape >= 1):
            raise ValueError(f"A turn model needs sigma_deg > 0, scale_deg > 0 and shape >= 1: {self}")
        if self.p_first_turn is not None and not 0 <= self.p_first_turn <= 1:
            raise ValueError(f"A turn model's p_first_turn must be from 0 to 1: {self}")

    def transition(self) -> Floats:
        """The transition matrix, (3, 3), in the order of STATES and with rows the from-state."""
        rows = self._rows()
        return rows / rows.sum(axis=1, keepdims=True)

    def stationary(self) -> Floats:
        """The long-run share of each state."""
        transition = self.transition()
        to_turn, to_forward = 1 - transition[0, 0], transition[1, 0]
        return _shares(to_turn / (to_forward + to_turn) if to_forward + to_turn else 2 / 3)

    def initial(self) -> Floats:
        """The probabilities of a sequence's first state."""
        return self.stationary() if self.p_first_turn is None else _shares(self.p_first_turn)

    def log_likelihoods(self, dheading_deg: ArrayLike | Angles) -> Floats:
        """Each state's log density per degree, (bouts, 3). An unmeasured angle favours none."""
        angles = dheading_deg if isinstance(dheading_deg, Angles) else Angles(dheading_deg)
        forward = [-math.log(self.sigma_deg * math.sqrt(math.tau)), -0.5 / self.sigma_deg**2, 0, 0]
        constant = -math.lgamma(self.shape) - self.shape * math.log(self.scale_deg)
        turn = [constant, 0, -1 / self.scale_deg, self.shape - 1]
        densities = angles.terms @ np.column_stack([forward, turn, turn])
        densities += angles.barred
        return densities

    def smooth(self, dheading_deg: ArrayLike | Angles, starts: ArrayLike | None = None) -> "hmm.Smoothed":
        """Each state's probability given the whole sequence, and each sequence's log-likelihood."""
        evidence = self.log_likelihoods(dheading_deg)
        return hmm.forward_backward(self.initial(), self.transition(), evidence, starts, overwrite=True)

    def viterbi(self, dheading_deg: ArrayLike, starts: ArrayLike | None = None) -> Integers:
        """The most likely path, as indices into STATES, with UNKNOWN for unmeasured turns."""
        measured = np.isfinite(dheading_deg)
        edges = np.asarray([0, len(measured)] if starts is None else starts)
        # Unmeasured bouts that end a sequence are cut off, or a guess at them would sway the last label.
        after_measured = np.concatenate([[0], np.flatnonzero(measured) + 1])
        ends = after_measured[np.searchsorted(after_measured, edges, side="right") - 1]
        evidence = self.log_likelihoods(dheading_deg)
        path = hmm.viterbi(self.initial(), self.transition(), evidence, np.union1d(edges, ends))
        return np.where(measured, path, UNKNOWN)

    def _rows(self) -> Floats:
        return np.array(
            [
                [self.p_ff, self.p_ft, self.p_ft],
                [self.p_tf, self.p_same, self.p_opposite],
                [self.p_tf, self.p_opposite, self.p_same],
            ]
        )


def _shares(turning: float) -> Floats:
    return np.array([1 - turning, turning / 2, turning / 2])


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
        self._filter = hmm.FixedLagSmoother(self.model.initial(), self.model.transition(), lag=0)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the sequence so far."""
        return self._filter.log_likelihood

    def step(self, dheading_deg: float) -> Floats:
        """Take one bout's turn, left positive and NaN if unmeasured. Return P(state), ordered as STATES."""
        return self._filter.step(self.model.log_likelihoods(dheading_deg)[0])[0]
