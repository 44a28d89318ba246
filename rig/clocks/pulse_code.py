"""The coded pulse train by which another instrument's clock is matched to the run's."""

import itertools
import random
from collections.abc import Iterator

SHORTEST_SHARE = 0.2  # of the mean interval, for which a level is held
_LONGEST_SHARE = 1 - SHORTEST_SHARE


def pulse_edges(seed: str, interval_s: float = 1.0) -> Iterator[tuple[float, bool]]:
    """The train's edges without end, as (seconds since it began, whether the line goes high).

    The line starts low, and pulses come `interval_s` apart on average. Seed it with the run's id, never
    with the protocol's seed: two runs must not share a train. Widths are as irregular as the gaps, so that
    a record of falling edges, or an inverted one, is not taken for one of rising edges.
    """
    dice, time_s = random.Random(seed), 0.0
    for high in itertools.cycle((True, False)):
        time_s += interval_s * dice.uniform(SHORTEST_SHARE, _LONGEST_SHARE)
        yield time_s, high
