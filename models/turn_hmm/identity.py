"""Telling animals apart by the likelihood of turns that their models have not seen."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.jobs import Map, one_by_one
from models.turn_hmm.fitting import fit_turn_hmm
from models.turn_hmm.model import Angles, Floats, Integers, TurnHmm


class Turns(NamedTuple):
    """One animal's turns, (bouts,), and the starts of their sequences, as in `models.hmm`."""

    dheading_deg: Floats
    starts: Integers


class Identification(NamedTuple):
    """How likely each animal's held-out turns are under each animal's model."""

    animals: list[str]
    loglik_per_bout: Floats  # rows: whose held-out turns; columns: under whose model

    @property
    def identified_as(self) -> list[str]:
        """For each animal, the one whose model best explains its held-out turns."""
        return [self.animals[row.argmax()] for row in self.loglik_per_bout]

    @property
    def correct(self) -> int:
        """The number of animals whose own model explains them best."""
        return sum(guess == animal for guess, animal in zip(self.identified_as, self.animals, strict=True))


def identify_animals(
    animals: Mapping[str, Turns], seed: int = 0, map_jobs: Map = one_by_one
) -> Identification:
    """Fit half of each animal's turns, and score the rest. One whose half cannot be fitted is left out."""
    split = {name: halves(turns) for name, turns in animals.items()}
    fits = map_jobs(partial(_fit_half, seed), [training for training, _ in split.values()])
    models = {name: model for name, model in zip(split, fits, strict=True) if model is not None}
    scores = list(map_jobs(partial(_scores, list(models.values())), [split[name][1] for name in models]))
    return Identification(list(models), np.reshape(scores, (len(models), len(models))))


def _fit_half(seed: int, turns: Turns) -> TurnHmm | None:
    with suppress(ValueError):
        return fit_turn_hmm(*turns, seed).model
    return None


def _scores(models: list[TurnHmm], turns: Turns) -> Floats:
    angles = Angles(turns.dheading_deg)
    totals = [model.smooth(angles, turns.starts).log_likelihoods.sum() for model in models]
    return np.divide(totals, angles.terms[:, 0].sum())


def halves(turns: Turns) -> tuple[Turns, Turns]:
    """Split the turns in two by alternate sequences, or by time if a half would be under a quarter."""
    measured = np.isfinite(turns.dheading_deg)
    sequences = np.repeat(np.arange(len(turns.starts) - 1), np.diff(turns.starts))
    first = sequences % 2 == 0
    if not measured.sum() / 4 <= measured[first].sum() <= measured.sum() * 3 / 4:
        first = np.cumsum(measured) <= measured.sum() / 2

    def part(keep: NDArray[np.bool_]) -> Turns:
        changes = np.diff(sequences[keep], prepend=-1, append=-1)
        return Turns(turns.dheading_deg[keep], np.flatnonzero(changes))

    return part(first), part(~first)
