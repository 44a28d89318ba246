"""A small network from prey maps to activations of the types, for what a sum over bins cannot say."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import msgspec
import numpy as np

from models.renewal import families
from models.renewal.features import PreyMap
from models.renewal.glm import Task
from models.renewal.history import Floats, History, Integers

HIDDEN_LAYERS = ((10,), (20, 20))
GRID = (4, 12)
_BATCH, _RATE, _DECAY = 256, 4e-3, 1e-4
_MOST_STEPS, _LONGEST_ROUND, _PATIENCE = 12_000, 400, 4
_CHUNK = 8192


class PreyNetwork(msgspec.Struct, frozen=True, dict=True):
    """A small network from prey maps to activations of the types.

    Its hidden units come in pairs with the same weights, one for the scene and one for its mirror image. So
    mirrored prey give mirrored activations, exactly.
    """

    maps: list[PreyMap]
    type_mirror: list[int]  # empty if nothing is tied
    layers: list[list[list[float]]]  # (outputs, inputs + 1), the last column being the bias

    def __post_init__(self) -> None:
        width = sum(each.width for each in self.maps)
        for layer in self.layers:
            if not layer or any(len(row) != width + 1 for row in layer):
                raise ValueError("The network's layers do not fit together")
            width = len(layer)
        if not (self.maps and self.layers) or sorted(self.type_mirror) not in ([], list(range(width))):
            raise ValueError("The network is incomplete")

    @cached_property
    def _function(self) -> "Layers":
        mirror = np.array(self.type_mirror) if self.type_mirror else None
        return Layers([np.array(layer) for layer in self.layers], self.maps, mirror)

    def activations(self, history: History) -> Floats:
        """What the prey add to each type's activation, (types, bouts)."""
        return self._function.of_many(_inputs(self.maps, history))


class Layers:
    """The network's arithmetic, on inputs (bouts, bins)."""

    def __init__(self, weights: list[Floats], maps: list[PreyMap], type_mirror: Integers | None) -> None:
        self.weights, self._type_mirror = weights, type_mirror
        firsts = np.cumsum([0, *(each.width for each in maps)])
        mirrors = [first + each.mirror(np.arange(0)) for each, first in zip(maps, firsts, strict=False)]
        self._bin_mirror = np.concatenate(mirrors)

    def forward(self, inputs: Floats) -> tuple[Floats, list[Floats]]:
        """The activations, and what went into each layer."""
        seen = [inputs.T if self._type_mirror is None else np.vstack([inputs, inputs[:, self._bin_mirror]]).T]
        for layer in self.weights[:-1]:
            seen.append(np.maximum(layer[:, :-1] @ seen[-1] + layer[:, -1:], 0))
        outputs = self.weights[-1][:, :-1] @ seen[-1] + self.weights[-1][:, -1:]
        if self._type_mirror is not None:
            outputs = outputs[:, : len(inputs)] + outputs[self._type_mirror, len(inputs) :]
        return outputs, seen

    def of_many(self, inputs: Floats) -> Floats:
        """The activations, (types, bouts), worked out in chunks to bound memory."""
        firsts = range(0, max(len(inputs), 1), _CHUNK)
        return np.hstack([self.forward(inputs[first : first + _CHUNK])[0] for first in firsts])

    def score(self, inputs: Floats, offset: Floats, types: Floats) -> tuple[float, list[Floats]]:
        """The log-likelihood, and its gradient by each layer."""
        outputs, seen = self.forward(inputs)
        total, slopes = families.score("softmax", outputs + offset, types)
        slopes = slopes.astype(inputs.dtype)
        if self._type_mirror is not None:
            slopes = np.hstack([slopes, slopes[self._type_mirror]])
        gradients = []
        for depth in reversed(range(len(self.weights))):
            gradients.append(np.column_stack([slopes @ seen[depth].T, slopes.sum(axis=1)]))
            if depth:
                slopes = self.weights[depth][:, :-1].T @ slopes * (seen[depth] > 0)
        return total, gradients[::-1]


def fit_network(task: Task, names: Sequence[str], rng: np.random.Generator) -> PreyNetwork | None:
    """Train a network that adds to the task's offset; None if no prey map varies.

    A seventh of the bouts choose its size, and when to stop.
    """
    order = rng.permutation(len(task.outcomes))
    some = task.history.take(order[:20_000])
    maps = [found for name in names if (found := PreyMap.of(name, some, *GRID))]
    if not maps:
        return None
    inputs, (judging, training) = _inputs(maps, task.history), np.split(order, [len(order) // 7])
    tried = []
    for hidden in HIDDEN_LAYERS:
        sizes = [inputs.shape[1], *hidden, task.types]
        weights = [
            rng.normal(0, 1, (after, before + 1)) / np.sqrt(before) for before, after in pairwise(sizes)
        ]
        weights[-1] *= 0  # it starts as the model without prey
        layers = Layers([layer.astype(np.float32) for layer in weights], maps, task.type_mirror)
        tried.append(_train(layers, inputs, task, training, judging, rng))
    best = max(tried, key=lambda each: each[0])[1]
    mirror = [] if task.type_mirror is None else task.type_mirror.tolist()
    return PreyNetwork(maps, mirror, [layer.astype(np.float64).round(6).tolist() for layer in best])


def _inputs(maps: list[PreyMap], history: History) -> Floats:
    inputs, first = np.empty((len(history), sum(each.width for each in maps)), np.float32), 0
    for each in maps:
        inputs[:, first : first + each.width] = each.encode(history).T
        first += each.width
    return inputs  # type: ignore[return-value]


def _train(
    layers: Layers,
    inputs: Floats,
    task: Task,
    training: Integers,
    judging: Integers,
    rng: np.random.Generator,
) -> tuple[float, list[Floats]]:
    """Adam, at a rate that halves whenever a round brings nothing. Gives the best score and its weights."""
    offset = np.zeros((task.types, len(inputs))) if task.offset is None else task.offset
    judged = inputs[judging]

    def judge() -> tuple[float, list[Floats]]:
        found = layers.of_many(judged) + offset[:, judging]
        logs = families.log_likelihoods("softmax", found, task.outcomes[judging])
        return float(logs.sum()), [layer.copy() for layer in layers.weights]

    means, squares = ([np.zeros_like(layer) for layer in layers.weights] for _ in range(2))
    best, idle, rate = judge(), 0, _RATE
    steps_a_round = int(np.clip(len(training) // _BATCH, 20, _LONGEST_ROUND))
    for step in range(1, _MOST_STEPS + 1):
        batch = training[rng.integers(len(training), size=_BATCH)]
        gradients = layers.score(inputs[batch], offset[:, batch], task.outcomes[batch])[1]
        for layer, gradient, mean, square in zip(layers.weights, gradients, means, squares, strict=True):
            gradient = gradient / _BATCH - _DECAY * layer
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            layer += rate / (1 - 0.9**step) * mean / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
        if step % steps_a_round == 0:
            now = judge()
            best, idle, rate = (now, 0, rate) if now[0] > best[0] else (best, idle + 1, rate / 2)
            if idle == _PATIENCE:
                break
    return best
