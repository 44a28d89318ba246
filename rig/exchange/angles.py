"""From points to our angles. A point is a complex number x + iy with y up, so its argument is ours too."""

import numpy as np
from numpy.typing import NDArray

from rig.recording.layout import TAIL_COLUMNS
from tracking.pose import TAIL_ANGLES

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
NOWHERE = complex(np.nan, np.nan)


def from_image(x_px: Floats, y_px: Floats) -> Points:
    """Points from image pixels, whose y runs down. NaN where either coordinate is missing."""
    return np.where(
        np.isfinite(x_px) & np.isfinite(y_px), np.nan_to_num(x_px) - 1j * np.nan_to_num(y_px), NOWHERE
    )


def wrap_deg(angle_deg: Floats, period_deg: float = 360.0) -> Floats:
    """Angles brought within half a period of zero."""
    return (angle_deg + period_deg / 2) % period_deg - period_deg / 2


def direction_deg(step: Points) -> Floats:
    """The direction of each step between two points. NaN where they coincide."""
    return np.where(step == 0, np.nan, np.degrees(np.angle(step)))


def typical(values: Floats) -> float:
    """The median of what was measured; NaN if nothing was."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def typical_direction_deg(angle_deg: Floats) -> float:
    """The median of directions, taken around their circular mean."""
    centre_deg = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(angle_deg)))))
    return float(centre_deg + typical(wrap_deg(angle_deg - centre_deg)))


def tail_angles_deg(midline: Points, heading_deg: Floats) -> Floats:
    """Our 20 angles, from (frames, points) that run from the base to the tip at any spacing."""
    steps = np.diff(midline, axis=1)
    # Facing backwards, the fish's left is a clockwise turn.
    angles_deg = unwrap_along_tail(heading_deg[:, None] + 180 - direction_deg(steps))
    lengths = np.array([typical(np.abs(step)) for step in steps.T])
    if not (lengths > 0).any():
        return np.full((len(midline), TAIL_ANGLES), np.nan)
    lengths = np.where(lengths > 0, lengths, lengths[lengths > 0].mean())
    middles = (np.cumsum(lengths) - lengths / 2) / lengths.sum()
    wanted = (np.arange(TAIL_ANGLES) + 0.5) / TAIL_ANGLES
    # Rounded, so that an angle which falls on a segment does not lean on a missing neighbour.
    return _interpolated(angles_deg, np.interp(wanted, middles, np.arange(len(middles))).round(3))


def resample_tail(tail_deg: Floats) -> Floats:
    """Our 20 angles, from (frames, equal segments). An angle that leans on a missing one is missing."""
    if (given := tail_deg.shape[1]) == TAIL_ANGLES:
        return tail_deg
    place = (np.arange(TAIL_ANGLES) + 0.5) * given / TAIL_ANGLES - 0.5
    return _interpolated(tail_deg, np.clip(place, 0, given - 1))


def tail_columns(tail_deg: Floats) -> dict[str, Floats]:
    """The tail columns of the table `poses`, from angles of shape (frames, equal segments)."""
    return dict(zip(TAIL_COLUMNS, resample_tail(tail_deg).T, strict=True))


def _interpolated(angles_deg: Floats, place: Floats) -> Floats:
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    return angles_deg[:, below] + (place - below) * (angles_deg[:, above] - angles_deg[:, below])


def unwrap_along_tail(angles_deg: Floats) -> Floats:
    """Angles of shape (frames, segments), each taken nearest to the last one measured before it.

    A deep bend passes 180 degrees.
    """
    unwrapped, last_deg = np.empty_like(angles_deg), np.zeros(len(angles_deg))
    for segment in range(angles_deg.shape[1]):
        unwrapped[:, segment] = last_deg + wrap_deg(angles_deg[:, segment] - last_deg)
        last_deg = np.where(np.isnan(unwrapped[:, segment]), last_deg, unwrapped[:, segment])
    return unwrapped


def leftwards(step: Points, heading_deg: Floats | float) -> Floats:
    """The part of a step that is towards the fish's left."""
    return (step * np.exp(-1j * np.radians(heading_deg))).imag


def vergences_deg(
    centres: tuple[Points, Points], axes_deg: tuple[Floats, ...], heading_deg: Floats | float
) -> dict[str, Floats]:
    """The eye columns, from both eyes' centres and long axes in either order: place says which is which."""
    first_is_left = np.sign(leftwards(centres[0] - centres[1], heading_deg))
    one, other = (wrap_deg(axis_deg - heading_deg, 180) for axis_deg in axes_deg)
    sides = [first_is_left > 0, first_is_left < 0]
    return {
        "eye_left_deg": -np.select(sides, [one, other], np.nan),
        "eye_right_deg": np.select(sides, [other, one], np.nan),
    }
