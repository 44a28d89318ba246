"""Fitting a warp to pixels whose places are known."""

import cv2
import numpy as np
from scipy.optimize import least_squares

from calibration.warp import Floats, Warp

PARAMETERS = 12
TRUSTED_BEYOND = 1.15  # the distortion is followed this far beyond the outermost point
# Where there is little distortion its centre and second term mean nothing. This holds them, and no more.
RESTRAINT_PX = 0.1


def as_warp(matrix: Floats, **radial: object) -> Warp:
    """Build a Warp from a (3, 3) homography and any of its radial fields."""
    return Warp(matrix=tuple(map(tuple, matrix.tolist())), **radial)  # type: ignore[arg-type]


def apply(warp: Warp, points_px: Floats) -> Floats:
    """Map pixels, (n, 2), through the warp to places, (n, 2)."""
    return np.column_stack(warp.from_px(points_px[:, 0], points_px[:, 1]))


def fit_rough_warp(points_px: Floats, places: Floats) -> Warp:
    """Fit a warp without distortion: affine from three points, perspective from nine.

    It is good enough to say where the next point will be.
    """
    if len(places) >= 9 and (matrix := cv2.findHomography(points_px, places)[0]) is not None:
        return as_warp(np.asarray(matrix, float))
    affine = np.linalg.lstsq(np.column_stack([points_px, np.ones(len(places))]), places)[0].T
    return as_warp(np.vstack([affine, (0, 0, 1)]))


def fit_warp(points_px: Floats, places: Floats, size_px: tuple[int, int]) -> tuple[Warp, Floats, Floats]:
    """Fit a warp to pixels and places, each (n, 2). Returns it, and the kept points' places and errors.

    Up to a tenth of the points may be left out as outliers.
    """
    kept = np.ones(len(places), bool)
    while True:
        warp = _fit(points_px[kept], places[kept], size_px)
        errors = places - apply(warp, points_px)
        misses = np.linalg.norm(errors, axis=1) * kept
        blunders = misses > max(4 * np.median(misses[kept]), 0.6 * misses.max())
        if not blunders.any() or (blunders | ~kept).sum() > len(places) / 10:
            return warp, places[kept], errors[kept]
        kept &= ~blunders


def expected_error(errors: Floats) -> float:
    """The root mean square of errors, (n, 2), corrected for the degrees of freedom that the warp took."""
    return float(np.sqrt((errors**2).sum() / (len(errors) - PARAMETERS / 2)))


def _fit(points_px: Floats, places: Floats, size_px: tuple[int, int]) -> Warp:
    middle_px, unit_px = (np.array(size_px) - 1) / 2, float(np.hypot(*size_px)) / 2
    from_px = np.array([(1, 0, -middle_px[0]), (0, 1, -middle_px[1]), (0, 0, unit_px)]) / unit_px
    start = np.array(fit_rough_warp((points_px - middle_px) / unit_px, places).matrix)
    place_per_px = float(places.std(axis=0).sum() / points_px.std(axis=0).sum())

    def warp_of(guess: Floats) -> Warp:
        centre_px = middle_px + unit_px * guess[8:10]
        radius_px = TRUSTED_BEYOND * float(np.linalg.norm(points_px - centre_px, axis=1).max())
        return as_warp(
            np.append(guess[:8], 1).reshape(3, 3) @ from_px,
            centre_px=tuple(centre_px.tolist()),
            radius_px=radius_px,
            k1=float(guess[10]) * (radius_px / unit_px) ** 2,
            k2=float(guess[11]) * (radius_px / unit_px) ** 4,
        )

    def misfit_px(guess: Floats) -> Floats:
        errors_px = (apply(warp_of(guess), points_px) - places).ravel() / place_per_px
        return np.concatenate([errors_px, RESTRAINT_PX * guess[8:] * (10, 10, 0, 30)])

    guess = np.concatenate([start.ravel()[:8] / start[2, 2], np.zeros(4)])
    return warp_of(least_squares(misfit_px, guess, method="lm", x_scale="jac").x)
