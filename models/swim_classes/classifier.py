"""A classifier of bouts as plain numbers: a few small networks, whose mean is calibrated."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.swim_classes import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

CHUNK_BOUTS = 2048


class Inputs(msgspec.Struct, frozen=True, dict=True):
    """How features become a network's inputs: mirrored to the left, compressed, and flagged where missing."""

    features: list[str]
    signed: list[bool]  # whether a mirror negates each
    units: list[float]  # a feature counts in proportion up to its unit, and by its logarithm beyond
    centres: list[float]
    scales: list[float]
    flagged: list[int]  # the features whose absence is an input too

    def __post_init__(self) -> None:
        count = len(self.features)
        if any(len(each) != count for each in (self.signed, self.units, self.centres, self.scales)):
            raise ValueError("its inputs are not as many as its features")
        if min(self.units + self.scales, default=0) <= 0 or not set(self.flagged) <= set(range(count)):
            raise ValueError("its inputs are out of range")

    @cached_property
    def _arrays(self) -> tuple[NDArray[np.bool_], Floats, Floats, Floats, Integers]:
        units, centres, scales = np.array([self.units, self.centres, self.scales])
        return np.array(self.signed), units, centres, scales, np.array(self.flagged, np.intp)

    def encode(self, features: Floats) -> tuple[Floats, Floats]:
        """The inputs, (bouts, inputs), and each bout's lean: 1 to the left, -1 to the right, 0 for neither.

        A bout and its mirror image give the same inputs, so the classifier is exactly symmetric.
        """
        return kernel.encode(np.ascontiguousarray(features, np.float64), *self._arrays)


class Layer(msgspec.Struct, frozen=True):
    """One layer of every network."""

    weights: list[list[list[float]]]  # (networks, inputs, outputs)
    biases: list[list[float]]  # (networks, outputs)


class Prediction(NamedTuple):
    """What a classifier makes of some bouts."""

    probabilities: Floats  # (bouts, classes)
    left_probability: Floats  # (bouts,); 0.5 from a classifier that was fitted without sides


class Classifier(msgspec.Struct, frozen=True, dict=True):
    """Gives each class's probability, and each side's, from features of which any may be NaN."""

    classes: list[str]
    inputs: Inputs
    # Rectifiers lie between them. The last scores each class, or with sides each class twice:
    # first to the side of the bout's lean, then to the other.
    layers: list[Layer]
    has_sides: bool
    temperature: float  # divides the scores; fitted on bouts that each network had not seen

    def __post_init__(self) -> None:
        shapes = [(weights.shape, biases.shape) for weights, biases in self._arrays]
        if not shapes or any(len(weights) != 3 for weights, _ in shapes) or not self.temperature > 0:
            raise ValueError("its networks are incomplete")
        sizes = [len(self.inputs.features) + len(self.inputs.flagged)]
        sizes += [weights[2] for weights, _ in shapes[:-1]] + [len(self.classes) * (1 + self.has_sides)]
        networks = shapes[0][0][0]
        if shapes != [((networks, given, made), (networks, 1, made)) for given, made in pairwise(sizes)]:
            raise ValueError("its layers do not fit each other")

    @property
    def features(self) -> list[str]:
        """The names of the features that it takes, in order."""
        return self.inputs.features

    @cached_property
    def _arrays(self) -> list[tuple[Floats, Floats]]:
        return [
            (np.array(each.weights, float), np.array(each.biases, float)[:, None]) for each in self.layers
        ]

    def predict(self, features: ArrayLike) -> Prediction:
        """Classify bouts, given as (bouts, features)."""
        given = np.asarray(features, np.float64)
        if given.ndim != 2 or given.shape[1] != len(self.features):
            raise ValueError(f"The features have shape {given.shape}, not (bouts, {len(self.features)}).")
        if len(given) > CHUNK_BOUTS:
            parts = [self.predict(given[at : at + CHUNK_BOUTS]) for at in range(0, len(given), CHUNK_BOUTS)]
            return Prediction(*map(np.concatenate, zip(*parts, strict=True)))
        inputs, lean = self.inputs.encode(given)
        return Prediction(
            *kernel.shares(self.scores(inputs), float(self.temperature), lean, len(self.classes))
        )

    def scores(self, inputs: Floats) -> Floats:
        """Each network's outputs, (networks, bouts, outputs), for encoded inputs."""
        for weights, biases in self._arrays[:-1]:
            inputs = np.maximum(inputs @ weights + biases, 0.0)
        weights, biases = self._arrays[-1]
        return inputs @ weights + biases


def softmax(scores: Floats) -> Floats:
    """Probabilities along the last axis, from their logarithms up to a constant."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
