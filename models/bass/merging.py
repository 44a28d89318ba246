"""Merges motifs that pattern noise and unsure letters make too alike to tell apart."""

import numpy as np

from compiling.kernels import njit
from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, Floats, Ints
from models.bass.sampling import spell

MERGE_BELOW = 0.15  # Jensen-Shannon divergence, in bits
SAMPLES = 500
POOL_BOUTS = 20_000
MAX_LENGTH_GAP = 3  # motifs that differ more in length are never near the threshold


class Merger:
    """Merges the motifs of a dictionary whose bouts are too alike to tell apart.

    A letter's bouts are drawn from the corpus by their posterior, so any alphabet will do.
    """

    def __init__(self, corpus: Corpus, letter_shares: Floats, rng: np.random.Generator) -> None:
        rows = corpus.likelihoods[rng.permutation(len(corpus))[:POOL_BOUTS]]
        posterior = rows * letter_shares / (rows @ letter_shares)[:, None]
        self._pools = np.array([rng.choice(rows, 4 * SAMPLES, p=each / each.sum()) for each in posterior.T])
        self._rng = rng

    def divergences(self, dictionary: Dictionary) -> Floats:
        """The Jensen-Shannon divergence, 0 to 1, between the bouts of each two entries.

        Single letters are 1 from all.
        """
        lengths = dictionary.lengths
        halves = np.ones((len(lengths), len(lengths)))
        for entry in np.flatnonzero(lengths > 1):
            letters, _, segments = spell(dictionary, np.full(SAMPLES, entry), self._rng)
            bouts = self._pools[letters, self._rng.integers(self._pools.shape[1], size=len(letters))]
            edges = np.searchsorted(segments, np.arange(SAMPLES + 1))
            near = np.flatnonzero((lengths > 1) & (np.abs(lengths - lengths[entry]) <= MAX_LENGTH_GAP))
            spelling = np.concatenate([dictionary.entries[other] for other in near]).astype(np.int64)
            fates = map(float, dictionary.noise.fates)
            likelihoods = _likelihoods(bouts, edges, spelling, lengths[near], *fates) + 1e-300
            own = likelihoods[near == entry]
            halves[entry, near] = np.log2(2 * own / (own + likelihoods)).mean(axis=1)
        return (halves + halves.T) / 2

    def __call__(self, dictionary: Dictionary) -> Dictionary:
        """Merge each cluster into the motif with the most probability around it, which takes it all."""
        if not dictionary.noise.rate:
            return dictionary
        alike = (self.divergences(dictionary) < MERGE_BELOW) | np.eye(len(dictionary.entries), dtype=bool)
        left, merged = dictionary.probabilities.copy(), np.zeros(len(alike))
        for entry in np.lexsort((-left, -(alike @ left))):
            if left[entry]:
                merged[entry] = left[alike[entry]].sum()
                left[alike[entry]] = 0
        return dictionary.reweighted(merged).keeping(merged > 0)


@njit(cache=True, nogil=True)
def _likelihoods(
    bouts: Floats, edges: Ints, spelling: Ints, lengths: Ints, deleted: float, kept: float, doubled: float
) -> Floats:
    """Each sample's likelihood under each motif, (motifs, samples). `spelling` joins their letters."""
    result, reach = np.zeros((len(lengths), len(edges) - 1)), np.zeros(len(bouts) + 1)
    for sample in range(len(edges) - 1):
        first, count, place = edges[sample], edges[sample + 1] - edges[sample], 0
        for motif in range(len(lengths)):
            for used in range(count + 1):
                reach[used] = used == 0
            for letter in spelling[place : place + lengths[motif]]:
                for used in range(count, 0, -1):
                    value = kept * reach[used - 1]
                    if used > 1:
                        value += doubled * bouts[first + used - 2, letter] * reach[used - 2]
                    reach[used] = value * bouts[first + used - 1, letter] + deleted * reach[used]
                reach[0] *= deleted
            result[motif, sample] = reach[count] / (1 - reach[0])
            place += lengths[motif]
    return result
