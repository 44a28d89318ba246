"""Fitted bout types as plain numbers, and the classifier that runs on them."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, NamedTuple, Self

import msgspec
import numpy as np
from msgspec import Meta

from models.bout_rules import BOUT_CLASSES, BoutClass
from models.bout_types.vectors import (
    ANGLES,
    SAMPLES,
    VECTOR_SIZE,
    Floats,
    Integers,
    LeftwardBouts,
    Marks,
    to_leftward,
)

SIDES = ("left", "right")
MAX_NAME_BYTES = 80  # leaves room for a type's number and side in a label of 96
CHUNK_BOUTS = 4096
Span = tuple[float, float | None]  # from, and up to but not including; None has no end


class BoutType(msgspec.Struct, frozen=True):
    """The part of a cluster within a range of turn and of tail change, and what its bouts are like."""

    turn_deg: Span
    tail_change_deg: Span
    bouts: Annotated[int, Meta(ge=0)]
    posture_deg: list[list[float]]  # the mean, mirrored to the left
    medians: dict[str, float]


class Cluster(msgspec.Struct, frozen=True):
    """A region of the map. Clusters of one name are one class."""

    name: str
    role: BoutClass  # what it counts as in a hunt
    rule_share: float  # of its bouts, to which the threshold rules give that role
    centre: list[float]
    reach: float  # a bout further than this from every cluster's centre is unknown
    first_number: int  # of its types; the paper counts the exploratory ones from 0
    types: list[BoutType]


class Network(msgspec.Struct, frozen=True, dict=True):
    """One hidden layer of rectifiers, from a vector to the log odds of each cluster."""

    hidden_weights: list[list[float]]
    hidden_biases: list[float]
    output_weights: list[list[float]]
    output_biases: list[float]

    @cached_property
    def arrays(self) -> list[Floats]:
        """The four fields as arrays, in their order."""
        return [np.array(numbers, float) for numbers in msgspec.structs.astuple(self)]

    def probabilities(self, vectors: Floats) -> Floats:
        """Each cluster's probability, (bouts, clusters), for posture vectors, (bouts, 220)."""
        hidden_weights, hidden_biases, output_weights, output_biases = self.arrays
        scores = np.maximum(vectors @ hidden_weights + hidden_biases, 0) @ output_weights + output_biases
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


class BoutMap(msgspec.Struct, frozen=True):
    """Enough of the embedding to draw it. Places run from 0 to 1."""

    points: list[tuple[float, float, int]]  # x, y and cluster
    basins: list[list[int]]  # [x][y], with -1 far from any bout
    cluster_of_basin: list[int]


class Classified(NamedTuple):
    """Each bout's class, type and side, with their probabilities; -1 or NaN where unknown."""

    bout_class: Integers  # in `class_names`
    bout_type: Integers  # in `type_names`
    cluster: Integers
    rightward: Marks
    confidence: Floats  # the type's probability
    class_probabilities: Floats
    type_probabilities: Floats


