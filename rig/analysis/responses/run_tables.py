"""The small tables from which responses are worked out, of a recording or of a run that is going on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class RunTables:
    """A run's tables, with the columns that a recording or the messages have. Any may be empty."""

    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    bouts: pd.DataFrame = field(default_factory=pd.DataFrame)  # with a column for each label
    firings: pd.DataFrame = field(default_factory=pd.DataFrame)
    stimuli: pd.DataFrame = field(default_factory=pd.DataFrame)
    steps: pd.DataFrame = field(default_factory=pd.DataFrame)
    pulses: pd.DataFrame = field(default_factory=pd.DataFrame)
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    gaps: pd.DataFrame = field(default_factory=pd.DataFrame)  # animal, start_s, end_s: it was not seen
    gaze: pd.DataFrame = field(default_factory=pd.DataFrame)  # animal, time_s, gaze_deg_s: its slow drift
    animals: Sequence[int] = (0,)
    frame_s: float = 1 / 60
    until_s: float = math.inf  # nothing later is known
    rule_durations_s: Mapping[str, float] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)  # the tables that stimuli follow
