"""Decides what is in view of a head-fixed larva, and measures that in each frame."""

import cmath
import math

import numpy as np
from numpy.typing import DTypeLike

from tracking.head_fixed.eye_search import LOOKS, FoundEyes, find_eyes, vergences_deg
from tracking.head_fixed.parts import FixedEyes, FixedTail
from tracking.head_fixed.settings import HeadFixedSettings
from tracking.head_fixed.tail_search import FoundTail, find_tails
from tracking.larva import LarvaTracker
from tracking.larva.anatomy import TRUNK_MM
from tracking.larva.patches import Frame, Image
from tracking.larva.tail import tail_angles
from tracking.larva.tracker import checked
from tracking.pose import TAIL_ANGLES, ImagePose, PoseStatus, unmeasured

_UNRELATED_S = 0.5  # frames further apart may show different larvae
_PATIENCE_S = 0.1  # a shorter loss is a struggle
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.005, 0.5  # between searches that find nothing
_FIRST_REVIEW_S, _LONGEST_REVIEW_S = 0.25, 60.0  # between searches for a part that is missing
_RIVALS, _CLOSE_RIVAL = 2, 0.6
_RIVAL_INTERVAL_S = 0.012  # well under half a beat, or every look could catch the tail straight
_SNOUT_MM, _BODY_MM = 0.8, 1.9  # from the head's centre to clear water; from the eyes to some tail
_NOWHERE = complex(math.nan, math.nan)


class Parts:
    """The eyes, the tail or both, measured without the rest of the larva."""

    def __init__(self, eyes: FixedEyes | None, tail: FixedTail | None, rivals: list[FixedTail]) -> None:
        self.eyes, self.tail, self._rivals = eyes, tail, rivals
        self._rivals_due_s = -math.inf

    @property
    def count(self) -> int:
        """How many parts it has."""
        return (self.eyes is not None) + (self.tail is not None)

    @property
    def is_sure(self) -> bool:
        """Whether the picture shows which way the larva faces."""
        return self.count == 2 or all(part.found.is_sure for part in (self.eyes, self.tail) if part)

    @property
    def has_rival(self) -> bool:
        """Whether something else looks nearly as much like a tail as this one, which has not moved."""
        if self.tail is None or self.tail.has_moved:
            return False
        return any(rival.found.score > _CLOSE_RIVAL * self.tail.found.score for rival in self._rivals)

    def change_to_a_tail_that_moves(self, frame: Frame, time_s: float) -> bool:
        """Give up a tail that has never moved for another that does: the first was a streak of light."""
        if not self._rivals or time_s < self._rivals_due_s or self.tail is None or self.tail.has_moved:
            return False
        self._rivals_due_s = time_s + _RIVAL_INTERVAL_S
        for rival in self._rivals:
            if rival.measure(frame, time_s) and rival.has_moved:
                self.tail = rival
                return True
        return False

    def pose(self, frame: Frame, time_s: float) -> ImagePose:
        """The pose in this frame. Its place and heading are those of the larva at rest."""
        eyes = self.eyes.measure(frame, time_s) if self.eyes else None
        tail = self.tail.measure(frame, time_s) if self.tail else None
        if not (part := self.eyes or self.tail) or not (eyes or tail):
            return unmeasured(PoseStatus.LOST)
        scale, place, forward = 1.0 / frame.mm_per_px, part.rest.place, part.rest.forward
        if self.eyes and self.tail:
            place -= forward * (TRUNK_MM / 3.0)
        left, right = (eyes.left * scale, eyes.right * scale) if eyes else (_NOWHERE, _NOWHERE)
        left_deg, right_deg = vergences_deg(eyes, forward) if eyes else (math.nan, math.nan)
        base, tail_deg = _NOWHERE, np.full(TAIL_ANGLES, math.nan)
        if tail:
            base = complex(tail.midline[0]) * scale
            tail_deg = tail_angles(tail.midline, forward, tail.length_mm, tail.measured_mm)
        eye_confidence, tail_confidence = eyes.confidence if eyes else 0.0, tail.confidence if tail else 0.0
        quality = max(eye_confidence, tail_confidence)
        return ImagePose(
            status=PoseStatus.VALID,
            x_px=place.real * scale,
            y_px=place.imag * scale,
            heading_deg=-math.degrees(cmath.phase(forward)),
            eye_left_deg=left_deg,
            eye_right_deg=right_deg,
            tail_deg=tail_deg,
            tail_base_x_px=base.real,
            tail_base_y_px=base.imag,
            tail_length_px=tail.length_mm * scale if tail else math.nan,
            eye_left_x_px=left.real,
            eye_left_y_px=left.imag,
            eye_right_x_px=right.real,
            eye_right_y_px=right.imag,
            quality=quality,
            head_confidence=quality if self.is_sure else 0.5 * quality,
            eye_confidence=eye_confidence,
            tail_confidence=tail_confidence,
        )


