"""The virtual larva's bouts, with their true classes."""

import numpy as np

from drivers.virtual.larva import Larva
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, TAIL
from drivers.virtual.settings import VirtualSettings
from rig.modelling.bouts import Bouts

ANGLES = np.r_[EYE_LEFT, EYE_RIGHT, TAIL]


def virtual_bouts(count, seed, noise_deg=1.0, **settings):
    """Postures, turns and true classes, undrawn. Each starts up to a frame early, as a camera's would."""
    rng = np.random.default_rng(seed)
    larva = Larva(VirtualSettings(**settings), rng)
    postures, truths, time_s = [], [], 0.0
    while len(truths) < count:
        time_s += 0.5
        larva.posture_at(time_s)
        for bout in larva.take_bouts(time_s):
            times_s = bout.onset_s + (np.arange(10) - rng.random()) / 60
            postures.append(np.array([larva.posture_at(each) for each in times_s])[:, ANGLES])
            truths.append(bout)
    posture_deg = np.array(postures[:count]) + rng.normal(0, noise_deg, (count, 10, 22))
    dheading_deg = np.array([bout.dheading_deg for bout in truths[:count]]) + rng.normal(0, noise_deg, count)
    return posture_deg, dheading_deg, np.array([bout.bout_class for bout in truths[:count]])


def as_bouts(posture_deg, dheading_deg):
    nobody = np.full(len(posture_deg), "", object)
    columns = {"posture_deg": posture_deg, "dheading_deg": dheading_deg}
    return Bouts(columns, np.array([0, len(nobody)]), nobody, nobody, "The virtual larva")


def named(model, posture_deg, dheading_deg):
    return np.array([*model.class_names, "unknown"])[model.classify(posture_deg, dheading_deg).bout_class]
