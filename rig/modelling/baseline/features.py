"""What the S-map takes of a fish, a mouse or any table, and its settings for each."""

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

Subject = Literal["fish", "mouse", "table"]

_BLOCK_PX = 4
CROP_BLOCKS = ALIGNED_PX // _BLOCK_PX
_FISH_STEPS_HZ = 120  # over a shorter step, a tail moves less than its tracking noise
_FISH_REST_DEG = (0.5, 5.0)


def subject_of(features: Sequence[str]) -> Subject:
    return "mouse" if list(features) == [ALIGNED] else "table" if posture_places(features) is None else "fish"


def default_settings(subject: Subject, fps: float) -> Settings:
    if subject == "fish":
        delay = max(1, round(fps / _FISH_STEPS_HZ))
        return Settings(components=4, delay=delay, rest_levels=_FISH_REST_DEG)
    return Settings() if subject == "mouse" else Settings(library_size=3000)


def reduce_crops(crops: Floats) -> Floats:
    """The mean heights of blocks of pixels, which have less noise and are few enough to fit during a run."""
    rows = crops.reshape(len(crops), CROP_BLOCKS, _BLOCK_PX, ALIGNED_PX).sum(axis=2)
    return rows.reshape(len(crops), -1, _BLOCK_PX) @ np.full(_BLOCK_PX, 1 / _BLOCK_PX**2)


def values_of(frames: "Frames", features: list[str], progress: Progress) -> NDArray[Any]:
    """(frames, columns). Single precision holds a block's mean exactly."""
    if features != [ALIGNED]:
        return np.vstack(list(frames.blocks(features)))
    values, done = np.empty((len(frames), CROP_BLOCKS**2), np.float32), 0
    for block in frames.blocks(features):
        values[done : done + len(block)] = reduce_crops(block)
        done += len(block)
        progress(done, len(frames))
    return values
