"""Baum-Welch, with left and right tied together."""

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import digamma

from models.jobs import Map, one_by_one
from models.turn_hmm.model import FORWARD, LEFT, RIGHT, Angles, Floats, TurnHmm

FEWEST_BOUTS = 20
STARTING_POINTS = 4
# Gains in log-likelihood a bout at which to stop: for every starting point, then for the best.
ROUGH_TOLERANCE, TOLERANCE = 1e-6, 1e-10
MOST_ITERATIONS = 2000
# The likelihood grows without limit as a state narrows onto one repeated angle. These mark such a fit.
_NARROWEST_FORWARD = 1e-3  # of the angles' root mean square
_LARGEST_SHAPE = 1e4
_RAREST_COUNT = 1e-6  # a transition that was not seen stays possible


class TurnFit(NamedTuple):
    """A fitted turn model, its log-likelihood for each measured bout, and whether it converged."""

    model: TurnHmm
    loglik_per_bout: float
    bouts: int  # with a measured turn
    converged: bool


class _CollapseError(ValueError):
    """A state has shrunk to one angle, or to none."""


def fit_turn_hmm(
    dheading_deg: ArrayLike, starts: ArrayLike | None = None, seed: int = 0, map_jobs: Map = one_by_one
) -> TurnFit:
    """Fit the most likely model to turns in degrees, (bouts,). `seed` draws the starting points."""
    angles, rng = Angles(dheading_deg), np.random.default_rng(seed)
    sizes_deg = angles.terms[angles.terms[:, 0] > 0, 2]
    if len(sizes_deg) < FEWEST_BOUTS:
        raise ValueError(f"a fit needs {FEWEST_BOUTS} measured turns, and there are {len(sizes_deg)}")
    # The starting points differ in the share of bouts that they call forward: one from each band.
    shares = 0.1 + 0.7 * (np.arange(STARTING_POINTS) + rng.random(STARTING_POINTS)) / STARTING_POINTS
    rough = filter(None, map_jobs(partial(_rough_fit, sizes_deg, angles, starts), list(shares)))
    for fit in sorted(rough, key=lambda fit: -fit.loglik_per_bout):
        with suppress(_CollapseError):
            return _climb(fit.model, angles, starts, TOLERANCE)
    values, counts = np.unique(sizes_deg, return_counts=True)
    raise ValueError(
        "the angles do not spread into forward bouts and turns: their sizes run from "
        f"{values[0]:g} to {values[-1]:g} degrees, and {counts.max():,} of {len(sizes_deg):,} "
        f"are exactly {values[counts.argmax()]:g}"
    )


def baum_welch_step(model: TurnHmm, angles: Angles, starts: ArrayLike | None) -> tuple[TurnHmm, float]:
    """One EM step. Returns a better model, and the log-likelihood of the one given."""
    smoothed = model.smooth(angles, starts)
    counts, firsts = smoothed.transition_counts + _RAREST_COUNT, smoothed.initial_counts
    p_ff = counts[FORWARD, FORWARD] / counts[FORWARD].sum()
    # Counts are pooled before they are normalised, with the right turn's row seen in a mirror.
    after_turn = counts[LEFT] + counts[RIGHT, [FORWARD, RIGHT, LEFT]]
    p_tf, p_same, p_opposite = (after_turn / after_turn.sum()).tolist()
    # Half a sequence is added to each outcome, or a fit to one sequence would rule the other out.
    p_first_turn = (firsts[LEFT] + firsts[RIGHT] + 0.5) / (firsts.sum() + 1)
    sums = smoothed.posterior.T @ angles.terms
    emissions = _emissions(sums[FORWARD], sums[LEFT] + sums[RIGHT])
    better = TurnHmm(
        float(p_ff), float(1 - p_ff) / 2, p_tf, p_same, p_opposite, *emissions, float(p_first_turn)
    )
    return better, float(smoothed.log_likelihoods.sum())


def _rough_fit(sizes_deg: Floats, angles: Angles, starts: ArrayLike | None, share: float) -> TurnFit | None:
    with suppress(_CollapseError):
        return _climb(_first_guess(sizes_deg, share), angles, starts, ROUGH_TOLERANCE)
    return None


def _climb(model: TurnHmm, angles: Angles, starts: ArrayLike | None, tolerance: float) -> TurnFit:
    bouts, previous = int(angles.terms[:, 0].sum()), -math.inf
    for _ in range(MOST_ITERATIONS):
        better, total = baum_welch_step(model, angles, starts)
        fit = TurnFit(model, total / bouts, bouts, converged=abs(total - previous) < tolerance * bouts)
        if fit.converged:
            break
        model, previous = better, total
    return fit


def _first_guess(sizes_deg: Floats, forward_share: float) -> TurnHmm:
    """A chain without memory, in which the smallest angles are the forward ones."""
    moving = np.sort(sizes_deg[sizes_deg > 1e-6])
    if len(moving) < 2:
        raise _CollapseError
    cut = math.ceil(forward_share * (len(moving) - 1))
    side = float(1 - forward_share) / 2
    sigma_deg, mean_deg = float(np.sqrt(np.mean(moving[:cut] ** 2))), float(moving[cut:].mean())
    return TurnHmm(1 - 2 * side, side, 1 - 2 * side, side, side, sigma_deg, 2.0, mean_deg / 2)


def _emissions(forward: Floats, turn: Floats) -> tuple[float, float, float]:
    """Sigma, shape and scale, from the weighted sums of `Angles.terms` in each kind of state."""
    if min(forward[0], turn[0], turn[2]) < 1e-6:
        raise _CollapseError
    sigma_deg, mean_deg = math.sqrt(forward[1] / forward[0]), float(turn[2] / turn[0])
    spread = math.log(mean_deg) - turn[3] / turn[0]

    def excess(shape: float) -> float:
        return math.log(shape) - digamma(shape) - spread

    if sigma_deg <= _NARROWEST_FORWARD * math.sqrt((forward[1] + turn[1]) / (forward[0] + turn[0])):
        raise _CollapseError
    if excess(_LARGEST_SHAPE) >= 0:
        raise _CollapseError
    shape = 1.0 if excess(1.0) <= 0 else float(brentq(excess, 1.0, _LARGEST_SHAPE))
    return sigma_deg, shape, mean_deg / shape
