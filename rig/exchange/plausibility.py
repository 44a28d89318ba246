"""Values that can be read, but are likely wrong: angles in radians, or a name spelt twice."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.exchange.angles import Floats
from rig.files.names import two_spellings
from rig.recording.layout import TAIL_COLUMNS

EYE_COLUMNS = ("eye_left_deg", "eye_right_deg")
POSE_COLUMNS = ("time_s", "animal", "sequence", "x_mm", "y_mm", "heading_deg", *EYE_COLUMNS, *TAIL_COLUMNS)
POSES_JUDGED = 200_000
_FEWEST_VALUES = 30
_HELD_MM = 0.3
_FULL_TURN_RAD = 2 * math.pi + 0.01


def doubts_about_poses(poses: Mapping[str, NDArray[Any]]) -> list[str]:
    """Warnings about the angles in the POSE_COLUMNS of a poses table."""
    angles = {
        "heading_deg": np.empty(0) if _is_held(poses) else poses["heading_deg"],
        "The eye columns": np.concatenate([poses[name] for name in EYE_COLUMNS]),
        "The tail columns": np.concatenate([poses[name] for name in TAIL_COLUMNS]),
    }
    return list(filter(None, (_radians_doubt(*each) for each in angles.items())))


def doubts_about_bouts(table: pd.DataFrame) -> list[str]:
    """Warnings about a table of bouts: turns in radians, or a name spelt in two ways."""
    doubts = []
    if "dheading_deg" in table and pd.api.types.is_numeric_dtype(table["dheading_deg"]):
        doubts.append(_radians_doubt("dheading_deg", table["dheading_deg"].to_numpy(float)))
    for column in ("animal", "animal_id", "group"):
        doubts.append(two_spellings(column, table[column].unique() if column in table else ()))
    return list(filter(None, doubts))


def _is_held(poses: Mapping[str, NDArray[Any]]) -> bool:
    """Whether the head stays in its place, so that its heading hardly changes either."""
    places_mm = [poses[name][np.isfinite(poses[name])] for name in ("x_mm", "y_mm")]
    return all(len(each) and np.ptp(each) < _HELD_MM for each in places_mm)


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
