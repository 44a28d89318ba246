"""A dictionary of motifs, and the trie by which the kernels walk all of them at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Motif = tuple[int, ...]

MAX_LENGTH = 25
# Any bout can always be read as a single letter, so no sequence is impossible.
MIN_LETTER_PROBABILITY = 1e-6


@dataclass(frozen=True)
class PatternNoise:
    """Each letter of a motif is, with probability `rate`, left out or swum twice."""

    rate: float = 0.0
    deletion_share: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.rate < 1 and 0 <= self.deletion_share <= 1):
            raise ValueError("pattern noise must be from 0 to below 1, and its deletion share from 0 to 1")

    @property
    def fates(self) -> tuple[float, float, float]:
        """The probabilities that a letter gives no bout, one, and two."""
        return self.rate * self.deletion_share, 1 - self.rate, self.rate * (1 - self.deletion_share)


@dataclass(frozen=True)
class Dictionary:
    """The entries from which bouts are drawn, each independently: the letters in order, then the motifs."""

    entries: tuple[Motif, ...]
    probabilities: Floats
    noise: PatternNoise

    @classmethod
    def of(cls, letters: int, weights: Mapping[Motif, float], noise: PatternNoise) -> "Dictionary":
        """Build a dictionary from weights in any order and of any sum.

        A letter that is missing is as good as never drawn.
        """
        for motif, weight in weights.items():
            if not 0 < len(motif) <= MAX_LENGTH or not all(0 <= letter < letters for letter in motif):
                raise ValueError(f"a motif must be 1 to {MAX_LENGTH} letters from 0 to {letters - 1}")
            if not 0 <= weight < math.inf:
                raise ValueError("a motif's probability must be a number, and not negative")
        entries = (*((letter,) for letter in range(letters)), *(each for each in weights if len(each) > 1))
        values = np.array([weights.get(entry, 0.0) for entry in entries], float)
        if not values.sum() > 0:
            raise ValueError("a dictionary needs an entry whose probability is above 0")
        return cls(entries, values, noise).reweighted(values)

    @classmethod
    def of_letters(cls, letters: int, noise: PatternNoise) -> "Dictionary":
        """A dictionary of equally likely single letters, with no motifs."""
        return cls.of(letters, {(letter,): 1.0 for letter in range(letters)}, noise)

    @property
    def lengths(self) -> Ints:
        """The number of letters in each entry."""
        return np.fromiter(map(len, self.entries), np.int64, len(self.entries))

    @property
    def letters(self) -> int:
        """The size of the alphabet."""
        return int(np.sum(self.lengths == 1))

    def as_mapping(self) -> dict[Motif, float]:
        """The probabilities, by entry."""
        return dict(zip(self.entries, self.probabilities.tolist(), strict=True))

    def reweighted(self, weights: Floats) -> "Dictionary":
        """The same entries with probabilities in proportion to `weights`, and no letter at 0."""
        shares, letters = weights / weights.sum(), self.letters
        shares[:letters] = np.maximum(shares[:letters], MIN_LETTER_PROBABILITY)
        return Dictionary(self.entries, shares / shares.sum(), self.noise)

    def keeping(self, keep: NDArray[np.bool_]) -> "Dictionary":
        """A dictionary of the marked motifs and all the letters, with its probabilities renormalised."""
        kept = np.flatnonzero(keep | (self.lengths == 1))
        entries, weights = tuple(self.entries[index] for index in kept), self.probabilities[kept]
        return Dictionary(entries, weights, self.noise).reweighted(weights)

    def adding(self, weights: Mapping[Motif, float]) -> "Dictionary":
        """A dictionary with these motifs too, renormalised. One already in it keeps its own weight."""
        return Dictionary.of(self.letters, {**weights, **self.as_mapping()}, self.noise)


class Trie(NamedTuple):
    """The entries as a prefix tree, in arrays indexed by node. Every node comes after its parent.

    With K letters, nodes below K are single letters, which never mutate, and node K is the root. Node K + 1 +
    c is letter c as the start of a motif.
    """

    parent: Ints
    letter: Ints
    depth: Ints
    ends: Ints  # each entry's node
    visible: Floats  # each entry's chance of giving any bout; an instance that gives none is drawn again

    @classmethod
    def of(cls, entries: Sequence[Motif], letters: int, noise: PatternNoise) -> "Trie":
        """Build the trie of these entries, over an alphabet of `letters` letters."""
        nodes = [(letters, letter, 1) for letter in range(letters)]
        nodes = [*nodes, (letters, 0, 0), *nodes]
        children = {(letters, letter): letters + 1 + letter for letter in range(letters)}
        ends = []
        for entry in entries:
            node = letters
            for depth, letter in enumerate(entry, 1):
                parent, node = node, children.setdefault((node, letter), len(nodes))
                if node == len(nodes):
                    nodes.append((parent, letter, depth))
            ends.append(node if len(entry) > 1 else entry[0])
        parents, names, depths = np.array(nodes, np.int64).T.copy()
        lengths = depths[ends]
        visible = np.where(lengths > 1, 1 - noise.fates[0] ** lengths, 1.0)
        return cls(parents, names, depths, np.array(ends, np.int64), visible)
