"""Follows one larva from frame to frame."""

import cmath
import math

import numpy as np
from numpy.typing import DTypeLike

from tracking.larva.finder import Candidate
from tracking.larva.patches import Box, Frame, Image, Patch, square
from tracking.larva.posing import PoseBuilder
from tracking.larva.search import Seed, find_seeds
from tracking.larva.sighting import Sighting, compile_for, examine
from tracking.larva.tail import tail_angles
from tracking.pose import ImagePose, PoseStatus, unmeasured

_FINEST_MM_PER_PX, _COARSEST_MM_PER_PX = 0.001, 0.25
_PIXEL_TYPES = (np.dtype(np.uint8), np.dtype(np.uint16))
_SEARCH_CELL_MM = 0.15
_NEAR_MM = 6.0
_SEEDS_NEAR, _SEEDS_ANYWHERE = 8, 14
# The quality needed to stay with a larva, to take up a new one, and to stop looking for a better.
_TO_KEEP, TO_FIND, CONVINCING = 0.1, 0.5, 0.7
KEPT_QUALITY = 0.7  # this share of the quality that the larva last had also ends the search
_DOUBT_FRAMES = 30  # how often something less than convincing is weighed against the whole frame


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
        self.reset()
        self.prepare(np.uint8)

    def prepare(self, dtype: DTypeLike) -> None:
        """Compile, or load, all that images of this type need, so that no frame waits for it."""
        find_seeds(compile_for(checked(np.zeros((8, 8), dtype))), 1)
        tail_angles(np.array([0j, 1j]), 1j, 1.0, 1.0)

    def reset(self) -> None:
        """Forget the larva: where it was and how large it is."""
        self._last: Seed | None = None
        self._last_quality = 1.0
        self._polarity = 0.0  # of the last convincing larva
        self._frames_in_doubt = 0
        self._poses = PoseBuilder(self.mm_per_px)

    def track(self, image: Image, shift_x_px: float = 0.0, shift_y_px: float = 0.0) -> ImagePose:
        """The pose in `image`. The shift is how far a still scene has moved in it since the last call."""
        frame = self.frame_of(checked(image))
        if self._last is not None and (shift_x_px or shift_y_px):
            centre = self._last.centre + complex(shift_x_px, shift_y_px) * self.mm_per_px
            self._last = self._last._replace(centre=centre) if cmath.isfinite(centre) else None
        return self.conclude(self._locate(frame))

    def frame_of(self, image: Image) -> Frame:
        """Wrap an image as the Frame that patches are cut from. A subclass may correct them."""
        return Frame(image, self.mm_per_px)

    def follow(self, frame: Frame) -> Sighting | None:
        """The larva where it last was, if it is plainly there. It searches nowhere, so it is quick."""
        if self._last is None:
            return None
        enough = min(CONVINCING, KEPT_QUALITY * self._last_quality)
        return examine(frame, self._last, self._poses.trunk_mm, max(enough, _TO_KEEP))

    def sight(self, frame: Frame, candidate: Candidate) -> Sighting | None:
        """Measure a larva that the finder has found. Nothing is remembered until `conclude`."""
        return examine(frame, candidate.seed, self._poses.trunk_mm, _TO_KEEP)

    def conclude(self, sighting: Sighting | None) -> ImagePose:
        """Turn this frame's sighting into a pose, and remember where to look in the next frame."""
        if sighting is None:
            self._last = None
            return unmeasured(PoseStatus.LOST)
        self._last = sighting.seed
        self._last_quality = sighting.quality
        if sighting.quality >= CONVINCING:
            self._polarity = sighting.seed.polarity
        return self._poses.pose_of(sighting)

    def _locate(self, frame: Frame) -> Sighting | None:
        """Look where the larva was, then near there, then everywhere, until satisfied."""
        best = None
        if self._last is not None:
            enough = min(CONVINCING, KEPT_QUALITY * self._last_quality)
            self._frames_in_doubt = self._frames_in_doubt + 1 if self._last_quality < CONVINCING else 0
            best = examine(frame, self._last, self._poses.trunk_mm, _TO_KEEP)
            if best is None or best.quality < enough:
                best = self._best_of(frame, _seeds(frame, self._last.centre, _NEAR_MM, _SEEDS_NEAR), best)
            if best is not None and best.quality >= enough and self._frames_in_doubt < _DOUBT_FRAMES:
                return best
        self._frames_in_doubt = 0
        return self._best_of(frame, _seeds(frame, 0j, math.inf, _SEEDS_ANYWHERE), best)

    def _best_of(self, frame: Frame, seeds: list[Seed], best: Sighting | None) -> Sighting | None:
        for seed in seeds:
            # A rival must be clearly better, or two larvae in view would be taken by turns.
            to_beat = TO_FIND if best is None else max(best.quality + 0.1, TO_FIND)
            if seed.polarity == -self._polarity:
                to_beat = max(to_beat, CONVINCING)
            sighting = examine(frame, seed, self._poses.trunk_mm, to_beat)
            if sighting is not None:
                best = sighting
                if best.quality >= CONVINCING:
                    break
        return best


def search_patch(frame: Frame, box: Box) -> Patch | None:
    """Cut a box out of the frame at the coarse resolution of `find_seeds`; None if too little fits."""
    bin_px = max(round(_SEARCH_CELL_MM / frame.mm_per_px), 1)
    # A few rows of each cell show a head as well as all of them, for much less memory traffic.
    return frame.patch(box, bin_px, 1.0, row_step=max(bin_px // 3, 1))


def _seeds(frame: Frame, centre: complex, reach_mm: float, count: int) -> list[Seed]:
    patch = search_patch(frame, square(centre, reach_mm))
    return [] if patch is None else find_seeds(patch, count)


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
