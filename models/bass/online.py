"""BASS a bout at a time: which motif is under way, and the segmentation as it becomes final."""

from typing import NamedTuple

import numpy as np

from models.bass.corpus import scaled
from models.bass.dictionary import Floats
from models.bass.segmentation import Frontier, Lexicon, advance

MAX_WAIT = 200  # bouts


class Segment(NamedTuple):
    """A run of bouts that is one copy of a dictionary entry."""

    entry: int
    start: int  # counted from the sequence's first bout
    end: int  # one past its last bout


class Belief(NamedTuple):
    """Which entry the newest bout lies in and how far it has come, given the bouts so far."""

    probabilities: Floats  # (entries,): that the newest bout lies in each; they sum to 1
    places: Floats  # that it comes from each letter of each entry, end to end
    progress: Floats  # (entries,): the expected share of its letters that is done, if it is under way
    final: list[Segment]  # newly so, oldest first


class MotifFilter:
    """Infers the motifs of one sequence, a bout at a time.

    A segment is final once every cutting that could still win contains it, so the final segments are those of
    the offline form. Only if rival cuttings last for MAX_WAIT bouts is the best one so far imposed.
    """

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon, self._frontier = lexicon, Frontier.of(lexicon)
        entries, nodes, depth = lexicon.path_entries, lexicon.path_nodes, lexicon.trie.depth
        self._weights = lexicon.weights[entries]
        self._done = depth[nodes] / depth[lexicon.trie.ends[entries]]
        self._best: list[Segment] = []  # the best segment to end at each bout that is not yet final
        self.bouts = 0

    def step(self, likelihoods: Floats) -> Belief:
        """Take one bout's likelihood under each letter, and return the new belief."""
        lexicon, frontier, best = self._lexicon, self._frontier, np.empty((1, 2), np.int64)
        row = scaled(np.asarray(likelihoods, np.float64).reshape(1, lexicon.letters))[0]
        advance(lexicon, frontier, row, np.ones(1, bool), self.bouts, best)
        self.bouts += 1
        self._best.append(Segment(int(best[0, 1]), int(best[0, 0]), self.bouts))

        places = frontier.emitting[lexicon.path_nodes] * self._weights
        places /= places.sum()
        probabilities = np.bincount(lexicon.path_entries, places).astype(float)
        progress = np.bincount(lexicon.path_entries, places * self._done) / np.maximum(probabilities, 1e-300)
        final = self.finish() if len(self._best) >= MAX_WAIT else self._release(self._agreed())
        return Belief(probabilities, places, progress, final)

    def finish(self) -> list[Segment]:
        """Make all the bouts so far final, and return the segments that were not yet."""
        self._frontier.lead[:] = -np.inf
        return self._release(self.bouts)

    def _agreed(self) -> int:
        """The latest cut that the best cuttings up to all open starting points share."""
        frontier = self._frontier
        cuts = {self.bouts, *frontier.began[(frontier.began >= 0) & (frontier.lead > -np.inf)].tolist()}
        while len(cuts) > 1:
            cuts.remove(latest := max(cuts))
            cuts.add(self._best[latest - self.bouts - 1].start)
        return cuts.pop()

    def _release(self, cut: int) -> list[Segment]:
        settled, final, end = self.bouts - len(self._best), [], cut
        while end > settled:
            final.append(self._best[end - settled - 1])
            end = final[-1].start
        del self._best[: cut - settled]
        return final[::-1]
