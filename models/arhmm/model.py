"""An autoregressive HMM with fixed parameters: its likelihoods, labels and samples."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models import hmm
from models.arhmm.series import Floats, Integers, Series

UNKNOWN = -1
_BLOCK_FRAMES = 128  # whose residuals under every state stay in the processor's cache


@dataclass(frozen=True, eq=False)
class ArHmm:
    """An autoregressive HMM: in state k, a frame is normal about weights[k] @ (1, lags from the oldest)."""

    weights: Floats  # (states, dimensions, 1 + lags * dimensions)
    covariances: Floats  # (states, dimensions, dimensions)
    initial: Floats  # (states,)
    transitions: Floats  # (groups, states, states)

    @property
    def states(self) -> int:
        """The number of hidden states, or syllables."""
        return len(self.initial)

    @property
    def dimensions(self) -> int:
        """The number of values in each frame."""
        return self.weights.shape[1]

    @property
    def lags(self) -> int:
        """The number of earlier frames that predict each frame."""
        return (self.weights.shape[2] - 1) // self.dimensions

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        """One matrix from a design row to every state's whitened residual, and each state's constant."""
        roots = np.linalg.cholesky(self.covariances)
        inverses = np.linalg.inv(roots)
        matrices = np.concatenate([-inverses @ self.weights, inverses], axis=2) / math.sqrt(2)
        log_roots = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        constants = -log_roots - self.dimensions / 2 * math.log(math.tau)
        return np.ascontiguousarray(matrices.transpose(2, 1, 0)).reshape(matrices.shape[2], -1), constants

    def log_densities(self, design: NDArray[Any]) -> Floats:
        """The log density of each row of `Series.design` in each state, (frames, states).

        It is worked out in the rows' own precision.
        """
        matrix, constants = self._whitening
        matrix = matrix.astype(design.dtype, copy=False)
        logs = np.empty((len(design), self.states))
        for first in range(0, len(design), _BLOCK_FRAMES):
            block = slice(first, first + _BLOCK_FRAMES)
            residuals = (design[block] @ matrix).reshape(-1, self.dimensions, self.states)
            np.subtract(constants, np.einsum("fds,fds->fs", residuals, residuals), out=logs[block])
        return logs

    def evidence(
        self, series: Series, rows: slice | Integers = slice(None), dtype: type = np.float64
    ) -> Floats:
        """These frames' log-likelihoods for `models.hmm`, (frames, states); 0 for one not usable."""
        logs = self.log_densities(series.design(rows, dtype))
        logs[~series.usable[rows]] = 0.0
        return logs

    def log_likelihood(self, series: Series) -> float:
        """The log-likelihood of the usable frames, summed over every path."""
        return sum(
            float(hmm.forward_filter(*self._problem(series, *batch))[1].sum()) for batch in series.batches()
        )

    def path(self, series: Series) -> Integers:
        """Each frame's state on the most likely path, through missing frames too."""
        return np.concatenate([hmm.viterbi(*self._problem(series, *batch)) for batch in series.batches()])

    def decode(self, series: Series) -> tuple[Integers, Floats]:
        """The most likely path, and each label's probability. A missing frame is UNKNOWN, and NaN."""
        labels, confidence = np.empty(len(series), np.int64), np.empty(len(series))
        for group, rows, starts in series.batches():
            problem = self._problem(series, group, rows, starts)
            labels[rows] = hmm.viterbi(*problem)
            posterior = hmm.forward_backward(*problem, overwrite=True).posterior
            confidence[rows] = posterior[np.arange(len(posterior)), labels[rows]]
        informed = np.bincount(series.sequences, series.usable)[series.sequences] > 0
        known = series.measured & informed
        return np.where(known, labels, UNKNOWN), np.where(known, confidence, np.nan)

    def _problem(
        self, series: Series, group: int, rows: slice, starts: Integers
    ) -> tuple[Floats, Floats, Floats, Integers]:
        return self.initial, self.transitions[group], self.evidence(series, rows), starts

    def sample(self, frames: int, rng: np.random.Generator, group: int = 0) -> tuple[Integers, Floats]:
        """Draw one sequence's states and values. The frames before its first count as 0."""
        states = hmm.sample_states(self.initial, self.transitions[group], [0, frames], rng)
        roots, lags = np.linalg.cholesky(self.covariances), self.lags
        values = np.zeros((lags + frames, self.dimensions))
        noise = np.einsum("fij,fj->fi", roots[states], rng.standard_normal((frames, self.dimensions)))
        values[lags:] = noise + self.weights[states, :, 0]
        for frame, state in enumerate(states):
            values[frame + lags] += self.weights[state, :, 1:] @ values[frame : frame + lags].ravel()
        return states, values[lags:]


class ArHmmFilter:
    """Infers the AR-HMM's state in one sequence, a frame at a time."""

    def __init__(self, model: ArHmm, lag: int, group: int = 0) -> None:
        self._model = model
        self._smoother = hmm.FixedLagSmoother(model.initial, model.transitions[group], lag)
        self._design = np.ones((1, 1 + (model.lags + 1) * model.dimensions))
        self._measured = 0  # frames in a row

    @property
    def informed(self) -> bool:
        """Whether the newest frame was usable."""
        return self._measured > self._model.lags

    def step(self, values: Floats) -> tuple[Floats, Floats | None]:
        """P(state now), and P(state `lag` frames ago) if there was such a frame. NaN is a missing frame."""
        size, row = self._model.dimensions, self._design[0]
        self._measured = self._measured + 1 if np.isfinite(values).all() else 0
        row[1:-size] = row[1 + size :]
        row[-size:] = values
        logs = self._model.log_densities(self._design)[0] if self.informed else np.zeros(self._model.states)
        return self._smoother.step(logs)

    def pending(self) -> list[Floats]:
        """P(state) of the frames that still wait for later ones, oldest first."""
        return self._smoother.pending()
