"""Random dots, of which a share drifts one way: a larva weighs their motion before it turns."""

import cmath
import functools
import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from rig.errors import RigError
from rig.stimuli import Canvas, Colour, Phase, Place, Seed, Signed, Size, Span, Stimulus, about
from rig.stimuli.base import signed_direction_deg
from rig.stimuli.chance import three_shares

_DOTS_A_TILE, _TILE_MM = 1500, (32.0, 256.0)  # the pattern repeats, which makes it endless
_MOST_DOTS = 200_000  # in an image
_SAME_COHERENCE = 0.0099  # so that even a ramp leaves a phase that can be recorded
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Tile(NamedTuple):
    side_mm: float
    centres_mm: NDArray[np.float64]  # of shape (2, n), from 0 to side_mm


class RandomDots(Stimulus, frozen=True, kw_only=True):
    """Short-lived dots at random places, of which a share drifts one way.

    This is the task that Bahl and Engert (2020) adapted to larvae. The pattern repeats over a square of about
    1,500 dots, and a ramp of coherence goes in steps of 0.01.
    """

    coherence: Annotated[
        float, Meta(ge=-1, le=1), about("The share of dots that drift together; negative for the other way")
    ] = 0.5
    direction_deg: Annotated[Signed, about("Of the drift, counter-clockwise from its x axis")] = 0.0
    speed_mm_s: Annotated[Signed, about("Of a dot that moves")] = 18.0
    lifetime_s: Annotated[Span, about("Then a dot moves to a new place; 0 for never")] = 0.2
    diameter_mm: Annotated[Size, about("Of a dot")] = 2.0
    density_per_mm2: Annotated[float, Meta(ge=0.001, le=10), about("Dots in each square millimetre")] = 0.08
    noise: Annotated[
        Literal["still", "drift"], about("The other dots stand still, or each drifts its own way")
    ] = "still"
    brightness: Annotated[Colour, about("Of the dots")] = 1.0
    background: Annotated[Colour | None, about("Between the dots; without it, what lies beneath")] = None
    seed: Annotated[Seed | None, about("The same pattern each time; without it, a new one")] = None

    def is_endless(self) -> bool:
        """The field of dots is."""
        return True

    def first_phase(self, seed: int) -> Phase:
        """No dot has moved or aged."""
        side_mm = min(max(math.sqrt(_DOTS_A_TILE / self.density_per_mm2), _TILE_MM[0]), _TILE_MM[1])
        return seed, round(side_mm), 0.0, 0.0

    def advance(self, phase: Phase, duration_s: float) -> Phase:
        """Age the dots, and add to the drift of this coherence.

        Each dot has a rank from 0 to 1, and drifts while the coherence is above that. The phase holds the
        seed, the tile's side, the lifetimes passed, and the distance that any moving dot has gone. Then, for
        each coherence so far, come that coherence and the x, y and length of the drift made under it.
        """
        later, way_mm, share = list(phase), self.speed_mm_s * duration_s, abs(self.coherence)
        noise_mm = way_mm * (self.noise == "drift")
        later[2] += duration_s / self.lifetime_s if self.lifetime_s else 0.0
        later[3] += noise_mm
        if share:
            known = range(4, len(phase), 4)
            at = min(known, key=lambda at: abs(phase[at] - share), default=None)
            if at is None or abs(phase[at] - share) > (_SAME_COHERENCE if share < 1 else 0):
                at, later = len(later), [*later, share, 0.0, 0.0, 0.0]
            drift_mm = cmath.rect(way_mm if self.coherence > 0 else -way_mm, math.radians(self.direction_deg))
            for part, added_mm in enumerate((drift_mm.real, drift_mm.imag, noise_mm), 1):
                later[at + part] += added_mm
        return tuple(later)

    def update_from(self, phase: Phase, time_s: float, animal: Place) -> _Tile:
        """The dots of one tile."""
        seed, side_mm, lifetimes, noise_mm = phase[:4]
        seed = int(seed) if self.seed is None else self.seed
        numbers, ranks, ages = _dots(seed, round(self.density_per_mm2 * side_mm**2))
        draws = three_shares(seed, numbers, np.floor(ages + lifetimes))
        # Each life begins at an even draw, so all that the dot has drifted before may just be added to it.
        drifts = np.reshape(phase[4:], (-1, 4))
        drifts = drifts[np.argsort(drifts[:, 0])]
        above = np.vstack([np.cumsum(drifts[::-1, 1:], axis=0)[::-1], np.zeros(3)])
        own_mm = above.T[:, np.searchsorted(drifts[:, 0], ranks, side="right")]
        centres_mm = draws[:2] * side_mm + own_mm[:2]
        if noise_mm or own_mm[2].any():
            centres_mm += (noise_mm - own_mm[2]) * [np.cos(math.tau * draws[2]), np.sin(math.tau * draws[2])]
        return _Tile(side_mm, centres_mm % side_mm)

    def cue_direction_deg(self, state: _Tile, animal: Place) -> float:
        """With the drift."""
        return signed_direction_deg(self.direction_deg, self.coherence * self.speed_mm_s)

    def paint(self, canvas: Canvas, state: _Tile) -> None:
        """Draw the tiles that are in view."""
        reach_mm = self.diameter_mm / 2 + canvas.mm_per_px
        low_mm, high_mm = np.reshape(canvas.bounds_mm(), (2, 2)).T + np.array([[-reach_mm], [reach_mm]])
        if (count := self.density_per_mm2 * np.prod(high_mm - low_mm)) > _MOST_DOTS:
            raise RigError(f"{count:.0f} random dots are too many to draw. Lower density_per_mm2.")
        first, last = (np.floor(each / state.side_mm) for each in (low_mm, high_mm))
        columns, rows = (np.arange(first[axis], last[axis] + 1) * state.side_mm for axis in (0, 1))
        x_mm, y_mm = np.broadcast_arrays(
            state.centres_mm[0] + columns[:, None, None], state.centres_mm[1] + rows[:, None]
        )
        seen = (x_mm >= low_mm[0]) & (x_mm <= high_mm[0]) & (y_mm >= low_mm[1]) & (y_mm <= high_mm[1])
        if self.background is not None:
            canvas.fill(self.background)
        canvas.discs(np.column_stack([x_mm[seen], y_mm[seen]]), self.diameter_mm, self.brightness)


@functools.lru_cache(maxsize=8)
def _dots(seed: int, count: int) -> tuple[NDArray[np.uint64], NDArray[np.float64], NDArray[np.float64]]:
    """Each dot's number, rank and first age.

    Steps of the golden ratio and of the root of 2 spread these evenly, so that the share which drifts and
    the share which is replaced in any moment are exact, and not just right on average.
    """
    numbers, (rank, age, _) = np.arange(count, dtype=np.uint64), three_shares(seed)
    return numbers, (rank + numbers * _GOLDEN) % 1, (age + numbers * math.sqrt(2)) % 1
