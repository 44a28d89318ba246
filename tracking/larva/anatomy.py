"""The build of a typical 4 mm larva seen from above, and the sizes learnt of the one in view."""

import math
from typing import Any

import numpy as np

from tracking.larva.numerics import Records, bare_kernel

EYE_SEPARATION_MM = 0.38  # centre to centre
EYE_LENGTH_MM = 0.32
TRUNK_MM = 0.82  # from between the eyes to the centre of the swim bladder
TAIL_MM = 2.95  # from there to the tip

# A larva's `size` multiplies these lengths. The range covers 3 to 5.5 mm and a pixel size that is 25% off.
SMALLEST_SIZE = 0.5
LARGEST_SIZE = 1.9
UNKNOWN_SIZE = 1.2  # allowed for until a size is measured

_KEPT = 255  # measurements of a length
_DISAGREEMENT, _RUN = 0.2, 12
_SETTLED, _THINNING = 31, 4  # once it has so many, it saves time by keeping only every fourth that agrees
_RING = _KEPT + 1
_LENGTH = np.dtype(
    [("mm", float)]
    + [(name, np.int64) for name in ("run", "skipped", "count", "oldest")]
    + [(name, float, _RING) for name in ("recent", "sorted")],
    align=True,
)


def unknown_lengths(count: int) -> Records:
    """Records for `learn_length`, each with an `mm` of NaN."""
    lengths = np.zeros(count, _LENGTH)
    lengths["mm"] = math.nan
    return lengths


@bare_kernel
def learn_length(lengths: Records, index: int, measured_mm: float) -> float:
    """Take one measurement of a length that does not change. Returns its `mm`, the median of the recent ones.

    A run of measurements that all disagree with it replaces it, so a bad start or another larva
    is forgotten quickly.
    """
    own: Any = lengths[index]
    own.run = own.run + 1 if abs(measured_mm - own.mm) > _DISAGREEMENT * own.mm else 0
    own.skipped = (own.skipped + 1) % _THINNING
    if own.skipped and not own.run and own.count >= _SETTLED:
        return float(own.mm)
    ordered, at = own.sorted, own.count
    while at and ordered[at - 1] > measured_mm:
        ordered[at] = ordered[at - 1]
        at -= 1
    ordered[at] = own.recent[(own.oldest + own.count) % _RING] = measured_mm
    own.count += 1
    kept = _KEPT
    if own.run == _RUN:
        kept, own.run = _RUN, 0
    while own.count > kept:
        own.count -= 1
        forgotten, own.oldest = own.recent[own.oldest], (own.oldest + 1) % _RING
        for i in range(own.count):
            ordered[i] = ordered[i] if ordered[i] < forgotten else ordered[i + 1]
    own.mm = ordered[own.count // 2]
    return float(own.mm)


class BodyLength:
    """A length that does not change, such as the tail's, learnt as `learn_length` does."""

    def __init__(self) -> None:
        self.mm = math.nan
        self._lengths = unknown_lengths(1)

    def add(self, measured_mm: float) -> None:
        """Take one measurement, and update `mm`."""
        self.mm = learn_length(self._lengths, 0, measured_mm)
