"""Chooses or fits the alphabet of a motif model, learns its dictionary, and sums it up."""

import hashlib
import itertools
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from models.bass.dictionary import Dictionary, Floats, PatternNoise
from models.bass.features import fit_tail_components, name_letters, tail_shapes
from models.bass.growth import NoiseTrial, learn_dictionary, try_noise
from models.bass.likelihood import expected_copies, free_energy, independent_letters
from models.bass.markov import markov_test
from models.bass.mixture import fit_mixture
from models.bass.segmentation import segment
from models.jobs import Map, one_by_one
from rig.errors import RigError
from rig.files.tables import numbers, read_table
from rig.jobs.scans import resuming
from rig.modelling.bouts import Bouts
from rig.modelling.fit_command import as_rig_error
from rig.modelling.model_file import load_model
from rig.modelling.motifs.letters import (
    SIX_FEATURES,
    TAIL_FEATURES,
    Letters,
    MixtureLetters,
    ModelLetters,
    TableLetters,
    TailComponents,
    feature_values,
    require_features,
    source_of,
)
from rig.modelling.motifs.model import MotifModel, is_measured, read_corpus
from rig.modelling.protocols import Alphabet
from rig.progress import Progress

PAPER_NOISE = PatternNoise(0.1, 0.2)
PAPER_LETTERS = 7
BOUTS_PER_LETTER = 10
_PACES = ("speed_mm_s", "distance_mm")


def model_letters(path: Path) -> ModelLetters:
    """The labels of the model in this file, as letters."""
    file = load_model(path)
    if not isinstance(file.model, Alphabet):
        raise RigError(f"{path} is a {file.kind} model, which gives no letters. Try one from `fit hmm`.")
    return ModelLetters(file.kind, file.model)


def table_letters(bouts: Bouts) -> TableLetters | None:
    """The columns q0, q1 and so on, if there are any."""
    found = {name for name in bouts.columns if name[:1] == "q" and name[1:].isdecimal()}
    names = [f"q{number}" for number in range(max(len(found), 2))]
    if found and (missing := [name for name in names if name not in found]):
        raise RigError(
            f"{bouts.name} has {min(found)} but no {missing[0]}. Name the likelihoods q0, q1 and so on, "
            "or name other columns with --features."
        )
    return TableLetters(names) if found else None


def read_mixture(path: Path, features: list[str] | None) -> MixtureLetters:
    """Read a table with a row for each letter: mean_0.., cov_00.., and perhaps `letter` and weight_GROUP."""
    table, features = read_table(path, text_columns=["letter"]), features or SIX_FEATURES
    size = sum(column.startswith("mean_") for column in table.columns)
    means = [f"mean_{place}" for place in range(size)]
    covariances = [f"cov_{row}{column}" for row, column in itertools.product(range(size), repeat=2)]
    if missing := [column for column in ("mean_0", *means, *covariances) if column not in table]:
        raise RigError(
            f"{path} has no column {missing[0]}. A mixture needs mean_0.. and cov_00.. for each letter."
        )
    if size != len(features):
        raise RigError(
            f"{path} is a mixture of {size} features. Name as many, in its order, with --features."
        )

    def values(columns: list[str]) -> Floats:
        return np.column_stack([numbers(table, column, path) for column in columns])

    written = table["letter"] if "letter" in table else string.ascii_letters[: len(table)]
    names = [name.strip() for name in written]
    if len(set(names) - {""}) != len(table) or len(table) < 2:
        raise RigError(f"{path} needs two rows or more, each with its own name in the column `letter`.")
    groups = [column for column in table.columns if column.startswith("weight_")]
    with as_rig_error(f"{path} cannot be used: ", ". Mend that file."):
        return MixtureLetters(
            names,
            features,
            values(means).tolist(),
            values(covariances).reshape(-1, size, size).tolist(),
            {column.removeprefix("weight_"): numbers(table, column, path).tolist() for column in groups},
        )


