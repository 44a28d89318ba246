"""Statistics of labelled frames: how syllables follow each other, and how well they can be told apart."""

import numpy as np
from scipy.special import entr

from models.arhmm.model import ArHmm
from models.arhmm.series import Floats, Integers, Series, runs

_BLOCK_FRAMES = 20_000


def instances(labels: Integers, starts: Integers) -> tuple[Integers, Integers]:
    """Each syllable's first frame and length. Unknown frames within one do not cut it in two."""
    firsts, lengths = runs(labels, starts)
    firsts, ends = firsts[labels[firsts] >= 0], (firsts + lengths)[labels[firsts] >= 0]
    if not len(firsts):
        return firsts, ends
    sequences = np.searchsorted(starts, firsts, side="right")
    new = np.r_[True, (np.diff(labels[firsts]) != 0) | (np.diff(sequences) != 0)]
    return firsts[new], ends[np.r_[new[1:], True]] - firsts[new]


def count_bigrams(labels: Integers, sequences: Integers, states: int) -> Floats:
    """Count the pairs of known, neighbouring labels within sequences, as (from, to)."""
    pairs = (np.diff(sequences) == 0) & (labels[:-1] >= 0) & (labels[1:] >= 0)
    codes = labels[:-1][pairs] * states + labels[1:][pairs]
    return np.bincount(codes, minlength=states**2).reshape(states, states).astype(float)


def entropy_rate_bits(bigrams: Floats) -> float:
    """The uncertainty of the next label given this one, with labels weighted as they were seen."""
    if not bigrams.any():
        return np.nan
    joint = bigrams / bigrams.sum()
    return float((entr(joint).sum() - entr(joint.sum(axis=1)).sum()) / np.log(2))


def mutual_information_bits(bigrams: Floats) -> float:
    """The mutual information between a label and the next, from counts of bigrams."""
    return entropy_rate_bits(bigrams.sum(axis=0, keepdims=True)) - entropy_rate_bits(bigrams)


def cross_likelihoods(model: ArHmm, series: Series, labels: Integers) -> Floats:
    """How well each state's dynamics explain each other state's frames, (states, states).

    [i, j] is the mean log-likelihood of i's frames under j's dynamics, less that under their own.
    """
    rows = np.flatnonzero(series.usable & (labels >= 0))
    totals = np.zeros((model.states, model.states))
    for first in range(0, len(rows), _BLOCK_FRAMES):
        block = rows[first : first + _BLOCK_FRAMES]
        np.add.at(totals, labels[block], model.log_densities(series.design(block)))
    frames = np.bincount(labels[rows], minlength=model.states)
    return (totals - np.diag(totals)[:, None]) / np.where(frames > 0, frames, np.nan)[:, None]
