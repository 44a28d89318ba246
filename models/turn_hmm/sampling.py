"""Synthetic swimming: turns from the model, and strides as the animal made them in each state."""

from dataclasses import dataclass

import numpy as np

from models import hmm
from models.turn_hmm.model import FORWARD, RIGHT, Floats, Integers, TurnHmm

_LEVELS = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, slots=True)
class ByState:
    """A quantity's distribution in forward bouts and in turns, as evenly spaced quantiles."""

    forward: tuple[float, ...]
    turn: tuple[float, ...]

    def __post_init__(self) -> None:
        if not all(len(values) and min(values) >= 0 for values in (self.forward, self.turn)):
            raise ValueError("A turn model's distances and intervals cannot be empty or negative")

    @classmethod
    def of(cls, values: Floats, p_forward: Floats) -> "ByState | None":
        """Build it from each bout's value and probability of being forward; None if none was measured."""
        measured = np.isfinite(values) & (values >= 0)
        if not measured.any():
            return None
        # The floor lets a state that had no measured bout borrow the other's.
        forward, turn = (
            np.quantile(values[measured], _LEVELS, method="inverted_cdf", weights=np.maximum(weights, 1e-9))
            for weights in (p_forward[measured], 1 - p_forward[measured])
        )
        return cls(tuple(forward.round(6).tolist()), tuple(turn.round(6).tolist()))

    def draw(self, states: Integers, rng: np.random.Generator) -> Floats:
        """Draw a value for each bout, from the distribution for its state."""
        levels = rng.random(len(states))
        forward, turn = (
            np.interp(levels * len(quantiles) - 0.5, np.arange(len(quantiles)), quantiles)
            for quantiles in (self.forward, self.turn)
        )
        return np.where(states == FORWARD, forward, turn)


def sample_turns(model: TurnHmm, starts: Integers, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Draw states, as indices into STATES, and their angles in degrees."""
    states = hmm.sample_states(model.initial(), model.transition(), starts, rng)
    turns_deg = rng.gamma(model.shape, model.scale_deg, len(states)) * np.where(states == RIGHT, -1, 1)
    return states, np.where(states == FORWARD, rng.normal(0, model.sigma_deg, len(states)), turns_deg)


def sample_trajectory(
    model: TurnHmm,
    bouts: int,
    rng: np.random.Generator,
    distance_mm: ByState | None = None,
    interval_s: ByState | None = None,
) -> tuple[Integers, dict[str, Floats]]:
    """One sequence's states, and its columns as in a table of bouts: the pose is that before each bout.

    The fish starts at the origin facing +x. In each bout it turns, then swims straight.
    """
    states, dheading_deg = sample_turns(model, np.array([0, bouts]), rng)
    columns = {"dheading_deg": dheading_deg, "heading_deg": (_sum_before(dheading_deg) + 180) % 360 - 180}
    if distance_mm is not None:
        strides_mm, course = distance_mm.draw(states, rng), np.radians(np.cumsum(dheading_deg))
        columns["distance_mm"] = strides_mm
        columns["x_mm"] = _sum_before(strides_mm * np.cos(course))
        columns["y_mm"] = _sum_before(strides_mm * np.sin(course))
    if interval_s is not None:
        columns = {"onset_s": _sum_before(interval_s.draw(states, rng)), **columns}
    return states, columns


def _sum_before(steps: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(steps)])[:-1]
