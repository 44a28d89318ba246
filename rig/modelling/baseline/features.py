"""What the S-map takes of posture angles, aligned crops or any table, and its settings for each."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from models.smap.fitting import Settings
from rig.modelling.frame_features import ALIGNED, Floats, posture_places
from rig.progress import Progress
from tracking.mouse.settings import ALIGNED_PX

if TYPE_CHECKING:
    from rig.modelling.frames import Frames

_BLOCK_PX = 4
CROP_BLOCKS = ALIGNED_PX // _BLOCK_PX
_POSTURE_STEPS_HZ = 120  # over a shorter step, a tail moves less than its tracking noise
_POSTURE_REST_DEG = (0.5, 5.0)


def feature_kind(features: Sequence[str]) -> Literal["posture", "crops", "table"]:
    """Whether these features are angles of a posture, aligned crops, or any other columns."""
    if list(features) == [ALIGNED]:
        return "crops"
    return "table" if posture_places(features) is None else "posture"


def default_settings(features: Sequence[str], fps: float) -> Settings:
    """The S-map's settings for these features, at `fps` frames a second."""
    if (kind := feature_kind(features)) == "posture":
        delay = max(1, round(fps / _POSTURE_STEPS_HZ))
        return Settings(components=4, delay=delay, rest_levels=_POSTURE_REST_DEG)
    return Settings() if kind == "crops" else Settings(library_size=3000)


def reduce_crops(crops: Floats) -> Floats:
    """Flattened crops as the mean heights of blocks of pixels, of shape (frames, CROP_BLOCKS ** 2).

    Blocks have less noise than pixels, and are few enough to fit during a run.
    """
    rows = crops.reshape(len(crops), CROP_BLOCKS, _BLOCK_PX, ALIGNED_PX).sum(axis=2)
    return rows.reshape(len(crops), -1, _BLOCK_PX) @ np.full(_BLOCK_PX, 1 / _BLOCK_PX**2)


def values_of(frames: "Frames", features: list[str], progress: Progress) -> NDArray[Any]:
    """What the S-map predicts, of shape (frames, columns): the features, or the crops' blocks."""
    if features != [ALIGNED]:
        return np.vstack(list(frames.blocks(features)))
    # Single precision holds a block's mean exactly.
    values, done = np.empty((len(frames), CROP_BLOCKS**2), np.float32), 0
    for block in frames.blocks(features):
        values[done : done + len(block)] = reduce_crops(block)
        done += len(block)
        progress(done, len(frames))
    return values
