"""Which keypoints to believe: the sure ones, and unsure ones that show a whole larva moving.

A network is least sure of a blurred animal, so a plain cut by confidence removes just the fastest bouts.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rig.exchange.angles import NOWHERE, Floats, Points, typical
from rig.exchange.source import SourceFile

Flags = NDArray[np.bool_]

_HOPELESS = 1 / 6  # of the usual cut: a point that is less sure is a guess, wherever it lies
_FRAMES_SAMPLED = 2000
_NEIGHBOURS = 2
_STRETCH = 0.3  # share by which the distance between neighbours may differ from its usual one
_MOSTLY = 0.7
# In lengths of the animal.
_SLACK, _MOVED, _LONG_STRIDE = 0.02, 0.15, 0.3
_KEPT_STRIDE = 0.2  # a larva neither starts nor stops dead, so a long stride has this much beside it
_FEWEST_MOVED_FRAMES = 3


def sure_points(
    source: SourceFile, points: Mapping[str, Points], confidences: Mapping[str, Floats], usual_least: float
) -> dict[str, Points]:
    """One animal's keypoints by frame, with NaN for those that are not believed.

    A point with no confidence was placed by a person, and is kept. A cut that the user gave has no exception.
    """
    least = usual_least if source.min_confidence is None else source.min_confidence
    if not any(np.isfinite(each).any() for each in confidences.values()):
        return dict(points)
    source.note(f"Points with a confidence under {least:g} count as not measured (--min-confidence).")
    places = np.array(list(points.values()))
    scores = np.array([confidences.get(name, np.full(places.shape[1], np.nan)) for name in points])
    cut = (scores < least) & np.isfinite(places)
    if cut.sum() > np.isfinite(places).sum() / 2:
        _tell_of_low_scores(source, places, scores, cut)
    moving = _in_sound_moves(places, cut, scores >= _HOPELESS * usual_least) if cut.any() else cut
    if moving.any() and source.min_confidence is None:
        source.note(
            "Less sure points are kept where they show the whole animal moving, as in a blurred escape. "
            f"--min-confidence {least:g} leaves those out too."
        )
        cut &= ~moving
    elif moving.any() and _is_held(np.where(cut, NOWHERE, places)):  # a free one's path shows what is missing
        source.warn(
            f"--min-confidence {least:g} cuts points just where the tail moves, so bouts may be missing. "
            "Leave it out to keep the points that hold the animal's shape."
        )
    places[cut] = NOWHERE
    return dict(zip(points, places, strict=True))


def _tell_of_low_scores(source: SourceFile, places: Points, scores: Floats, cut: Flags) -> None:
    """Say that most points were cut: as a warning if they hold their shape, since then an animal is there."""
    low, high = np.percentile(scores[cut], [1, 99])
    shown = _sample(places[:, cut.any(axis=0)])
    is_animal = len(places) > 1 and _fits(shown, _distances(shown))[np.isfinite(shown)].mean() > _MOSTLY
    source.note(
        f"{cut.sum() / np.isfinite(places).sum():.0%} of the points are too unsure, with likelihoods of "
        f"{low:.2f} to {high:.2f}. If they lie on the animal, --min-confidence {np.floor(low * 20) / 20:g} "
        "keeps them.",
        "warning" if is_animal else "info",
    )


def _is_held(places: Points) -> bool:
    """Whether some keypoint stays where it is."""
    shown = _sample(places)
    strayed = [np.fmax.reduce(np.abs(each - each[np.isfinite(each)][:1].sum())) for each in shown]
    return bool(np.fmin.reduce(strayed) < _MOVED * np.nan_to_num(_distances(shown)).max())


def _sample(places: Points) -> Points:
    return places[:, :: places.shape[1] // _FRAMES_SAMPLED + 1]


def _distances(places: Points) -> Floats:
    """The usual distance between each two keypoints."""
    return np.array([[typical(np.abs(one - other)) for other in places] for one in places])


def _fits(places: Points, usual: Floats) -> Flags:
    """Whether each point is at its usual distance from one of its neighbours, and no further from any."""
    fits, slack = np.zeros(places.shape, bool), _SLACK * np.nan_to_num(usual).max()
    for point, row in enumerate(usual):
        near = [other for other in np.argsort(row) if other != point][:_NEIGHBOURS]
        wanted = row[near, None]
        excess = (np.abs(places[near] - places[point]) - wanted) / (_STRETCH * wanted + slack + 1e-12)
        # A bend brings points closer, but nothing takes them further apart.
        fits[point] = (np.abs(excess) < 1).any(axis=0) & ~(excess > 1).any(axis=0)
    return fits


def _in_sound_moves(places: Points, cut: Flags, has_hope: Flags) -> Flags:
    """The cut points of each run of frames in which the animal keeps its shape, and moves without a jump."""
    kept = np.zeros_like(cut)
    seen = np.isfinite(places)
    used = np.flatnonzero((seen & ~cut).sum(axis=1) > (seen & ~cut).sum(axis=1).max() / 2)
    in_doubt = cut[used].any(axis=0)
    if len(used) < 3 or in_doubt.all():  # two points have no shape to keep
        return kept
    sure = np.flatnonzero(~in_doubt)
    usual = _distances(places[np.ix_(used, sure[:: len(sure) // _FRAMES_SAMPLED + 1])])
    length = np.nan_to_num(usual).max()
    edges = np.flatnonzero(np.diff(in_doubt, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges[(edges[:, 0] > 0) & (edges[:, 1] < cut.shape[1])]:
        rows = slice(start - 1, stop + 1)  # with the sure frame on either side
        run, doubted = places[used, rows], cut[used, rows]
        if not (np.abs(run - run[:, :1]) > _MOVED * length).any():
            continue
        sound = doubted & has_hope[used, rows] & _fits(run, usual)
        believed = np.where(doubted & ~sound, NOWHERE, run)
        if sound.sum() >= _MOSTLY * doubted.sum() and _is_a_move(believed / length):
            kept[used, rows] |= sound
    return kept


def _is_a_move(run: Points) -> bool:
    """Whether points, in lengths of the animal, lead from their first frame to their last by swimming."""
    away = np.fmax.reduce(np.abs(run - run[:, :1]), axis=0) > _MOVED
    if not (away[-1] or away.sum() >= _FEWEST_MOVED_FRAMES) or np.isnan(run[:, [0, -1]]).all(axis=0).any():
        return False
    strides = np.fmax.reduce(np.abs(np.diff(run, axis=1)), axis=0)
    strides = np.pad(strides[np.isfinite(strides)], 1)
    own, beside = strides[1:-1], np.maximum(strides[:-2], strides[2:])
    return not ((own > _LONG_STRIDE) & (beside < _KEPT_STRIDE * own)).any()