class HeadFixedTracker:
    """Measures the tail, the eyes or the whole of a larva that is held still, whichever is in view.

    `larva` measures a whole one, and brings the pixel size and any flat field.
    """

    def __init__(self, larva: LarvaTracker, settings: HeadFixedSettings) -> None:
        self._larva, self._facing = larva, settings.direction
        self.changes = -1  # counts each time that it takes up something else; poses before and after differ
        self.reset()

    def prepare(self, dtype: DTypeLike) -> None:
        """Compile, or load, all that images of this type need, so that no frame waits for it."""
        self._larva.prepare(dtype)
        frame = Frame(np.zeros((40, 40), dtype), 0.04)
        line = np.linspace(0.1 + 0.8j, 1.5 + 0.8j, 15, dtype=np.complex128)
        FixedTail(frame, FoundTail(line, 1.0, 1.0, 1.0, 1.0, True, 0.2)).measure(frame, 0.0)
        for look in LOOKS:
            FixedEyes(FoundEyes(0.8 + 0.8j, 1 + 0j, 1.0, 1.0, look)).measure(frame, 0.0)

    def reset(self) -> None:
        """Forget what is in view."""
        self._larva.reset()
        self.parts: Parts | None = None  # None for a whole larva, or none
        self._count = 0  # of the parts, eyes and tail, that were found
        self._time_s = self._seen_s = self._search_s = self._review_s = -math.inf
        self._wait_s, self._review_wait_s = _FIRST_WAIT_S, _FIRST_REVIEW_S

    def track(self, image: Image, time_s: float) -> ImagePose:
        """The pose in a grey uint8 or uint16 image, taken at this time."""
        if not 0 <= time_s - self._time_s <= _UNRELATED_S:
            self.reset()
        self._time_s = time_s
        if self.parts:
            frame = self._larva.frame_of(checked(image))
            self.changes += self.parts.change_to_a_tail_that_moves(frame, time_s)
            pose = self.parts.pose(frame, time_s)
        elif self._count:
            pose = self._larva.track(image, time_s=time_s)
        else:
            pose = unmeasured(PoseStatus.LOST)
        if pose.valid:
            self._seen_s, self._wait_s = time_s, _FIRST_WAIT_S
            if self._count < 2 and time_s >= self._review_s:
                self._review_wait_s = min(4 * self._review_wait_s, _LONGEST_REVIEW_S)
                return self._search(image, time_s, self._count) or pose
        elif time_s - self._seen_s > _PATIENCE_S and time_s >= self._search_s:
            self._search_s, self._wait_s = time_s + self._wait_s, min(2 * self._wait_s, _LONGEST_WAIT_S)
            return self._search(image, time_s, 0) or pose
        return pose

    def _search(self, image: Image, time_s: float, to_beat: int) -> ImagePose | None:
        """Look at the whole frame. If it shows more than `to_beat` parts, take them up and measure them."""
        self._review_s = time_s + self._review_wait_s
        frame, parts = self._larva.frame_of(checked(image)), None
        if self.parts or not to_beat:
            self._larva.reset()
        pose = self._larva.track(image)  # with a time, it would spread its search over several frames
        has_eyes, has_tail = _parts_of_whole(frame, pose)
        count = has_eyes + has_tail
        if count < 2:
            found = self._find_parts(frame, needs_both=to_beat > 0)
            # A whole larva gives a better tail, which begins at the swim bladder.
            if found.count > count or (found.count == count and not has_tail):
                pose, parts = found.pose(frame, time_s), found
                count = found.count if pose.valid else 0
        if count <= to_beat:
            return None
        self.parts, self._count, self._seen_s = parts, count, time_s
        self.changes += 1
        return pose

    def _find_parts(self, frame: Frame, needs_both: bool) -> Parts:
        """The eyes and the tail that belong together, or the likelier of them. Tails are slow to seek."""
        eyes = find_eyes(frame, self._facing)
        if eyes and not any(frame.holds(eyes.centre + way * eyes.forward * _BODY_MM, 0.0) for way in (1, -1)):
            return Parts(FixedEyes(eyes), None, [])
        tails = find_tails(frame, self._facing) if eyes or not needs_both else []
        if eyes:
            for tail in tails:
                for way in (eyes, eyes._replace(forward=-eyes.forward)):
                    if _is_behind(tail, way):
                        return Parts(FixedEyes(way), FixedTail(frame, tail), [])
            # Where the body leaves the frame, the tail is an edge of agarose. If not, the eyes are specks.
            is_cut = not frame.holds(eyes.centre - eyes.forward * (_BODY_MM + 0.6), 0.0)
            if not tails or (is_cut and not _runs_through(tails[0], eyes)):
                return Parts(FixedEyes(eyes), None, [])
        best = [FixedTail(frame, tail) for tail in tails[: 1 + _RIVALS]]
        return Parts(None, best[0] if best else None, best[1:])


def _parts_of_whole(frame: Frame, pose: ImagePose) -> tuple[bool, bool]:
    """Whether a pose of a whole larva has eyes, and a tail, that can be believed."""
    if not pose.valid:
        return False, False
    has_eyes = math.isfinite(pose.eye_left_deg + pose.eye_right_deg)
    forward = cmath.rect(1.0, -math.radians(pose.heading_deg))
    # Without eyes, a head at the frame's edge may be the trunk where it is cut.
    has_head = has_eyes or frame.holds(
        complex(pose.x_px, pose.y_px) * frame.mm_per_px + forward * _SNOUT_MM, 0
    )
    return has_eyes, has_head and bool(np.isfinite(pose.tail_deg[TAIL_ANGLES // 4]))


def _is_behind(tail: FoundTail, eyes: FoundEyes) -> bool:
    base = (complex(tail.midline[0]) - eyes.centre) / eyes.forward
    return 0.3 < -base.real < _BODY_MM and abs(base.imag) < 0.3 and (tail.forward / eyes.forward).real > 0.8


def _runs_through(tail: FoundTail, eyes: FoundEyes) -> bool:
    """Whether the eyes are spots on a tail, which is longer than any head and trunk."""
    return tail.length_mm > _BODY_MM and bool(np.abs(tail.midline - eyes.centre).min() < 0.3)
