"""Inference one observation at a time. Beliefs are kept as logarithms, so that none is ever rounded to 0."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def log_of(probabilities: Floats) -> Floats:
    """The natural logarithm, with -inf for 0 and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def filter_step(
    log_prior: Floats, log_transition: Floats, log_likelihood: Floats
) -> tuple[Floats, Floats, float]:
    """Take one observation. Return log P(state now), log P(state next) and the observation's log density."""
    log_joint = log_prior + log_likelihood
    log_density = float(np.logaddexp.reduce(log_joint))
    log_now = log_joint - log_density if log_density > -np.inf else log_prior
    log_moves = log_now[:, None] + log_transition
    largest = _finite(log_moves.max(axis=0))
    return log_now, largest + log_of(np.exp(log_moves - largest).sum(axis=0)), log_density


class FixedLagSmoother:
    """Follows one sequence, and gives each state's probability once `lag` more observations are in."""

    def __init__(self, initial: Floats, transition: Floats, lag: int) -> None:
        if lag < 0:
            raise ValueError(f"The lag counts later observations, so it cannot be {lag}.")
        self._log_prior, self._log_transition, self._lag = log_of(initial), log_of(transition), lag
        # For each row that waits, oldest first: P(its state | the next row's state, the rows up to it).
        self._waiting: deque[Floats] = deque()
        self._filtered = initial
        self.log_likelihood = 0.0  # of the sequence so far

    def step(self, log_likelihood: Floats) -> tuple[Floats, Floats | None]:
        """P(state now), and P(state `lag` rows ago) if there was such a row; both given every row so far."""
        log_now, self._log_prior, log_density = filter_step(
            self._log_prior, self._log_transition, log_likelihood
        )
        self.log_likelihood += log_density
        self._filtered = np.exp(log_now)
        self._waiting.append(np.exp(log_now[:, None] + self._log_transition - _finite(self._log_prior)))
        if len(self._waiting) <= self._lag:
            return self._filtered, None
        smoothed = self.pending()[0]
        self._waiting.popleft()
        return self._filtered, smoothed

    def pending(self) -> list[Floats]:
        """P(state) of the rows that still wait, oldest first. At the end of a sequence these are final."""
        beliefs = [self._filtered] if self._waiting else []
        for backwards in list(self._waiting)[-2::-1]:
            beliefs.append(backwards @ beliefs[-1])
        return beliefs[::-1]


def _finite(logs: Floats) -> Floats:
    """The logs with 0 for -inf, so that they are safe to subtract: -inf less -inf would be NaN."""
    return np.where(logs > -np.inf, logs, 0.0)
