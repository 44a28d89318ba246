"""Small operations on depth images and masks."""

import functools
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Image = NDArray[Any]  # float32 millimetres
Mask = NDArray[Any]  # bool


@functools.cache
def _disc(radius_px: int) -> NDArray[np.uint8]:
    y, x = np.ogrid[-radius_px : radius_px + 1, -radius_px : radius_px + 1]
    return np.asarray(np.hypot(x, y) <= radius_px + 0.4, np.uint8)


def disc(radius_px: float) -> NDArray[np.uint8]:
    """A round structuring element of 0s and 1s, with a radius of at least one pixel."""
    return _disc(max(round(radius_px), 1))


def grown(mask: Mask, radius_px: float) -> Mask:
    """The mask dilated by a disc."""
    return cv2.dilate(mask.view(np.uint8), disc(radius_px)).view(bool)


def opened(mask: Mask, radius_px: float) -> Mask:
    """The parts of the mask in which a disc fits."""
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, disc(radius_px)).view(bool)


def distance_px(mask: Mask) -> Image:
    """Each pixel's distance to the mask. Unlike `grown`, it takes no longer for a long way."""
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5)


def filled(image: Image, known: Mask) -> Image:
    """The image with each unknown pixel given the value of the nearest known one."""
    if known.all() or not known.any():
        return image
    _, nearest = cv2.distanceTransformWithLabels(
        (~known).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return np.asarray(image[known][np.asarray(nearest, np.int32) - 1])


def blurred(image: Image, sigma_px: float) -> Image:
    """The image as float32, under a Gaussian blur."""
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma_px)
