"""The GMM-HMM, one of the simpler models: a state is a mixture of poses, with no order among them."""

from typing import NamedTuple

import numpy as np

from models import hmm
from models.arhmm import dynamics, transitions
from models.arhmm.gibbs import Chain
from models.arhmm.model import ArHmm
from models.arhmm.series import Floats, Integers, Series

POSES = 3  # in each state's mixture, at most
SWEEPS = 12
_FRAMES_A_DIMENSION = 10  # that a pose starts with at least
_BLOCK_FRAMES = 4096


class GmmHmm(NamedTuple):
    """An HMM in which each state emits from a mixture of Gaussian poses."""

    poses: ArHmm  # without lags, each state's side by side. Only their densities are used
    log_shares: Floats  # (states, poses)
    initial: Floats
    transitions: Floats  # (groups, states, states)

    def log_joints(self, series: Series, rows: Integers) -> Floats:
        """The log probability of each frame and pose, given the state: (frames, states, poses)."""
        return self.poses.evidence(series, rows).reshape(-1, *self.log_shares.shape) + self.log_shares

    def problem(
        self, series: Series, group: int, rows: slice, starts: Integers
    ) -> tuple[Floats, Floats, Floats, Integers]:
        """The arguments for `models.hmm` for one batch: initial, transition, log-likelihoods, starts.

        A group that was not fitted has the others' mean transitions.
        """
        evidence = []
        for block in _blocks(np.arange(rows.start, rows.stop)):
            logs = np.moveaxis(self.log_joints(series, block), 2, 0).copy()
            largest = logs.max(axis=0)
            evidence.append(largest + np.log(np.exp((logs - largest).clip(-40)).sum(axis=0)))
        matrix = self.transitions[group] if group < len(self.transitions) else self.transitions.mean(axis=0)
        return self.initial, matrix, np.concatenate(evidence), starts

    def log_likelihood(self, series: Series) -> float:
        """The log-likelihood of the usable frames, summed over every path and pose."""
        return sum(
            float(hmm.forward_filter(*self.problem(series, *each))[1].sum()) for each in series.batches()
        )


def fit_gmm_hmm(series: Series, start: Chain, rng: np.random.Generator) -> GmmHmm:
    """Fit a GMM-HMM to a series without lags, by making each state of `start` a mixture.

    `start` is a Gaussian HMM of that series. Labels and poses are drawn in turn with the parameters at their
    posterior mean.
    """
    used, labels = np.unique(start.labels, return_inverse=True)
    prior = dynamics.Prior(series.dimensions, start.relevance)
    concentrations = transitions.concentrations(transitions.normalised(start.popularity[used]), start.kappa)
    poses = _first_poses(series, labels)
    for _ in range(SWEEPS):
        model = _model_of(series, labels, poses, prior, concentrations)
        for group, rows, starts in series.batches():
            labels[rows] = hmm.sample_posterior(*model.problem(series, group, rows, starts), rng)[0]
        for state in range(len(used)):
            own = slice(state * POSES, (state + 1) * POSES)
            mixture = _densities(model.poses.weights[own], model.poses.covariances[own])
            frames = np.flatnonzero(labels == state)
            logs = mixture.evidence(series, frames) + model.log_shares[state]
            poses[frames] = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
    return _model_of(series, labels, poses, prior, concentrations)


def _first_poses(series: Series, labels: Integers) -> Integers:
    """Each state's frames are cut into equal parts along the direction in which they spread most."""
    poses = np.zeros(len(labels), np.int64)
    for state in range(labels.max() + 1):
        rows = np.flatnonzero((labels == state) & series.usable)
        if (parts := min(POSES, len(rows) // (_FRAMES_A_DIMENSION * series.dimensions))) > 1:
            widest = np.linalg.eigh(np.atleast_2d(np.cov(series.values[rows].T)))[1][:, -1]
            poses[rows[np.argsort(series.values[rows] @ widest)]] = np.arange(len(rows)) * parts // len(rows)
    return poses


def _model_of(
    series: Series, labels: Integers, poses: Integers, prior: dynamics.Prior, concentrations: Floats
) -> GmmHmm:
    states = len(concentrations)
    moments = dynamics.moments_of(series, labels * POSES + poses, states * POSES)
    frames = moments[:, 0, 0].reshape(states, POSES)
    return GmmHmm(
        _densities(*dynamics.mean_dynamics(prior, moments)),
        np.log(transitions.normalised(frames)),
        transitions.normalised(frames.sum(axis=1)),
        transitions.normalised(transitions.count_moves(series, labels, states) + concentrations),
    )


def _densities(weights: Floats, covariances: Floats) -> ArHmm:
    count = len(weights)
    return ArHmm(weights, covariances, np.full(count, 1 / count), np.eye(count)[None])


def _blocks(rows: Integers) -> list[Integers]:
    return np.array_split(rows, len(rows) // _BLOCK_FRAMES + 1)
