"""How keypoints lie on a fish, from their places and motion alone: the midline, mirrored pairs, the head."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from rig.exchange.angles import Floats, Points

_FRAMES_FOR_SHAPE, _MOST_KEYPOINTS = 1000, 120
_STRAYS = 0.5  # of their distance: two points that vary more are not neighbours on one body
_SEEN_SHARE = 0.05  # of the frames of the point that is seen most
_LONGEST_LINK = 15  # times a point's distance from its nearest neighbour: as from an eye to the tail's tip
_STRIDE_FRAMES, _SWING_FRAMES = (4, 16, 64), (1, 2, 4, 8)  # to suit any frame rate
_SWINGS_MORE, _FEWEST_SWINGS = 1.4, 12
# In lengths of the animal.
_NARROWEST_PAIR, _WIDEST_PAIR, _OFF_MIDLINE = 0.03, 0.7, 0.05
_LEAST_STRIDE, _LEAST_SWING = 0.05, 0.07  # a network's points flicker by less
_STRAIGHT = 0.03
_LONGEST_STRIDE, _LEAST_TRAVEL, _AT_AN_END = 2.0, 0.2, 0.35


@dataclass(frozen=True)
class Station:
    """A place along the body, with one keypoint on the midline or a mirrored pair, the left one first."""

    names: tuple[str, ...]
    along: float  # from 0 at the first station to 1 at the last
    width: float  # of a pair, in the same unit


@dataclass(frozen=True)
class BodyPlan:
    """The stations from head to tail. With no `signs`, it is unknown which end is the head."""

    stations: list[Station]
    signs: list[str]  # of which end is the head, in words
    is_sure: bool  # its motion showed the head, and not only its shape

    @property
    def reasons(self) -> str:
        """The signs, as part of a sentence."""
        return " and ".join(", ".join(self.signs).rsplit(", ", 1))

    def turned(self) -> "BodyPlan":
        """The same body, with the other end as its head."""
        stations = [Station(each.names[::-1], 1 - each.along, each.width) for each in self.stations[::-1]]
        return BodyPlan(stations, self.signs, self.is_sure)

    def along(self, name: str) -> float:
        """A keypoint's place from head to tail. NaN if it is at no station."""
        return next((each.along for each in self.stations if name in each.names), np.nan)


