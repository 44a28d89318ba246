"""The printed target: a chessboard whose white squares carry codes, so that any part of it will do."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.warp import Floats
from drivers.protocols import Pixels

# People keep their prints, so these never change.
SQUARES = (18, 24)
MARKER_SHARE = 0.75
SQUARE_PX = 96


def _board() -> "cv2.aruco.CharucoBoard":
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
    return cv2.aruco.CharucoBoard(SQUARES, 1.0, MARKER_SHARE, codes)


def draw_target() -> NDArray[np.uint8]:
    """The target as a grey image, with squares SQUARE_PX wide and no margin."""
    return np.asarray(_board().generateImage((SQUARES[0] * SQUARE_PX, SQUARES[1] * SQUARE_PX)), np.uint8)


def fitting_square_mm(width_px: int, height_px: int, mm_per_px: float) -> float:
    """A round size of square at which the target about fills the view, and its codes can still be read."""
    square_mm = (
        max(max(width_px, height_px) / SQUARES[1], min(width_px, height_px) / SQUARES[0], 40) * mm_per_px
    )
    unit_mm = 10 ** math.floor(math.log10(square_mm)) / 2
    return round(math.ceil(square_mm / unit_mm) * unit_mm, 6)


def find_corners(pixels: Pixels) -> tuple[Floats, Floats]:
    """The corners in view: their pixels, and their places on the target, in squares."""
    board = _board()
    grey = np.clip(pixels * (255 / max(float(np.percentile(pixels, 99)), 1.0)), 0, 255).astype(np.uint8)
    best = np.zeros((0, 2)), np.zeros((0, 2))
    # Codes cannot be read in a mirror, or through the back of the sheet.
    for flipped in (False, True):
        image = np.ascontiguousarray(grey[:, ::-1] if flipped else grey)
        corners, numbers, _, _ = cv2.aruco.CharucoDetector(board).detectBoard(image)
        if numbers is not None and len(numbers) > len(best[0]):
            corners_px = np.array(corners, float).reshape(-1, 2)
            if flipped:
                corners_px[:, 0] = grey.shape[1] - 1 - corners_px[:, 0]
            best = corners_px, np.array(board.getChessboardCorners(), float)[np.ravel(numbers), :2]
    return best
