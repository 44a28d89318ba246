"""From paired pulses to the curve between two clocks: smooth where they drift, and cut where one jumps."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import make_lsq_spline
from scipy.ndimage import median_filter

from rig.clocks.edges import Floats
from rig.clocks.pairing import FEWEST_PULSES

_SMALLEST_JUMP_S = 0.0005
_JUMP_WINDOWS = (5, 30)  # pulses on each side: few for jumps close together, many for those within the jitter
_FINEST_S = 1e-5  # no closer fit is sought
_PULSES_PER_KNOT = 8


class Curve(NamedTuple):
    """Straight lines between knots, and the pairs that they were fitted to."""

    their_knots: Floats
    our_knots_s: Floats
    theirs: Floats
    ours_s: Floats

    @property
    def residuals_s(self) -> Floats:
        """How much later each pulse is in our record than the curve says."""
        return np.asarray(self.ours_s - np.interp(self.theirs, self.their_knots, self.our_knots_s))


def fit_curves(ours_s: Floats, theirs: Floats) -> list[Curve]:
    """A curve for each stretch between jumps. One of only a few pulses is left out."""
    if len(ours_s) < FEWEST_PULSES:
        return []
    if jump := _largest_jump(ours_s, _off_line_s(ours_s, theirs)):
        end, start = jump
        return fit_curves(ours_s[:end], theirs[:end]) + fit_curves(ours_s[start:], theirs[start:])
    kept = _is_near(_off_median_s(_off_line_s(ours_s, theirs)))
    kept = _is_near(ours_s - _extended(_smooth(ours_s[kept], theirs[kept]), theirs))
    return [_smooth(ours_s[kept], theirs[kept])]


def spread(values: Floats) -> float:
    """A standard deviation that outliers do not move. It holds for rounding errors too."""
    return float(np.quantile(np.abs(values - np.median(values)), 0.8) / 1.28)


def _is_near(residuals_s: Floats) -> NDArray[np.bool_]:
    return np.asarray(
        np.abs(residuals_s - np.median(residuals_s)) <= 4 * spread(residuals_s) + 20 * _FINEST_S
    )


def _off_line_s(ours_s: Floats, theirs: Floats) -> Floats:
    since = (theirs - theirs[0]) / np.ptp(theirs)
    return np.asarray(ours_s - np.polyval(np.polyfit(since, ours_s, 1), since))


def _off_median_s(offsets_s: Floats) -> Floats:
    return np.asarray(offsets_s - median_filter(offsets_s, 15, mode="mirror"))


def _extended(curve: Curve, theirs: Floats) -> Floats:
    """The curve at these times, going straight on past its ends."""
    knots, knots_s = curve.their_knots, curve.our_knots_s
    inside = np.clip(theirs, knots[0], knots[-1])
    return np.asarray(np.interp(inside, knots, knots_s) + (theirs - inside) * np.ptp(knots_s) / np.ptp(knots))


def _largest_jump(times_s: Floats, offsets_s: Floats) -> tuple[int, int] | None:
    """The end of the rows before a jump, and the start of those after it."""
    jitter_s = spread(np.diff(offsets_s)) / np.sqrt(2)
    for width in _JUMP_WINDOWS:
        if len(times_s) < 3 * width:
            break
        # The drift is taken from pulses close by, over gaps that a jump spoils few of.
        slopes = (offsets_s[width:] - offsets_s[:-width]) / (times_s[width:] - times_s[:-width])
        drift = np.pad(median_filter(slopes, 8 * width + 1, mode="reflect"), (width // 2, width), "edge")
        level_s = offsets_s - np.append(0, np.cumsum(drift[: len(times_s) - 1] * np.diff(times_s)))
        medians_s = np.median(sliding_window_view(level_s, width), axis=1)
        steps_s = medians_s[width:] - medians_s[:-width]
        row = int(np.abs(steps_s).argmax())
        step_s, noise_s = abs(steps_s[row]), 2.5 * jitter_s / np.sqrt(width)
        if step_s > max(_SMALLEST_JUMP_S, 6 * noise_s):
            near_s = level_s[row : row + 2 * width]
            misfit_s = np.abs(near_s - medians_s[row]) - np.abs(near_s - medians_s[row + width])
            at = row + 1 + int(np.cumsum(misfit_s)[:-1].argmin())
            doubt = int(min(width, 25 * (jitter_s / step_s) ** 2 + 0.8))  # pulses that could be either side
            return max(at - doubt, 0), at + doubt
    return None


def _smooth(ours_s: Floats, theirs: Floats) -> Curve:
    """The fit with the number of knots that Schwarz's criterion prefers."""
    count, since, offsets_s = len(theirs), theirs - theirs[0], _off_line_s(ours_s, theirs)
    fits = []
    most = max(count // _PULSES_PER_KNOT, 1)
    for spans in np.unique(np.geomspace(1, most, 2 * most.bit_length()).round().astype(int)):
        rows = np.linspace(0, count - 1, spans + 1).round().astype(int)
        fitted_s = make_lsq_spline(since, offsets_s, np.pad(since[rows], 1, "edge"), k=1)(since)
        variance = np.mean((offsets_s - fitted_s) ** 2) + _FINEST_S**2
        knots_s = (ours_s - offsets_s + fitted_s)[rows]
        fits.append((count * np.log(variance) + spans * np.log(count), rows, knots_s))
    _, rows, knots_s = min(fits, key=lambda fit: fit[0])
    return Curve(theirs[rows], knots_s, theirs, ours_s)
