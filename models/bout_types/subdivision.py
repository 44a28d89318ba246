"""Splits a class into types by the size of the turn, then by how much the tail moves."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from models.bout_types.model import Span
from models.bout_types.vectors import Floats, Marks

# Equal parts by turn and by tail change. The last is ours, for a class that the paper does not have.
PARTS = {
    "exploratory": (3, 3),
    "j_turn": (2, 1),
    "pursuit": (2, 2),
    "abort": (1, 1),
    "strike": (1, 1),
    "unknown": (2, 2),
}
MIN_TYPE_BOUTS = 5
QUIET_SHARE = 0.02
MAX_QUIET_SHARE = 0.3


def subdivide(role: str, turn_deg: Floats, tail_change_deg: Floats) -> tuple[int, list[tuple[Span, Span]]]:
    """The first type's number, and each type's turns and tail changes, in the paper's order."""
    quiet_deg = _quiet_limit_deg(tail_change_deg) if role == "exploratory" else 0.0
    rest = (tail_change_deg >= quiet_deg) & np.isfinite(turn_deg)
    turn_deg, tail_change_deg = turn_deg[rest], tail_change_deg[rest]
    turn_parts, tail_parts = PARTS[role]
    cells = []
    for turn_rank, turns in enumerate(_equal_spans(turn_deg, turn_parts, 0.0)):
        tails = _equal_spans(tail_change_deg[within(turn_deg, turns)], tail_parts, quiet_deg)
        cells += [(tail_rank, turn_rank, turns, span) for tail_rank, span in enumerate(tails)]
    spans = [(turns, tails) for _, _, turns, tails in sorted(cells, key=lambda cell: cell[:2])]
    return (0, [((0.0, None), (0.0, quiet_deg)), *spans]) if quiet_deg else (1, spans)


def within(values: Floats, span: Span) -> Marks:
    """Mark the values from the span's start up to, but not including, its end. (0, None) takes NaN too."""
    low, high = span
    if high is None:
        return values >= low if low else np.ones(len(values), bool)
    return (values >= low) & (values < high)


def _equal_spans(values: Floats, parts: int, start: float) -> list[Span]:
    """Spans with equal shares of the values; fewer than `parts` where they are too few or too alike."""
    parts = min(parts, len(values) // MIN_TYPE_BOUTS)
    if parts < 2:
        return [(start, None)]
    limits = np.unique(np.quantile(values, np.arange(1, parts) / parts))
    edges = [start, *limits[limits > values.min()].tolist()]
    return [*pairwise(edges), (edges[-1], None)]


def _quiet_limit_deg(tail_change_deg: Floats) -> float:
    """The tail change below which a bout is the paper's e0: the valley between two modes.

    Without such a valley, e0 is the quietest few.
    """
    if len(tail_change_deg) < 10 * MIN_TYPE_BOUTS:
        return 0.0
    least, most = np.quantile(tail_change_deg, [QUIET_SHARE, MAX_QUIET_SHARE])
    counts, edges = np.histogram(tail_change_deg, 60, (0, np.quantile(tail_change_deg, 0.95) + 1e-9))
    # The square root of a count has the same noise at any height.
    heights = np.sqrt(gaussian_filter1d(counts.astype(float), 2, mode="constant"))
    valleys, found = find_peaks(-heights, prominence=max(0.8, 0.1 * heights.max()))
    low = edges[valleys] <= most
    return float(edges[valleys[low][found["prominences"][low].argmax()]] if low.any() else least)
