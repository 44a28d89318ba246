"""Follows several larvae in one arena, under a fixed camera.

Larvae beyond the declared number are followed too, so that none is taken for another, but are not recorded.
While two heads look like one, neither is decided, and the whole frame is searched in case one has dashed off.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from tracking.group.contact import without_contacts
from tracking.group.matching import match
from tracking.group.roster import CONFIRMED, Member, Roster
from tracking.larva import LarvaTracker
from tracking.larva.anatomy import TRUNK_MM
from tracking.larva.finder import FOUND, Candidate, find_larvae
from tracking.larva.looks import Looks, is_well_inside, opened
from tracking.larva.patches import Box, Frame, Image, square
from tracking.larva.search import Seed
from tracking.larva.sighting import Sighting
from tracking.larva.sweep import Sweep
from tracking.larva.tracker import TO_FIND, checked
from tracking.larva.trail import ONE_HEAD_MM, Trail
from tracking.pose import ImagePose, PoseStatus, unmeasured

_AROUND_MM = 3.0  # of frame that the finder needs around a head
_BOUT_MM_S, _BOUT_MM = 30.0, 3.0  # how far a larva is sought near its place, before it is sought everywhere
_RECENT_S = 0.3
_LOOK_INTERVAL_S = 0.015  # the finder is too slow for every frame of a fast camera
_SAME_DIRECTION = 0.6  # between unit vectors, about 35 degrees
_BLEND_MM = 0.8  # two heads this near each other can look like one between them
_CLEAR_MM, _WELL_FITTED = 1.2, 0.5  # for a head's look to tell who it is
_LEFT_BEHIND_MM = 1.6
_LONGEST_HIDDEN_S = 3.0
_UNMOVED = 0.1  # mm and radians, summed
_ROUTINE_SHARE = 0.04  # of the pace at which a lost larva is sought: for larvae too many, and wrong ones
_UNRELATED_S = 0.5
_SCORE_GAIN = 0.2
_CALL_MM2 = 15.0  # a call of the finder costs as much as searching this


class _Head(NamedTuple):
    """A head in this frame: as the finder saw it, as a member's own tracker followed it, or both."""

    best: Candidate
    found: Candidate | None
    followers: list[Member]


class _Match(NamedTuple):
    head: int | None  # its place among the frame's heads
    rivals: list[Member]


