"""Swims in which the virtual larva changes its gait, filmed and tracked by the virtual rig."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drivers.virtual import kinematics, repertoire
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, POSTURE_SIZE, RESTING_VERGENCE_DEG, TAIL
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from rig.recording.layout import TAIL_COLUMNS
from tests.support import SMALL_RIG

COLUMNS = ["x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg", *TAIL_COLUMNS]
GAITS = {
    "unchanged": lambda plan: plan,
    "beat 30% slower": lambda plan: replace(plan, beat_hz=0.7 * plan.beat_hz),
    "beat 40% faster": lambda plan: replace(plan, beat_hz=1.4 * plan.beat_hz),
    "beat half as fast": lambda plan: replace(plan, beat_hz=0.5 * plan.beat_hz, beating_s=2 * plan.beating_s),
    "beat twice as wide": lambda plan: replace(plan, amplitude_deg=2 * plan.amplitude_deg),
    "wave reversed": lambda plan: plan,  # no plan can say so: `swim` plays its beats backwards
}


def swim(stages, seed=0):
    """`stages` are pairs of a gait and its seconds. Gives the poses, and a table of the bouts."""
    rng, posture = np.random.default_rng(seed), np.zeros(POSTURE_SIZE)
    posture[[EYE_LEFT, EYE_RIGHT]] = RESTING_VERGENCE_DEG
    times, postures, bouts = [[0.0, 0.3]], [[posture, posture]], []
    kind, turn_deg, pursuits, end_s = "exploratory", 1.0, 0, 0.0
    for stage, (gait, seconds) in enumerate(stages):
        end_s += seconds
        while (onset_s := times[-1][-1]) < end_s:
            kind = repertoire.next_class(rng, kind, pursuits, 0.2, 0.35)
            pursuits = pursuits + 1 if kind == "pursuit" else 0
            turn_deg = repertoire.draw_turn_deg(rng, kind, turn_deg)
            plan = GAITS[gait](repertoire.draw_plan(rng, kind, turn_deg))
            movement = kinematics.perform(plan, postures[-1][-1], onset_s, 4.0, np.full(2, 140.0))
            offset_s = onset_s + kinematics.duration_s(plan)
            if gait == "wave reversed":
                beating = movement.time_s < offset_s
                movement.postures[beating, TAIL] = movement.postures[beating, TAIL][::-1]
            times.append(movement.time_s[1:])
            postures.append(movement.postures[1:])
            bouts.append((stage, gait, onset_s, offset_s))
    poses = pd.DataFrame(np.vstack(postures), columns=COLUMNS).assign(time_s=np.concatenate(times))
    return poses, pd.DataFrame(bouts, columns=["stage", "gait", "onset_s", "offset_s"])


def film(stages, path, *overrides, seed=0):
    """Records that swim at `path`, and gives its true bouts."""
    poses, bouts = swim(stages, seed)
    poses.to_csv(table := path.with_suffix(".csv"), index=False)
    given = [f"virtual.swim={table}", f"run.duration_s={poses['time_s'].max()}", f"run.seed={seed}"]
    simulate(load_settings(overrides=[*SMALL_RIG, *given, "recording.video=none", *overrides]), path)
    return bouts


def swum_s(bouts, until_s):
    """The time spent in those bouts so far."""
    return (bouts["offset_s"].clip(upper=until_s) - bouts["onset_s"]).clip(lower=0).sum()
