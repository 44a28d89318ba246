"""Numbers that can be read, but that no larva would give: wrong units, or a wrong pixel size."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.exchange.angles import Floats
from rig.recording.layout import TAIL_COLUMNS

EYE_COLUMNS = ("eye_left_deg", "eye_right_deg")
POSE_COLUMNS = ("time_s", "animal", "sequence", "x_mm", "y_mm", "heading_deg", *EYE_COLUMNS, *TAIL_COLUMNS)
POSES_JUDGED = 200_000
_FEWEST_VALUES = 30
_FULL_TURN_RAD = 2 * math.pi + 0.01
_SPEED_OVER_S = 0.1
_FASTEST_MM_S = 250.0  # an escape reaches this for some milliseconds, but not for a tenth of a second
_LEAST_ROAMING_MM, _ROAMING_TURN_DEG, _ROAMING_S = 0.5, 180.0, 10.0


def doubts_about_poses(poses: Mapping[str, NDArray[Any]]) -> list[str]:
    """Warnings about the units in the POSE_COLUMNS of a poses table."""
    angles = {
        "heading_deg": poses["heading_deg"],
        "The eye columns": np.concatenate([poses[name] for name in EYE_COLUMNS]),
        "The tail columns": np.concatenate([poses[name] for name in TAIL_COLUMNS]),
    }
    return [*filter(None, (_radians_doubt(*each) for each in angles.items())), *_scale_doubts(poses)]


def doubts_about_bouts(table: pd.DataFrame) -> list[str]:
    """Warnings about a table of bouts: turns in radians, or a name spelt in two ways."""
    doubts = []
    if "dheading_deg" in table and pd.api.types.is_numeric_dtype(table["dheading_deg"]):
        doubts.append(_radians_doubt("dheading_deg", table["dheading_deg"].to_numpy(float)))
    for column in ("animal", "animal_id", "group"):
        first_spelling: dict[str, str] = {}
        for name in table[column].unique() if column in table else ():
            if (other := first_spelling.setdefault(name.casefold().rstrip("."), name)) != name:
                doubts.append(f"{column} holds both {other!r} and {name!r}, which count as two.")
                break
    return list(filter(None, doubts))


def _radians_doubt(name: str, angles_deg: Floats) -> str:
    measured = angles_deg[np.isfinite(angles_deg)]
    if len(measured) < _FEWEST_VALUES or (largest := np.abs(measured).max()) > _FULL_TURN_RAD:
        return ""
    if not np.ptp(measured):  # a placeholder
        return ""
    return (
        f"{name} must be in degrees, but no value is beyond {largest:.2f}, as if in radians. "
        "If they are, multiply them by 57.296."
    )


def _scale_doubts(poses: Mapping[str, NDArray[Any]]) -> list[str]:
    place_mm = poses["x_mm"] + 1j * poses["y_mm"]
    rows = np.flatnonzero(np.isfinite(place_mm))
    if len(rows) < _FEWEST_VALUES:
        return []
    rows = rows[poses["animal"][rows] == poses["animal"][rows[0]]]
    place_mm, times_s, sequences = place_mm[rows], poses["time_s"][rows], poses["sequence"][rows]
    advice = "Check the pixel size, and that x_mm and y_mm are in millimetres."
    later = np.searchsorted(times_s, times_s + _SPEED_OVER_S).clip(max=len(rows) - 1)
    spans_s = times_s[later] - times_s
    usable = (spans_s >= _SPEED_OVER_S) & (sequences[later] == sequences)
    if usable.any():
        speed_mm_s = np.percentile(np.abs(place_mm[later] - place_mm)[usable] / spans_s[usable], 99)
        if speed_mm_s > _FASTEST_MM_S:
            return [f"The animal often swims at {speed_mm_s:,.0f} mm/s, which no larva can. {advice}"]
    headings_deg = poses["heading_deg"][rows]
    headings_deg = np.unwrap(headings_deg[np.isfinite(headings_deg)], period=360)
    roams = len(headings_deg) and np.ptp(headings_deg) > _ROAMING_TURN_DEG and np.ptp(times_s) > _ROAMING_S
    extent_mm = max(np.ptp(place_mm.real), np.ptp(place_mm.imag))
    if roams and 0 < extent_mm < _LEAST_ROAMING_MM:
        return [f"The animal turns right round, yet stays within {extent_mm:.2g} mm. {advice}"]
    return []
