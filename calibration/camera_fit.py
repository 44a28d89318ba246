"""The camera's scale, rotation and handedness, from how the scene shifts when the gantry moves.

It needs no guess at the scale. What stays fixed in the image, such as dirt, is learnt first and left out.
Moves grow until the image follows. Each part of the frame has one vote, so dust outweighs a swimming larva,
and every place is approached from the same side, so backlash cancels.
"""

import itertools
import math

import numpy as np

from calibration.bench import Bench, Progress, rms
from calibration.results import CalibrationError, CameraFit, PointErrors
from calibration.texture import Matcher, Spectrum
from calibration.warp import Floats

SHORTEST_MOVE_MM = 0.1
MOVE_GROWTH = 1.6
TAKE_UP_MM = 0.5  # every place is approached from the same side, so that backlash cancels
GRID_SIDE = 4
GRID_SHARE = 0.36  # of the field
LONGEST_SHIFT_SHARE = 0.3
WORST_RESIDUAL_SHARE = 0.01  # of the moves
WORST_SKEW = 0.01
NO_TEXTURE = (
    "Lay something with fine, sharp, irregular detail at the arena's centre, such as printed text, "
    "and focus on it."
)


def measure_camera(bench: Bench, progress: Progress) -> tuple[CameraFit, PointErrors]:
    """Fit the camera's scale, rotation and handedness by moving the gantry over a grid above a texture."""
    total = 3 + GRID_SIDE**2
    progress(0, total)
    matcher = Matcher(bench)
    columns = []
    for axis in (0, 1):
        progress(1 + axis, total)
        columns.append(_rough_px_per_mm(bench, matcher, axis))
    rough = np.column_stack(columns)
    field_mm = matcher.side_px / np.linalg.norm(rough, axis=0).max()
    reach_mm = min(GRID_SHARE * field_mm / 2, bench.room_mm - TAKE_UP_MM)
    # Uneven, so that the shifts do not all share one fraction of a pixel.
    jitter = np.random.default_rng(0).uniform(0.85, 1, (GRID_SIDE**2, 2))
    grid = np.array(list(itertools.product(np.linspace(-1, 1, GRID_SIDE), repeat=2))) * jitter
    views: list[tuple[Floats, Spectrum]] = []
    for place_mm in bench.centre_mm + reach_mm * grid:
        progress(3 + len(views), total)
        views.append(_view_from(bench, matcher, place_mm))

    moves_mm, shifts_px, tried = [], [], 0
    for (from_mm, before), (to_mm, after) in itertools.combinations(views, 2):
        expected_px = rough @ (to_mm - from_mm)
        length_px = float(np.linalg.norm(expected_px))
        if length_px <= LONGEST_SHIFT_SHARE * matcher.side_px:
            tried += 1
            shift_px = matcher.shift_px(before, after, (expected_px, expected_px), 4 + 0.05 * length_px)
            if shift_px is not None:
                moves_mm.append(to_mm - from_mm)
                shifts_px.append(shift_px)
    if len(moves_mm) < max(tried / 3, 8):
        raise CalibrationError(f"Only {len(moves_mm)} of {tried} pairs of pictures matched. {NO_TEXTURE}")
    return _fit(bench, np.array(moves_mm), np.array(shifts_px))


def _view_from(bench: Bench, matcher: Matcher, place_mm: Floats) -> tuple[Floats, Spectrum]:
    bench.go_to(place_mm - TAKE_UP_MM)
    return bench.go_to(place_mm), matcher.spectrum(bench.still())


def _rough_px_per_mm(bench: Bench, matcher: Matcher, axis: int) -> Floats:
    """A first estimate of the scene's (x, y) shift, in binned pixels, per mm moved along one axis.

    The moves grow until two in a row agree, and then until the shift is a fair part of the field.
    """
    start_mm, start = _view_from(bench, matcher, bench.centre_mm)
    rate, trusted, move_mm = np.zeros(2), False, SHORTEST_MOVE_MM
    while move_mm <= bench.room_mm:
        moved_mm = (bench.go_to(bench.centre_mm + move_mm * np.eye(2)[axis]) - start_mm)[axis]
        moved_mm = max(moved_mm, SHORTEST_MOVE_MM / 2)
        expected_px = rate * moved_mm
        length_px = float(np.linalg.norm(expected_px))
        near = (expected_px, expected_px) if trusted else None
        shift_px = matcher.shift_px(start, matcher.spectrum(bench.still()), near, 3 + 0.1 * length_px)
        if shift_px is not None:
            trusted |= length_px >= 5 and bool(np.linalg.norm(shift_px - expected_px) < 0.5 + 0.1 * length_px)
            rate = shift_px / moved_mm
        if trusted and length_px > 0.12 * matcher.side_px:
            break
        move_mm *= MOVE_GROWTH
    if not trusted:
        raise CalibrationError(
            f"The picture does not follow the gantry's moves along {'xy'[axis]}. {NO_TEXTURE} "
            "If there is such a thing, check that this axis really moves the camera."
        )
    return rate


def _fit(bench: Bench, moves_mm: Floats, shifts_px: Floats) -> tuple[CameraFit, PointErrors]:
    kept = np.ones(len(moves_mm), bool)
    for _ in range(5):
        px_from_mm = np.linalg.lstsq(moves_mm[kept], shifts_px[kept])[0]
        misses_px = np.linalg.norm(moves_mm @ px_from_mm - shifts_px, axis=1)
        kept = misses_px <= max(3 * np.median(misses_px), 0.2)
    moves_mm, shifts_px = moves_mm[kept], shifts_px[kept]
    if rms(misses_px[kept]) > max(WORST_RESIDUAL_SHARE * rms(shifts_px), 0.3):
        raise CalibrationError(
            f"The picture's shifts stray from the moves by {rms(misses_px[kept]) / rms(shifts_px):.1%}. "
            "Check that the target lies flat and still, the camera is tight and no axis slips."
        )
    longer, shorter = np.linalg.svd(px_from_mm, compute_uv=False)
    if 1 - shorter / longer > WORST_SKEW:
        raise CalibrationError(
            f"A move looks {1 - shorter / longer:.1%} shorter in one direction than in another. Check each "
            "axis's steps per millimetre, that the axes are square, and that the camera looks straight down."
        )

    # The scene shifts against the camera's move, and the frame's y axis points down.
    mirrored = bool(np.linalg.det(px_from_mm) > 0)
    seen_px = bench.bin_px * (shifts_px[:, 0] * (1 if mirrored else -1) + 1j * shifts_px[:, 1])
    moved_mm = moves_mm[:, 0] + 1j * moves_mm[:, 1]
    mm_from_px = complex(np.vdot(moved_mm, moved_mm) / np.vdot(moved_mm, seen_px))
    errors = mm_from_px * seen_px - moved_mm
    errors_mm = np.column_stack([errors.real, errors.imag])
    fit = CameraFit(
        width_px=bench.format.width_px,
        height_px=bench.format.height_px,
        mm_per_px=abs(mm_from_px),
        rotation_deg=math.degrees(math.atan2(mm_from_px.imag, mm_from_px.real)),
        mirrored=mirrored,
        residual=rms(errors_mm),
    )
    return fit, PointErrors(moves_mm, errors_mm)
