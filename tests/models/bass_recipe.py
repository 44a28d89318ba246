"""The synthetic data of Reddy et al. 2022, and their published results. It shares no code with the model."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

ANGLES = 2 * np.pi * np.arange(6) / 6
CENTRES = np.vstack([np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), [0, 0]])
SPREAD = 1 / 3
SIX_FEATURES = ["abs_dheading_deg", "speed_mm_s", "summed_tail_angle", "tail_pc1", "tail_pc2", "tail_pc3"]


def densities(points):
    squares = ((points[:, None] - CENTRES) ** 2).sum(axis=2)
    return np.exp(-squares / (2 * SPREAD**2)) / (2 * np.pi * SPREAD**2)


def random_dictionary(rng, motifs=50):
    """Half the entries drawn are single letters. A motif has two letters or more, and five on average."""
    shares, found = rng.dirichlet(np.full(7, 5.0)), {}
    while len(found) < motifs:
        if (length := rng.poisson(5)) > 1:
            found[tuple(rng.choice(7, length, p=shares).tolist())] = None
    weights = dict(zip(found, rng.dirichlet(np.ones(motifs)) / 2, strict=True))
    return weights | {(letter,): share / 2 for letter, share in enumerate(shares)}


def random_points(rng, dictionary, bouts, noise=0.0, deletion_share=0.5):
    entries, letters = list(dictionary), []
    weights = np.array(list(dictionary.values()))
    for index in rng.choice(len(entries), bouts, p=weights / weights.sum()):
        for letter in entries[index]:
            mutates = len(entries[index]) > 1 and rng.random() < noise
            letters += [letter] * ((0 if rng.random() < deletion_share else 2) if mutates else 1)
        if len(letters) >= bouts:
            break
    return CENTRES[letters[:bouts]] + rng.normal(0, SPREAD, (bouts, 2))


def true_and_false(found, truth):
    motifs = {tuple(motif) for motif in found if len(motif) > 1}
    return len(motifs & set(truth)), len(motifs - set(truth))


def as_weights(table):
    return {tuple(map(int, row.motif.split())): row.probability for row in table.itertuples()}


def published_synthetic(folder):
    points = pd.read_csv(folder / "synthetic.csv.gz")[["y1", "y2"]].to_numpy()
    return densities(points), as_weights(pd.read_csv(folder / "synthetic_true_dictionary.csv"))


def published_bouts(folder, group):
    """Their mixture's densities, the sequences' starts, and their first run's dictionary as a table."""
    bouts, mixture = pd.read_csv(folder / f"bouts_{group}.csv.gz"), pd.read_csv(folder / "published_gmm.csv")
    means, covariances = mixture.filter(like="mean_").to_numpy(), mixture.filter(like="cov_").to_numpy()
    columns = [
        multivariate_normal(mean, covariance.reshape(6, 6)).pdf(bouts[SIX_FEATURES])
        for mean, covariance in zip(means, covariances, strict=True)
    ]
    starts = np.flatnonzero(np.diff(bouts.sequence, prepend=-1, append=-1))
    runs = pd.read_csv(folder / "published_dictionaries.csv")
    return np.column_stack(columns), starts, runs[(runs.group == group) & (runs.run == 1)]


def mutations(motif, noise, deletion_share, least=0.0):
    """Every string that a motif can become, with its probability."""
    if len(motif) == 1:
        return {motif: 1.0}
    strings = {(): 1.0}
    for letter in motif:
        longer = Counter()
        for string, chance in strings.items():
            for copies, fate in enumerate((noise * deletion_share, 1 - noise, noise * (1 - deletion_share))):
                longer[string + (letter,) * copies] += chance * fate
        strings = {string: chance for string, chance in longer.items() if chance > least}
    return {string: chance / (1 - strings.get((), 0)) for string, chance in strings.items() if string}


def free_energy_by_strings(weights, likelihoods, starts, cut_offs):
    """The free energy per bout at the paper's noise, from a list of all mutated strings.

    `cut_offs` are the three shortcuts of the authors' program: it drops strings of probability 5e-4 or less,
    drops a segment whose likelihood is under 1e-4 a bout, and adds 1e-10 to each bout's ratio.
    """
    count, columns = len(likelihoods), likelihoods.T.copy()
    ages = np.arange(count) - np.repeat(starts[:-1], np.diff(starts))
    segments = np.zeros((30, count))  # by length less one, and last bout
    for motif, weight in weights.items():
        by_length = Counter()
        for string, chance in mutations(motif, 0.1, 0.2, 5e-4 if cut_offs else 1e-6).items():
            term = np.full(count - len(string) + 1, chance)
            for place, letter in enumerate(string):
                term *= columns[letter, place : place + len(term)]
            by_length[len(string)] += term
        for length, term in by_length.items():
            counted = (ages[length - 1 :] >= length - 1) & (term > cut_offs * 1e-4**length)
            segments[length - 1, length - 1 :] += weight * term * counted
    earlier, total = np.ones(len(segments)), 0.0
    for ending in segments.T:
        ratio = ending @ earlier + cut_offs * 1e-10
        earlier[1:] = earlier[:-1] / ratio
        total += np.log(ratio)
    return -total / count
