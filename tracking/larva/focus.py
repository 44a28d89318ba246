"""How blurred a larva's head is, and whether it has left the focal plane."""

import math
from collections import deque
from statistics import median

import cv2
import numpy as np

from tracking.larva.patches import Image

_HALF_WINDOW_MM = 0.5
_SMOOTHING_MM, _LEAST_SMOOTHING_PX = 0.01, 0.7
_STEEPEST_MM2 = 0.01
_SAMPLES_JUDGED = 7
_SOFTEST_MM, _SOFTEST_PX = 0.035, 1.5  # of a head that is in focus: by its own shape, and by the pixels
_BLURRED_MM, _SHARP_AGAIN_MM = 0.05, 0.035


def edge_width_mm(pixels: Image, eyes_px: complex, mm_per_px: float) -> float:
    """The blur, as a standard deviation, that would make a step as soft as the head's steepest edges."""
    half = max(round(_HALF_WINDOW_MM / mm_per_px), 4)
    left, top = round(eyes_px.real) - half, round(eyes_px.imag) - half
    window = pixels[max(top, 0) : top + 2 * half + 1, max(left, 0) : left + 2 * half + 1]
    smoothing_px = max(_SMOOTHING_MM / mm_per_px, _LEAST_SMOOTHING_PX)
    smooth = cv2.GaussianBlur(window.astype(np.float32), (0, 0), smoothing_px)
    slopes = cv2.magnitude(*(cv2.Sobel(smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1))).ravel()
    count = min(max(round(_STEEPEST_MM2 / mm_per_px**2), 4), slopes.size)
    steepest = float(np.partition(slopes, -count)[-count:].mean())
    return mm_per_px * float(np.ptp(smooth)) / max(steepest, 1e-6) / math.sqrt(math.tau)


class FocusJudge:
    """Judges whether the larva is out of focus, from edge widths taken while it and the camera are still."""

    def __init__(self, mm_per_px: float) -> None:
        self.is_blurred = False
        self.blur_mm = 0.0  # beyond that of the sharpest moment so far
        self._widths_mm: deque[float] = deque(maxlen=_SAMPLES_JUDGED)
        self._sharpest_mm = math.hypot(_SOFTEST_MM, _SOFTEST_PX * mm_per_px)

    def add(self, width_mm: float) -> None:
        """Take one edge width, and update `blur_mm` and `is_blurred` by the median of the last seven."""
        self._widths_mm.append(width_mm)
        if len(self._widths_mm) == _SAMPLES_JUDGED and (width_mm := median(self._widths_mm)) > 0:
            self._sharpest_mm = min(self._sharpest_mm, width_mm)
            self.blur_mm = math.sqrt(width_mm**2 - self._sharpest_mm**2)
            self.is_blurred = self.blur_mm > (_SHARP_AGAIN_MM if self.is_blurred else _BLURRED_MM)
