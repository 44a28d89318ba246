"""Real footage as the arena: the gantry pans a window over it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from drivers.protocols import DeviceError, EndOfFrames, Pixels
from drivers.virtual.view import Exposure, Optics


@dataclass(frozen=True, slots=True)
class ArenaVideo:
    """Footage that stands in for the arena, and the size of its pixels."""

    frames: Iterator[tuple[float, Pixels]]  # time in seconds and a grey frame, in order
    mm_per_px: float


class FilmedArena:
    """A scene that shows the footage's frame nearest to each exposure, centred on the arena's origin."""

    def __init__(self, video: ArenaVideo, optics: Optics) -> None:
        if not video.mm_per_px > 0:
            raise DeviceError("the footage's pixel size is unknown: set virtual.video_mm_per_px")
        self._video = video
        self._optics = optics
        self._pixels: Pixels = np.zeros(
            (optics.format.height_px, optics.format.width_px), optics.format.dtype
        )
        first = next(video.frames, None)
        if first is None:
            raise DeviceError("the footage has no frames: set virtual.video to a file that plays")
        self._first_s = self._shown_s = first[0]
        self._interval_s = 0.0
        self._picture = self._prepared(first[1].copy())
        self._upcoming = next(video.frames, None)
        self._fill = float(np.median(self._picture[::4, ::4]))

    def draw(self, exposure: Exposure) -> Pixels:
        """Resample the part of the footage under the camera. Raises EndOfFrames after its end."""
        self._advance_to(self._first_s + exposure.open_s)
        height, width = self._picture.shape
        picture_from_mm = np.diag([1.0, -1.0]) / self._video.mm_per_px
        corner_mm = self._optics.to_mm(np.zeros(2), exposure.stage_mm)
        corner_px = picture_from_mm @ corner_mm + np.array([width - 1, height - 1]) / 2
        cv2.warpAffine(
            self._picture,
            np.column_stack([picture_from_mm @ self._optics.mm_from_px, corner_px]),
            self._pixels.shape[::-1],
            dst=self._pixels,
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderValue=(self._fill,),
        )
        return self._pixels

    def _advance_to(self, time_s: float) -> None:
        newest = None
        while self._upcoming is not None and time_s > (self._shown_s + self._upcoming[0]) / 2:
            upcoming_s, picture = self._upcoming
            self._interval_s, self._shown_s = upcoming_s - self._shown_s, upcoming_s
            newest = picture.copy()  # the reader may reuse its array for the next frame
            self._upcoming = next(self._video.frames, None)
        if newest is not None:
            self._picture = self._prepared(newest)
        if self._upcoming is None and time_s > self._shown_s + self._interval_s / 2:
            raise EndOfFrames("the footage is over")

    def _prepared(self, picture: Pixels) -> Pixels:
        """The frame in the camera's bit depth, no sharper than its pixels. May overwrite the argument."""
        if picture.ndim != 2 or picture.dtype not in (np.uint8, np.uint16):
            raise DeviceError(
                f"footage must be 8 or 16 bit grey, not {picture.dtype} {picture.shape}: convert it"
            )
        depth = self._pixels.dtype
        if picture.dtype != depth:
            gain = np.float32(np.iinfo(depth).max / np.iinfo(picture.dtype).max)
            picture = np.rint(picture * gain).astype(depth)
        shrink = self._optics.mm_per_px / self._video.mm_per_px
        if shrink > 1:
            cv2.GaussianBlur(picture, (0, 0), 0.4 * math.sqrt(shrink**2 - 1), dst=picture)
        return picture
