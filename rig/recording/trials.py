"""The trials of a recording, and what falls inside them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


def with_open_trial(
    trials: pd.DataFrame, steps: pd.DataFrame, last_s: float, in_tank_s: float
) -> pd.DataFrame:
    """The trials, with the one that had not ended when the poses stop at `last_s`."""
    if not len(steps) or (step := steps.iloc[-1])["trial"] < 0 or step["trial"] in set(trials["trial"]):
        return trials
    row = {
        "time_s": last_s,
        "trial": step["trial"],
        "start_s": step["time_s"],
        "end_s": last_s,
        "ended_by": "unfinished",
        "name": step["name"],
        "time_in_tank_s": in_tank_s + step["time_s"],
    }
    return pd.DataFrame([*trials.to_dict("records"), row])


def trial_at(trials: pd.DataFrame, times_s: ArrayLike) -> NDArray[np.int64]:
    """Each time's trial; -1 between trials. The frame that ends a trial is not in it."""
    begun = np.searchsorted(trials["start_s"].to_numpy(float), np.asarray(times_s), side="right")
    ends_s, numbers = np.append(-np.inf, trials["end_s"]), np.append(-1, trials["trial"]).astype(np.int64)
    return np.where(np.asarray(times_s) < ends_s[begun], numbers[begun], -1)


def in_trials(trials: pd.DataFrame, times_s: ArrayLike) -> NDArray[np.bool_]:
    """Whether each time lies in a trial. A run with no trials counts whole."""
    return (trial_at(trials, times_s) >= 0) | trials.empty
