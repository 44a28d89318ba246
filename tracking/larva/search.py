"""Where a head might be: a blob with a body on one side and nothing on the other."""

from typing import NamedTuple

import numpy as np

from tracking.larva.numerics import Floats, kernel
from tracking.larva.patches import Patch, foreground

_DIRECTIONS = 24
_NECK_MM, _BODY_MM, _SNOUT_MM = 0.45, 0.85, 0.65
_FLANK = 4  # directions away from the body, where there should be water


class Seed(NamedTuple):
    """A guess at a head, for the fit to start from."""

    centre: complex  # between the eyes
    forward: complex  # of length 1
    size: float  # NaN when unknown
    polarity: float  # 1 for a bright larva, -1 for a dark one


def find_seeds(patch: Patch, count: int) -> list[Seed]:
    """The likeliest heads of either polarity, best first."""
    return [
        Seed(complex(x, y), complex(dx, dy), np.nan, polarity)
        for score, x, y, dx, dy, polarity in _rank_blobs(patch, count).tolist()
        if score > 0.0
    ]


@kernel
def _rank_blobs(patch: Patch, count: int) -> Floats:
    best = np.zeros((count, 6))
    rows, columns = patch.cells.shape
    directions = np.empty(_DIRECTIONS, np.complex128)
    offsets = np.empty((3, _DIRECTIONS, 2), np.int64)
    for k in range(_DIRECTIONS):
        directions[k] = np.exp(2j * np.pi * k / _DIRECTIONS)
        for ring, radius_mm in enumerate((_NECK_MM, _BODY_MM, -_SNOUT_MM)):
            offset = directions[k] * (radius_mm / patch.cell_mm)
            offsets[ring, k, 0], offsets[ring, k, 1] = round(offset.real), round(offset.imag)
    rings = np.empty((3, _DIRECTIONS), np.float32)
    for polarity in (-1.0, 1.0):
        cells = foreground(patch, polarity).cells
        # Noise lifts the whole foreground, by about its mean.
        floor = cells[::4].mean()
        for y in range(1, rows - 1):
            for x in range(1, columns - 1):
                here = cells[y, x]
                if here - floor <= max(best[-1, 0], 0.5 * floor):
                    continue
                if here < max(
                    cells[y - 1, x - 1], cells[y - 1, x], cells[y - 1, x + 1], cells[y, x - 1]
                ) or here <= max(cells[y + 1, x - 1], cells[y + 1, x], cells[y + 1, x + 1], cells[y, x + 1]):
                    continue
                for ring in range(3):
                    for k in range(_DIRECTIONS):
                        u, v = x + offsets[ring, k, 0], y + offsets[ring, k, 1]
                        rings[ring, k] = cells[v, u] if 0 <= u < columns and 0 <= v < rows else floor
                body, back = 0.0, 0
                for k in range(_DIRECTIONS):
                    flanks = rings[1, k - _FLANK] + rings[1, (k + _FLANK) % _DIRECTIONS]
                    stands_out = min(rings[0, k], rings[1, k]) - 0.5 * flanks
                    # The neck breaks ties between neighbouring directions.
                    stands_out += 0.1 * (rings[0, k] + rings[1, k] - flanks) - 0.5 * (rings[2, k] - floor)
                    if stands_out > body:
                        body, back = stands_out, k
                ahead = max(rings[2, back - 1], rings[2, back], rings[2, (back + 1) % _DIRECTIONS], floor)
                score = min(here - ahead, 2.5 * body)
                if score <= best[-1, 0]:
                    continue
                rank = count - 1
                while rank > 0 and best[rank - 1, 0] < score:
                    for field in range(6):
                        best[rank, field] = best[rank - 1, field]
                    rank -= 1
                centre, forward = patch.origin + complex(x, y) * patch.cell_mm, -directions[back]
                for field, value in enumerate(
                    (score, centre.real, centre.imag, forward.real, forward.imag, polarity)
                ):
                    best[rank, field] = value
    return best