class GroupTracker:
    """Measures `count` larvae in each image, and keeps each one's number.

    Each has a LarvaTracker. While they are apart and plainly where they were, that is all. Otherwise the
    finder looks around them, and the heads are shared out by how larvae move.
    """

    def __init__(
        self, count: int, mm_per_px: float, frame_of: Callable[[Image], Frame] | None = None
    ) -> None:
        """`frame_of` is that of a LarvaTracker which corrects the image."""
        self._frame_of = frame_of or LarvaTracker(mm_per_px).frame_of
        self._roster = Roster(count)
        self._urgent, self._routine = Sweep(), Sweep()
        self._time_s = -math.inf

    @property
    def sequences(self) -> list[int]:
        """For each animal, how often it may have been exchanged for another."""
        return self._roster.sequences

    @property
    def most_in_view(self) -> int:
        """The most larvae that were surely in view at once, counted while some had no number."""
        return self._roster.most_in_view

    @property
    def ever_seen(self) -> int:
        """How many of the animals have been seen."""
        return sum(each is not None for each in self._roster.animals)

    def track(self, image: Image, time_s: float) -> list[ImagePose]:
        """The pose of each animal, in the order of their numbers."""
        frame = self._frame_of(checked(image))
        time_s = self._advance(time_s)
        members, looks = self._roster.members, Looks()
        followed = {member: member.tracker.follow(frame) for member in members}
        near = [box for member in members if (box := self._box_around(member, followed))]
        _look(frame, [*_merged(near), *self._routine.boxes(frame, is_hurried=False)], looks)
        heads, matches = self._share_out(followed, looks)
        # One that seems to lie under another is sought too, for it may have dashed off from there.
        lacks_one = any(each is None or matches[each].head is None for each in self._roster.animals)
        if lacks_one and (boxes := self._urgent.boxes(frame, is_hurried=False)):
            _look(frame, boxes, looks)
            heads, matches = self._share_out(followed, looks)

        given = {member: heads[each.head] for member, each in matches.items() if each.head is not None}
        covers = {each: cover for each in members if each not in given and (cover := self._miss(each, given))}
        poses = {}
        for member, head in given.items():
            hidden = [each for each, cover in covers.items() if cover is member]
            place = head.best.seed.centre
            apart_mm = {
                each: abs(given[each].best.seed.centre - place) for each in given if each is not member
            }
            nearest_mm = min(apart_mm.values(), default=math.inf)
            poses[member] = self._measure(
                frame, member, head, followed[member], 0.0 if hidden else nearest_mm
            )
            if met := [*hidden, *(each for each in apart_mm if apart_mm[each] <= _CLEAR_MM)]:
                self._roster.mix([member, *met], is_in_doubt=False)
        for member in given:
            self._roster.contest(member, matches[member].rivals)
        for found in looks.heads:
            if found.score >= FOUND and all(
                abs(found.seed.centre - each.best.seed.centre) > _BLEND_MM for each in given.values()
            ):
                poses |= self._take_up(frame, found)
        self._roster.update(time_s)
        cleared = dict(zip(poses, without_contacts(list(poses.values()), frame.mm_per_px), strict=True))
        return [(each and cleared.get(each)) or unmeasured(PoseStatus.LOST) for each in self._roster.animals]

    def _advance(self, time_s: float) -> float:
        """Begin a frame. Returns its time, which always rises."""
        interval_s = time_s - self._time_s
        self._time_s = time_s if interval_s > 0 else self._time_s + 1e-6
        self._urgent.advance(max(interval_s, 0.0))
        self._routine.advance(max(interval_s, 0.0) * (_ROUTINE_SHARE if interval_s < _UNRELATED_S else 1))
        return self._time_s

    def _box_around(self, member: Member, followed: dict[Member, Sighting | None]) -> Box | None:
        """Where the finder should look for this larva, if it need and if that is known."""
        time_s, trail, sighting = self._time_s, member.trail, followed[member]
        unseen_s, is_due = time_s - trail.seen_s, time_s - member.looked_s >= _LOOK_INTERVAL_S
        if sighting:
            others = (
                each.trail for each in followed if each is not member and _is_recent(each.trail, time_s)
            )
            seed = sighting.seed
            is_crowded = any(other.may_be_under(seed.centre, seed.forward, time_s) for other in others)
            if not (is_due and (is_crowded or member.sightings < CONFIRMED)):
                return None
            box = square(seed.centre - 0.5 * seed.forward, _AROUND_MM)
        elif _is_recent(trail, time_s) and (is_due or member.looked_s <= member.seen_s):
            reach_mm = min(_BOUT_MM_S * unseen_s, _BOUT_MM)
            box = square(trail.expected(time_s), _AROUND_MM + reach_mm)
        else:
            return None
        member.looked_s = time_s
        return box

    def _share_out(
        self, followed: dict[Member, Sighting | None], looks: Looks
    ) -> tuple[list[_Head], dict[Member, _Match]]:
        """This frame's heads, and each member's."""
        heads = _heads(followed, looks)
        # One that was followed, far from where the finder looked, has no rival.
        matches = {
            head.followers[0]: _Match(at, [])
            for at, head in enumerate(heads)
            if len(head.followers) == 1 and not (head.found or looks.cover(head.best.seed.centre))
        }
        if rest := [member for member in followed if member not in matches]:
            settled = {each.head for each in matches.values()}
            free = [at for at in range(len(heads)) if at not in settled]
            found = match([member.trail for member in rest], [heads[at].best for at in free], self._time_s)
            for member, (head, rivals) in zip(rest, found, strict=True):
                matches[member] = _Match(
                    None if head is None else free[head], [rest[each] for each in rivals]
                )
        return heads, matches

    def _cover_of(self, member: Member, given: dict[Member, _Head]) -> Member | None:
        """The larva under which one that has no head in this frame may lie."""
        trail, time_s = member.trail, self._time_s
        if not given or not _is_recent(trail, time_s) or time_s - member.seen_s > _LONGEST_HIDDEN_S:
            return None
        cover = min(given, key=lambda each: abs(given[each].best.seed.centre - trail.expected(time_s)))
        seed = given[cover].best.seed
        is_along = trail.is_covered and abs(seed.centre - trail.place) < _BOUT_MM
        return cover if is_along or trail.may_be_under(seed.centre, seed.forward, time_s) else None

    def _miss(self, member: Member, given: dict[Member, _Head]) -> Member | None:
        """Take note that a member has no head in this frame. Returns the larva that hides it, if one may."""
        member.tracker.conclude(None)
        if cover := self._cover_of(member, given):
            seed = given[cover].best.seed
            if (
                abs(seed.centre - member.trail.expected(self._time_s)) > _LEFT_BEHIND_MM
                and member.trail.is_covered
            ):
                # It would be in plain view where it was, so it has swum along under the other.
                member.trail = Trail(seed.centre, member.trail.forward, self._time_s - _RECENT_S)
        member.trail.miss(self._time_s, cover is not None)
        return cover

    def _measure(
        self, frame: Frame, member: Member, head: _Head, followed: Sighting | None, nearest_mm: float
    ) -> ImagePose:
        """The pose of the head that a member was given, which lies this far from the nearest other.

        Its trail takes the head only if that is plainly one larva's, and no blend of two.
        """
        sighting = (
            followed if member in head.followers else member.tracker.sight(frame, head.found or head.best)
        )
        seed, trail = sighting.seed if sighting else head.best.seed, member.trail
        fit = sighting.quality if sighting and sighting.is_drawn else 0.0
        is_unmoved = abs(seed.centre - trail.place) + abs(seed.forward - trail.forward) < _UNMOVED
        is_blend = nearest_mm == 0 or (nearest_mm < _BLEND_MM and fit < TO_FIND)
        if is_blend and abs(seed.centre - trail.place) > _LEFT_BEHIND_MM:
            member.trail = Trail(seed.centre, trail.forward, self._time_s - _RECENT_S)
        if is_blend:
            member.trail.miss(self._time_s, is_covered=True)
        else:
            trail.see(seed.centre, seed.forward, self._time_s)
        if fit >= _WELL_FITTED and nearest_mm > _CLEAR_MM:
            self._roster.see(member, frame, seed, self._time_s)
        member.seen_s, member.has_moved = self._time_s, member.has_moved or trail.has_moved
        if head.found:
            member.sightings += 1
            member.score += _SCORE_GAIN * ((sighting.confidence if sighting else 0.0) - member.score)
        pose = member.tracker.conclude(sighting)
        if sighting and (not is_blend or (fit >= TO_FIND and is_unmoved)):
            return pose
        place_px = (seed.centre - seed.forward * (TRUNK_MM / 3)) / frame.mm_per_px
        return unmeasured(PoseStatus.PLACE_ONLY, place_px.real, place_px.imag, head.best.score)

    def _take_up(self, frame: Frame, found: Candidate) -> dict[Member, ImagePose]:
        """Begin to follow a head that is nobody's, if it is a larva's. Returns its member and pose."""
        tracker, time_s = LarvaTracker(frame.mm_per_px), self._time_s
        if not ((sighting := tracker.sight(frame, found)) and sighting.confidence >= FOUND):
            return {}
        trail = Trail(sighting.seed.centre, sighting.seed.forward, time_s)
        self._roster.spares.append(new := Member(tracker, trail, time_s, time_s, sighting.confidence))
        return {new: tracker.conclude(sighting)}


