"""Follows one larva from frame to frame."""

import cmath
import math
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from tracking.larva.bystanders import Bystanders
from tracking.larva.finder import FOUND, SURE, Candidate, find_larvae
from tracking.larva.numerics import named
from tracking.larva.patches import Box, Frame, Image, Patch, square
from tracking.larva.posing import PoseBuilder, compile_posing
from tracking.larva.search import Seed, find_seeds
from tracking.larva.sighting import TO_KEEP, TRUSTED, Sighting, compile_for, examine, examine_candidate
from tracking.larva.sweep import Sweep
from tracking.larva.tail import tail_angles
from tracking.pose import ImagePose, PoseStatus, unmeasured

_FINEST_MM_PER_PX, _COARSEST_MM_PER_PX = 0.001, 0.25
_PIXEL_TYPES = (np.dtype(np.uint8), np.dtype(np.uint16))
_SEARCH_CELL_MM = 0.15
_NEAR_MM, _SEEDS_NEAR = 6.0, 8
# The drawing's quality that is needed to take up a larva without the finder, and to look no further.
TO_FIND, CONVINCING = 0.5, 0.7
KEPT_QUALITY = 0.7  # this share of the quality that the larva last had also ends the search
_AROUND_MM, _CANDIDATES_TRIED = 4.7, 4  # for the finder
_KEPT_MM, _EXPECTED_LEAD = 2.0, 0.3  # a larva this near to where it just was needs so much less confidence
_LEAP_MM = 1.5  # from frame to frame. What lies further off may be a stain, or the larva's own tail
_CLEARLY_BETTER = 0.15  # a rival's lead in score, or two larvae in view would be taken by turns
_RECENT_S = 0.25  # for so long a larva is sought where it was, and a doubtful one goes unchallenged
_FAINTEST_OTHER, _OWN_MM = 0.12, 0.6  # of the larva's contrast; and around its body
_UNTIMED_S = 1 / 120  # between images that come without a time


