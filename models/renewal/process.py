"""A fitted renewal process, and what it makes of bouts."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from models.renewal import families
from models.renewal.features import OWN_INTERVAL, Bias, OneHot, PreyMap
from models.renewal.glm import Term, activations
from models.renewal.history import UNKNOWN, Floats, History, Integers
from models.renewal.network import PreyNetwork

NOVEL = -2  # a type that has a name, but that no training bout had
_COMMON_FRAME_S = 1 / 60  # the paper's


class Clock(msgspec.Struct, frozen=True):
    """The grid on which intervals are counted: frames above a floor. One below the floor counts as at it."""

    frame_s: float
    floor_s: float

    def __post_init__(self) -> None:
        if not (0 < self.frame_s < math.inf and 0 <= self.floor_s < math.inf):
            raise ValueError("A frame must be longer than 0, and the floor 0 or more")

    @classmethod
    def suiting(
        cls, intervals_s: Floats, frame_s: float | None = None, floor_s: float | None = None
    ) -> "Clock":
        """A clock for these intervals, unless `frame_s` and `floor_s` set it.

        By default it counts whole camera frames nearest 1/60 s, above the shortest interval but for strays.
        """
        measured = intervals_s[np.isfinite(intervals_s)]
        if frame_s is None:
            step_s = _lattice_step_s(measured) or _COMMON_FRAME_S
            frame_s = step_s * max(1, round(_COMMON_FRAME_S / step_s))
        return cls(
            frame_s, float(np.quantile(measured, 0.001, method="lower")) if floor_s is None else floor_s
        )

    def counts(self, intervals_s: Floats) -> Floats:
        """Each interval as the nearest whole number of frames above the floor; NaN stays NaN."""
        # Not 0.5, which intervals from a camera twice as fast would fall on.
        return np.floor((intervals_s - self.floor_s) / self.frame_s + 0.51).clip(0)

    def seconds(self, counts: Floats) -> Floats:
        """The intervals that these counts of frames stand for."""
        return self.floor_s + counts * self.frame_s


class Scores(NamedTuple):
    """What the process expected of each bout, and its surprise in bits; NaN where that was not measured."""

    expected_interval_s: Floats
    type_chances: Floats  # (types, bouts), given its interval and its prey
    interval_bits: Floats
    type_bits: Floats

    @property
    def bits(self) -> Floats:
        """The surprise of the interval plus that of the type, of whichever were measured; else NaN."""
        neither = np.isnan(self.interval_bits) & np.isnan(self.type_bits)
        return np.where(neither, np.nan, np.nan_to_num(self.interval_bits) + np.nan_to_num(self.type_bits))


class RenewalProcess(msgspec.Struct, frozen=True):
    """A fitted model of when the next bout comes and of which type it is.

    Bouts with no survey, and forecasts, go by `type_terms`, which were fitted without prey.
    """

    clock: Clock
    family: families.IntervalFamily
    hunting: list[bool]  # for each type
    bouts: int  # that it was fitted to
    interval_terms: list[Term]
    type_terms: list[Term]
    prey_terms: list[Term] = []  # stand in for `type_terms` where there is a survey
    network: PreyNetwork | None = None  # or this adds to them

    def __post_init__(self) -> None:
        types = len(self.hunting)
        glms = [(self.interval_terms, families.INTERVAL_OUTPUTS[self.family]), (self.type_terms, types)]
        for terms, outputs in [*glms, (self.prey_terms or self.type_terms, types)]:
            if not (terms and outputs and isinstance(terms[0].feature, Bias)):
                raise ValueError("A GLM needs outputs and a bias")
            for term in terms:
                other_types = isinstance(term.feature, OneHot) and term.feature.width != types
                if len(term.weights) != outputs or other_types:
                    raise ValueError(f"The weights of {term.feature.name} do not match the model")
        if any(isinstance(term.feature, PreyMap) for term in self.interval_terms + self.type_terms):
            raise ValueError("A forecast cannot depend on prey")
        if any(term.feature.name == OWN_INTERVAL for term in self.interval_terms):
            raise ValueError("An interval cannot depend on itself")
        if self.bouts < 1 or (self.network and len(self.network.layers[-1]) != types):
            raise ValueError("The model is incomplete")

    @property
    def uses_prey(self) -> bool:
        """Whether the types' chances depend on the prey, through terms or the network."""
        return bool(self.prey_terms or self.network)

    def type_activations(self, history: History) -> Floats:
        """The types' softmax activations, (types, bouts), using the prey where there was a survey."""
        made = history.surveys.made
        if not (self.uses_prey and made.any()):
            return activations(self.type_terms, history)
        if self.network:
            return activations(self.type_terms, history) + self.network.activations(history) * made
        sighted = activations(self.prey_terms, history)
        return sighted if made.all() else np.where(made, sighted, activations(self.type_terms, history))

    def score(self, history: History, types: Integers) -> Scores:
        """The expectations and surprises of bouts with this history and these types."""
        timing, choosing = activations(self.interval_terms, history), self.type_activations(history)
        counts = self.clock.counts(history.intervals_s[0])
        interval_bits = families.log_likelihoods(self.family, timing, counts) / -math.log(2)
        type_bits = families.log_likelihoods("softmax", choosing, types.clip(0).astype(float)) / -math.log(2)
        type_bits[types == UNKNOWN] = np.nan
        type_bits[types == NOVEL] = math.log2(self.bouts + 2)  # Laplace's rule of succession
        expected_s = self.clock.seconds(np.exp(timing[0]))
        return Scores(expected_s, families.softmax(choosing), interval_bits, abs(type_bits))


def _lattice_step_s(intervals_s: Floats) -> float | None:
    """The camera's frame, if the intervals are whole numbers of one: the first peak of their spectrum."""
    tick_s, ticks = 1e-4, 2**20
    above_s = intervals_s - np.quantile(intervals_s, 0.25, method="lower")
    above_s = above_s[abs(above_s) < 4]
    cells = np.round(above_s / tick_s).astype(np.int64) % ticks
    strength = abs(np.fft.rfft(np.bincount(cells, minlength=ticks)))[: ticks // 8] / len(above_s)
    peaks = np.flatnonzero((strength > 0.8) & (np.minimum.accumulate(strength) < 0.4))
    if not len(peaks):
        return None
    near = peaks[peaks < 1.3 * peaks[0]]
    steps = np.round(above_s * near[strength[near].argmax()] / (ticks * tick_s))
    return float(np.polyfit(steps, above_s, 1)[0]) if np.ptp(steps) else None
