"""How far two poses differ, counted in thresholds that follow the tracker's noise.

A difference has six channels: four quarters of the tail, the heading and the position.
"""

import numpy as np

from compiling.kernels import njit
from tracking.bouts.rows import (
    COLUMNS,
    HEADING,
    STAGE_MOVING,
    TAIL,
    TIME,
    Floats,
    X,
    Y,
    mean_difference,
    wrap_deg,
)
from tracking.bouts.settings import BoutSettings
from tracking.pose import TAIL_ANGLES

TAIL_BANDS = 4
BAND_ANGLES = TAIL_ANGLES // TAIL_BANDS
TURN, SHIFT = TAIL_BANDS, TAIL_BANDS + 1
CHANNELS = TAIL_BANDS + 2

NOISE_FLOOR = np.dtype(
    [
        ("factor", "f8"),  # from the mean absolute change at rest to the threshold
        ("least", "f8", CHANNELS),
        ("threshold", "f8", CHANNELS),
        ("noise", "f8", CHANNELS),  # mean absolute change at rest
        ("samples", "f8", CHANNELS),
        ("jump", "f8", CHANNELS),  # the threshold that would clear the tracker's recent jumps
    ],
    align=True,
)

SD_PER_MEAN_ABSOLUTE = float(np.sqrt(np.pi / 2))
# Thresholds start high but usable, since a clip may hold only a few frames before its bout.
FIRST_THRESHOLD = 3.0
FIRST_SAMPLES = 2.0
# No sample counts for more than this share of the threshold, so glitches and onsets teach little.
NOISE_CLIP = 0.6
# Keypoint trackers flick between nearby answers, too seldom to show in the mean change. Such jumps raise
# the threshold for a while, within a limit that leaves every usual bout well above it.
JUMP_MARGIN = 2.0
JUMP_GAIN = 0.5
JUMP_LIMIT = 3.0
JUMP_FADE = 0.1  # of the rate at which noise is forgotten
# A gliding fish goes on turning slowly. Over longer spans than this, a turn counts by its rate.
TURN_SPAN_S = 0.02
# Squared steps between neighbouring tail angles over squared angles: 2 for white noise, near 0 for a bend.
RAGGED = 0.7


def new_noise_floor(settings: BoutSettings) -> np.ndarray:
    """Each channel's starting noise and threshold, as an array of one NOISE_FLOOR record."""
    floor = np.zeros(1, NOISE_FLOOR)
    floor["factor"] = settings.noise_factor * SD_PER_MEAN_ABSOLUTE
    floor["least"] = [settings.min_tail_deg] * TAIL_BANDS + [settings.min_heading_deg, settings.min_shift_mm]
    floor["threshold"] = FIRST_THRESHOLD * floor["least"]
    floor["noise"] = floor["threshold"] / floor["factor"]
    floor["samples"] = FIRST_SAMPLES
    return floor


@njit(cache=True, nogil=True)
def learn_noise(floor: np.void, change: Floats, gain: float, weight: float) -> None:
    """Move each channel's noise towards `change`: a plain mean at first, then one that forgets.

    `weight` is how much of a sample this is, since changes over overlapping spans say much the same.
    """
    for channel in range(CHANNELS):
        if np.isnan(change[channel]):
            continue
        floor["samples"][channel] += weight
        sample = min(abs(change[channel]), NOISE_CLIP * floor["threshold"][channel])
        noise = floor["noise"][channel]
        # Haste at the start is for finding low noise. A clip that opens on a bout must not learn the bout.
        ceiling = max(noise, FIRST_THRESHOLD * floor["least"][channel] / floor["factor"])
        hasty = min(noise + weight / floor["samples"][channel] * (sample - noise), ceiling)
        gradual = noise + gain * (sample - noise)
        noise = max(hasty, gradual) if sample > noise else min(hasty, gradual)
        floor["noise"][channel] = noise
        floor["jump"][channel] *= 1 - JUMP_FADE * min(gain, 1.0)
        floor["threshold"][channel] = max(
            floor["least"][channel], floor["factor"] * noise, floor["jump"][channel]
        )


