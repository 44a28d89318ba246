"""A classifier's forward pass, compiled: for one bout, NumPy's calls cost more than their sums."""

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit

Floats = NDArray[np.float64]

LARGEST_INPUT = 6.0


@njit(cache=True, nogil=True)
def encode(
    features: Floats,
    signed: NDArray[np.bool_],
    units: Floats,
    centres: Floats,
    scales: Floats,
    flagged: NDArray[np.intp],
) -> tuple[Floats, Floats]:
    """See `Inputs.encode`."""
    bouts, count = features.shape
    inputs, lean = np.zeros((bouts, count + len(flagged))), np.zeros(bouts)
    for bout in range(bouts):
        given, values, total = features[bout], inputs[bout], 0.0
        for place in range(count):
            if np.isfinite(given[place]):
                values[place] = np.arcsinh(given[place] / units[place])
                total += values[place] if signed[place] else 0.0
        lean[bout] = np.sign(total)
        for place in range(count):
            if np.isfinite(given[place]):
                mirrored = values[place] * lean[bout] if signed[place] else values[place]
                values[place] = min(
                    max((mirrored - centres[place]) / scales[place], -LARGEST_INPUT), LARGEST_INPUT
                )
        for place in range(len(flagged)):
            values[count + place] = not np.isfinite(given[flagged[place]])
    return inputs, lean


@njit(cache=True, nogil=True)
def shares(scores: Floats, temperature: float, lean: Floats, classes: int) -> tuple[Floats, Floats]:
    """Each class's probability and that of the left, from the networks' (networks, bouts, outputs)."""
    networks, bouts, outputs = scores.shape
    probabilities, left, odds = np.zeros((bouts, classes)), np.full(bouts, 0.5), np.empty(outputs)
    for bout in range(bouts):
        along = 0.0  # how much likelier the side of its lean is than the other
        for network in range(networks):
            top, total = -np.inf, 0.0
            for output in range(outputs):
                top = max(top, scores[network, bout, output])
            for output in range(outputs):
                odds[output] = np.exp((scores[network, bout, output] - top) / temperature)
                total += odds[output]
            for output in range(outputs):
                share = odds[output] / total / networks
                probabilities[bout, output % classes] += share
                along += share if output < classes else -share
        if outputs > classes:
            left[bout] += lean[bout] * min(max(along, -1.0), 1.0) / 2
    return probabilities, left
