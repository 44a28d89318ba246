"""Fits a motif model to bouts, and sums it up."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from models.bass.dictionary import Dictionary, PatternNoise
from models.bass.growth import NoiseTrial, learn_dictionary, try_noise
from models.bass.likelihood import expected_copies, free_energy, independent_letters
from models.bass.markov import markov_test
from models.bass.segmentation import segment
from models.jobs import Map
from rig.errors import RigError
from rig.jobs.scans import resuming
from rig.modelling.bouts import Bouts
from rig.modelling.motifs.letters import Letters, ModelLetters, TableLetters
from rig.modelling.motifs.model import MotifModel, is_measured, read_corpus
from rig.progress import Progress, no_progress

PAPER_NOISE = PatternNoise(0.1, 0.2)


def measured_bouts(alphabet: Letters, bouts: Bouts) -> Bouts:
    """The bouts of which anything is known. Any other is a gap, and no evidence for a motif."""
    alphabet.check(bouts)
    measured = is_measured(alphabet.log_likelihoods(bouts))
    if not measured.any():
        raise RigError(f"{bouts.name} has no bout that tells one letter from another. Check its values.")
    return bouts if measured.all() else bouts.select(measured)


def fit_motifs(
    alphabet: Letters, bouts: Bouts, noise: PatternNoise, seed: int, progress: Progress = no_progress
) -> MotifModel:
    """Learn a dictionary from the bouts, spelt in this alphabet."""
    return MotifModel.of(alphabet, learn_dictionary(read_corpus(alphabet, bouts)[0], noise, seed, progress))


def scan_noise(
    alphabet: Letters, bouts: Bouts, seed: int, checkpoint: Path, progress: Progress, map_jobs: Map
) -> list[NoiseTrial]:
    """Try each pattern noise on held-out bouts, and list the best first. It resumes from `checkpoint`."""
    corpus = read_corpus(alphabet, bouts)[0]
    # Rounded, so that a machine whose last digits differ resumes too.
    key = hashlib.sha256(b"%d " % seed + corpus.likelihoods.round(3).tobytes() + corpus.starts.tobytes())
    try:
        return try_noise(corpus, seed, progress, resuming(map_jobs, checkpoint, key.hexdigest()))
    except ValueError as error:
        raise RigError(f"Pattern noise cannot be chosen: {error}. Leave out --choose-noise.") from error


def summarise(model: MotifModel, bouts: Bouts, trials: Sequence[NoiseTrial] = ()) -> dict[str, Any]:
    """What `fit bass --json` prints."""
    dictionary: Dictionary = model.dictionary
    corpus = read_corpus(model.alphabet, bouts)[0]
    absolute, baseline = free_energy(dictionary, corpus), free_energy(independent_letters(corpus), corpus)
    copies, markov = expected_copies(dictionary, corpus), markov_test(dictionary.entries, corpus)
    coverage = np.bincount(segment(dictionary, corpus).entries, minlength=len(copies)) / len(corpus)
    motifs = [
        {
            "name": model.names[entry],
            "symbols": list(dictionary.entries[entry]),
            "probability": dictionary.probabilities[entry],
            "copies": copies[entry],
            "coverage": coverage[entry],
            "markov_observed": markov.observed[entry],
            "markov_expected": markov.expected[entry],
            "markov_neg_log10_p": markov.neg_log10_p[entry],
        }
        for entry in np.argsort(-dictionary.probabilities, kind="stable")
    ]
    relative = absolute - baseline
    return {
        "bouts": len(corpus),
        "sequences": len(corpus.starts) - 1,
        "letters": model.alphabet.names,
        "pattern_noise": model.pattern_noise,
        "deletion_share": model.deletion_share,
        # A table's likelihoods have the scale that its maker chose. A mixture's have only that of its units.
        "free_energy_per_bout": absolute if isinstance(model.alphabet, TableLetters) else relative,
        "absolute_free_energy_per_bout": None if isinstance(model.alphabet, ModelLetters) else absolute,
        "relative_free_energy_per_bout": relative,
        "markov_relative_free_energy_per_bout": markov.free_energy - baseline,
        "motif_coverage": coverage[dictionary.letters :].sum(),
        "motifs": motifs,
        "noise_trials": [
            {
                "pattern_noise": trial.noise.rate,
                "deletion_share": trial.noise.deletion_share,
                "relative_free_energy_per_bout": trial.free_energy,
            }
            for trial in trials
        ],
    }