@njit(cache=True, nogil=True)
def learn_jump(floor: np.void, change: Floats) -> None:
    """Take note of a change that looked like the start of a bout, and was not."""
    for channel in range(CHANNELS):
        limit = JUMP_LIMIT * floor["least"][channel]
        # No threshold within the limit would clear a gross glitch, so it is no reason to be less sensitive.
        if change[channel] < limit:
            wanted = min(JUMP_MARGIN * change[channel], limit)
            floor["jump"][channel] += JUMP_GAIN * max(0.0, wanted - floor["jump"][channel])


@njit(cache=True, nogil=True)
def is_ragged(pose: Floats, earlier: Floats) -> bool:
    """Whether the tail's change jumps from one angle to the next, as noise does and swimming cannot."""
    steps, sizes = 0.0, 0.0
    for column in range(TAIL + 1, COLUMNS):
        change = pose[column] - earlier[column]
        step = change - (pose[column - 1] - earlier[column - 1])
        if not np.isnan(step):
            steps, sizes = steps + step**2, sizes + change**2
    return steps > RAGGED * sizes


@njit(cache=True, nogil=True)
def remove_spikes(pose: Floats, previous: Floats, earlier: Floats, out: Floats) -> None:
    """Write the median of three poses in a row, or the newest value where one is missing."""
    out[STAGE_MOVING] = max(pose[STAGE_MOVING], previous[STAGE_MOVING], earlier[STAGE_MOVING])
    for column in range(X, COLUMNS):
        one, two = previous[column] - pose[column], earlier[column] - pose[column]
        if column == HEADING:
            one, two = wrap_deg(one), wrap_deg(two)
        if one * two > 0:
            out[column] = pose[column] + (one if abs(one) < abs(two) else two)


@njit(cache=True, nogil=True)
def speed_mm_s(pose: Floats, earlier: Floats) -> float:
    """The straight-line speed between two pose rows."""
    return np.sqrt((pose[X] - earlier[X]) ** 2 + (pose[Y] - earlier[Y]) ** 2) / (pose[TIME] - earlier[TIME])


@njit(cache=True, nogil=True)
def measure_change(
    pose: Floats, shape_from: Floats, place_from: Floats, coast_mm_s: float, out: Floats
) -> None:
    """Write each channel's change, NaN where unknown. The shift is what coasting does not explain."""
    for band in range(TAIL_BANDS):
        out[band] = abs(mean_difference(pose, shape_from, TAIL + band * BAND_ANGLES, BAND_ANGLES))
    span_s = pose[TIME] - shape_from[TIME]
    out[TURN] = abs(wrap_deg(pose[HEADING] - shape_from[HEADING])) * min(1.0, TURN_SPAN_S / span_s)
    if pose[STAGE_MOVING] or place_from[STAGE_MOVING]:
        out[SHIFT] = np.nan
    else:
        out[SHIFT] = (speed_mm_s(pose, place_from) - coast_mm_s) * (pose[TIME] - place_from[TIME])


@njit(cache=True, nogil=True)
def movement(floor: np.void, change: Floats) -> float:
    """The largest change in units of its threshold: above 1, the fish has moved."""
    best, second, bands = 0.0, 0.0, 0
    for band in range(TAIL_BANDS):
        score = change[band] / floor["threshold"][band]
        if not np.isnan(score):
            best, second, bands = max(best, score), max(second, min(best, score)), bands + 1
    # A tail bends along its length. One quarter alone is a tracker that has lost the tip.
    if bands > 1:
        best = min(best, 2 * second)
    for channel in (TURN, SHIFT):
        score = change[channel] / floor["threshold"][channel]
        if score > best:
            best = score
    return best
