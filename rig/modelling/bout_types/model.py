"""Fitted bout types as a model of bouts, and as an alphabet for motifs."""

from typing import TYPE_CHECKING

import msgspec
import numpy as np
from numpy.typing import NDArray

from models.bout_types.model import SIDES, BoutTypes, Classified
from rig.errors import RigError
from rig.modelling.bout_rules import (
    TypedBout,
    TypeDecoder,
    has_eyes,
    measured,
    no_eyes,
    type_labels,
    type_table,
)
from rig.modelling.bouts import Bouts

if TYPE_CHECKING:
    import pandas as pd

# The limits between types are sharp, but no letter may be impossible, or one bout could rule out every motif.
LEAST_LIKELIHOOD = 1e-6


class BoutTypeModel(msgspec.Struct, frozen=True):
    types: BoutTypes  # which checks itself as it is loaded

    def features(self) -> list[str]:
        return ["posture_deg", "dheading_deg"] if self.types.uses_heading else ["posture_deg"]

    def check(self, bouts: Bouts) -> None:
        bouts.require(self.features(), "this model")
        if not np.isfinite(bouts["posture_deg"][:, :, 2:]).any():
            raise RigError(f"{bouts.name} has no measured tail, which this model needs. Check the tracking.")
        if self.types.uses_eyes and not has_eyes(bouts):
            raise no_eyes(bouts, "this model")

    def decode(self, bouts: Bouts) -> "pd.DataFrame":
        return type_table(self._name(bouts), bouts)

    def live_labels(self) -> dict[str, list[str]]:
        return type_labels(self.types.class_names, self.types.type_names)

    def start(self, animal: str = "", group: str = "", lag: int = 5) -> TypeDecoder:
        return TypeDecoder(self._name)

    def letters(self) -> list[str]:
        return [f"{name}_{side}" for name in self.types.type_names for side in SIDES]

    def letter_likelihoods(self, bouts: Bouts) -> NDArray[np.float64]:
        found = self._classify(bouts)
        # The classifier's probabilities hold how common each type was, which a likelihood must not.
        ratios = found.type_probabilities / [each.bouts + 1 for _, each in self.types.types]
        ratios /= ratios.max(axis=1, keepdims=True)
        sided = ratios[:, :, None] * (found.rightward[:, None, None] == [False, True])
        return np.nan_to_num(sided.clip(LEAST_LIKELIHOOD), nan=1.0).reshape(len(bouts), 2 * ratios.shape[1])

    def _classify(self, bouts: Bouts) -> Classified:
        return self.types.classify(bouts["posture_deg"], measured(bouts, "dheading_deg"))

    def _name(self, bouts: Bouts) -> list[TypedBout]:
        types, typed = self.types, []
        columns = [column.tolist() for column in self._classify(bouts)[:-1]]
        for bout_class, bout_type, cluster, rightward, confidence, shares in zip(*columns, strict=True):
            side = SIDES[rightward]
            if bout_class < 0:
                typed.append(TypedBout("unknown", "unknown", side, "unknown"))
                continue
            label = "unknown" if bout_type < 0 else f"{types.type_names[bout_type]}_{side}"
            name, role = types.class_names[bout_class], types.clusters[cluster].role
            probabilities = dict(zip(types.class_names, shares, strict=True))
            typed.append(TypedBout(label, name, side, role, confidence, probabilities))
        return typed