class BoutTypes(msgspec.Struct, frozen=True, dict=True):
    """A fitted model of bout classes and types, which labels new bouts."""

    uses_eyes: bool  # whether the eyes' angles count
    uses_heading: bool  # otherwise the tail's bend stands in for the turn
    clusters: list[Cluster]  # the regions of the map that make up the classes
    network: Network  # gives a new bout its cluster
    map: BoutMap  # the embedding, for drawing

    def __post_init__(self) -> None:
        self._check_numbers()
        for name in self.class_names:
            if (
                not re.fullmatch(r"\w[\w-]*", name)
                or len(name.encode()) > MAX_NAME_BYTES
                or name == "unknown"
            ):
                raise ValueError(
                    f"{name!r} cannot name a class: use letters, digits, _ and -, "
                    f"up to {MAX_NAME_BYTES} bytes, and not `unknown`"
                )
        if repeated := [name for name, count in Counter(self.type_names).items() if count > 1]:
            raise ValueError(f"two types would be called {repeated[0]}")

    @cached_property
    def class_names(self) -> list[str]:
        """The clusters' names in order, each once."""
        return list(dict.fromkeys(cluster.name for cluster in self.clusters))

    @cached_property
    def types(self) -> list[tuple[Cluster, BoutType]]:
        """Every type with its cluster, in the order of `type_names`."""
        return [(cluster, each) for cluster in self.clusters for each in cluster.types]

    @cached_property
    def type_names(self) -> list[str]:
        """Each type's name, without a side. In a merged class, the larger cluster's types come first."""
        totals = Counter(cluster.name for cluster, _ in self.types)
        numbers = {cluster.name: cluster.first_number for cluster in reversed(self.clusters)}
        names = []
        for cluster, _ in self.types:
            names.append(cluster.name + (f"_{numbers[cluster.name]}" if totals[cluster.name] > 1 else ""))
            numbers[cluster.name] += 1
        return names

    def classify(self, posture_deg: Floats, dheading_deg: Floats) -> Classified:
        """Label bouts from postures, (bouts, 10, 22) or (bouts, 220), and turns; NaN where not measured."""
        parts = [
            self._classify(
                posture_deg[first : first + CHUNK_BOUTS], dheading_deg[first : first + CHUNK_BOUTS]
            )
            for first in range(0, max(len(posture_deg), 1), CHUNK_BOUTS)
        ]
        return parts[0] if len(parts) == 1 else Classified(*map(np.concatenate, zip(*parts, strict=True)))

    def renamed(self, names: Mapping[str, str]) -> Self:
        """A copy with classes renamed, from old name to new. Classes given one name are merged.

        A class keeps its role in hunts, unless it is given the name of another of the paper's classes.
        """
        if strangers := [name for name in names if name not in self.class_names]:
            raise ValueError(f"there is no class {strangers[0]!r}, only {', '.join(self.class_names)}")
        clusters = []
        for cluster in self.clusters:
            name = names.get(cluster.name, cluster.name)
            role = next((role for role in BOUT_CLASSES if role == name), cluster.role)
            share = cluster.rule_share if role == cluster.role else 0.0
            clusters.append(msgspec.structs.replace(cluster, name=name, role=role, rule_share=share))
        return type(self)(self.uses_eyes, self.uses_heading, clusters, self.network, self.map)

    def _classify(self, posture_deg: Floats, dheading_deg: Floats) -> Classified:
        if not self.uses_heading:
            dheading_deg = np.full(len(dheading_deg), np.nan)
        bouts = to_leftward(posture_deg, dheading_deg)
        vectors = bouts.vectors(self.uses_eyes)
        centres, reaches, classes, owners, lows, highs = self._tables
        squares = (vectors**2).sum(axis=1)[:, None] - 2 * vectors @ centres.T + (centres**2).sum(axis=1)
        known = usable(bouts, self.uses_eyes) & (squares <= reaches**2).any(axis=1)

        of_clusters = self.network.probabilities(vectors)
        of_classes = of_clusters @ (classes[:, None] == np.arange(len(self.class_names)))
        bout_class = of_classes.argmax(axis=1)
        cluster = np.where(classes == bout_class[:, None], of_clusters, -1).argmax(axis=1)

        sizes = np.column_stack([turn_deg(bouts, dheading_deg, self.uses_heading), bouts.tail_change_deg])
        inside = ((sizes[:, None] >= lows) & (sizes[:, None] < highs)) | ((lows <= 0) & np.isinf(highs))
        fits = inside.all(axis=2)
        own = fits & (owners == cluster[:, None])
        typed = known & own.any(axis=1)
        return Classified(
            np.where(known, bout_class, -1),
            np.where(typed, own.argmax(axis=1), -1),
            np.where(known, cluster, -1),
            bouts.rightward,
            np.where(typed, of_clusters[np.arange(len(cluster)), cluster], np.nan),
            np.where(known[:, None], of_classes, np.nan),
            np.where(typed[:, None], of_clusters[:, owners] * fits, np.nan),
        )

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Integers, Integers, Floats, Floats]:
        spans = [(each.turn_deg, each.tail_change_deg) for _, each in self.types]
        return (
            np.array([cluster.centre for cluster in self.clusters]),
            np.array([cluster.reach for cluster in self.clusters]),
            np.array([self.class_names.index(cluster.name) for cluster in self.clusters]),
            np.repeat(np.arange(len(self.clusters)), [len(cluster.types) for cluster in self.clusters]),
            np.array([[low for low, _ in pair] for pair in spans]),
            np.array([[math.inf if high is None else high for _, high in pair] for pair in spans]),
        )

    def _check_numbers(self) -> None:
        count, hidden = len(self.clusters), len(self.network.hidden_biases)
        if not (count and hidden and all(cluster.types for cluster in self.clusters)):
            raise ValueError("it needs a classifier, a class, and a type in each class")
        shapes = [(VECTOR_SIZE, hidden), (hidden,), (hidden, count), (count,)]
        arrays = list(zip(self.network.arrays, shapes, strict=True))
        arrays += [(np.array(cluster.centre), (VECTOR_SIZE,)) for cluster in self.clusters]
        arrays += [(np.array(each.posture_deg), (SAMPLES, ANGLES)) for _, each in self.types]
        arrays += [(np.array([cluster.reach for cluster in self.clusters]), (count,))]
        if not all(array.shape == shape and (np.abs(array) < 1e9).all() for array, shape in arrays):
            raise ValueError("its classifier and classes do not fit together")
        basins = np.array(self.map.basins)
        drawn = {*self.map.cluster_of_basin, *(cluster for _, _, cluster in self.map.points)}
        has_basins = basins.ndim == 2 and basins.size and 0 <= basins.max() < len(self.map.cluster_of_basin)
        if not (has_basins and self.map.points and drawn <= set(range(count))):
            raise ValueError("its map and classes do not fit together")


def usable(bouts: LeftwardBouts, uses_eyes: bool) -> Marks:
    """Mark the bouts with enough of their tail measured, and of their eyes if the model uses them."""
    return bouts.has_tail & bouts.has_eyes if uses_eyes else bouts.has_tail


def turn_deg(bouts: LeftwardBouts, dheading_deg: Floats, uses_heading: bool) -> Floats:
    """The unsigned size of each bout's turn: its change of heading, or else its tail's bend."""
    return np.abs(dheading_deg) if uses_heading else bouts.bend_deg
