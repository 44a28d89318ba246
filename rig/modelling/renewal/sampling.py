"""The renewal process in `beastrig sample`: a fish of each group, and poses for the virtual rig to swim."""

import dataclasses

import numpy as np
import pandas as pd

from drivers.virtual import kinematics, posture, repertoire
from drivers.virtual.settings import VirtualSettings
from rig.errors import RigError
from rig.modelling.kinds import SampleRequest
from rig.modelling.renewal.model import RenewalModel
from rig.progress import Progress
from rig.recording.layout import TAIL_COLUMNS
from rig.terminal.status import progress_bar

_COLUMNS = ["x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg", *TAIL_COLUMNS]
_GLIDE_S = 0.4  # by then a larva lies still, and needs no more rows
_SHORTEST_S = 0.01  # of beating, or of a glide
_EVERY = 3  # of the virtual larva's samples: ten to a beat of the tail
_MOST_BOUTS_AS_POSES = 20_000  # each takes some 70 rows


def sample_groups(model: RenewalModel, request: SampleRequest) -> pd.DataFrame:
    """The bouts of one simulated fish of the group asked for, or else of one of each group."""
    if request.animal:
        raise RigError("A renewal process is fitted to groups, not animals. Use --group, not --animal.")
    if request.poses and model.groups and not request.group:
        raise RigError(f"The virtual rig swims one fish. Choose it with --group: {', '.join(model.groups)}.")
    if request.poses and request.bouts > _MOST_BOUTS_AS_POSES:
        raise RigError(f"--poses takes at most {_MOST_BOUTS_AS_POSES:,} bouts. Lower --bouts.")
    tables = []
    for number, name in enumerate([request.group] if request.group else model.groups or [""]):
        with progress_bar(f"Simulating {name}".strip()) as progress:
            tables.append(model.sample(request.bouts, request.seed, name, progress))
        tables[-1].insert(0, "animal", number)
    return pd.concat(tables, ignore_index=True)


def poses_of(bouts: pd.DataFrame, seed: int, progress: Progress) -> pd.DataFrame:
    """The poses of one sequence from `RenewalModel.sample`. Tail and eyes move as the virtual larva's do."""
    rng, length_mm = np.random.default_rng(seed), VirtualSettings().larva_length_mm
    places = [posture.X, posture.Y]
    start = np.zeros(posture.POSTURE_SIZE)
    start[[posture.EYE_LEFT, posture.EYE_RIGHT]] = posture.RESTING_VERGENCE_DEG
    start[posture.HEADING] = bouts["heading_deg"].iloc[0]
    rests_s = np.append(bouts["interbout_s"].to_numpy()[1:], _GLIDE_S).clip(_SHORTEST_S, _GLIDE_S)
    times_s, rows = [np.array([bouts["onset_s"].iloc[0] - _GLIDE_S])], [start[None]]
    for number, bout in enumerate(bouts.to_dict("records")):
        plan = repertoire.draw_plan(rng, bout["bout_class"], bout["dheading_deg"])
        beating_s = bout["offset_s"] - bout["onset_s"] - kinematics.WAVE_LAG_BEATS / plan.beat_hz
        plan = dataclasses.replace(
            plan,
            distance_lengths=bout["distance_mm"] / length_mm,
            beating_s=float(np.clip(beating_s, _SHORTEST_S, 10.0)),
            rest_s=rests_s[number],
        )
        movement = kinematics.perform(plan, start, bout["onset_s"], length_mm, np.full(2, np.inf))
        # The path curves, and the table's is straight. Both must end at one place, or they would drift apart.
        end_mm = start[places] + bout["distance_mm"] * posture.ahead(start[posture.HEADING] + plan.turn_deg)
        done = posture.ease((movement.time_s - bout["onset_s"]) / kinematics.duration_s(plan))
        movement.postures[:, places] += done[:, None] * (end_mm - movement.postures[-1, places])
        times_s.append(movement.time_s[::_EVERY])
        rows.append(movement.postures[::_EVERY])
        start = movement.postures[-1]
        progress(number + 1, len(bouts))
    time_s = np.concatenate(times_s).round(4)
    # A bout that comes very soon cuts the one before it short.
    kept = time_s < np.append(np.minimum.accumulate(time_s[::-1])[::-1][1:], np.inf)
    poses = pd.DataFrame(np.concatenate(rows)[kept], columns=_COLUMNS)
    poses["heading_deg"] = (poses["heading_deg"] + 180) % 360 - 180
    poses = poses.round({name: 4 if name.endswith("_mm") else 2 for name in _COLUMNS})
    poses.insert(0, "time_s", time_s[kept])
    return poses