class LarvaTracker:
    """Measures the pose of one larva in each image, given only the pixel size.

    The last pose only says where to look first: every angle and position comes from the image in hand.
    """

    def __init__(self, mm_per_px: float) -> None:
        if not _FINEST_MM_PER_PX <= mm_per_px <= _COARSEST_MM_PER_PX:
            raise ValueError(
                f"A pixel size of {mm_per_px} mm cannot show a larva: it must lie between "
                f"{_FINEST_MM_PER_PX} and {_COARSEST_MM_PER_PX}. Give it in millimetres per pixel; "
                "4 divided by the larva's length in pixels is close enough."
            )
        self.mm_per_px = float(mm_per_px)
        self.corner_px = (0, 0)  # of the images in the whole frame, if they are crops
        self.reset()
        self.prepare(np.uint8)

    def prepare(self, dtype: DTypeLike) -> None:
        """Compile, or load, all that images of this type need, so that no frame waits for it."""
        _prepare(checked(np.zeros((8, 8), dtype)).dtype)

    def reset(self) -> None:
        """Forget the larva: where it was and how large it is."""
        self.bystanders = Bystanders()
        self._last: Seed | None = None  # in the last frame
        self._last_quality, self._contrast = 1.0, 0.0
        self._known: Seed | None = None  # where it was last seen
        self._time_s = math.nan
        self._unseen_s = self._unchallenged_s = 0.0
        self._sweep = Sweep()
        self._doubt: tuple[Frame, Sighting | None] | None = None  # a frame that the finder has yet to see
        self._owes_challenge = False  # a search for a likelier larva was put off to a later frame
        self._challenged: tuple[Frame, Sighting] | None = None  # that frame
        self._poses = PoseBuilder(self.mm_per_px)

    def track(
        self, image: Image, shift_x_px: float = 0.0, shift_y_px: float = 0.0, time_s: float = math.nan
    ) -> ImagePose:
        """The pose in `image`. The shift is how far a still scene has moved in it since the last call.

        Given the images' times, the search for a lost larva is spread over them, and keeps to one larva.
        """
        sighting = self._glance(image, complex(shift_x_px, shift_y_px), time_s)
        return self.conclude(self._search(is_hurried=False) if self._doubt else sighting)

    def track_quickly(self, image: Image, shift_x_px: float, shift_y_px: float, time_s: float) -> ImagePose:
        """A pose to steer by, without the network. Call `track_again` once the gantry has its command."""
        sighting = self._glance(image, complex(shift_x_px, shift_y_px), time_s)
        if not self._doubt:
            return self.conclude(sighting)
        if sighting is None:
            return unmeasured(PoseStatus.LOST)
        return PoseBuilder(self.mm_per_px).pose_of(sighting)  # nothing is learnt from a doubtful pose

    def track_again(self) -> ImagePose | None:
        """The pose that replaces that of `track_quickly`, if that was in doubt."""
        if self._doubt:
            return self.conclude(self._search(is_hurried=True))
        rival = self._challenge(*self._challenged) if self._challenged else None
        return self.conclude(rival) if rival and self.bystanders.follows(rival.seed) else None

    def frame_of(self, image: Image) -> Frame:
        """Wrap an image as the Frame that patches are cut from. A subclass may correct them."""
        return Frame(image, self.mm_per_px)

    def follow(self, frame: Frame) -> Sighting | None:
        """The larva where it last was, if it is plainly there. It searches nowhere, so it is quick."""
        return self._last and examine(frame, self._last, self._poses.trunk_mm, self._enough(self._last))

    def sight(self, frame: Frame, candidate: Candidate) -> Sighting | None:
        """Measure a larva that the finder has found. Nothing is remembered until `conclude`."""
        return examine_candidate(frame, candidate, self._poses.trunk_mm, self._last)

    def may_hold_another(self, frame: Frame, box: Box) -> bool:
        """Whether anything in this box, away from the larva, is enough like a head to ask the finder."""
        last, patch = self._last, search_patch(frame, box)
        if last is None or last.extent is None or patch is None:
            return True
        left, top, right, bottom = last.extent
        offsets = (
            seed.centre - last.centre
            for seed in find_seeds(patch, _SEEDS_NEAR, _FAINTEST_OTHER * self._contrast)
        )
        return any(
            max(left - at.real, at.real - right, top - at.imag, at.imag - bottom) > _OWN_MM for at in offsets
        )

    def conclude(self, sighting: Sighting | None) -> ImagePose:
        """Turn this frame's sighting into a pose, and remember where to look in the next frame."""
        if sighting is None:
            self._last = None
            return unmeasured(PoseStatus.LOST)
        self._last = self._known = sighting.seed
        self._last_quality, self._contrast, self._unseen_s = sighting.quality, sighting.contrast, 0.0
        return self._poses.pose_of(sighting, complex(*self.corner_px))

    def _enough(self, last: Seed) -> float:
        """The quality at which the larva is plainly where it was."""
        if last.appearance:
            return 0.0
        # Only the finder lets it fall below what is trusted.
        least = TRUSTED if self._last_quality > TRUSTED else TO_KEEP
        return max(min(CONVINCING, KEPT_QUALITY * self._last_quality), least)

    def _advance(self, shift_mm: complex, time_s: float) -> None:
        interval_s, self._time_s = time_s - self._time_s, time_s
        if interval_s < 0:
            interval_s = math.nan
        self._sweep.advance(interval_s)
        self.bystanders.advance(time_s, shift_mm)
        passed_s = interval_s if interval_s >= 0 else _UNTIMED_S
        self._unseen_s += passed_s
        self._unchallenged_s += passed_s
        if self._known and shift_mm:
            centre = self._known.centre + shift_mm
            self._known = named(Seed, (centre, *self._known[1:])) if cmath.isfinite(centre) else None
            self._last = self._last and self._known

    def _glance(self, image: Image, shift_px: complex, time_s: float) -> Sighting | None:
        """Look where the larva was, then near there. Sets `_doubt` unless it is plainly the same larva."""
        frame = self.frame_of(checked(image))
        self._advance(shift_px * self.mm_per_px, time_s)
        sighting, last, is_plain = None, self._last, False
        if last is not None:
            sighting = examine(frame, last, self._poses.trunk_mm, TO_KEEP)
            is_plain = sighting is not None and sighting.quality > self._enough(last)
            if not (is_plain or last.appearance) and (nearby := self._nearby(frame, last)):
                sighting = nearby
                is_plain = self._unseen_s < _RECENT_S and not (self.bystanders.others or _leaps(last, nearby))
        if sighting is not None and is_plain:
            is_sure = (sighting.is_drawn and sighting.quality >= CONVINCING) or sighting.confidence >= SURE
            is_due = self._unseen_s >= _RECENT_S or (not is_sure and self._unchallenged_s >= _RECENT_S)
            if not is_due and self.bystanders.follows(sighting.seed):
                self._doubt, self._challenged = None, (frame, sighting) if self._owes_challenge else None
                return sighting
        self._doubt, self._challenged = (frame, sighting), None
        return None if self.bystanders.others else sighting

    def _nearby(self, frame: Frame, last: Seed) -> Sighting | None:
        """A convincing larva near where it was, found without the network."""
        patch = search_patch(frame, square(last.centre, _NEAR_MM))
        for seed in find_seeds(patch, _SEEDS_NEAR) if patch else []:
            if seed.polarity == last.polarity and (
                sighting := examine(frame, seed._replace(score=last.score), self._poses.trunk_mm, CONVINCING)
            ):
                return sighting
        return None

    def _search(self, is_hurried: bool) -> Sighting | None:
        """Ask the finder: around where the larva was, then, unless it is sure, all over the frame."""
        assert self._doubt is not None
        (frame, glimpse), self._doubt = self._doubt, None
        best, is_asked = None, False
        place = glimpse.seed if glimpse else self._known
        if place and self._unseen_s < _RECENT_S:
            box = square(place.centre - place.forward * 0.5, _AROUND_MM)
            if is_asked := not is_hurried or self._sweep.allows(frame, box):
                expected = self._last if self._last and glimpse and _leaps(self._last, glimpse) else place
                best = self._best_in(frame, box, expected.centre)
        is_due = self._unchallenged_s >= _RECENT_S or math.isnan(self._time_s)
        is_overdue = is_due and self._owes_challenge  # as when every frame is in doubt
        if best and is_hurried and not is_overdue:
            # Two searches in one frame would hold up the next frame's gantry command.
            self._owes_challenge = (is_due or self._owes_challenge) and best.confidence < SURE
        elif best is None or (is_due and best.confidence < SURE):
            # A larva that was here a moment ago is hardly over there now.
            least = SURE if self._known and self._unseen_s < _RECENT_S and self._time_s >= 0 else FOUND
            to_beat = best.confidence + _CLEARLY_BETTER if best else least
            for box in self._sweep.boxes(frame, is_hurried, is_brief=is_hurried and bool(best or glimpse)):
                if (rival := self._best_in(frame, box, None)) and rival.confidence > to_beat:
                    best, to_beat = rival, rival.confidence
        if is_due:
            self._unchallenged_s = 0.0
        # The drawing may know a larva that the finder does not, such as one that is half out of the frame.
        if best is None and glimpse and self._unseen_s < _RECENT_S:
            is_kept = (
                glimpse.is_drawn and glimpse.quality > TO_FIND if is_asked else glimpse.quality > TRUSTED
            )
            best = glimpse if is_kept else None
        return best if best and self.bystanders.follows(best.seed) else None

    def _challenge(self, frame: Frame, held: Sighting) -> Sighting | None:
        """A clearly likelier larva in the next tile of the frame, if there is time to search it."""
        self._challenged = None
        for box in self._sweep.boxes(frame, is_hurried=True, is_brief=True):
            self._owes_challenge = False
            if (
                rival := self._best_in(frame, box, None)
            ) and rival.confidence > held.confidence + _CLEARLY_BETTER:
                return rival
        return None

    def _best_in(self, frame: Frame, box: Box, expected: complex | None) -> Sighting | None:
        """The likeliest larva in a box. One that lies where it is expected needs to convince less."""
        best, to_beat = None, FOUND
        for candidate in self.bystanders.admit(find_larvae(frame, box), box)[:_CANDIDATES_TRIED]:
            if sighting := self.sight(frame, candidate):
                is_expected = expected is not None and abs(candidate.seed.centre - expected) < _KEPT_MM
                if (merit := sighting.confidence + _EXPECTED_LEAD * is_expected) > to_beat:
                    best, to_beat = sighting, merit
            if best and (self.bystanders.others or to_beat > (1.0 if expected is not None else SURE)):
                break
        return best


