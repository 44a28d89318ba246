"""A fixed camera's scale, tilt and lens distortion, from one view of the printed target."""

import math

import cv2
import msgspec
import numpy as np

from calibration.bench import Bench, Progress
from calibration.results import CalibrationError, LensFit, PointErrors
from calibration.target import find_corners
from calibration.warp_fit import apply, as_warp, expected_error, fit_warp

AVERAGED_FRAMES = 4
FEWEST_CORNERS = 24
LEAST_COVER = 0.3  # of the frame
WORST_RESIDUAL_PX = 1.0


def measure_lens(bench: Bench, square_mm: float, progress: Progress) -> tuple[LensFit, PointErrors]:
    """Fit a fixed camera's scale and lens warp to the printed target, whose squares are `square_mm` wide."""
    width_px, height_px = bench.format.width_px, bench.format.height_px
    total = np.zeros((height_px, width_px), np.float32)
    for index in range(AVERAGED_FRAMES):
        progress(index, AVERAGED_FRAMES + 1)
        total += bench.fresh_frame().pixels
    corners_px, squares = find_corners(np.rint(total / AVERAGED_FRAMES).astype(np.uint16))
    if len(corners_px) < FEWEST_CORNERS:
        raise CalibrationError(
            f"{len(corners_px)} corners of the target were found, and {FEWEST_CORNERS} are needed. "
            "Check focus and exposure. A square must be at least 30 pixels wide, and 7 must fit across."
        )
    cover = cv2.contourArea(cv2.convexHull(corners_px.astype(np.float32))) / (width_px * height_px)
    if cover < LEAST_COVER:
        raise CalibrationError(
            f"The target covers {cover:.0%} of the picture, which leaves the distortion of the rest unknown. "
            "Centre it, or print it larger."
        )
    warp, places_mm, errors_mm = fit_warp(corners_px, squares * square_mm, (width_px, height_px))

    # The target lay anyhow. Take out its shift, turn and scale at the image's centre, and keep the rest.
    centre_px = np.array([width_px - 1, height_px - 1]) / 2
    centre_mm, right_mm, below_mm = apply(warp, centre_px + np.array([(0, 0), (1, 0), (0, 1)]))
    left, stretches, right = np.linalg.svd(np.column_stack([right_mm - centre_mm, below_mm - centre_mm]))
    mm_per_px, unturn = math.sqrt(stretches.prod()), (left @ right).T
    px_from_mm = np.eye(3)
    px_from_mm[:2] = np.column_stack([unturn / mm_per_px, centre_px - unturn @ centre_mm / mm_per_px])
    residual_mm = expected_error(errors_mm)
    if not residual_mm <= WORST_RESIDUAL_PX * mm_per_px:
        raise CalibrationError(
            f"The corners lie {residual_mm / mm_per_px:.1f} pixels from where any lens would put them. "
            "Flatten the target under glass, and keep it still."
        )
    fit = LensFit(
        width_px=width_px,
        height_px=height_px,
        mm_per_px=mm_per_px,
        lens=msgspec.structs.replace(warp, matrix=as_warp(px_from_mm @ warp.matrix).matrix),
        residual=residual_mm,
    )
    upright = unturn.T * (1, -1)
    return fit, PointErrors((places_mm - centre_mm) @ upright, errors_mm @ upright)
