"""Poses rounded as a recording stores them.

They are rounded before anything else sees them, so that a replay finds exactly the same bouts.
"""

from array import array
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from rig.bus.messages import Pose
from rig.recording.layout import TABLES, Columns

if TYPE_CHECKING:
    import pandas as pd

_NARROW = [column for column in TABLES["poses"] if column.width]
_SINGLES = [column for column in _NARROW if column.part is None]
_NAMES = [column.name for column in _SINGLES]
_singles_of = attrgetter(*_NAMES)
# All of a pose's float32 values side by side make one integer, which is rounded in one step.
_WIDTHS = [column.width for column in _SINGLES] + [
    column.width for column in _NARROW if column.part is not None
]
_HALVES = sum(0x80 << 32 * place for place, width in enumerate(_WIDTHS) if width == 3)
_KEPT = ~sum(0xFF << 32 * place for place, width in enumerate(_WIDTHS) if width == 3)


def to_single(values: NDArray[Any], width: int) -> NDArray[np.float32]:
    """Values as float32. With a `width` of 3 they are rounded so that the last byte is zero."""
    with np.errstate(over="ignore"):
        singles = np.array(values, "<f4", order="C")
    if width == 3:
        singles[np.isnan(singles)] = np.nan  # one whose bits are all set would carry over into zero
        bits = singles.view("<u4")
        bits += 0x80
        bits &= 0xFFFFFF00
    return singles


def rounded(pose: Pose) -> Pose:
    """A pose as it will be read back from the recording."""
    singles = array("f", (*_singles_of(pose), *pose.tail_deg)).tobytes()
    bits = (int.from_bytes(singles, "little") + _HALVES) & _KEPT
    values = array("f", bits.to_bytes(len(singles), "little")).tolist()
    return replace(pose, tail_deg=tuple(values[len(_NAMES) :]), **dict(zip(_NAMES, values, strict=False)))


def rounded_table(poses: "pd.DataFrame") -> "pd.DataFrame":
    """A table of poses as it will be read back from the recording."""
    return poses.assign(**rounded_columns({each.name: poses[each.name].to_numpy() for each in _NARROW}))


def rounded_columns(poses: Columns) -> Columns:
    """The columns of poses as they will be read back from the recording."""
    return poses | {each.name: to_single(poses[each.name], each.width).astype(float) for each in _NARROW}
