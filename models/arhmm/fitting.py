"""A whole fit: burn in, choose kappa, sample, score on held-out frames, and finish on all of them.

Kappa is the least power of ten whose durations are within 0.05 of the best Kolmogorov-Smirnov distance from
the intervals between changepoints. Every tenth stretch of frames is held out until the last sweeps.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from models.arhmm import pose_mixtures
from models.arhmm.gibbs import Chain, draw_labels, model_of, start_chain, sweep
from models.arhmm.merging import MILD_KAPPA, merge_states, split_states
from models.arhmm.model import ArHmm
from models.arhmm.series import Flags, Floats, Integers, Series, runs
from models.jobs import Map, one_by_one

FEWEST_FRAMES = 100
FEWEST_BLOCKS = 10  # between changepoints, for kappa to be chosen by them
_FIRST_BLOCK_FRAMES = 10
_ROUND_SWEEPS = 12  # from one splitting of states to the next
_MERGING_SWEEPS = 3  # at the end of each round
_TRIAL_SWEEPS = 4  # at each kappa
_LAST_SWEEPS = 12
_SIMPLER_SWEEPS = 36
_HELD_OUT_FRAMES = 300  # in a row, at most
_AS_CLOSE = 0.05  # a Kolmogorov-Smirnov distance within this of the best is as good
# Whether each has lags, more than one state, and transitions.
SIMPLER_MODELS = {
    "gaussian": (False, False, False),
    "gaussian_mixture": (False, True, False),
    "gaussian_hmm": (False, True, True),
    "ar": (True, False, False),
    "ar_mixture": (True, True, False),
}


class Checkpoint(NamedTuple):
    """The state of a fit after a sweep, from which it can be resumed."""

    chain: Chain
    scan: Floats  # (kappas tried, 3): kappa, its distance from the changepoints' blocks, and mean frames


class Fit(NamedTuple):
    """A fitted AR-HMM, with its kappa, the scan that chose it, and held-out scores beside simpler models."""

    model: ArHmm
    kappa: float
    scan: Floats
    relevance: Floats  # the prior variance that each lag's weights were given, from the newest lag
    held_out: dict[str, float]  # log-likelihood a frame, by model


def fit_arhmm(
    series: Series,
    states: int = 100,
    sweeps: int = 100,
    kappa: float | None = None,
    block_lengths: Integers | None = None,
    seed: int = 0,
    resume: Checkpoint | None = None,
    after_sweep: Callable[[Checkpoint], None] = lambda _: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    map_jobs: Map = one_by_one,
) -> Fit:
    """Fit a sticky AR-HMM of at most `states` states by Gibbs sampling.

    The priors suit whitened values. Without `kappa`, syllables are made to last as `block_lengths` do. With
    neither, kappa stays mild. A fit that resumes gives the model that it would have given.
    """
    held = held_out_frames(series)
    if series.usable.sum() < FEWEST_FRAMES or not (series.usable & ~held).any():
        raise ValueError(
            f"Only {series.usable.sum():,} frames were measured along with the {series.lags} before them, "
            f"and a fit needs {FEWEST_FRAMES}. Give more frames."
        )
    training = series.select(~held)
    total = sweeps + _LAST_SWEEPS + 3 * _SIMPLER_SWEEPS + pose_mixtures.SWEEPS
    matching = kappa is None and block_lengths is not None and len(block_lengths) >= FEWEST_BLOCKS
    first_kappa, searching = min(MILD_KAPPA, math.inf if kappa is None else kappa), sweeps * 3 // 4
    chain, scan = resume or Checkpoint(
        start_chain(training, states, first_kappa, _FIRST_BLOCK_FRAMES, _dice(seed, 0)), np.empty((0, 3))
    )
    while chain.sweeps < sweeps:
        rng = _dice(seed, 1, chain.sweeps)
        if matching and block_lengths is not None and chain.sweeps == searching:
            chain, scan = match_kappa(training, chain, block_lengths, rng, map_jobs)
        elif kappa is not None and chain.sweeps == searching:
            chain = chain._replace(kappa=kappa)
        chain = _advance(training, chain, rng, splitting=chain.sweeps + _ROUND_SWEEPS <= searching)
        after_sweep(Checkpoint(chain, scan))
        progress(chain.sweeps, total)

    model, rng, done = model_of(training, chain), _dice(seed, 2), iter(range(sweeps + 1, total + 1))
    scores = {}
    if (testing := series.select(held)).usable.any():
        scores = score_simpler_models(
            training, testing, states, rng, lambda: progress(next(done), total), map_jobs
        )
        scores["arhmm"] = _score(model, testing)
    labels = draw_labels(_for_groups(model, series), series, rng)
    chain = chain._replace(labels=labels, popularity=np.full(states, 1 / states))
    for _ in range(_LAST_SWEEPS):
        chain = _advance(series, chain, rng, splitting=False)
        progress(next(done), total)
    chain = merge_states(series, chain)
    return Fit(model_of(series, chain), chain.kappa, scan, chain.relevance[:0:-1], scores)


def held_out_frames(series: Series) -> Flags:
    """Mark the frames that are kept for scoring: every tenth stretch."""
    stretch = int(np.clip(len(series) // 50, 4 * series.lags + 4, _HELD_OUT_FRAMES))
    return np.arange(len(series)) // stretch % 10 == min(5, (len(series) - 1) // stretch)


def match_kappa(
    series: Series,
    chain: Chain,
    block_lengths: Integers,
    rng: np.random.Generator,
    map_jobs: Map = one_by_one,
) -> tuple[Chain, Floats]:
    """Choose the least power of ten for kappa that fits the blocks' lengths about as well as any.

    Returns the chain at that kappa, and the scan as in `Checkpoint`.
    """
    kappas = [10.0**power for power in range(1, math.ceil(math.log10(len(series))) + 4)]
    jobs = list(zip(kappas, rng.spawn(len(kappas)), strict=True))
    trials, rows = zip(*map_jobs(partial(_try_kappa, series, chain, block_lengths), jobs), strict=True)
    scan = np.array(rows)
    return trials[int(np.argmax(scan[:, 1] <= scan[:, 1].min() + _AS_CLOSE))], scan


def _try_kappa(
    series: Series, chain: Chain, block_lengths: Integers, job: tuple[float, np.random.Generator]
) -> tuple[Chain, tuple[float, float, float]]:
    kappa, rng = job
    trial = chain._replace(kappa=kappa)
    for _ in range(_TRIAL_SWEEPS):
        trial = sweep(series, trial, rng)
    firsts, lengths = runs(model_of(series, trial).path(series), series.starts)
    lengths = lengths[np.add.reduceat(series.usable, firsts) > 0]
    return trial._replace(sweeps=chain.sweeps), (kappa, ks_distance(lengths, block_lengths), lengths.mean())


def ks_distance(first: Integers, second: Integers) -> float:
    """The Kolmogorov-Smirnov distance between two samples of non-negative whole numbers."""
    size = max(first.max(), second.max()) + 1
    shares = [np.cumsum(np.bincount(each, minlength=size)) / len(each) for each in (first, second)]
    return float(abs(shares[0] - shares[1]).max())


def score_simpler_models(
    training: Series,
    testing: Series,
    states: int,
    rng: np.random.Generator,
    tick: Callable[[], None],
    map_jobs: Map = one_by_one,
) -> dict[str, float]:
    """Fit each simpler model, and return its log-likelihood a frame on `testing`, by name.

    All are scored on the same frames. All but the GMM-HMM are the AR-HMM with parts taken away.
    """
    jobs = list(zip(SIMPLER_MODELS, rng.spawn(len(SIMPLER_MODELS)), strict=True))
    scores: dict[str, float] = {}
    for own, sweeps in map_jobs(partial(_score_simpler, training, testing, states), jobs):
        scores |= own
        for _ in range(sweeps):
            tick()
    return scores


def _score_simpler(
    training: Series, testing: Series, states: int, job: tuple[str, np.random.Generator]
) -> tuple[dict[str, float], int]:
    """Fit one simpler model. Returns its scores, and the sweeps that count towards the fit's progress."""
    name, rng = job
    lagged, several, markov = SIMPLER_MODELS[name]
    seen, unseen = (each if lagged else each.without_lags() for each in (training, testing))
    chain = start_chain(seen, states if several else 1, MILD_KAPPA, _FIRST_BLOCK_FRAMES, rng)
    for _ in range(_SIMPLER_SWEEPS if several else 5):
        chain = _advance(seen, chain, rng, splitting=True) if markov else sweep(seen, chain, rng, markov)
    scores, sweeps = {name: _score(model_of(seen, chain, markov), unseen)}, _SIMPLER_SWEEPS * several
    if name == "gaussian_hmm":
        mixtures = pose_mixtures.fit_gmm_hmm(seen, chain, rng)
        scores["gmm_hmm"] = mixtures.log_likelihood(unseen) / int(unseen.usable.sum())
        sweeps += pose_mixtures.SWEEPS
    return scores, sweeps


def _advance(series: Series, chain: Chain, rng: np.random.Generator, splitting: bool) -> Chain:
    place = chain.sweeps % _ROUND_SWEEPS
    if place >= _ROUND_SWEEPS - _MERGING_SWEEPS:
        chain = merge_states(series, chain)
    elif splitting and chain.sweeps and not place:
        chain = split_states(series, chain, rng)
    return sweep(series, chain, rng)


def _score(model: ArHmm, series: Series) -> float:
    return _for_groups(model, series).log_likelihood(series) / int(series.usable.sum())


def _for_groups(model: ArHmm, series: Series) -> ArHmm:
    """A last group so small that all of it was held out gets the others' mean transitions."""
    lacking = max(0, int(series.groups.max()) + 1 - len(model.transitions))
    added = np.repeat(model.transitions.mean(axis=0, keepdims=True), lacking, axis=0)
    return ArHmm(model.weights, model.covariances, model.initial, np.concatenate([model.transitions, added]))


def _dice(*keys: int) -> np.random.Generator:
    """A random generator seeded by these keys. Each sweep has its own, so a checkpoint need hold none."""
    return np.random.default_rng(keys)
