"""Bout types on the virtual larva: recovery of its classes, the time of a large fit, and of a live step.

Run: python benchmarks/bout_types.py [recovery] [large]
"""

import resource
import sys
import time

import numpy as np

from drivers.virtual.larva import Larva
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, TAIL
from drivers.virtual.settings import VirtualSettings
from models.bout_types.fit import fit_bout_types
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


def recovery():
    print("bouts  noise  classes  held-out bouts right, for three seeds  worst class  mean confidence")
    for count, noise_deg, classes in (
        (200, 1, None),
        (500, 1, None),
        (2000, 1, None),
        (2000, 4, None),
        (2000, 1, 5),
    ):
        *held_out, truth = virtual_bouts(2000, 100, noise_deg)
        shares, recalls, confidences = [], [], []
        for seed in range(3):
            model = fit_bout_types(
                *virtual_bouts(count, seed, noise_deg)[:2], classes=classes, seed=seed
            ).model
            right = named(model, *held_out) == truth
            shares.append(f"{right.mean():.1%}")
            recalls += [right[truth == name].mean() for name in set(truth)]
            confidences.append(np.nanmean(model.classify(*held_out).confidence))
        print(
            f"{count:5}  {noise_deg:5}  {classes or 'auto':>7}  {' '.join(shares):37}  "
            f"{min(recalls):11.0%}  {np.mean(confidences):.1%}",
            flush=True,
        )


def large():
    from rig.modelling.bout_types import BoutTypeModel

    posture_deg, dheading_deg, _ = virtual_bouts(200_000, 0)
    *held_out, truth = virtual_bouts(5000, 100)
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    model = fit_bout_types(posture_deg, dheading_deg).model
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    right = np.mean(named(model, *held_out) == truth)
    print(
        f"200,000 bouts: {wall_s:.0f} s ({cpu_s:.0f} s of CPU), {len(model.types)} types, {right:.1%} right"
    )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    posture_deg, dheading_deg = held_out
    cut_deg = posture_deg.copy()
    cut_deg[:, 3:6, 16:] = cut_deg[:, 7] = np.nan
    for name, postures in (("whole", posture_deg), ("cut", cut_deg)):
        decoder, steps_ms = BoutTypeModel(model).start(), []
        for row in range(len(postures)):
            bout = as_bouts(postures[row : row + 1], dheading_deg[row : row + 1])
            began_s = time.thread_time()
            decoder.step(bout)
            steps_ms.append(1000 * (time.thread_time() - began_s))
        median_ms, slow_ms = np.percentile(steps_ms, [50, 99])
        print(f"A live step, {name} postures: median {median_ms:.2f} ms, 99th percentile {slow_ms:.2f} ms")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["recovery", "large"]:
        {"recovery": recovery, "large": large}[part]()
