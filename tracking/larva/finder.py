"""Finds the larvae in a part of the frame."""

from typing import NamedTuple

from tracking.larva.patches import Box, Frame
from tracking.larva.search import Seed, find_seeds
from tracking.larva.sighting import examine

FOUND = 0.5  # the score needed to take up a new larva
_LEAST_SCORE = 0.1


class Candidate(NamedTuple):
    """What may be a larva, with a score from 0 to 1."""

    seed: Seed
    score: float


def find_larvae(frame: Frame, box: Box) -> list[Candidate]:
    """Every head in this box that may be a larva's, best first."""
    patch = frame.patch(box, max(round(0.15 / frame.mm_per_px), 1), 1.0)
    seen = (
        [examine(frame, seed, float("nan"), _LEAST_SCORE) for seed in find_seeds(patch, 40)] if patch else []
    )
    found: list[Candidate] = []
    for sighting in sorted(filter(None, seen), key=lambda each: -each.quality):
        if all(abs(sighting.seed.centre - other.seed.centre) > 0.5 for other in found):
            found.append(Candidate(sighting.seed, sighting.quality))
    return found
