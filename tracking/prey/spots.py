"""Small objects in one frame or crop, darker or brighter than what is around them."""

import math
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

BLUR_MM, LEAST_BLUR_PX = 0.02, 0.8  # the scale of the filter of Johnson et al. 2019
CELL_MM, LEAST_CELL_PX = 0.12, 3  # the background is the median of 5 x 5 cells
NOISE_TILE_MM, LEAST_TILE_SAMPLES = 1.5, 12
NOISE_FACTOR = 5.0
# Where there is no noise to measure, as in compressed or saturated video.
LEAST_CONTRAST, LEAST_GREY = 0.02, 2.0
REACH_MM = 0.5  # what stretches further from its peak is a fibre, a scratch or a rim
HALO_MM = 0.15  # an object can have a fringe of the other polarity this far out
MOST_PEAKS = 1000

SPOT = np.dtype([(name, "f8") for name in ("x_px", "y_px", "area_mm2", "length_mm", "contrast", "error_mm")])
Spots = NDArray[np.void]
Image = NDArray[Any]


def find_spots(pixels: Image, mm_per_px: float, hidden: NDArray[np.uint8] | None = None) -> Spots:
    """Find small dark or bright objects, as SPOT records with the strongest first.

    No spot has its peak where `hidden` is 1. Sizes are at half the peak's contrast.
    """
    cell_px = max(round(CELL_MM / mm_per_px), LEAST_CELL_PX)
    if min(pixels.shape) < 3 * cell_px:
        return np.empty(0, SPOT)
    hidden = np.zeros(pixels.shape, np.uint8) if hidden is None else hidden
    blur_px = max(BLUR_MM / mm_per_px, LEAST_BLUR_PX)
    side = 2 * math.ceil(2.5 * blur_px) + 1
    smooth = cv2.GaussianBlur(pixels.astype(np.float32), (side, side), blur_px)
    cells = _background(smooth, hidden, cell_px)
    excess = smooth - _resized(cells, smooth.shape)
    noise = _resized(_noise(excess, blur_px, mm_per_px), cells.shape)
    # At a wall the cells cannot follow the background, and miss it by a share of the step.
    step = cv2.morphologyEx(cells, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    threshold = np.maximum(NOISE_FACTOR * noise, np.maximum(LEAST_CONTRAST * cells, LEAST_GREY))
    threshold += np.maximum(step - 2 * np.median(step), 0) / 2

    strength = np.abs(excess)
    above = np.flatnonzero((strength > _resized(threshold, smooth.shape)) & (hidden == 0))
    peaks = above[strength.flat[above] >= cv2.dilate(strength, np.ones((3, 3), np.uint8)).flat[above]]
    peaks = peaks[np.argsort(-strength.flat[peaks], kind="stable")[:MOST_PEAKS]]
    spots: list[tuple[float, ...]] = []
    taken = np.zeros(pixels.shape, bool)
    for row, column in zip(*np.divmod(peaks, pixels.shape[1]), strict=True):
        if taken[row, column] or not (blob := _blob(excess, taken, row, column, REACH_MM / mm_per_px)):
            continue
        x_px, y_px, area_px, length_px = blob
        peak = float(excess[row, column])
        if any(
            other[4] * peak < 0 and math.dist(other[:2], blob[:2]) * mm_per_px < HALO_MM + other[3] / 2
            for other in spots
        ):
            continue
        cell = (row * cells.shape[0] // pixels.shape[0], column * cells.shape[1] // pixels.shape[1])
        contrast = peak / max(cells[cell], cells[cell] + peak, 1.0)
        error_px = 0.015 + 0.3 * length_px * noise[cell] / abs(peak)
        sizes = (area_px * mm_per_px**2, length_px * mm_per_px)
        spots.append((x_px, y_px, *sizes, contrast, error_px * mm_per_px))
    return np.array(spots, SPOT)


def _resized(image: Image, shape: tuple[int, ...]) -> Image:
    return cv2.resize(image, shape[::-1], interpolation=cv2.INTER_LINEAR)


def _background(smooth: Image, hidden: NDArray[np.uint8], cell_px: int) -> Image:
    """The background of each cell, by a median, which keeps a wall's edge and leaves small things out."""
    size = (smooth.shape[1] // cell_px, smooth.shape[0] // cell_px)
    cells = cv2.resize(smooth, size, interpolation=cv2.INTER_AREA)
    clear = (cv2.resize(hidden, size, interpolation=cv2.INTER_NEAREST_EXACT) == 0).astype(np.float32)
    around = cv2.blur(cells * clear, (11, 11)) / np.maximum(cv2.blur(clear, (11, 11)), 1e-6)
    return cv2.medianBlur(np.where(clear > 0, cells, around), 5)


def _noise(excess: Image, blur_px: float, mm_per_px: float) -> Image:
    """A robust standard deviation for each tile, since noise and grain differ between field and rim."""
    stride = round(2 * blur_px)
    samples = np.abs(excess[::stride, ::stride])
    wanted = max(round(NOISE_TILE_MM / mm_per_px / stride), LEAST_TILE_SAMPLES)
    rows, columns = (max(length // wanted, 1) for length in samples.shape)
    height, width = samples.shape[0] // rows, samples.shape[1] // columns
    tiles = samples[: rows * height, : columns * width].reshape(rows, height, columns, width)
    spread = 1.4826 * np.median(tiles, axis=(1, 3))
    return np.asarray(np.maximum(spread, np.median(spread)), np.float32)


def _blob(
    excess: Image, taken: NDArray[np.bool_], row: int, column: int, reach_px: float
) -> tuple[float, float, float, float] | None:
    """Centre, area and length of all that joins a peak above half its height, if that is a thing apart."""
    reach = max(round(reach_px), 4)
    top, left = max(row - reach, 0), max(column - reach, 0)
    window = np.s_[top : row + reach + 1, left : column + reach + 1]
    height = excess[window] / excess[row, column]
    filled = (height > 0.5).astype(np.uint8)
    x, y, across, down = cv2.floodFill(filled, None, (int(column - left), int(row - top)), (2,), flags=8)[3]
    ys, xs = np.nonzero(filled == 2)
    weights = height[ys, xs] - 0.5
    if weights.max() > 0.5:  # the shoulder of something stronger, such as the fish
        return None
    taken[window][ys, xs] = True
    if x == 0 or y == 0 or x + across == filled.shape[1] or y + down == filled.shape[0]:
        return None
    dx, dy = xs - xs.mean(), ys - ys.mean()
    xx, xy, yy = dx @ dx, dx @ dy, dy @ dy
    long_variance = ((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)) / len(xs) + 1 / 12
    total = weights.sum()
    return left + xs @ weights / total, top + ys @ weights / total, len(xs), 4 * math.sqrt(long_variance)
