"""Telling animals apart by the likelihood of turns that their models have not seen."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.turn_hmm.fitting import fit_turn_hmm
from models.turn_hmm.model import Angles, Floats, Integers


class Turns(NamedTuple):
    dheading_deg: Floats
    starts: Integers


class Identification(NamedTuple):
    animals: list[str]
    loglik_per_bout: Floats  # rows: whose held-out turns; columns: under whose model

    @property
    def identified_as(self) -> list[str]:
        return [self.animals[row.argmax()] for row in self.loglik_per_bout]

    @property
    def correct(self) -> int:
        return sum(guess == animal for guess, animal in zip(self.identified_as, self.animals, strict=True))


def identify_animals(animals: Mapping[str, Turns], seed: int = 0) -> Identification:
    """Fit half of each animal's turns, and score the rest. One whose half cannot be fitted is left out."""
    models, held_out = {}, {}
    for name, turns in animals.items():
        training, held_out[name] = halves(turns)
        with suppress(ValueError):
            models[name] = fit_turn_hmm(*training, seed).model
    scores = np.empty((len(models), len(models)))
    for row, name in enumerate(models):
        angles, starts = Angles(held_out[name].dheading_deg), held_out[name].starts
        totals = [model.smooth(angles, starts).log_likelihoods.sum() for model in models.values()]
        scores[row] = np.divide(totals, angles.terms[:, 0].sum())
    return Identification(list(models), scores)


def halves(turns: Turns) -> tuple[Turns, Turns]:
    """Alternate sequences; or early and late bouts, where that would leave one half under a quarter."""
    measured = np.isfinite(turns.dheading_deg)
    sequences = np.repeat(np.arange(len(turns.starts) - 1), np.diff(turns.starts))
    first = sequences % 2 == 0
    if not measured.sum() / 4 <= measured[first].sum() <= measured.sum() * 3 / 4:
        first = np.cumsum(measured) <= measured.sum() / 2

    def part(keep: NDArray[np.bool_]) -> Turns:
        changes = np.diff(sequences[keep], prepend=-1, append=-1)
        return Turns(turns.dheading_deg[keep], np.flatnonzero(changes))

    return part(first), part(~first)
