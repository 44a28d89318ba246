"""What the models with forward, left and right states share: how a fish swims in each, and their tables.

A sampled fish starts at the origin facing +x, in an arena without walls. In each bout it turns, then swims
straight; distances and intervals are drawn from the training bouts of its state.
"""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from models.jobs import Map, one_by_one
from models.turn_hmm.model import FORWARD, STATES, UNKNOWN, Floats, Integers, TurnHmm
from models.turn_hmm.sampling import ByState
from rig.errors import RigError
from rig.modelling.bouts import Bouts

if TYPE_CHECKING:
    import pandas as pd

    from models.turn_hmm.fitting import TurnFit

ANGLE = "dheading_deg"
_LARGEST_TURN_DEG = 720  # one such value would drag the whole gamma after it
_LABELS = np.array([*STATES, "unknown"], object)  # UNKNOWN is -1


class Swimmer(msgspec.Struct, frozen=True):
    """The turn HMM of one animal or of all, with strides unless the bouts had no positions or times."""

    hmm: TurnHmm
    distance_mm: ByState | None = None
    interval_s: ByState | None = None  # from a bout's onset to the next


def fit_swimmer(bouts: Bouts, seed: int, map_jobs: Map = one_by_one) -> "tuple[Swimmer, TurnFit]":
    """Fit the states and their strides. Raises ValueError if the turns are too few or all alike."""
    from models.turn_hmm.fitting import fit_turn_hmm  # loads scipy, which a live decoder does without

    fit = fit_turn_hmm(bouts[ANGLE], bouts.starts, seed, map_jobs)
    p_forward = fit.model.smooth(bouts[ANGLE], bouts.starts).posterior[:, FORWARD]
    x_mm, y_mm, interval_s = (change_to_next(bouts, column) for column in ("x_mm", "y_mm", "onset_s"))
    # From one bout's position to the next includes the glide, which `distance_mm` cuts short.
    distance_mm = ByState.of(np.hypot(x_mm, y_mm), p_forward)
    distance_mm = distance_mm or ByState.of(bouts.numbers("distance_mm"), p_forward)
    return Swimmer(fit.model, distance_mm, ByState.of(interval_s, p_forward)), fit


def fit_pooled_swimmer(bouts: Bouts, seed: int, map_jobs: Map = one_by_one) -> "tuple[Swimmer, TurnFit]":
    """Check a user's bouts and fit them all together. Bouts that cannot be fitted raise a RigError."""
    bouts.require([ANGLE], "the turn HMM")
    if len(wild := bouts[ANGLE][abs(bouts[ANGLE]) > _LARGEST_TURN_DEG]):
        raise RigError(
            f"{bouts.name} has a {ANGLE} of {wild[0]:g}, which is no bout's turn. "
            "Give the change of heading in each bout, and leave what was not measured empty."
        )
    try:
        return fit_swimmer(bouts, seed, map_jobs)
    except ValueError as error:
        raise RigError(
            f"The turn HMM cannot be fitted: {error}. Give more bouts of freely swimming animals, "
            f"with {ANGLE} left empty where it was not measured."
        ) from error


def change_to_next(bouts: Bouts, column: str) -> Floats:
    """The change in a column from each bout to the next; NaN for the last of a sequence."""
    changes = np.diff(bouts.numbers(column), append=np.nan)
    changes[bouts.starts[1:] - 1] = np.nan
    return changes


def state_table(states: Integers, posterior: Floats) -> "pd.DataFrame":
    """The columns of `decode`, from each row's state or UNKNOWN, and its posterior of shape (rows, 3)."""
    import pandas as pd

    posterior = np.where((states == UNKNOWN)[:, None], np.nan, posterior)
    columns = {f"p_{name}": posterior[:, state] for state, name in enumerate(STATES)}
    confidence = posterior[np.arange(len(states)), states]
    return pd.DataFrame({"label": _LABELS[states], "confidence": confidence, **columns})


def sampled_table(states: Integers, columns: dict[str, Floats]) -> "pd.DataFrame":
    """One simulated sequence as a table of bouts, from its states and its other columns."""
    import pandas as pd

    numbers = np.arange(len(states))
    return pd.DataFrame({"sequence": 0, "bout": numbers, **columns, "turn_state": _LABELS[states]})
