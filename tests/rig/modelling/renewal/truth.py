"""Bouts from a known renewal process that shares no code with the model."""

import numpy as np
import pandas as pd

from rig.modelling.inputs import to_bouts
from rig.modelling.renewal.inputs import with_surveys

FRAME_S, FLOOR_S, RADIUS_MM = 1 / 60, 0.1, 4.0
FEW_KINDS = ("exploratory", "j_turn", "pursuit")
PAPER_KINDS = tuple(
    f"{name}_{number}"
    for name, count in (("exploratory", 9), ("j_turn", 2), ("pursuit", 4), ("abort", 1), ("strike", 2))
    for number in range(count)
)
# What the bouts depend on, and which of those differ between the groups.
TRUE_FEATURES = {
    "interval_model": ({"previous_type", "previous_interval", "time_in_tank"}, {"time_in_tank"}),
    "type_model": ({"previous_type", "interval"}, {"interval"}),
    "prey_model": ({"prey_position"}, set()),
}


def known_table(sequences, length, seed, kinds=FEW_KINDS, objects=4, nearest_only=False):
    """A table of fed and starved fish, and each bout's survey.

    Each object ahead and to one side draws a J-turn that way. With `nearest_only`, only the nearest does,
    which no sum over bins can express.
    """
    rng, count = np.random.default_rng(seed), len(kinds)
    same, other = rng.normal(0.3, 0.8, (count, count)), rng.normal(0, 0.8, (count, count))
    after = np.block([[same, other], [other, same]])
    hunts = np.tile([not kind.startswith("exploratory") for kind in kinds], 2)
    aims = np.tile([kind.startswith("j_turn") for kind in kinds], 2)
    sides, pause = np.repeat([1, -1], count), np.tile(np.linspace(0.3, -0.4, count), 2)
    starved = np.arange(sequences) % 2 == 1
    sign, now_s = np.where(starved, 1, -1), rng.uniform(0, 2400, sequences)
    types, rest_s, steps, surveys = rng.integers(2 * count, size=sequences), np.full(sequences, 0.5), [], []
    for _ in range(length):
        mean = np.exp(3.2 + pause[types] + 0.3 * np.tanh(np.log(rest_s / 0.5)) + sign * (now_s / 4000 - 0.5))
        rest_s = FLOOR_S + FRAME_S * rng.negative_binomial(5, 5 / (5 + mean))
        shape = sequences, 2 * objects
        places = RADIUS_MM * np.sqrt(rng.random(shape)) * np.exp(2j * np.pi * rng.random(shape))
        there = rng.random(shape) < 0.5
        if nearest_only:
            nearest = np.where(there, abs(places), np.inf)
            counted = 3 * (there & (nearest == nearest.min(axis=1, keepdims=True)))
        else:
            counted = 0.8 * (there & (places.real > 0))
        drawn = (counted[:, :, None] * (np.sign(places.imag)[:, :, None] == sides)).sum(axis=1)
        patience = np.where(starved, 0.3, -1.5) * np.tanh(np.log(rest_s / 0.5))
        odds = after[types] + hunts * (0.5 * sign + patience - 0.5)[:, None] + aims * drawn
        types, onset_s = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1), now_s + rest_s
        now_s = onset_s + 0.15
        steps.append((onset_s, now_s, rest_s, types))
        rest = [rng.uniform(0.01, 0.03, shape), *rng.normal(0, 0.5, (2, *shape))]
        found = np.stack([places.real, places.imag, *rest], axis=2)
        surveys.append([own[kept] for own, kept in zip(found, there, strict=True)])
    onset_s, offset_s, rest_s, types = (np.array(column).T.ravel() for column in zip(*steps, strict=True))
    names = np.array([f"{kind}_{side}" for side in ("left", "right") for kind in kinds])
    sequence = np.repeat(np.arange(sequences), length)
    table = {
        "animal": sequence % 20,
        "group": np.where(starved[sequence], "starved", "fed"),
        "sequence": sequence,
        "onset_s": onset_s,
        "offset_s": offset_s,
        "interbout_s": np.where(np.arange(len(sequence)) % length > 0, rest_s, np.nan),
        "bout_type": names[types],
        "dheading_deg": sides[types] * rng.uniform(5, 30, len(types)),
        "distance_mm": rng.uniform(0.5, 1.5, len(types)),
    }
    by_bout = (own for row in zip(*surveys, strict=True) for own in row)
    return pd.DataFrame(table), np.fromiter(by_bout, object, len(types))


def known_bouts(*arguments, **options):
    """The same as `fit_renewal_model` takes them: bouts with their surveys, and the objects' speeds."""
    table, surveys = known_table(*arguments, **options)
    speeds_mm_s = np.hypot(*np.concatenate(surveys.tolist())[:, 3:].T)
    return with_surveys(to_bouts(table, "known"), surveys), speeds_mm_s
