"""Known AR-HMMs, and data drawn from them by a loop that shares nothing with the model's code."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def draw_known(frames, states=5, dimensions=4, mean_frames=15, seed=0, offset=0.3, shares=None):
    """Each state is a damped rotation of the last two frames, with an offset and noise of its own."""
    rng = np.random.default_rng(seed)
    turns = rng.normal(0, 0.5 / np.sqrt(dimensions), (states, dimensions, dimensions))
    turns -= turns.mT.copy()
    identity = np.eye(dimensions)
    rotations = np.linalg.solve(identity + turns / 2, identity - turns / 2)
    offsets, noise = rng.normal(0, offset, (states, dimensions)), rng.uniform(0.15, 0.3, (states, dimensions))
    labels, values, state = np.zeros(frames, int), np.zeros((frames, dimensions)), 0
    for frame in range(frames):
        if rng.random() < 1 / mean_frames:
            chances = np.where(np.arange(states) == state, 0.0, 1.0 if shares is None else shares)
            state = rng.choice(states, p=chances / chances.sum())
        mean = 0.8 * rotations[state] @ values[frame - 1] + 0.1 * values[frame - 2] + offsets[state]
        labels[frame], values[frame] = state, rng.normal(mean, noise[state])
    return labels, values


def accuracy(found, truth):
    """The share of frames that are right, when each true state is paired with one found state."""
    table = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(table, (truth[found >= 0], found[found >= 0]), 1)
    return table[linear_sum_assignment(-table)].sum() / len(truth)
