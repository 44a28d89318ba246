"""The most likely cutting of bouts into entries, each summed over its mutations.

The best cutting needs each starting point apart, so there is a copy of the trie for every bout at which
a motif still under way may have begun. The online form steps the same kernel.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit
from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, Floats, Ints, Trie

NEGLIGIBLE = 1e-9  # a starting point with less posterior probability than this is given up
# ff|fff and fff|ff are equally likely. Rounding must not choose between them.
TIE = 1e-9


class Lexicon(NamedTuple):
    """A dictionary as the kernel takes it."""

    trie: Trie
    letters: int
    weights: Floats  # of each entry: its probability over its chance of giving any bout
    through: Floats  # of each node: the weights of the entries that pass it
    deleted: float
    kept: float
    doubled: float
    path_entries: Ints  # the letters of all entries end to end: each one's entry,
    path_nodes: Ints  # and its node

    @classmethod
    def of(cls, dictionary: Dictionary) -> "Lexicon":
        """Lay a dictionary out as the arrays that `advance` takes."""
        trie = Trie.of(dictionary.entries, dictionary.letters, dictionary.noise)
        weights, nodes = dictionary.probabilities / trie.visible, []
        for node in trie.ends:
            path = [node]
            while trie.depth[path[-1]] > 1:
                path.append(trie.parent[path[-1]])
            nodes += path[::-1]
        entries = np.repeat(np.arange(len(weights)), dictionary.lengths)
        through = np.bincount(nodes, weights[entries], len(trie.parent)).astype(float)
        deleted, kept, doubled = map(float, dictionary.noise.fates)
        return cls(
            trie, dictionary.letters, weights, through, deleted, kept, doubled, entries, np.array(nodes)
        )


class Frontier(NamedTuple):
    """The state that `advance` keeps of past bouts. A start at bout t has slot t modulo their number."""

    nodes: Floats  # (slots, 3, nodes): at the last three bouts
    began: Ints  # (slots,): -1 for none
    lead: Floats  # (slots,): log of the best cutting up to there over the sum of all, relative to now
    masses: Floats  # (slots,): the weight of the newest bout's lying in an entry that began there
    emitting: Floats  # (nodes,): times an entry's weight, that of the newest bout's coming from that node
    previous: Floats  # (letters,): the likelihoods of the bout before
    ratio: Floats  # (1,)

    @classmethod
    def of(cls, lexicon: Lexicon) -> "Frontier":
        """The frontier before any bout, sized for this lexicon."""
        slots, nodes = 2 * int(lexicon.trie.depth.max()), len(lexicon.through)
        return cls(
            np.zeros((slots, 3, nodes)),
            np.full(slots, -1, np.int64),
            np.zeros(slots),
            np.zeros(slots),
            np.zeros(nodes),
            np.zeros(lexicon.letters),
            np.ones(1),
        )


class Segmentation(NamedTuple):
    """For each bout, the entry and the segment that it lies in, and its place and letter there."""

    entries: Ints
    segments: Ints  # counted from 0
    positions: Ints  # within the segment, from 0
    letters: Ints  # of the entry, in its most likely alignment


def segment(dictionary: Dictionary, corpus: Corpus) -> Segmentation:
    """Cut the corpus into its most likely sequence of dictionary entries."""
    lexicon, count = Lexicon.of(dictionary), len(corpus)
    best = np.empty((count, 2), np.int64)
    advance(lexicon, Frontier.of(lexicon), corpus.likelihoods, corpus.joined, 0, best)
    ends, origins = [count], best[:, 0].tolist()
    while ends[-1]:
        ends.append(origins[ends[-1] - 1])
    edges = np.array(ends[::-1], np.int64)
    entries, segments = best[edges[1:] - 1, 1], np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    spelling = np.concatenate(dictionary.entries).astype(np.int64)
    offsets = np.concatenate([[0], np.cumsum(dictionary.lengths)])
    fates = lexicon.deleted, lexicon.kept, lexicon.doubled
    letters = _align(corpus.likelihoods, edges, entries, spelling, offsets, *fates)
    return Segmentation(entries[segments], segments, np.arange(count) - edges[segments], letters)


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    lexicon: Lexicon,
    frontier: Frontier,
    likelihoods: Floats,
    joined: NDArray[np.bool_],
    first: int,
    best: Ints,
) -> None:
    """Move the frontier over more bouts, which are numbered from `first`.

    `best`, (bouts, 2), gets the start and entry of the best segment that ends at each.
    """
    trie, letters, weights, through, deleted, kept, doubled, _, _ = lexicon
    nodes, began, lead, masses, emitting, previous, ratio = frontier
    parent, letter, depth, ends, _ = trie
    slots, scaled = len(began), np.empty(letters)
    for row in range(len(likelihoods)):
        t = first + row
        now, last, older = t % 3, (t + 2) % 3, (t + 1) % 3
        newest = t % slots
        for slot in range(slots):
            if not joined[row]:
                began[slot] = -1
        began[newest], lead[newest] = t, 0.0
        for node in range(letters, len(parent)):
            nodes[newest, last, node] = (
                deleted * nodes[newest, last, parent[node]] if depth[node] else ratio[0]
            )
            nodes[newest, older, node] = emitting[node] = 0.0
        for c in range(letters):
            scaled[c] = likelihoods[row, c] / ratio[0]
            emitting[c] = likelihoods[row, c]

        total, top = 0.0, -math.inf
        for age in range(slots):
            slot = (t - age) % slots
            masses[slot] = 0.0
            if began[slot] < 0:
                continue
            mass, value, winner = 0.0, 0.0, 0
            for c in range(letters):
                nodes[slot, now, c] = 0.0 if age else likelihoods[row, c]
                mass += through[c] * nodes[slot, now, c]
            nodes[slot, now, letters] = 0.0
            for node in range(letters + 1, len(parent)):
                above, c = parent[node], letter[node]
                once = scaled[c] * nodes[slot, last, above]
                twice = doubled * scaled[c] * previous[c] * nodes[slot, older, above]
                nodes[slot, now, node] = kept * once + twice + deleted * nodes[slot, now, above]
                emitted = (kept + doubled) * once + twice  # it may be the first of a doubled pair
                emitting[node] += emitted
                mass += through[node] * emitted
            masses[slot] = mass
            for entry in range(len(ends)):
                term = weights[entry] * nodes[slot, now, ends[entry]]
                total += term
                if term > value * (1 + TIE):
                    value, winner = term, entry
            if value > 0 and math.log(value) + lead[slot] > top + TIE:
                top, best[row, 0], best[row, 1] = math.log(value) + lead[slot], t - age, winner

        everything = 0.0
        for slot in range(slots):
            everything += masses[slot]
        for slot in range(slots):
            lead[slot] -= top - math.log(total)
            if masses[slot] < NEGLIGIBLE * everything:
                began[slot] = -1
        for c in range(letters):
            previous[c] = scaled[c]
        ratio[0] = total


@njit(cache=True, nogil=True)
def _align(
    likelihoods: Floats,
    edges: Ints,
    entries: Ints,
    spelling: Ints,
    offsets: Ints,
    deleted: float,
    kept: float,
    doubled: float,
) -> Ints:
    letters = np.empty(len(likelihoods), np.int64)
    for index, entry in enumerate(entries):
        first, count = edges[index], edges[index + 1] - edges[index]
        motif = spelling[offsets[entry] : offsets[entry + 1]]
        scores, taken = np.zeros((len(motif) + 1, count + 1)), np.zeros((len(motif), count + 1), np.int64)
        scores[0, 0] = 1.0
        for place, letter in enumerate(motif):
            for used in range(count + 1):
                evidence = 1.0
                for bouts, chance in enumerate((deleted, kept, doubled)):
                    if bouts > used:
                        break
                    if bouts:
                        evidence *= likelihoods[first + used - bouts, letter]
                    score = chance * evidence * scores[place, used - bouts]
                    if score > scores[place + 1, used]:
                        scores[place + 1, used], taken[place, used] = score, bouts
        for place in range(len(motif) - 1, -1, -1):
            for _ in range(taken[place, count]):
                count -= 1
                letters[first + count] = motif[place]
        for row in range(count):  # only where the scores underflowed
            letters[first + row] = motif[0]
    return letters
