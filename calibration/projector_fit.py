"""Where the projector's pixels fall in the arena, from marks that the camera or the operator finds."""

import itertools
from typing import Literal, Protocol

import cv2
import numpy as np

from calibration.bench import Bench, Progress
from calibration.camera_map import CameraMap
from calibration.operator import Operator, Sight
from calibration.projector_map import ProjectorMap
from calibration.results import CalibrationError, PointErrors, ProjectorFit
from calibration.screen import WEIGHT_SIGMA_SHARE, Screen
from calibration.warp import Floats
from calibration.warp_fit import expected_error, fit_rough_warp, fit_warp

FEWEST_MARKS = 12
WORST_RESIDUAL_MM = 0.5
ONE_SIGMA_SHARE = 0.841  # of a Gaussian's weight lies before that point


class Finder(Protocol):
    """A way to locate projected marks in the arena: by the camera or by the operator."""

    name: Literal["camera", "operator"]
    grid_side: int
    radius_px: int
    first_px: Floats  # marks close together, to learn roughly how the projection lies
    advice: str

    def find(self, mark_px: Floats, expected_mm: Floats | None, title: str) -> Floats | None:
        """Project a mark at a projector pixel, and return its arena (x, y) in mm; None if not found."""


def measure_projector(
    bench: Bench,
    screen: Screen,
    camera: CameraMap,
    rough_mm_per_px: float,
    operator: Operator,
    progress: Progress,
) -> tuple[ProjectorFit, PointErrors]:
    """Fit the map from projector pixels to the arena, from a grid of projected marks.

    The camera finds the marks if it can see the projection. Otherwise the operator does.
    """
    if bench.gantry is not None:
        bench.go_to(bench.centre_mm)
    finder: Finder
    if (levels := screen.levels()) is not None:
        finder = _CameraFinder(bench, screen, camera, *levels)
    else:
        reach_mm = min(float(np.ptp(_places_mm(bench, camera, 2), axis=0).min()) / 8, 20.0)
        finder = _OperatorFinder(Sight(bench, camera), screen, operator, reach_mm / rough_mm_per_px)
    marks_px, places_mm, shown = _survey(
        finder, screen, _places_mm(bench, camera, finder.grid_side), progress
    )
    screen.fill(0)
    if len(marks_px) < max(FEWEST_MARKS, 0.6 * shown):
        raise CalibrationError(
            f"Only {len(marks_px)} marks were found, of {shown} that fell within the camera's reach. "
            f"Aim the projector to cover the arena. {finder.advice}"
        )
    warp, places_mm, errors_mm = fit_warp(marks_px, places_mm, screen.size_px)
    if not (residual_mm := expected_error(errors_mm)) <= WORST_RESIDUAL_MM:
        raise CalibrationError(
            f"The marks lie {residual_mm:.2f} mm from where any projector would put them. "
            f"Check that the screen is flat and nothing moved. {finder.advice}"
        )
    found = ProjectorMap(width_px=screen.size_px[0], height_px=screen.size_px[1], warp=warp)
    fit = ProjectorFit(map=found, marks=len(places_mm), found_by=finder.name, residual=residual_mm)
    return fit, PointErrors(places_mm, errors_mm)


def _places_mm(bench: Bench, camera: CameraMap, side: int) -> Floats:
    """A grid over all that the camera can look at."""
    shares = np.array(list(itertools.product(np.linspace(0, 1, side), repeat=2)))
    if bench.gantry is not None:
        return bench.low_mm + (0.04 + 0.92 * shares) * (bench.high_mm - bench.low_mm)
    x_px, y_px = ((0.1 + 0.8 * shares) * (camera.width_px, camera.height_px)).T
    return np.column_stack(camera.to_offset_mm(x_px, y_px))


