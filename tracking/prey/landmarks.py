"""What earlier bouts say about which objects lie still. Places are complex numbers, x + iy."""

from collections import deque
from typing import NamedTuple

import numpy as np

from tracking.prey.motion import Flags, Floats, Points

SAME_PLACE_MM = 0.15  # from one bout to another, given the gantry's error
SURVEYS_REMEMBERED = 5
# The odds that an object lies still, by what was in its place before. Dust may have been under the fish.
UNSEEN_ODDS, EMPTY_ODDS, OCCUPIED_ODDS, STILL_ODDS = 0.4, 0.03, 2.0, 30.0


class _Earlier(NamedTuple):
    centre_mm: complex
    places_mm: Points
    still: Flags


class Landmarks:
    """Remembers where objects lay before the last few bouts, to tell dust from swimmers."""

    def __init__(self, radius_mm: float) -> None:
        self._radius_mm = radius_mm
        self._earlier: deque[_Earlier] = deque(maxlen=SURVEYS_REMEMBERED)

    def remember(self, centre_mm: complex, places_mm: Points, still: Flags) -> None:
        """Record one survey's objects that were not plainly swimming, and which plainly lay still."""
        self._earlier.append(_Earlier(centre_mm, places_mm, still))

    def odds_of_lying_still(self, places_mm: Points) -> Floats:
        """The prior odds that an object at each arena place lies still, by what was there before."""
        empty, occupied, still = np.zeros((3, len(places_mm)))
        for earlier in self._earlier:
            same = np.abs(places_mm[:, None] - earlier.places_mm) < SAME_PLACE_MM
            inside = np.abs(places_mm - earlier.centre_mm) < self._radius_mm
            empty += inside & ~same.any(axis=1)
            occupied += same.any(axis=1)
            still += (same & earlier.still).any(axis=1)
        cases = [still > empty, occupied > empty, (empty > 0) & (occupied == 0)]
        return np.select(cases, [STILL_ODDS, OCCUPIED_ODDS, EMPTY_ODDS], UNSEEN_ODDS)
