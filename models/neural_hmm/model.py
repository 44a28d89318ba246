"""The model's parameters, and the states that it infers from a raster."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models import hmm
from models.turn_hmm.model import Floats, Integers

ANY_STATE = np.full(3, 1 / 3)  # a recording begins at no special moment
_FOR_EVER = 2**24  # frames


class Raster:
    """Activity as the matrices that every likelihood and update is a product with."""

    def __init__(self, activity: ArrayLike) -> None:
        given = np.asarray(activity)
        if given.ndim != 2:
            raise ValueError(f"A raster must be (frames, neurons), not {given.shape}")
        unmeasured = np.isnan(given)
        self.active = (given > 0).astype(np.float64)
        self.measured = (~unmeasured).astype(np.float64) if unmeasured.any() else None
        self.seen = ~unmeasured.all(axis=1)  # the frames in which any neuron was measured

    def counts(self, weights: Floats) -> tuple[Floats, Floats]:
        """How often each neuron was active, and measured, in each state, by weights (frames, states)."""
        active = weights.T @ self.active
        if self.measured is None:
            return active, np.broadcast_to(weights.sum(axis=0)[:, None], active.shape)
        return active, weights.T @ self.measured

    def mean_activity(self, neurons: ArrayLike) -> Floats:
        """Each frame's mean activity of the neurons marked True; 0 where none of them was measured."""
        chosen = np.asarray(neurons, np.float64)
        measured = chosen.sum() if self.measured is None else self.measured @ chosen
        return self.active @ chosen / np.maximum(measured, 1)


@dataclass(frozen=True)
class NeuralHmm:
    """A three-state HMM in which each neuron is active independently, with its own chance in each state."""

    transition: Floats  # (3, 3), from one frame to the next; rows are the from-state
    firing: Floats  # (3, neurons)

    def __post_init__(self) -> None:
        moves, firing = self.transition, self.firing
        if moves.shape != (3, 3) or not ((moves >= 0).all() and (abs(moves.sum(axis=1) - 1) < 1e-6).all()):
            raise ValueError("A neural model needs three rows of three transitions that each sum to 1")
        if firing.ndim != 2 or len(firing) != 3 or not ((firing > 0) & (firing < 1)).all():
            raise ValueError("A neural model needs a chance between 0 and 1 for each state and neuron")

    def log_likelihoods(self, raster: Raster) -> Floats:
        """Each frame's log-likelihood in each state, (frames, 3). An unmeasured neuron favours none."""
        silent = np.log1p(-self.firing)
        all_silent = silent.sum(axis=1) if raster.measured is None else raster.measured @ silent.T
        return raster.active @ (np.log(self.firing) - silent).T + all_silent

    def smooth(self, raster: Raster, starts: ArrayLike | None = None) -> "hmm.Smoothed":
        """Each state's probability given the whole sequence, and each sequence's log-likelihood."""
        evidence = self.log_likelihoods(raster)
        return hmm.forward_backward(ANY_STATE, self.transition, evidence, starts, overwrite=True)

    def viterbi(self, raster: Raster, starts: ArrayLike | None = None) -> Integers:
        """Each frame's state on the most likely path."""
        return hmm.viterbi(ANY_STATE, self.transition, self.log_likelihoods(raster), starts)

    def after(self, frames: int) -> Floats:
        """The (3, 3) transition matrix across this many frames."""
        moves = np.linalg.matrix_power(self.transition, frames)
        return moves / moves.sum(axis=1, keepdims=True)

    def stationary(self) -> Floats:
        """The long-run share of each state."""
        return ANY_STATE @ self.after(_FOR_EVER)

    def laterality(self, is_left: ArrayLike) -> Floats:
        """Each state's mean activity of the left neurons, less that of the right."""
        left = np.asarray(is_left, bool)
        return self.firing[:, left].mean(axis=1) - self.firing[:, ~left].mean(axis=1)

    def ordered(self, is_left: ArrayLike) -> "NeuralHmm":
        """The model with its states as forward, left, right: left leans most to the left neurons."""
        right, forward, left = np.argsort(self.laterality(is_left), kind="stable")
        order = [forward, left, right]
        return NeuralHmm(self.transition[np.ix_(order, order)], self.firing[order])

    def sample(self, frames: int, rng: np.random.Generator) -> tuple[Integers, np.ndarray]:
        """Draw states, (frames,), and a raster of booleans, (frames, neurons)."""
        states = hmm.sample_states(self.stationary(), self.transition, [0, frames], rng)
        chances = self.firing.astype(np.float32)[states]
        return states, rng.random(chances.shape, np.float32) < chances
