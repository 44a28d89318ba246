"""The trials of a recording, and what falls inside them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


def trial_at(trials: pd.DataFrame, times_s: ArrayLike) -> NDArray[np.int64]:
    """Each time's trial; -1 between trials. The frame that ends a trial is not in it."""
    begun = np.searchsorted(trials["start_s"].to_numpy(float), np.asarray(times_s), side="right")
    ends_s, numbers = np.append(-np.inf, trials["end_s"]), np.append(-1, trials["trial"]).astype(np.int64)
    return np.where(np.asarray(times_s) < ends_s[begun], numbers[begun], -1)


def in_trials(trials: pd.DataFrame, times_s: ArrayLike) -> NDArray[np.bool_]:
    """Whether each time lies in a trial. A run with no trials counts whole."""
    return (trial_at(trials, times_s) >= 0) | trials.empty