def _is_recent(trail: Trail, time_s: float) -> bool:
    return trail.is_covered or time_s - trail.seen_s < _RECENT_S


def _look(frame: Frame, boxes: list[Box], looks: Looks) -> None:
    for box in (opened(each, frame.far_corner) for each in boxes):
        looks.add([each for each in find_larvae(frame, box) if is_well_inside(each.seed.centre, box)], box)


def _merged(boxes: list[Box]) -> list[Box]:
    """The same boxes, with two joined wherever one search is quicker."""
    merged: list[Box] = []
    for box in boxes:
        for other in merged:
            both = (
                min(box[0], other[0]),
                min(box[1], other[1]),
                max(box[2], other[2]),
                max(box[3], other[3]),
            )
            if _area(both) < _area(box) + _area(other) + _CALL_MM2:
                merged[merged.index(other)] = both
                break
        else:
            merged.append(box)
    return merged


def _area(box: Box) -> float:
    return (box[2] - box[0]) * (box[3] - box[1])


def _heads(followed: dict[Member, Sighting | None], looks: Looks) -> list[_Head]:
    """Each head once. Where the finder looked and saw none, only a good fit of the drawing is believed."""
    heads = [_Head(found, found, []) for found in looks.heads]
    for member, sighting in followed.items():
        if sighting is None:
            continue
        seed = sighting.seed
        same = next((at for at, head in enumerate(heads) if _is_same(head.best.seed, sighting)), None)
        if same is not None:
            best, found, followers = heads[same]
            heads[same] = _Head(
                Candidate(seed, max(best.score, sighting.confidence)), found, [*followers, member]
            )
        elif not looks.cover(seed.centre):
            heads.append(_Head(Candidate(seed, sighting.confidence), None, [member]))
        elif sighting.is_drawn and sighting.quality >= TO_FIND:
            heads.append(_Head(Candidate(seed, sighting.quality), None, [member]))
    return heads


def _is_same(found: Seed, sighting: Sighting) -> bool:
    """Whether these are one head. Near another, the drawing knows its direction better than the finder."""
    apart_mm = abs(found.centre - sighting.seed.centre)
    if apart_mm < ONE_HEAD_MM / 2 and sighting.is_drawn and sighting.quality >= TO_FIND:
        return True
    return apart_mm < ONE_HEAD_MM and abs(found.forward - sighting.seed.forward) < _SAME_DIRECTION
