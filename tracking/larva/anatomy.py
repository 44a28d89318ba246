"""The build of a typical 4 mm larva seen from above, and the sizes learnt of the one in view."""

import math
from bisect import bisect_left, insort
from collections import deque

EYE_SEPARATION_MM = 0.38  # centre to centre
EYE_LENGTH_MM = 0.32
TRUNK_MM = 0.82  # from between the eyes to the centre of the swim bladder
TAIL_MM = 2.95  # from there to the tip

# A larva's `size` multiplies these lengths. The range covers 3 to 5.5 mm and a pixel size that is 25% off.
SMALLEST_SIZE = 0.5
LARGEST_SIZE = 1.9
UNKNOWN_SIZE = 1.2  # allowed for until a size is measured


class BodyLength:
    """A length that does not change, such as the tail's: the median of its recent measurements.

    A run of measurements that all disagree with it replaces it, so a bad start or another larva
    is forgotten quickly.
    """

    KEPT = 255
    DISAGREEMENT = 0.2
    RUN = 12
    SETTLED, THINNING = 31, 4  # once it has so many, it saves time by keeping only every fourth that agrees

    def __init__(self) -> None:
        self.mm = math.nan
        self._recent: deque[float] = deque()
        self._sorted: list[float] = []
        self._run = self._skipped = 0

    def add(self, measured_mm: float) -> None:
        """Take one measurement, and update `mm`."""
        self._run = self._run + 1 if abs(measured_mm - self.mm) > self.DISAGREEMENT * self.mm else 0
        self._skipped = (self._skipped + 1) % self.THINNING
        if self._skipped and not self._run and len(self._recent) >= self.SETTLED:
            return
        self._recent.append(measured_mm)
        insort(self._sorted, measured_mm)
        kept = self.KEPT
        if self._run == self.RUN:
            kept, self._run = self.RUN, 0
        while len(self._recent) > kept:
            del self._sorted[bisect_left(self._sorted, self._recent.popleft())]
        self.mm = self._sorted[len(self._sorted) // 2]
