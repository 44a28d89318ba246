"""Bout types: recovery of the virtual larva's classes, a real larva's, and the time of a fit and a step.

Run: python benchmarks/bout_types.py [recovery] [large] [filmed] [real]
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.peers import CHECKOUT, output_of
from models.bout_types.fit import fit_bout_types
from rig import open_recording
from rig.config.loading import load_settings
from rig.modelling.inputs import read_bouts
from rig.offline.simulate import simulate

sys.path.append(str(CHECKOUT))
from tests.models.bout_types_truth import as_bouts, named, virtual_bouts

FILMING = ["camera.width_px=560", "camera.height_px=540", "camera.mm_per_px=0.03", "run.duration_s=600"]
FILMING += ["protocol.kind=follow", "recording.video=none", "prey.enabled=false"]
REAL_SWIM = CHECKOUT.parent / "shared" / "data" / "swim" / "larva_700fps.csv.gz"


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
    from rig.modelling.bout_types.model import BoutTypeModel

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


def filmed_bouts(seed):
    """Through camera, tracker and segmenter. The class is the nearest true bout's."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        simulate(load_settings(overrides=[*FILMING, f"run.seed={seed}"]), path)
        bouts, _ = read_bouts([path])
        with open_recording(path) as recording:
            truth = recording.table("true_bouts")
    nearest = np.abs(np.subtract.outer(bouts["onset_s"], truth["onset_s"].to_numpy())).argmin(axis=1)
    return bouts["posture_deg"], bouts["dheading_deg"], truth["bout_class"].to_numpy()[nearest]


def filmed():
    runs = [filmed_bouts(seed) for seed in (1, 2)]
    for fitted, (*held_out, truth) in (runs, runs[::-1]):
        right = named(fit_bout_types(*fitted[:2]).model, *held_out) == truth
        print(f"A fit to one filmed run labels {right.mean():.1%} of the other's {len(truth)} bouts right")


def real():
    if not REAL_SWIM.exists():
        sys.exit(f"{REAL_SWIM} is missing. Put the folder `shared` beside the checkout.")
    with tempfile.TemporaryDirectory() as folder:
        beastrig, swim = (sys.executable, "-m", "rig"), f"{folder}/swim.h5"
        output_of(*beastrig, "import", REAL_SWIM, "--out", swim)
        fit = json.loads(
            output_of(*beastrig, "fit", "bout-types", swim, "--out", f"{folder}/m.json", "--json")
        )
    print(
        f"A real larva: {fit['bouts']} bouts, {len(fit['classes'])} classes, agreement {fit['agreement']:.0%}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (recovery, large, filmed, real)}
    for name in sys.argv[1:] or parts:
        parts[name]()