def fit_letters(
    bouts: Bouts, features: list[str] | None, letters: int | None, seed: int, map_jobs: Map = one_by_one
) -> MixtureLetters:
    """A mixture on these features, or on those of the paper's six that were measured."""
    computed = [name for name in features or TAIL_FEATURES if name in TAIL_FEATURES and not bouts.has(name)]
    tail = _fit_tail(bouts) if computed else None
    features = features or _usual_features(bouts, tail)
    require_features(bouts, [name for name in features if not (tail and name in TAIL_FEATURES)], "the fit")
    if "posture_deg" in features:
        raise RigError(f"posture_deg is 220 numbers, not one. Name {', '.join(TAIL_FEATURES)} instead.")
    values = feature_values(bouts, features, tail)
    complete = values[np.isfinite(values).all(axis=1)]
    letters = letters or int(np.clip(len(complete) // (2 * BOUTS_PER_LETTER), 2, PAPER_LETTERS))
    if len(complete) < BOUTS_PER_LETTER * letters:
        raise RigError(
            f"Only {len(complete)} bouts have all of {', '.join(features)}, and {letters} letters need "
            f"{BOUTS_PER_LETTER * letters}. Give more recordings, or fewer --features or --letters."
        )
    for name, column in zip(features, complete.T, strict=True):
        if np.abs(column).max() > 1e100:
            raise RigError(f"{name} holds {np.abs(column).max():g}. Leave what was not measured empty.")
        if column.std() <= 1e-12 * np.abs(column).max():
            raise RigError(f"{name} is {column[0]:g} in every bout. Leave it out, with --features.")
    groups, numbered = np.unique(bouts.groups.astype(str), return_inverse=True)
    mixture = fit_mixture(values, numbered, letters, seed, map_jobs)
    order = np.argsort(mixture.means[:, 0])
    return MixtureLetters(
        _names(mixture.means[order], features, complete.mean(axis=0)),
        features,
        mixture.means[order].tolist(),
        mixture.covariances[order].tolist(),
        dict(zip(groups.tolist(), mixture.weights[:, order].tolist(), strict=True)),
        tail,
    )


def _fit_tail(bouts: Bouts) -> TailComponents | None:
    """None unless the tail was measured in most bouts."""
    if not bouts.has("posture_deg"):
        return None
    shapes = tail_shapes(bouts["posture_deg"])
    shapes = shapes[np.isfinite(shapes).any(axis=1)]
    if len(shapes) < len(bouts) / 2 or not np.nanstd(shapes):
        return None
    mean_deg, components = fit_tail_components(shapes)
    return TailComponents(mean_deg.tolist(), components.tolist())


def _usual_features(bouts: Bouts, tail: TailComponents | None) -> list[str]:
    measured = {name for name in (*SIX_FEATURES, "distance_mm") if bouts.has(source_of(name, bouts))}
    features = [name for name in SIX_FEATURES if name in measured or (tail and name in TAIL_FEATURES)]
    if "speed_mm_s" not in measured and "distance_mm" in measured:
        features.append("distance_mm")
    if not features:
        raise RigError(
            f"{bouts.name} has neither the usual features of bouts, such as dheading_deg, nor likelihoods in "
            f"q0, q1... Name the columns to use with --features, from: {', '.join(list(bouts.columns)[:20])}."
        )
    return features


def _names(means: Floats, features: list[str], averages: Floats) -> list[str]:
    pace = next((features.index(name) for name in _PACES if name in features), None)
    if "abs_dheading_deg" not in features or pace is None or averages[pace] <= 0:
        return list(string.ascii_lowercase[: len(means)])
    return name_letters(means[:, features.index("abs_dheading_deg")], means[:, pace] / averages[pace])


def measured_bouts(alphabet: Letters, bouts: Bouts) -> Bouts:
    """The bouts of which anything is known. Any other is a gap, and no evidence for a motif."""
    alphabet.check(bouts)
    measured = is_measured(alphabet.log_likelihoods(bouts))
    if not measured.any():
        raise RigError(f"{bouts.name} has no bout that tells one letter from another. Check its values.")
    return bouts if measured.all() else bouts.select(measured)


def fit_motifs(
    alphabet: Letters, bouts: Bouts, noise: PatternNoise, seed: int, progress: Progress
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
    with as_rig_error("Pattern noise cannot be chosen: ", ". Leave out --choose-noise."):
        return try_noise(corpus, seed, progress, resuming(map_jobs, checkpoint, key.hexdigest()))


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