def _leaps(last: Seed, sighting: Sighting) -> bool:
    return abs(sighting.seed.centre - last.centre) > _LEAP_MM


@cache
def _prepare(dtype: np.dtype) -> None:
    blank = np.zeros((8, 8), dtype)
    find_seeds(compile_for(blank), 1)
    find_larvae(Frame(blank, 0.1), square(0j, math.inf))
    compile_posing()
    tail_angles(np.array([0j, 1j]), 1j, 1.0, 1.0)


def search_patch(frame: Frame, box: Box) -> Patch | None:
    """Cut a box out of the frame at the coarse resolution of `find_seeds`; None if too little fits."""
    bin_px = max(round(_SEARCH_CELL_MM / frame.mm_per_px), 1)
    # A few rows of each cell show a head as well as all of them, for much less memory traffic.
    return frame.patch(box, bin_px, 1.0, row_step=max(bin_px // 3, 1))


def checked(image: Image) -> Image:
    """The image as 2-D uint8 or uint16 in native byte order. Raises ValueError for any other kind."""
    if image.ndim == 2 and image.dtype in _PIXEL_TYPES:
        return image
    if image.ndim == 2 and image.dtype.newbyteorder() == np.uint16:
        return image.astype(np.uint16)
    raise ValueError(
        f"The tracker takes one grey image of uint8 or uint16, not {image.dtype} of shape {image.shape}. "
        "Convert the frames first."
    )
