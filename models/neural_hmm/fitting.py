"""Baum-Welch from several starting points."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.jobs import Map, one_by_one
from models.neural_hmm.model import NeuralHmm, Raster
from models.turn_hmm.model import Floats

FEWEST_FRAMES = 50
PSEUDOCOUNT = 5  # frames' worth of even odds in each chance, so that no spike rules a state out
STARTING_POINTS = 5
# Gains in log-likelihood a frame at which to stop: for every starting point, then for the best.
ROUGH_TOLERANCE, TOLERANCE = 1e-3, 1e-7
MOST_ITERATIONS = 500
_RAREST_COUNT = 1e-6  # a transition that was not seen stays possible
_STICKY = np.full((3, 3), 0.05) + 0.85 * np.eye(3)


class NeuralFit(NamedTuple):
    """A fitted neural HMM, its log-likelihood for each measured frame, and whether it converged."""

    model: NeuralHmm
    loglik_per_frame: float
    converged: bool


def fit_neural_hmm(
    raster: Raster,
    is_left: ArrayLike,
    starts: ArrayLike | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] = lambda done, total: None,
    map_jobs: Map = one_by_one,
) -> NeuralFit:
    """Fit the most likely model, with its states in order. `seed` draws the starting points."""
    left, frames = np.asarray(is_left, bool), int(raster.seen.sum())
    if left.all() or not left.any():
        raise ValueError("it needs neurons on both sides, to tell left from right")
    if frames < FEWEST_FRAMES:
        raise ValueError(f"it needs {FEWEST_FRAMES} measured frames, and there are {frames}")
    active, measured = raster.counts(np.ones((len(raster.seen), 1)))
    if ((active == 0) | (active == measured)).all():
        raise ValueError("no neuron's activity ever changes")
    rough: list[NeuralFit] = []
    progress(0, STARTING_POINTS + 1)
    first_labels = list(_first_labels(raster, left, np.random.default_rng(seed)))
    for fit in map_jobs(partial(_rough_fit, raster, starts), first_labels):
        rough.append(fit)
        progress(len(rough), STARTING_POINTS + 1)
    best = _climb(max(rough, key=lambda fit: fit.loglik_per_frame).model, raster, starts, TOLERANCE)
    return best._replace(model=best.model.ordered(left))


def baum_welch_step(model: NeuralHmm, raster: Raster, starts: ArrayLike | None) -> tuple[NeuralHmm, float]:
    """One EM step. Returns a better model, and the log-likelihood of the one given."""
    smoothed = model.smooth(raster, starts)
    counts = smoothed.transition_counts + _RAREST_COUNT
    better = NeuralHmm(counts / counts.sum(axis=1, keepdims=True), _firing(raster, smoothed.posterior))
    return better, float(smoothed.log_likelihoods.sum())


def _rough_fit(raster: Raster, starts: ArrayLike | None, labels: np.ndarray) -> NeuralFit:
    guess = NeuralHmm(_STICKY, _firing(raster, np.eye(3)[labels]))
    return _climb(guess, raster, starts, ROUGH_TOLERANCE)


def _climb(model: NeuralHmm, raster: Raster, starts: ArrayLike | None, tolerance: float) -> NeuralFit:
    frames, previous = int(raster.seen.sum()), -math.inf
    for _ in range(MOST_ITERATIONS):
        better, total = baum_welch_step(model, raster, starts)
        fit = NeuralFit(model, total / frames, converged=abs(total - previous) < tolerance * frames)
        if fit.converged:
            break
        model, previous = better, total
    return fit


def _firing(raster: Raster, weights: Floats) -> Floats:
    active, measured = raster.counts(weights)
    shares = np.divide(active, measured, out=np.full(active.shape, 0.5), where=measured > 0)
    shrinkage = PSEUDOCOUNT / raster.seen.sum()
    return (1 - shrinkage) * shares.clip(0, 1) + shrinkage / 2


def _first_labels(raster: Raster, left: NDArray[np.bool_], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Frames split in three by their two sides' activity: by the difference, then around drawn frames."""
    sides = np.column_stack([raster.mean_activity(left), raster.mean_activity(~left)])
    lean = sides[:, 0] - sides[:, 1]
    yield np.searchsorted(np.quantile(lean[raster.seen], [1 / 3, 2 / 3]), lean)
    for _ in range(STARTING_POINTS - 1):
        # Each is drawn far from those before it, so that a rare state gets one too.
        weights, distances = raster.seen.astype(float), np.empty((3, len(sides)))
        for state in range(3):
            centre = sides[rng.choice(len(sides), p=weights / weights.sum())]
            distances[state] = ((sides - centre) ** 2).sum(axis=1)
            weights = raster.seen * (distances[: state + 1].min(axis=0) + 1e-12)
        yield distances.argmin(axis=0)
