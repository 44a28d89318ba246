"""The 13 classes of Marques et al. 2018 and their families, for finished bouts and for those under way."""

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from models.swim_classes.classifier import Classifier, Floats, Integers

FAMILY_OF = {
    "approach_swim": "forward",
    "slow1": "forward",
    "slow2": "forward",
    "burst_swim": "forward",
    "short_capture_swim": "forward",
    "long_capture_swim": "forward",
    "J_turn": "turn",
    "high_angle_turn": "turn",
    "routine_turn": "turn",
    "spot_avoidance_turn": "turn",
    "O_bend": "escape",
    "long_latency_C_start": "escape",
    "short_latency_C_start": "escape",
}
SWIM_CLASSES = tuple(FAMILY_OF)
SWIM_FAMILIES = ("forward", "turn", "escape")
SIDES = ("left", "right")

_FAMILY_NUMBERS = np.array([SWIM_FAMILIES.index(family) for family in FAMILY_OF.values()])
_MEMBERS = np.eye(len(SWIM_FAMILIES))[_FAMILY_NUMBERS]


class Choice(NamedTuple):
    """One of several names for each of some bouts."""

    names: tuple[str, ...]
    numbers: Integers  # (bouts,), into `names`
    probabilities: Floats  # (bouts, names)

    @classmethod
    def likeliest(cls, names: tuple[str, ...], probabilities: Floats) -> "Choice":
        """The choice of each bout's likeliest name."""
        return cls(names, probabilities.argmax(axis=1), probabilities)

    @property
    def labels(self) -> list[str]:
        """Each bout's name."""
        return [self.names[number] for number in self.numbers.tolist()]

    @property
    def confidence(self) -> Floats:
        """The probability of each bout's name."""
        return self.probabilities[np.arange(len(self.numbers)), self.numbers]


class Classified(NamedTuple):
    """Finished bouts' classes, the families of those classes, and their sides."""

    swim_class: Choice
    family: Choice
    side: Choice


class Guessed(NamedTuple):
    """The likeliest families and sides of bouts under way."""

    family: Choice
    side: Choice


class SwimClasses(msgspec.Struct, frozen=True):
    """Names bouts from their swim features."""

    finished: Classifier  # of SWIM_CLASSES
    under_way: Classifier  # of SWIM_FAMILIES

    def __post_init__(self) -> None:
        if (tuple(self.finished.classes), tuple(self.under_way.classes)) != (SWIM_CLASSES, SWIM_FAMILIES):
            raise ValueError("its classes are not the 13 swim classes and their families")
        if self.finished.features != self.under_way.features:
            raise ValueError("its two classifiers take different features")

    def classify(self, features: ArrayLike) -> Classified:
        """Name finished bouts, given as (bouts, features)."""
        probabilities, left = self.finished.predict(features)
        swim_class = Choice.likeliest(SWIM_CLASSES, probabilities)
        family = Choice(SWIM_FAMILIES, _FAMILY_NUMBERS[swim_class.numbers], probabilities @ _MEMBERS)
        return Classified(swim_class, family, _side(left))

    def guess(self, features: ArrayLike) -> Guessed:
        """Name bouts under way, given as (bouts, features so far)."""
        probabilities, left = self.under_way.predict(features)
        return Guessed(Choice.likeliest(SWIM_FAMILIES, probabilities), _side(left))


def _side(left_probability: Floats) -> Choice:
    return Choice.likeliest(SIDES, np.array([left_probability, 1 - left_probability]).T)
