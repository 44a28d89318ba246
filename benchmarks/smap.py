"""Times the S-map beside pyEDM in one run, and its live step; and how soon it flags a change of gait.

    python benchmarks/smap.py [peer] [live] [gaits] [real]

Times are CPU time on one thread. pyEDM is installed into an environment of its own, .peers/pyedm.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.speed.peers import CHECKOUT, output_of
from models.smap.baseline import DepartureFilter
from models.smap.embedding import embed
from models.smap.fitting import Candidates, fit_baseline
from models.smap.regression import SMap
from rig import open_recording
from rig.modelling.baseline.model import DepartureDecoder, default_settings
from rig.modelling.frame_features import ALIGNED
from rig.recording.layout import TAIL_COLUMNS

sys.path.append(str(CHECKOUT))
from tests.rig.modelling.baseline.gaits import GAITS, film, swim, swum_s

DATA = CHECKOUT.parent / "shared" / "data"
PEER, PEER_FOLDER = "pyEDM==2.5.7", CHECKOUT / ".peers" / "pyedm"
ROUNDS = 3
BASELINE_S, USUAL_S, CHANGED_S, CHANGES = 60, 6, 5, 5


def peer_python() -> Path:
    if not (installed := PEER_FOLDER / PEER).exists():
        print(f"Installing {PEER} into {PEER_FOLDER}.", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", PEER_FOLDER], check=True)
        subprocess.run([PEER_FOLDER / "bin" / "pip", "install", "-q", PEER], check=True)
        installed.touch()
    return PEER_FOLDER / "bin" / "python"


def peer() -> None:
    """A real worm's frames 1000 to 1999 predict the next thousand. The two take turns."""
    path, rows = DATA / "worm" / "foraging_worm.csv.gz", np.arange(1005, 2000)
    values, ours_s, theirs_s = pd.read_csv(path, index_col="frame").to_numpy(), [], []
    for _ in range(ROUNDS):
        theirs = json.loads(output_of(peer_python(), CHECKOUT / "benchmarks/peers/pyedm_smap.py", path))
        theirs_s.append(theirs["s"])
        began_s = time.process_time()
        ours = SMap(embed(values, rows, 5, 1), rows, 2.0).predict(embed(values, rows + 1000, 5, 1)[:, :-1])
        ours_s.append(time.process_time() - began_s)
    ours_ms, theirs_ms = 1000 * min(ours_s), 1000 * min(theirs_s)
    print(
        f"{len(ours)} frames of 5 coefficients: {ours_ms:.0f} ms, pyEDM {theirs_ms:.0f} ms, "
        f"{theirs_ms / ours_ms:.0f} times faster; within {abs(ours.T - theirs['predicted']).max():.5f}"
    )


def live() -> None:
    """The decoder's whole step. Only frames that move are predicted, so only those are timed."""
    poses, bouts = swim([("unchanged", 3 * BASELINE_S)])
    times_s = np.arange(0, 3 * BASELINE_S, 1 / 60)
    fish = np.column_stack([np.interp(times_s, poses["time_s"], poses[name]) for name in TAIL_COLUMNS])
    beating = pd.IntervalIndex.from_arrays(bouts["onset_s"], bouts["offset_s"]).get_indexer(times_s) >= 0
    with h5py.File(DATA / "mouse" / "results_00.h5") as file:
        crops = np.tile(file["frames"][:].reshape(900, -1).astype(float), (6, 1))
    rng = np.random.default_rng(0)
    cases = ("fish", list(TAIL_COLUMNS), 60, fish, beating), ("mouse", [ALIGNED], 30, crops, True)
    for subject, features, fps, frames, moving in cases:
        decoder, steps_ms, labelled = DepartureDecoder.learning(features, fps, 1.5 * BASELINE_S), [], []
        for frame in frames:
            frame = frame + rng.normal(0, 0.3, len(frame))
            began_s = time.thread_time()
            (decoded,) = decoder.step(frame)
            steps_ms.append(1000 * (time.thread_time() - began_s))
            labelled.append(decoded.label in ("usual", "alarm"))
        points = len(decoder._source._baseline.smap.library)
        median, tail = np.percentile(np.array(steps_ms)[np.array(labelled) & moving], [50, 99])
        print(
            f"A {subject}, live, library of {points}: median {median:.2f} ms, 99th percentile {tail:.2f} ms; "
            f"making the library {max(steps_ms):.0f} ms"
        )


def gaits() -> None:
    """One filmed run, whose first minute is the baseline. The usual gait returns after each change."""
    changes = [gait for gait in GAITS if gait != "unchanged"]
    stages = [("unchanged", 2 * BASELINE_S)]
    for gait in changes * CHANGES:
        stages += [(gait, CHANGED_S), ("unchanged", USUAL_S)]
    print(f"Filming {sum(seconds for _, seconds in stages)} s of the virtual larva.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        bouts = film(stages, path, f"decoders.baseline_s={BASELINE_S}", "virtual.prey_per_mm2=0")
        with open_recording(path) as recording:
            labels = recording["frame_labels"]
    is_alarm = labels["label"] == "alarm"
    rises_s = labels["time_s"][is_alarm & ~is_alarm.shift(fill_value=False)]
    print(f"False alarms in {BASELINE_S} s of the usual gait: {(rises_s < 2 * BASELINE_S).sum()}")
    for gait in changes:
        swum = []
        for _, own in bouts[bouts["gait"] == gait].groupby("stage"):
            during = rises_s[rises_s.between(own["onset_s"].min(), own["offset_s"].max() + 0.1)]
            swum.append(swum_s(own, during.min()) if len(during) else np.inf)
        print(
            f"{gait}: {sum(each < 1 for each in swum)} of {len(swum)} within a second of swimming, "
            f"median {np.median(swum):.2f} s; each {np.round(swum, 2).tolist()}"
        )


def real() -> None:
    """A real larva, at every twelfth frame. Each minute in turn is the library for the other four."""
    tails = pd.read_csv(DATA / "swim" / "larva_700fps.csv.gz").filter(like="tail_").to_numpy()[::12]
    fps, minutes, alarms = 700 / 12, np.array_split(tails, 5), []
    for place, library in enumerate(minutes):
        candidates = Candidates(
            library, np.array([0, len(library)]), fps, default_settings(TAIL_COLUMNS, fps)
        )
        follower = DepartureFilter(fit_baseline(candidates).baseline)
        others = np.vstack(minutes[:place] + minutes[place + 1 :])
        is_alarm = pd.Series([follower.step(frame) for frame in others]).dropna() >= 1
        alarms.append(int((is_alarm & ~is_alarm.shift(fill_value=False)).sum()))
    print(f"A real larva, alarms in the four other minutes: {alarms}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, live, gaits, real)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"Choose from: {', '.join(parts)}.")
    if not DATA.is_dir():
        sys.exit(f"{DATA} is missing. Put the folder `shared` beside the checkout.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
