"""Turns pixels of any type and colour into the 8 or 16 bit grey that the tracker takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import DeviceError, Pixels

CHANNEL_COUNTS = (1, 2, 3, 4)  # grey or RGB, with or without alpha
LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)
WHITE = 65535
HEADROOM = 4


class GreyConverter:
    """Converts frames to grey by one mapping, so that brightness stays comparable between them.

    Unsigned 8 and 16 bit pixels keep their values. Other types become 16 bit, on a scale chosen from
    the first frame that is not blank, with room for later ones to be several times as bright.
    """

    def __init__(self, dtype: np.dtype[Any], where: str) -> None:
        if dtype.kind not in "buif":
            raise DeviceError(f"{where} holds pixels of type {dtype}. Save it as 8 or 16 bit grey.")
        self._whole_numbers = dtype.kind != "f"
        self._scaled = dtype.kind in "if" or dtype.itemsize > 2
        self.dtype = "uint16" if self._scaled or dtype.itemsize == 2 else "uint8"
        self.clipped = False
        self._black = 0.0
        self._gain: float | None = None

    def __call__(self, pixels: NDArray[Any]) -> Pixels:
        """The frame as a (height, width) array of `dtype`."""
        if pixels.ndim == 3 and pixels.shape[2] < 3:
            pixels = pixels[..., 0]
        if self._scaled:
            return self._rescale(pixels[..., :3] @ LUMA_WEIGHTS if pixels.ndim == 3 else pixels)
        if pixels.dtype.kind == "b":
            pixels = pixels * np.uint8(255)
        # The tracker's kernels are compiled for writable arrays in native byte order.
        grey = np.require(pixels, self.dtype, ["C", "W", "A"])
        if grey.ndim == 2:
            return grey
        import cv2

        return np.asarray(cv2.cvtColor(grey, cv2.COLOR_RGB2GRAY), self.dtype)

    def _rescale(self, pixels: NDArray[Any]) -> Pixels:
        values = pixels.astype(np.float64, order="C")
        values[~np.isfinite(values)] = 0.0
        if self._gain is None:
            low, high = float(values.min()), float(values.max())
            if low == high == 0:
                return np.zeros(values.shape, np.uint16)
            extent = HEADROOM * max(high, -low)
            self._black = -extent if low < 0 else 0.0
            counts_fit = self._whole_numbers and low >= 0 and high <= WHITE
            self._gain = 1.0 if counts_fit else WHITE / (extent - self._black)
        values -= self._black
        values *= self._gain
        self.clipped |= bool(values.min() < 0 or values.max() > WHITE)
        return np.rint(values.clip(0, WHITE)).astype(np.uint16)


def without_mosaic(pixels: NDArray[Any]) -> NDArray[Any]:
    """A colour sensor's raw Bayer frame as grey. These weights mix the colours alike in every pattern."""
    import cv2

    return cv2.GaussianBlur(pixels, (3, 3), 0)
