"""The flat field: how bright the empty arena looks in each part of the frame."""

import cv2
import numpy as np
from scipy import ndimage

from calibration.bench import Bench, Image, Progress, rms
from calibration.results import CalibrationError, FlatFit, Shading
from calibration.warp import Floats

CELLS_ACROSS = 32
STILLS = 14
WORST_RESIDUAL_PERCENT = 3.0
WORST_BLEMISH = 0.15
DIMMEST_SHARE = 0.1
DARKEST_GREY = 20


def measure_flat(bench: Bench, progress: Progress) -> tuple[FlatFit, Shading]:
    """Measure the flat field of the empty arena. Half of the frames give it, and the rest the residual."""
    progress(0, STILLS)
    if bench.gantry is not None:
        stills = bench.scattered_stills(STILLS)
    else:
        stills = []
        for index in range(STILLS):
            progress(index, STILLS)
            bench.wait(0.1)
            stills.append(bench.still())
    field, check = (np.median(stills[half::2], axis=0) for half in (0, 1))
    _require_exposed(field, np.iinfo(bench.format.dtype).max)

    light = _cells(field)
    # Mirrored about its edge values, an even slope has no blemish there.
    smooth = ndimage.median_filter(np.pad(light, 3, "reflect", reflect_type="odd"), 7)[3:-3, 3:-3]
    if light.min() < DIMMEST_SHARE * light.max():
        raise CalibrationError(
            f"Part of the picture gets under {DIMMEST_SHARE:.0%} of the light of the brightest. "
            "Empty the arena, light it more evenly, or narrow the camera's region to the lit part."
        )
    if (blemish := float(np.abs(light / smooth - 1).max())) > WORST_BLEMISH:
        raise CalibrationError(
            f"Something in the picture differs by {blemish:.0%} from its surroundings. "
            "Take the animal, plate and target out of view, and clean the lens."
        )
    left = _cells(check) / light
    errors_percent = 100 * (left / left.mean() - 1)
    if (residual := rms(errors_percent.ravel())) > WORST_RESIDUAL_PERCENT:
        raise CalibrationError(
            f"The light differs by {residual:.1f}% between pictures. "
            "Take the target out of view, shut out daylight and let the lamp warm up."
        )
    light = np.round(light / light.max(), 4)
    fit = FlatFit(
        width_px=bench.format.width_px,
        height_px=bench.format.height_px,
        light=tuple(map(tuple, light.tolist())),
        residual=residual,
    )
    return fit, Shading(light, errors_percent)


def _require_exposed(field: Image, white: int) -> None:
    brightest = float(field.max())
    if brightest < DARKEST_GREY:
        raise CalibrationError("The picture is dark. Switch on the back light, or raise camera.exposure_ms.")
    # A camera of 10, 12 or 14 bits clips below the largest number that its pixels could hold.
    ceilings = [white, white - 15, white - 63, 1023, 4095, 16383] if white > 255 else [white]
    if brightest in ceilings and (clipped := float((field == brightest).mean())) > 0.01:
        raise CalibrationError(f"{clipped:.0%} of the picture is overexposed. Lower camera.exposure_ms.")


def _cells(image: Image) -> Floats:
    counts = [max(round(CELLS_ACROSS * size / max(image.shape)), 4) for size in image.shape[::-1]]
    return np.asarray(cv2.resize(image, counts, interpolation=cv2.INTER_AREA), float)
