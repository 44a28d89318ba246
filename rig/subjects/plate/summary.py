"""A plate's recording in a few figures for each lane."""

from typing import Any

import pandas as pd

from rig.bus.messages import Animal
from rig.recording.reader import Recording
from rig.recording.trials import trial_at


def lane_figures(recording: Recording) -> list[dict[str, Any]]:
    """Who is in each lane, the share of the trials' frames with a pose, and the count of bouts."""
    poses, trials = pd.DataFrame(recording.columns("poses", "time_s", "animal", "valid")), recording.trials
    shares = poses[(trial_at(trials, poses["time_s"]) >= 0) | trials.empty].groupby("animal")["valid"].mean()
    counts = pd.Series(recording.columns("bouts", "animal")["animal"]).value_counts()
    return [
        {
            "animal": each.animal,
            "id": each.id,
            "group": each.group,
            "valid_fraction": float(shares.get(each.animal, 0.0)),
            "bouts": int(counts.get(each.animal, 0)),
        }
        for each in recording.messages(Animal)
    ]
