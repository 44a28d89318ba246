"""The threshold rules as a model, and what it shares with fitted bout types."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from models.bout_rules import BOUT_CLASSES, classify_bout
from models.hunts import HuntTracker, find_hunts
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.protocols import BoutModel, Decoded

if TYPE_CHECKING:
    import pandas as pd

_KINEMATICS = ("dheading_deg", "vergence_before_deg", "vergence_after_deg")


class TypedBout(NamedTuple):
    """A bout's type with its side (`label`), and its class."""

    label: str
    bout_class: str
    side: str
    role: str  # which of the paper's classes it counts as in a hunt, whatever it is called
    confidence: float = np.nan
    class_probabilities: Mapping[str, float] = {}


class TypeDecoder:
    """Labels each bout at once: neither its type nor its place in a hunt depends on later bouts."""

    def __init__(self, classify: Callable[[Bouts], list[TypedBout]]) -> None:
        self._classify = classify
        self._hunt = HuntTracker()

    def step(self, bout: Bouts) -> list[Decoded]:
        """The bout's class, its type and the state of the hunt."""
        (typed,) = self._classify(bout)
        shares, hunt = typed.class_probabilities, self._hunt.step(typed.role)
        return [
            Decoded("bout_class", typed.bout_class, shares.get(typed.bout_class, np.nan), shares),
            Decoded("bout_type", typed.label, typed.confidence),
            Decoded("hunt", hunt.state, position=hunt.position),
        ]

    def finish(self) -> list[Decoded]:
        """No labels, as none is held back."""
        return []


class TypeModel(BoutModel, frozen=True):
    """A model that gives each bout a class and a type, and follows hunts by them."""

    def classify(self, bouts: Bouts) -> list[TypedBout]:
        """Each bout's class and type."""
        raise NotImplementedError

    def start(self, animal: str = "", group: str = "", lag: int = 5) -> TypeDecoder:
        """A decoder for a new sequence."""
        return TypeDecoder(self.classify)

    def decode(self, bouts: Bouts) -> "pd.DataFrame":
        """Each bout's type, class and side, and its place in a hunt."""
        import pandas as pd

        typed = pd.DataFrame(self.classify(bouts), columns=TypedBout._fields).astype({"confidence": float})
        hunts = find_hunts(typed["role"], bouts.starts.tolist())
        return typed[["label", "confidence", "bout_class", "side"]].assign(
            hunt_number=hunts.number, hunt_position=hunts.position, hunt_outcome=hunts.outcome
        )


class RuleModel(TypeModel, frozen=True):
    """The default bout types: five classes with sides, which need no fit."""

    def features(self) -> list[str]:
        """The posture, the turn and the vergence before and after."""
        return ["posture_deg", *_KINEMATICS]

    def check(self, bouts: Bouts) -> None:
        """Refuse bouts without a posture, or without measured eyes."""
        purpose = "naming bouts by the threshold rules"
        bouts.require(["posture_deg", *filter(bouts.has, _KINEMATICS)], purpose)
        if not has_eyes(bouts) and not all(map(bouts.has, _KINEMATICS[1:])):
            raise no_eyes(bouts, purpose)

    def live_labels(self) -> dict[str, list[str]]:
        """The five classes, their types and the states of a hunt."""
        classes = [str(name) for name in BOUT_CLASSES if name != "unknown"]
        return type_labels(classes, classes)

    def classify(self, bouts: Bouts) -> list[TypedBout]:
        """Each bout's class and side, by the rules."""
        kinematics = [bouts.numbers(column).tolist() for column in _KINEMATICS]
        return [
            TypedBout(name if name == "unknown" else f"{name}_{side}", name, side, name)
            for name, side in map(classify_bout, bouts["posture_deg"], *kinematics)
        ]


def type_labels(classes: Sequence[str], types: Sequence[str]) -> dict[str, list[str]]:
    """The live labels of a model with these classes and types."""
    sided = [f"{name}_{side}" for name in types for side in ("left", "right")]
    return {"bout_class": list(classes), "bout_type": sided, "hunt": ["none", "under_way", "abort", "strike"]}


def has_eyes(bouts: Bouts) -> bool:
    """Whether both eyes were measured in any posture."""
    return bool(np.isfinite(bouts["posture_deg"][:, :, :2]).all(axis=2).any())


def no_eyes(bouts: Bouts, purpose: str) -> RigError:
    """The error for bouts that lack the eye angles which `purpose` needs."""
    return RigError(
        f"{bouts.name} has no measured eye angles, which {purpose} needs. "
        "`beastrig fit bout-types` on these bouts makes a model that needs only the tail."
    )