def _survey(
    finder: Finder, screen: Screen, wanted_mm: Floats, progress: Progress
) -> tuple[Floats, Floats, int]:
    """Find the marks, and return their pixels, their places in mm and how many were shown.

    It works outwards, so that the marks found so far tell where to put the next and where to look for it.
    """
    total = len(finder.first_px) + len(wanted_mm)
    marks_px: list[Floats] = []
    places_mm: list[Floats] = []
    for done, mark_px in enumerate(finder.first_px):
        progress(done, total)
        if (place_mm := finder.find(mark_px, None, f"Mark {done + 1} of {total}")) is None:
            raise CalibrationError(f"One of the first marks, near the centre, was not found. {finder.advice}")
        marks_px.append(mark_px)
        places_mm.append(place_mm)
    narrow_mm, wide_mm = np.linalg.svd(places_mm - np.mean(places_mm, axis=0), compute_uv=False)[::-1]
    if narrow_mm <= 0.1 * wide_mm:
        raise CalibrationError(f"The first marks were found in one place or on one line. {finder.advice}")

    shown = len(marks_px)
    order = np.argsort(np.linalg.norm(wanted_mm - places_mm[0], axis=1))
    for done, expected_mm in enumerate(wanted_mm[order], shown):
        progress(done, total)
        mark_px = np.rint(fit_rough_warp(np.array(marks_px), np.array(places_mm)).to_px(*expected_mm))
        if (mark_px >= finder.radius_px).all() and (mark_px + finder.radius_px < screen.size_px).all():
            shown += 1
            if (place_mm := finder.find(mark_px, expected_mm, f"Mark {done + 1} of {total}")) is not None:
                marks_px.append(mark_px)
                places_mm.append(place_mm)
    return np.array(marks_px), np.array(places_mm), shown


class _CameraFinder:
    name: Literal["camera", "operator"] = "camera"
    grid_side = 7
    advice = "Darken the room, focus the projector, and see that white does not overexpose the camera."

    def __init__(self, bench: Bench, screen: Screen, camera: CameraMap, black: float, white: float) -> None:
        self._bench, self._screen, self._camera = bench, screen, camera
        self._contrast = white - black
        centre_px = np.array([screen.edge_px(axis, (black + white) / 2) for axis in (0, 1)])
        sigma_px = screen.edge_px(0, black + ONE_SIGMA_SHARE * self._contrast) - centre_px[0]
        field_px = max(sigma_px, 1) / WEIGHT_SIGMA_SHARE  # the camera's field, in the projector's pixels
        self.radius_px = int(np.clip(field_px / 20, 2, 10))
        self.first_px = centre_px + round(field_px / 6) * np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])

    def find(self, mark_px: Floats, expected_mm: Floats | None, title: str) -> Floats | None:
        """Project a disc and return its centre in the arena; None if it is faint, cut off or not round."""
        bench, screen = self._bench, self._screen
        screen.fill(0)
        if expected_mm is not None and bench.gantry is not None:
            bench.go_to(expected_mm)
        before = bench.still()
        screen.mark(mark_px, self.radius_px)
        lit = bench.still()
        screen.fill(0)
        # A place that a larva has just left is brighter too, but it stays so.
        gained = cv2.GaussianBlur(lit - np.maximum(before, bench.still()), (0, 0), 1.0)
        if gained.max() < 0.25 * self._contrast:
            return None
        bright = (gained > gained.max() / 2).astype(np.uint8)
        outlines = cv2.findContours(bright, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        hull = cv2.convexHull(max(outlines, key=len))
        left, top, width, height = cv2.boundingRect(hull)
        cut = min(left, top) == 0 or left + width == bright.shape[1] or top + height == bright.shape[0]
        if cut or max(width, height) > 2 * min(width, height):
            return None
        # The hull fills in what a speck or a larva hides of the disc.
        moments = cv2.moments(cv2.fillConvexPoly(np.zeros_like(bright), hull, (1,)))
        x_px, y_px = ((moments[key] / moments["m00"] + 0.5) * bench.bin_px - 0.5 for key in ("m10", "m01"))
        return bench.position_mm + self._camera.to_offset_mm(x_px, y_px)


class _OperatorFinder:
    name: Literal["camera", "operator"] = "operator"
    grid_side = 5
    advice = "Put the pointer on the very centre of each mark, and the cross on the pointer."

    def __init__(self, sight: Sight, screen: Screen, operator: Operator, reach_px: float) -> None:
        self._sight, self._screen, self._operator = sight, screen, operator
        self.radius_px = 8
        reach_px = float(np.clip(reach_px, 3, min(screen.size_px) / 4))
        self.first_px = np.array(screen.size_px) // 2 + round(reach_px) * np.array([(0, 0), (1, 0), (0, 1)])

    def find(self, mark_px: Floats, expected_mm: Floats | None, title: str) -> Floats | None:
        """Project a cross and return where the operator centres the sight; None if they skip the mark."""
        self._screen.mark(mark_px, self.radius_px, with_cross=True)
        if expected_mm is not None:
            self._sight.move_to(expected_mm)
        request = f"{title}: lay a small washer on the projected cross, and centre the camera's cross on it."
        return self._sight.place_mm if self._operator.centre(self._sight, request) else None
