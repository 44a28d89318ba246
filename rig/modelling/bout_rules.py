"""The threshold rules as a model, and what it shares with fitted bout types."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import msgspec
import numpy as np

from models.bout_rules import BOUT_CLASSES, classify_bout
from models.hunts import HuntTracker, find_hunts
from rig.errors import RigError
from rig.modelling.bouts import Bouts, Column
from rig.modelling.protocols import Decoded

if TYPE_CHECKING:
    import pandas as pd

_KINEMATICS = ("dheading_deg", "vergence_before_deg", "vergence_after_deg")


class TypedBout(NamedTuple):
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
        (typed,) = self._classify(bout)
        probabilities, hunt = typed.class_probabilities, self._hunt.step(typed.role)
        return [
            Decoded(
                "bout_class", typed.bout_class, probabilities.get(typed.bout_class, np.nan), probabilities
            ),
            Decoded("bout_type", typed.label, typed.confidence),
            Decoded("hunt", hunt.state, position=hunt.position),
        ]

    def finish(self) -> list[Decoded]:
        return []


class RuleModel(msgspec.Struct, frozen=True):
    """The default bout types: five classes with sides, which need no fit."""

    def features(self) -> list[str]:
        return ["posture_deg", *_KINEMATICS]

    def check(self, bouts: Bouts) -> None:
        purpose = "naming bouts by the threshold rules"
        bouts.require(["posture_deg", *filter(bouts.has, _KINEMATICS)], purpose)
        if not has_eyes(bouts) and not all(map(bouts.has, _KINEMATICS[1:])):
            raise no_eyes(bouts, purpose)

    def decode(self, bouts: Bouts) -> "pd.DataFrame":
        return type_table(self._classify(bouts), bouts)

    def live_labels(self) -> dict[str, list[str]]:
        classes = [str(name) for name in BOUT_CLASSES if name != "unknown"]
        return type_labels(classes, classes)

    def start(self, animal: str = "", group: str = "", lag: int = 5) -> TypeDecoder:
        return TypeDecoder(self._classify)

    def _classify(self, bouts: Bouts) -> list[TypedBout]:
        kinematics = [measured(bouts, column).tolist() for column in _KINEMATICS]
        return [
            TypedBout(name if name == "unknown" else f"{name}_{side}", name, side, name)
            for name, side in map(classify_bout, bouts["posture_deg"], *kinematics)
        ]


def type_labels(classes: Sequence[str], types: Sequence[str]) -> dict[str, list[str]]:
    sided = [f"{name}_{side}" for name in types for side in ("left", "right")]
    return {"bout_class": list(classes), "bout_type": sided, "hunt": ["none", "under_way", "abort", "strike"]}


def type_table(typed: list[TypedBout], bouts: Bouts) -> "pd.DataFrame":
    import pandas as pd

    hunts = find_hunts((each.role for each in typed), bouts.starts.tolist())
    return pd.DataFrame(
        {
            "label": [each.label for each in typed],
            "confidence": np.array([each.confidence for each in typed], float),
            "bout_class": [each.bout_class for each in typed],
            "side": [each.side for each in typed],
            "hunt_number": hunts.number,
            "hunt_position": hunts.position,
            "hunt_outcome": hunts.outcome,
        }
    )


def measured(bouts: Bouts, column: str) -> Column:
    """The column's numbers, or NaN where a table has none, as for the turns of a fixed head."""
    values = bouts.columns.get(column)
    return values if values is not None and values.dtype.kind == "f" else np.full(len(bouts), np.nan)


def has_eyes(bouts: Bouts) -> bool:
    return bool(np.isfinite(bouts["posture_deg"][:, :, :2]).all(axis=2).any())


def no_eyes(bouts: Bouts, purpose: str) -> RigError:
    return RigError(
        f"{bouts.name} has no measured eye angles, which {purpose} needs. "
        "`beastrig fit bout-types` on these bouts makes a model that needs only the tail."
    )
