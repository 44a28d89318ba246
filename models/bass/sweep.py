"""The sum over all segmentations and mutations, as one pass along the bouts and over a trie.

A node holds the likelihood of the bouts so far, with the last of them inside a motif that has come as far as
that node. Motifs that begin alike share nodes, and all starting points share one number, so a bout costs a
few multiplications a node and nothing is stored. The backward pass is the same with the motifs reversed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compiling.kernels import njit
from models.bass.corpus import Block
from models.bass.dictionary import Dictionary, Floats, Ints, Motif, Trie
from models.bass.lanes import load, spread, store


class Sweep(NamedTuple):
    """The results of one pass along a block of bouts.

    Z(t) is the likelihood of the bouts swept up to t, given that an entry ends there.
    """

    ratios: Floats  # (steps, lanes): Z(t) / Z(t - 1)
    # The next four need the ratios of the opposite sweep.
    boundaries: Floats  # (steps, lanes): the posterior probability that an entry ends at t
    slopes: Floats  # (entries,): of the log-likelihood in each probability; times that, the expected copies
    squares: Floats  # (entries,): the sum of the squares of the terms of each slope
    passed: Floats  # (steps,): the slope of the entry asked about, from the bouts swept before t
    trace: Floats  # (entries, steps, lanes): each entry's node over Z(t), with single letters mutating too


class Sweeper:
    """Runs the forward or the backward pass of a dictionary over blocks of bouts.

    `probes` are motifs of probability 0, which follow the entries in the results.
    """

    def __init__(self, dictionary: Dictionary, backwards: bool, probes: Sequence[Motif] = ()) -> None:
        motifs = [motif[::-1] if backwards else motif for motif in (*dictionary.entries, *probes)]
        self.trie = Trie.of(motifs, dictionary.letters, dictionary.noise)
        self._backwards, self._fates = backwards, dictionary.noise.fates
        self._skipped = self._fates[0] ** np.maximum(self.trie.depth - 1.0, 0)

    def __call__(
        self,
        block: Block,
        probabilities: Floats,
        opposite: Floats | None = None,
        traced: bool = False,
        asked: Ints | None = None,
    ) -> Sweep:
        """Sweep one block. `opposite` holds the ratios of the other direction's sweep."""
        trie, (steps, lanes) = self.trie, block.real.shape
        ratios, boundaries = np.empty((steps, lanes)), np.empty((steps, lanes))
        slopes, squares = np.split(_aligned_zeros(2 * len(trie.ends), lanes), 2)
        trace = np.empty((len(trie.ends) if traced else 0, steps, lanes))
        asked = np.empty(0, np.int64) if asked is None else asked
        passed = np.empty(len(asked))
        _sweep(
            *block,
            self._backwards,
            trie.parent,
            trie.letter,
            self._skipped,
            trie.ends,
            probabilities / trie.visible[: len(probabilities)],
            *map(float, self._fates),
            np.empty((0, lanes)) if opposite is None else opposite,
            asked,
            Sweep(ratios, boundaries, slopes, squares, passed, trace),
            _aligned_zeros(3 * (len(trie.parent) + block.likelihoods.shape[1]), lanes),
            (0,) * lanes,
        )
        slopes, squares = slopes.sum(axis=1) / trie.visible, squares.sum(axis=1) / trie.visible**2
        return Sweep(ratios, boundaries, slopes, squares, passed / trie.visible[asked], trace)


def _aligned_zeros(rows: int, lanes: int) -> Floats:
    """Zeros, (rows, lanes), that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(rows * lanes + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + rows * lanes].reshape(rows, lanes)


@njit(cache=True, nogil=True)
def _sweep(
    likelihoods: Floats,
    joined: Floats,
    real: Floats,
    backwards: bool,
    parent: Ints,
    letter: Ints,
    skipped: Floats,
    ends: Ints,
    weights: Floats,
    deleted: float,
    kept: float,
    doubled: float,
    opposite: Floats,
    asked: Ints,
    out: Sweep,
    work: Floats,
    width: tuple[int, ...],
) -> None:
    steps, letters, _ = likelihoods.shape
    ratios, boundaries, slopes, squares, passed, trace = out
    # The rows of `work`: the nodes at this bout and the two before, each over Z of the bout before its own;
    # then three factors for each letter.
    now, last, older = 0, len(parent), 2 * len(parent)
    once, twice, fresh = 3 * len(parent), 3 * len(parent) + letters, 3 * len(parent) + 2 * letters
    zero, one = spread(0.0, width), spread(1.0, width)
    ratio, boundary, carry = one, one, zero
    for step in range(steps):
        t = steps - 1 - step if backwards else step
        now, last, older = older, now, last
        link = load(joined, t + 1 if backwards else t, width)
        carry, carry_older = link / ratio, carry
        for c in range(letters):
            q = load(likelihoods, t * letters + c, width)
            single = spread(kept, width) * q
            pair = spread(doubled, width) * q * load(work, last + c, width) * carry
            store(work, now + c, q)
            store(work, once + c, single * carry)
            store(work, twice + c, pair * carry_older)
            store(work, fresh + c, single + pair)

        for node in range(letters + 1, len(parent)):
            above, c = parent[node], letter[node]
            value = load(work, once + c, width) * load(work, last + above, width)
            if kept < 1.0 or above == letters:
                value = (
                    value
                    + load(work, twice + c, width) * load(work, older + above, width)
                    # The motif's first bouts, with all its earlier letters deleted.
                    + load(work, fresh + c, width) * spread(skipped[node], width)
                    + load(work, now + above, width) * spread(deleted, width)
                )
            store(work, now + node, value)
        ratio = zero
        for entry in range(len(weights)):
            ratio = ratio + spread(weights[entry], width) * load(work, now + ends[entry], width)
        store(ratios, t, ratio)

        for entry in range(len(trace)):
            node = ends[entry] + (letters + 1 if entry < letters else 0)
            store(trace, entry * steps + t, load(work, now + node, width) * (one / ratio))
        if len(asked):
            passed[t] = slopes[asked[t], 0]
        if len(opposite):
            share = (link * boundary + (one - link) * load(real, t, width)) / load(opposite, t, width)
            boundary = share * ratio
            store(boundaries, t, boundary)
            for entry in range(len(ends)):
                term = share * load(work, now + ends[entry], width)
                store(slopes, entry, load(slopes, entry, width) + term)
                store(squares, entry, load(squares, entry, width) + term * term)
