"""Whether the larva moves too slowly, too fast or too far, as a wrong frame rate or scale makes it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rig.offline.checks.beats import Beat, measure_beat

# Each pair of limits leaves room around the medians of real recordings.
USUAL_BEAT_HZ, BEAT_HZ = 28.0, (12.0, 105.0)
USUAL_BOUT_S, BOUT_S = 0.18, (0.07, 0.45)
USUAL_PEAK_MM_S, PEAK_MM_S = 18.0, (6.0, 42.0)
_ESCAPE_BEAT_HZ = 60.0
_UNALIASED_FPS, _FRAMES_A_BEAT = 90.0, 5.0
_BOUTS_APART_FPS = 20.0  # with fewer, bouts in a row look like the sweeps of one
_SLOW_ALIAS_FPS, _LONG_SWIM_S = 45.0, 1.2  # near the beat's own rate, a swim up to this long looks slow
_SWIMMING_MM_S = 10.0  # a long bout or a slow beat at this speed is real, or an alias
_CREEPING_MM_S, _HELD_MM_S = 4.0, 0.3
_FEWEST_BOUTS = 3
_STILLS_FPS = (0.8, 1.2)  # unrelated pictures are given a nominal 1 fps
_TOO_FEW_FPS, _HIGH_FPS = 10.0, 59.0
_FASTEST_MM_S, _SPEED_OVER_S = 250.0, 0.1  # an escape reaches this for some milliseconds only
_LEAST_BOUT_MM, _TURNING_DEG, _USUAL_BOUT_MM = 0.25, 8.0, 2.0
_LEAST_ROAMING_MM, _ROAMING_TURN_DEG, _ROAMING_S = 0.5, 180.0, 10.0
_STRIDE_MM, _FEWEST_STRIDES, _SMOOTH_FRAMES = 0.25, 10, 2
_FEWEST_POSES = 30


class Pace(NamedTuple):
    """How the larvae of a recording move. What was not measured is NaN."""

    fps: float
    beat: Beat
    # Medians over the bouts.
    bout_s: float
    peak_mm_s: float
    distance_mm: float
    turn_deg: float
    # From the poses alone, since at a wrong rate or scale no bout may be found.
    top_mm_s: float  # exceeded for a hundredth of the time
    stride_mm_s: float  # exceeded on a tenth of the path; NaN unless the frames show that path
    roamed_mm: float  # the extent of a path on which the larva turned right round


def measure_pace(tracks: list[pd.DataFrame], bouts: pd.DataFrame, fps: float) -> Pace:
    """The pace of these bouts and tracks. A track is one animal's valid poses of one sequence."""
    bouts = bouts if len(bouts) >= _FEWEST_BOUTS else bouts.iloc[:0]
    durations_s = (bouts["offset_s"] - bouts["onset_s"])[~bouts["truncated"]]
    paths = [track for each in tracks if len(track := each.dropna(subset=["x_mm", "y_mm"])) >= _FEWEST_POSES]
    return Pace(
        fps,
        measure_beat(tracks),
        durations_s.median(),
        bouts["peak_speed_mm_s"].median(),
        bouts["distance_mm"].median(),
        bouts["dheading_deg"].abs().median(),
        _top_mm_s(paths),
        _stride_mm_s(paths),
        pd.Series([_roamed_mm(path) for path in paths], dtype=float).max(),
    )


def rate_doubt(pace: Pace) -> str:
    """A warning that names the frame rate, if the larva's pace speaks against it."""
    beat, fps = pace.beat, pace.fps
    if (beat.hz < BEAT_HZ[0] and not _may_be_alias(beat, fps)) or beat.hz > BEAT_HZ[1]:
        seen = (
            f"the tail beats at {_figure(beat.hz)} Hz, in bouts of {_figure(beat.bout_s)} s. "
            "A larva's beats at 20 to 70 Hz, for about 0.2 s."
        )
        text = _with_rate_advice(fps, seen, USUAL_BEAT_HZ / beat.hz)
        # A held larva has no speed to tell slow motion from the alias of a long, steady swim.
        is_open = _TOO_FEW_FPS < fps < _UNALIASED_FPS and not beat.speed_mm_s > _HELD_MM_S
        return text + " If the rate is right, it is too low to follow the beat." * is_open
    seen = (
        f"bouts last {_figure(pace.bout_s)} s and reach {_figure(pace.peak_mm_s)} mm/s. "
        "A larva's last about 0.2 s and reach 10 to 40 mm/s."
    )
    is_hasty = fps > _HIGH_FPS and pace.bout_s < BOUT_S[0] and pace.peak_mm_s > PEAK_MM_S[1]
    if is_hasty and not beat.hz < _ESCAPE_BEAT_HZ:
        return _with_rate_advice(fps, seen, USUAL_PEAK_MM_S / pace.peak_mm_s)
    if beat.hz >= BEAT_HZ[0]:  # which is the surer sign
        return ""
    # A held larva swims for as long as it likes, and stills make no bouts.
    if pace.distance_mm > _LEAST_BOUT_MM and not _STILLS_FPS[0] <= fps <= _STILLS_FPS[1]:
        if fps < _TOO_FEW_FPS and pace.peak_mm_s < PEAK_MM_S[0]:
            return _with_rate_advice(fps, seen, USUAL_PEAK_MM_S / pace.peak_mm_s)
        if pace.bout_s - 2 / fps > BOUT_S[1] and pace.peak_mm_s < _SWIMMING_MM_S:
            return _with_rate_advice(fps, seen, pace.bout_s / USUAL_BOUT_S)
    if fps < _STILLS_FPS[0]:
        return (
            f"The frames are {_figure(1 / fps)} s apart, too far to show a bout. If the times are in "
            f"milliseconds, give --fps {_figure(1000 * fps)}; if the rate is another, give that."
        )
    if pace.stride_mm_s < _CREEPING_MM_S and not _is_too_small(pace):
        seen = f"the larva travels, but at only {_figure(pace.stride_mm_s)} mm/s. One swims at 10 to 40 mm/s."
        return _with_rate_advice(fps, seen, USUAL_PEAK_MM_S / pace.stride_mm_s) + " Check the scale too."
    return ""


