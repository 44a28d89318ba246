"""Naming bouts, beside megabouts' classifier on the CPU.

Both name the real swim's 397 bouts from tail and path at 700 fps, given the poses and each bout's onset and
offset. Each is timed from cutting a bout out of the poses to its name, so our features count. Imports,
loading and finding the bouts do not, and neither does the smoothing that megabouts first needs.
Times are CPU time on one thread. The two take turns, and the round with the middle ratio is shown.
One at a time, each has only the bout at hand, as in a live run. Caches are warm for both.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed import Row
from models.swim_classes.model import SwimClasses
from rig.modelling.kinds import model_kind
from scripts.swim_training.clips import SWIM, SWIM_LABELS
from scripts.swim_training.scoring import LabelledSwim
from tracking.bouts.measuring import Stretch, swim_features
from tracking.bouts.rows import TIME, VALID

CHECKOUT = Path(__file__).resolve().parents[2]
DATA = CHECKOUT.parent / "shared" / "data"
# Plain `torch` would bring gigabytes of CUDA.
PEER = "megabouts==0.1.2", "torch==2.13.0"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
WAYS = {"together": "a whole recording's bouts at once", "singly": "one bout at a time"}
ROUNDS, AIM = 3, 100
OUR_REPEATS = 10  # so that our turn is long enough to time
LEAST_SAME = 0.85
BEFORE_S, AFTER_S = 0.5, 0.1


def peer_python() -> Path:
    folder = CHECKOUT / ".peers" / "megabouts"
    python = folder / "bin" / "python"
    if not any(folder.glob("lib/*/site-packages/megabouts")):
        print(f"Installing {PEER[0]} into {folder}, which takes a few minutes.", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PEER], check=True)
    return python


def stretches_of(swim: LabelledSwim) -> list[Stretch]:
    """Each of megabouts' bouts among the poses around it, as the segmenter would hold it."""
    poses, stretches, rested_from_s = swim.poses[swim.poses[:, VALID] > 0], [], -np.inf
    times_s = poses[:, TIME].copy()
    for onset_s, offset_s in swim.poses[swim.bouts[["onset_frame", "offset_frame"]], TIME].tolist():
        own = poses[slice(*times_s.searchsorted([onset_s - BEFORE_S, offset_s + AFTER_S]))]
        stretches.append(Stretch(own, 0, len(own), rested_from_s, onset_s, offset_s))
        rested_from_s = offset_s
    return stretches


def name(classes: SwimClasses, batches: Sequence[Sequence[Stretch]]) -> list[str]:
    named = (classes.classify([swim_features(bout) for bout in batch]) for batch in batches)
    return [label for each in named for label in each.swim_class.labels]


def rows() -> list[Row]:
    script = CHECKOUT / "benchmarks" / "peers" / "megabouts_naming.py"
    command = [peer_python(), script, DATA / SWIM, DATA / SWIM_LABELS]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | ONE_THREAD, **pipes) as peer, threadpool_limits(1):
        swim, classes = LabelledSwim(DATA), model_kind("swim-classes").default_model().classes
        if not peer.stdout.readline():
            raise RuntimeError("megabouts did not start. Its error is printed above.")
        return [race(peer, classes, swim, way) for way in WAYS]


def race(peer: subprocess.Popen[str], classes: SwimClasses, swim: LabelledSwim, way: str) -> Row:
    bouts = stretches_of(swim)
    batches = [bouts] if way == "together" else [[bout] for bout in bouts]
    names, rounds = name(classes, batches), []
    for _ in range(ROUNDS):
        print(way, file=peer.stdin, flush=True)
        theirs = json.loads(peer.stdout.readline())
        start_s = time.process_time()
        for _ in range(OUR_REPEATS):
            name(classes, batches)
        ours_s = (time.process_time() - start_s) / OUR_REPEATS
        rounds.append((theirs["cpu_s"] / ours_s, ours_s, theirs["cpu_s"]))
    ratio, ours_s, theirs_s = sorted(rounds)[ROUNDS // 2]
    for program, own in {"beastrig": names, "megabouts": theirs["names"]}.items():
        same = (swim.bouts["class"] == own).mean()
        print(f"{program} gave {same:.0%} of the bouts their stored names.", file=sys.stderr)
        if same < LEAST_SAME:
            raise RuntimeError(f"{program} was given the bouts wrongly, so its time means nothing.")
    measured = (
        f"{ratio:.0f} times: {1000 * ours_s / len(bouts):.3f} ms a bout against "
        f"{1000 * theirs_s / len(bouts):.1f} ms"
    )
    return Row(f"naming bouts against megabouts, {WAYS[way]}", measured, f"{AIM} times", ratio >= AIM)