def find_body_plan(points: Mapping[str, Points]) -> BodyPlan | None:
    """The plan of keypoints by frame, or None if they do not form a long, mirrored body."""
    seen = {name: np.isfinite(at).sum() for name, at in points.items()}
    names = [name for name in points if seen[name] > _SEEN_SHARE * max(seen.values())]
    if not 2 <= len(names) <= _MOST_KEYPOINTS:
        return None
    with _ignoring_gaps():
        frames = np.flatnonzero(np.isfinite(points[max(names, key=seen.__getitem__)]))
        frames = frames[:: len(frames) // _FRAMES_FOR_SHAPE + 1]
        body, shape = _resting_shape(np.array([points[name][frames] for name in names]))
        names = [names[index] for index in body]
        if not (stations := _stations(shape, names)):
            return None
        plan = BodyPlan(stations, [], False)
        first, last = (np.mean([points[name] for name in stations[end].names], axis=0) for end in (0, -1))
        by_motion = {"it swims that way": _travel(first, last), "the other end swings": _swing(first, last)}
    votes = {sign: vote for sign, vote in by_motion.items() if vote}
    is_sure, wider = bool(votes), _wider_end(stations)
    # Shape is overruled only by both signs of motion.
    if wider and (len(votes) < 2 or wider in votes.values()):
        votes["it is wider there"] = wider
    if len(set(votes.values())) > 1:
        return plan
    plan = BodyPlan(stations, list(votes), is_sure)
    return plan.turned() if -1 in votes.values() else plan


@contextmanager
def _ignoring_gaps() -> Iterator[None]:
    """Points that were never seen together give NaN, which fails every test below."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def _resting_shape(places: Points) -> tuple[list[int], Points]:
    """Which points hold together as a body, and their usual places, with its long axis along x."""
    low, usual, high = np.stack(
        [np.nanpercentile(np.abs(places - one), [10, 50, 90], axis=1) for one in places], axis=1
    )
    nearest = np.nanmin(np.where(usual > 0, usual, np.inf), axis=0)
    nearest = np.minimum.outer(nearest, nearest)
    joined = (high - low < np.minimum(_STRAYS * usual, 2 * nearest)) & (usual < _LONGEST_LINK * nearest)
    joined |= np.eye(len(places), dtype=bool)
    for _ in range(len(places).bit_length()):
        joined = joined @ joined
    # Marks on the dish hold together too, but they stay where they are.
    spread = np.nan_to_num(np.nanmedian(np.abs(places - np.nanmean(places, axis=1)[:, None]), axis=1))
    moves = spread > 0.1 * spread.max()
    body = np.flatnonzero(max(joined, key=lambda members: members.sum() * (1 + 2 * moves[members].all())))
    if len(body) < 2:
        return [], np.empty(0, complex)
    among = np.ix_(body, body)
    # A short film may be nearly all bends, and the body is straight where it is longest. But if many points
    # were misplaced, it is longest there.
    for distances in (high[among], usual[among]):
        shape = _straight_shape(places[body], distances)
        known = np.isfinite(shape)
        apart = np.abs(shape - shape[:, None])
        neighbours = usual[among] <= 1.5 * np.diag(nearest)[body, None]
        misfits = neighbours & (np.abs(apart - usual[among]) > _STRAYS * usual[among])
        if known.sum() > 1 and not misfits.any():
            shape = shape[known] - shape[known].mean()
            return body[known].tolist(), shape * np.exp(-0.5j * np.angle((shape**2).sum()))
    return [], np.empty(0, complex)


def _straight_shape(places: Points, distances: Floats) -> Points:
    """The usual places in those frames in which the two furthest points are their given distance apart."""
    start, end = np.unravel_index(np.argmax(np.nan_to_num(distances)), distances.shape)
    axis = (places[end] - places[start]) / distances[start, end]
    aligned = ((places - places[start]) / axis)[:, np.abs(np.abs(axis) - 1) < _STRAIGHT]
    return np.nanmedian(aligned.real, axis=1) + 1j * np.nanmedian(aligned.imag, axis=1)


def _stations(shape: Points, names: list[str]) -> list[Station]:
    """Mirrored pairs and midline points in order along x. Empty if many points are neither."""
    kept = list(range(len(shape)))
    while len(kept) >= max(2, 0.7 * len(shape)):
        along, length = shape.real, np.ptp(shape.real[kept])
        if not length > 0:
            break
        # A tail may rest in a curve. The two points of a pair pull the fit equally.
        degree = 2 if len(np.unique((along[kept] / length).round(1))) > 4 else 1
        midline = np.polyval(np.polyfit(along[kept], shape.imag[kept], degree), along)
        flat = (along - along[kept].min() + 1j * (shape.imag - midline)) / length
        pairs = _pairs(flat, kept)
        singles = sorted(set(kept).difference(*pairs), key=lambda point: flat[point].real)
        if aside := _aside(flat, singles):
            kept.remove(max(aside, key=lambda point: abs(flat[point].imag)))
            continue
        groups = sorted([*pairs, *zip(singles)], key=lambda group: flat[list(group)].real.mean())
        places = np.array([flat[list(group)].real.mean() for group in groups])
        if not singles or not (span := np.ptp(places)) > 0.5:
            break
        widths = [abs(flat[group[0]] - flat[group[-1]]) / span for group in groups]
        return [
            Station(tuple(names[point] for point in group), (place - places[0]) / span, width)
            for group, place, width in zip(groups, places, widths, strict=True)
        ]
    return []


def _pairs(flat: Points, kept: list[int]) -> list[tuple[int, ...]]:
    """Points that mirror each other in the x axis. Seen with the head towards -x, the left one is below."""
    width = flat.imag - flat.imag[:, None]
    mismatch = np.abs(flat.conj() - flat[:, None]) / width
    fits = (width > _NARROWEST_PAIR) & (width < _WIDEST_PAIR) & (mismatch < 0.5)
    pairs: list[tuple[int, ...]] = []
    free = set(kept)
    for pair in np.argwhere(fits)[np.argsort(mismatch[fits])].tolist():
        if free.issuperset(pair):
            free.difference_update(pair)
            pairs.append(tuple(pair))
    return pairs


def _aside(flat: Points, singles: list[int]) -> list[int]:
    """The points without a partner that are off the midline, such as one eye or one fin."""
    aside = [point for point in singles if abs(flat[point].imag) > _OFF_MIDLINE]
    for one, other in itertools.pairwise(singles):
        step = flat[other] - flat[one]
        if abs(step.imag) > max(step.real, _NARROWEST_PAIR):
            aside += [one, other]
    return aside


def _travel(first: Points, last: Points) -> int:
    """1 if it swims with its first end ahead, -1 if with its last, and 0 if that is not clear."""
    for frames in _STRIDE_FRAMES:
        axis, middle = (first - last)[::frames], (first + last)[::frames] / 2
        # Measured against the direction both before and after, a turn on the spot is no travel.
        ahead = (np.diff(middle) * np.exp(-1j * np.angle(axis[1:] + axis[:-1]))).real
        ahead /= np.nanmedian(np.abs(axis))
        ahead = ahead[(np.abs(ahead) > _LEAST_STRIDE) & (np.abs(ahead) < _LONGEST_STRIDE)]
        if abs(ahead.sum()) > max(_LEAST_TRAVEL, 0.5 * np.abs(ahead).sum()):
            return int(np.sign(ahead.sum()))
    return 0


def _swing(first: Points, last: Points) -> int:
    """1 if its last end swings sideways much more than its first, -1 for the reverse, else 0."""
    axis, ends = first - last, np.array([first, last])
    length = np.nanmedian(np.abs(axis))
    ends[:, ~(np.abs(np.abs(axis) / length - 0.85) < 0.3)] = np.nan  # an end was misplaced
    steps: Floats = np.hstack(
        [
            np.abs(((ends[:, frames:] - ends[:, :-frames]) * np.conj(axis[frames:])).imag) / length**2
            for frames in _SWING_FRAMES
        ]
    )
    steps = steps[:, steps.max(axis=0) > _LEAST_SWING]
    if steps.shape[1] < _FEWEST_SWINGS:
        return 0
    of_first, of_last = np.median(steps, axis=1)
    return int(of_last > _SWINGS_MORE * of_first) - int(of_first > _SWINGS_MORE * of_last)


def _wider_end(stations: list[Station]) -> int:
    """1 if only the first end has a pair, -1 if only the last, else 0."""
    pairs = [station.along for station in stations if station.width]
    return any(along < _AT_AN_END for along in pairs) - any(along > 1 - _AT_AN_END for along in pairs)