def _may_be_alias(beat: Beat, fps: float) -> bool:
    """Whether frames that are truly this far apart could make a larva's swimming look like this slow beat."""
    if not _STILLS_FPS[1] < fps < _UNALIASED_FPS:
        return False
    is_coarse = fps < max(_FRAMES_A_BEAT * beat.hz, _BOUTS_APART_FPS)
    if not beat.speed_mm_s > _HELD_MM_S:  # so no speed tells the two apart
        return is_coarse or (fps < _SLOW_ALIAS_FPS and beat.bout_s < _LONG_SWIM_S)
    return is_coarse or beat.speed_mm_s > _SWIMMING_MM_S


def _with_rate_advice(fps: float, seen: str, factor: float) -> str:
    if 300 < factor < 3000:
        advice = f"The times may be in milliseconds: --fps {1000 * fps:.4g} would make it plausible."
    else:
        cause = "It may have been filmed in slow motion" if factor > 1 else "The frame rate may be too high"
        advice = f"{cause}: give the camera's rate. About --fps {_figure(fps * factor)} would be plausible."
    return f"At {fps:.4g} fps, {seen} {advice}"


def scale_doubt(pace: Pace, mm_per_px: float | None) -> str:
    """A warning that names the pixel size or the units, if the larva goes too fast or hardly anywhere."""
    if pace.top_mm_s > _FASTEST_MM_S:
        seen = f"The animal often swims at {pace.top_mm_s:,.0f} mm/s, which no larva can."
        factor = USUAL_PEAK_MM_S / pace.top_mm_s
    elif _is_too_small(pace):
        seen = f"Its bouts turn the animal, yet move it by only {pace.distance_mm:.2g} mm."
        factor = _USUAL_BOUT_MM / pace.distance_mm
    elif 0 < pace.roamed_mm < _LEAST_ROAMING_MM:
        seen, factor = f"The animal turns right round, yet stays within {pace.roamed_mm:.2g} mm.", 1000.0
    else:
        return ""
    if mm_per_px and 1 / 300 > factor > 1 / 3000:
        return f"{seen} If the pixel size is in micrometres, give --mm-per-px {mm_per_px / 1000:g}."
    if mm_per_px:
        return f"{seen} Check the pixel size: about --mm-per-px {mm_per_px * factor:.1g} would be plausible."
    units = {"micrometres": 1e-3, "pixels": 0.05, "centimetres": 10.0, "metres": 1e3}
    likeliest = min(units, key=lambda unit: abs(np.log(units[unit] / factor)))
    return (
        f"{seen} Its places may be in {likeliest}. Give them in millimetres, "
        "or name the columns x_px and y_px and give the size of their unit with --mm-per-px."
    )


def _is_too_small(pace: Pace) -> bool:
    is_brisk = pace.bout_s < BOUT_S[1] and pace.turn_deg > _TURNING_DEG
    return is_brisk and 0 < pace.distance_mm < _LEAST_BOUT_MM


def _figure(value: float) -> str:
    """Two significant figures, with no exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def _top_mm_s(paths: list[pd.DataFrame]) -> float:
    speeds_mm_s = [np.empty(0)]
    for path in paths:
        times_s, place_mm = path["time_s"].to_numpy(), (path["x_mm"] + 1j * path["y_mm"]).to_numpy()
        later = np.searchsorted(times_s, times_s + _SPEED_OVER_S)
        rows = np.flatnonzero(later < len(times_s))
        moved_mm = np.abs(place_mm[later[rows]] - place_mm[rows])
        speeds_mm_s.append(moved_mm / (times_s[later[rows]] - times_s[rows]))
    return float(pd.Series(np.concatenate(speeds_mm_s)).quantile(0.99))


def _stride_mm_s(paths: list[pd.DataFrame]) -> float:
    strides = []
    for path in paths:
        times_s, places_mm, last = path["time_s"].tolist(), (path["x_mm"] + 1j * path["y_mm"]).tolist(), 0
        for row, place_mm in enumerate(places_mm):
            if (moved_mm := abs(place_mm - places_mm[last])) > _STRIDE_MM and times_s[row] > times_s[last]:
                strides.append((moved_mm / (times_s[row] - times_s[last]), row - last))
                last = row
    if len(strides) < _FEWEST_STRIDES:
        return np.nan
    speeds_mm_s, frames = np.array(strides).T
    # Unrelated stills show no path.
    return float(np.percentile(speeds_mm_s, 90)) if np.median(frames) > _SMOOTH_FRAMES else np.nan


def _roamed_mm(path: pd.DataFrame) -> float:
    headings_deg = np.unwrap(path["heading_deg"].dropna().to_numpy(), period=360)
    if (
        not len(headings_deg)
        or np.ptp(headings_deg) < _ROAMING_TURN_DEG
        or np.ptp(path["time_s"]) < _ROAMING_S
    ):
        return np.nan
    return float(max(np.ptp(path["x_mm"]), np.ptp(path["y_mm"])))
