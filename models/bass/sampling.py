"""Bouts drawn from a dictionary."""

from typing import NamedTuple

import numpy as np

from models.bass.dictionary import Dictionary, Ints


class Sample(NamedTuple):
    """Drawn bouts: for each, its letter, the entry that it came from, and the number of that copy."""

    letters: Ints
    entries: Ints
    segments: Ints


def spell(dictionary: Dictionary, entries: Ints, rng: np.random.Generator) -> Sample:
    """Draw the bouts of one copy of each of these entries, with pattern noise."""
    lengths = dictionary.lengths
    segments = np.repeat(np.arange(len(entries)), lengths[entries])
    shifts = (np.cumsum(lengths)[entries] - np.cumsum(lengths[entries]))[segments]
    letters = np.concatenate(dictionary.entries)[np.arange(len(segments)) + shifts]
    repeats, undrawn = np.ones(len(letters), np.int64), (lengths[entries] > 1)[segments]
    while undrawn.any():
        repeats[undrawn] = rng.choice(3, undrawn.sum(), p=dictionary.noise.fates)
        undrawn = (np.bincount(segments, repeats) == 0)[segments]
    segments = np.repeat(segments, repeats)
    return Sample(np.repeat(letters, repeats), entries[segments], segments)


def sample(dictionary: Dictionary, bouts: int, rng: np.random.Generator) -> Sample:
    """Draw one sequence from the dictionary, cut off after so many bouts."""
    entries = rng.choice(len(dictionary.entries), bouts, p=dictionary.probabilities)
    return Sample(*(values[:bouts] for values in spell(dictionary, entries, rng)))
