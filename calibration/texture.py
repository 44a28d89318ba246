"""How far the arena has shifted between two frames, whatever lies in it."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from calibration.bench import Bench, Image
from calibration.warp import Floats

SCOUTED_PLACES = 9
FINEST_PX, COARSEST_PX = 1.0, 4.0
VOTERS_ACROSS = 12
LEAST_CORRELATION = 0.06

Spectrum = NDArray[np.complex64]


class Matcher:
    """Measures the shift between two binned frames by cross-correlating their fine detail.

    Making one moves the gantry about, to learn what stays fixed in the frame: dirt and vignetting.
    """

    def __init__(self, bench: Bench) -> None:
        stills = bench.scattered_stills(SCOUTED_PLACES)
        self._black = 0.05 * float(np.mean(stills)) + 1  # keeps the noise of dark pixels in bounds
        self._fixed = np.median([self._detail(still) for still in stills], axis=0)
        self.side_px = min(self._fixed.shape)
        self._shape = tuple(fft.next_fast_len(size + 8, real=True) for size in self._fixed.shape)
        self._y_px, self._x_px = (fft.fftfreq(size, 1 / size).astype(np.float32) for size in self._shape)
        # Of the equal peaks that a grid or ruler gives, the shortest shift is to win.
        self._preference = 1 - 0.5 * np.hypot(self._x_px, self._y_px[:, None]) / max(self._shape)

    def spectrum(self, image: Image) -> Spectrum:
        """The Fourier transform of a binned frame's fine detail, for `shift_px`.

        Each part of the frame gets one vote, so that a few specks of dust outweigh a swimming larva.
        """
        detail = self._detail(image) - self._fixed
        noise = 1.48 * float(np.median(np.abs(detail[::3, ::3]))) + 1e-5
        detail -= np.clip(detail, -1.5 * noise, 1.5 * noise)
        window_px = max(self.side_px // VOTERS_ACROSS, 9) | 1
        energy = np.abs(cv2.blur(detail * detail, (window_px, window_px)))
        votes = detail / np.sqrt(energy + 0.3 * noise**2)
        return fft.rfft2(votes / (np.linalg.norm(votes) + 1e-9), self._shape)

    def shift_px(
        self,
        before: Spectrum,
        after: Spectrum,
        near: tuple[Floats, Floats] | None = None,
        within_px: float = 0,
    ) -> Floats | None:
        """How far the scene moved, as (x, y) in binned pixels, or None if there is no clear peak.

        If given, `near` is the two ends of a line segment, and only shifts within `within_px` of it are
        searched.
        """
        surface = fft.irfft2(after * before.conj(), self._shape)
        if near is None:
            row, column = np.unravel_index(np.argmax(surface * self._preference), surface.shape)
        else:
            rows, columns = self._cells_by(*near, within_px)
            best = np.argmax(surface[rows, columns])
            row, column = rows[best], columns[best]
        around = surface.take(row + np.arange(-1, 2), 0, mode="wrap")
        around = around.take(column + np.arange(-1, 2), 1, mode="wrap").astype(float)
        if around[1, 1] < max(LEAST_CORRELATION, around.max()):
            return None
        # The summit of a Gaussian through the nine cells, which may lie aslant.
        z = np.log(np.maximum(around, 0.05 * around[1, 1]))
        slope = np.array([z[1, 2] - z[1, 0], z[2, 1] - z[0, 1]]) / 2
        xx, yy = z[1, 2] + z[1, 0] - 2 * z[1, 1], z[2, 1] + z[0, 1] - 2 * z[1, 1]
        xy = (z[2, 2] + z[0, 0] - z[0, 2] - z[2, 0]) / 4
        if xx * yy - xy * xy <= 1e-6:
            return None
        offset_px = -np.linalg.solve([[xx, xy], [xy, yy]], slope)
        if np.abs(offset_px).max() > 1.5:
            return None
        return np.array([self._x_px[column], self._y_px[row]]) + offset_px

    def _cells_by(self, start: Floats, end: Floats, within_px: float) -> tuple[NDArray[np.intp], ...]:
        low, high = np.minimum(start, end) - within_px, np.maximum(start, end) + within_px
        x, y = np.meshgrid(*(np.arange(math.floor(low[k]), math.ceil(high[k]) + 1) for k in (0, 1)))
        dx, dy = end - start
        along = np.clip(((x - start[0]) * dx + (y - start[1]) * dy) / (dx * dx + dy * dy + 1e-9), 0, 1)
        near = np.hypot(x - start[0] - along * dx, y - start[1] - along * dy) <= within_px
        return y[near] % self._shape[0], x[near] % self._shape[1]

    def _detail(self, image: Image) -> Image:
        # Dirt and vignetting multiply the light, so in its logarithm they can be subtracted.
        light = np.log(image + np.float32(self._black))
        fine, coarse = (cv2.GaussianBlur(light, (0, 0), sigma) for sigma in (FINEST_PX, COARSEST_PX))
        return np.asarray(fine - coarse, np.float32)
