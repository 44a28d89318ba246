"""The best name that a bout has, among all its labels.

In order: a correction; a fitted model's type, unless it is `unknown`; a part of a hunt or an escape, by rule;
the swim class, if its confidence is 50% or more; the swim family; and, in recordings from before swim
classes, `exploratory` or the turn state.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.colours import SWIM_COLOURS, Colour, label_colour

if TYPE_CHECKING:
    import pandas as pd

CORRECTION, GUESS = "correction", "swim_guess"
# A bout's best name is chosen from these.
NAMING = (CORRECTION, "bout_type", "bout_class", "swim_class", "swim_family", "swim_side", "turn_state")
SURE = 0.5  # a swim class that is less likely than this gives way to its family
_SWIM_ORDER = {name: place for place, name in enumerate(SWIM_COLOURS)}


class Name(NamedTuple):
    """What the console, summaries and overlays call a bout."""

    stem: str  # its class, or a type within that
    side: str  # left, right or empty
    bout_class: str
    source: str  # the name of the label that gave it

    @property
    def text(self) -> str:
        """The name with its side, such as slow2_left."""
        return f"{self.stem}_{self.side}" if self.side else self.stem

    @property
    def colour(self) -> Colour:
        """Its class's colour."""
        return class_colour(self.bout_class)

    @property
    def is_vague(self) -> bool:
        """Whether it stands in for a class that is not known."""
        return self.source in ("swim_family", "turn_state") or self.bout_class == "unknown"


NO_NAME = Name("", "", "", "")


def unsided(label: str) -> str:
    """The label without its _left or _right."""
    return label.removesuffix("_left").removesuffix("_right")


def side_of(label: str) -> str:
    """The label's left or right; empty if it has neither."""
    return label[len(unsided(label)) + 1 :]


def in_order(label: str) -> list[str]:
    """A sort key that puts type_2 before type_10."""
    return [part.zfill(6) if part.isdigit() else part for part in label.split("_")]


@functools.lru_cache(maxsize=1024)
def class_colour(name: str) -> Colour:
    """A class's colour. The family `forward` has its own, and not the turn state's grey."""
    return SWIM_COLOURS.get(name) or label_colour(name)


def class_order(name: str) -> tuple[bool, int, list[str]]:
    """A sort key: the swim classes family by family, then other classes, then unknown."""
    return name == "unknown", _SWIM_ORDER.get(name, len(_SWIM_ORDER)), in_order(name)


def best_names(labels: Mapping[str, Sequence[str]], confidences: Mapping[str, NDArray[Any]]) -> list[Name]:
    """Each bout's best name. Both arguments have a column for each of NAMING."""
    are_fitted, are_sure = np.isfinite(confidences["bout_class"]), ~(confidences["swim_class"] < SURE)
    return list(map(_best_name, are_fitted.tolist(), are_sure.tolist(), *(labels[name] for name in NAMING)))


def best_names_of(bouts: "pd.DataFrame") -> list[Name]:
    """The best name of each row of a recording's table `bouts`."""
    labels = bouts.reindex(columns=NAMING, fill_value="")
    confidences = bouts.reindex(columns=[f"{name}_confidence" for name in NAMING]).to_numpy(float).T
    return best_names(
        {name: labels[name].tolist() for name in NAMING}, dict(zip(NAMING, confidences, strict=True))
    )


def guessed_name(guess: str) -> Name:
    """The name of a bout under way, from its guessed family and side."""
    return _family(unsided(guess), side_of(guess), GUESS) if guess else NO_NAME


@functools.lru_cache(maxsize=4096)
def _best_name(is_fitted: bool, is_sure: bool, *labels: str) -> Name:
    known = ("" if label == "unknown" else label for label in labels[1:])
    correction, (bout_type, bout_class, swim_class, family, swim_side, turn_state) = labels[0], known
    bout_class = bout_class or unsided(bout_type)
    # The rules call every bout exploratory that is no escape and no part of a hunt.
    is_typed = bool(bout_class) and (is_fitted or bout_class != "exploratory" or not swim_class)
    if not is_fitted and is_sure and bout_class == family == "escape":  # the swim class says which escape
        is_typed = False
    side = side_of(bout_type) if is_typed and bout_type else swim_side
    if correction:
        return Name(correction, "" if side_of(correction) else side, correction, CORRECTION)
    if is_typed and bout_class == "j_turn" and not is_fitted:  # which is one of the swim classes too
        return Name("J_turn", side, "J_turn", "bout_type")
    if is_typed and bout_type not in ("", bout_class):
        return Name(unsided(bout_type), side, bout_class, "bout_type")
    if is_typed:
        return Name(bout_class, side, bout_class, "bout_class") if not bout_type else _plain(bout_type)
    if swim_class and (is_sure or not family):
        return Name(swim_class, side, swim_class, "swim_class")
    if family:
        return _family(family, side, "swim_family")
    if turn_state:  # all that an early recording without eyes has
        return _family("forward" if turn_state == "forward" else "turn", turn_state, "turn_state")
    return _plain("unknown") if any(labels) else NO_NAME


def _plain(bout_type: str) -> Name:
    return Name(bout_type, "", bout_type, "bout_type")


def _family(family: str, side: str, source: str) -> Name:
    return Name(family, "" if family == "forward" else side, family, source)
