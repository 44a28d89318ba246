"""Scores half beats, saccades and the rule for escapes on real recordings and on the virtual larva.

    python benchmarks/beats.py [rates] [saccades] [escapes] [--megabouts PYTHON]

PYTHON is that of an environment with megabouts 0.1.2, which needs no torch for this:
`pip install --no-deps megabouts==0.1.2`, then `pip install numpy==1.26.4 pandas scipy scikit-learn
pybaselines matplotlib`.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from benchmarks.speed.peers import CHECKOUT
from models.bout_rules import is_escape
from rig.modelling.kinds import model_kind

sys.path.append(str(CHECKOUT))
from tests.tracking import eye_traces
from tests.tracking.real_swims import at_rate, bouts_in, longest_bout, nearest_bouts, real_escapes, real_swim

DATA = CHECKOUT.parent / "shared" / "data"


def megabouts(python: str) -> None:
    """megabouts gives only a bout's first half beat, so count the peaks of its smoothed tail in its bouts."""
    with tempfile.TemporaryDirectory() as folder:
        script, out = CHECKOUT / "benchmarks/peers/megabouts_tail.py", Path(folder) / "tail.npz"
        subprocess.run([python, script, DATA / "swim" / "larva_700fps.csv.gz", out], check=True)
        with np.load(out) as file:
            tail_deg, spans = file["tail_deg"], list(zip(file["onsets"], file["offsets"], strict=True))
    bouts = nearest_bouts(bouts_in(real_swim(DATA), 700), [onset / 700 for onset, _ in spans])
    ours = np.array([2 * bout.beats for bout in bouts])
    print("Share of bouts within one half beat, in the first and the second half; and exactly equal")
    for segment in (5, 6, 7, 8):
        for prominence_deg in (2, 5, 10, 20):
            traces = [np.outer([1, -1], tail_deg[onset:offset, segment]) for onset, offset in spans]
            theirs = [
                sum(len(find_peaks(each, prominence=prominence_deg)[0]) for each in both) for both in traces
            ]
            first, second = (np.mean(half <= 1) for half in np.array_split(abs(ours - theirs), 2))
            equal = np.mean(ours == theirs)
            print(f"  segment {segment}, peaks of {prominence_deg}°: {first:.1%}, {second:.1%}; {equal:.0%}")


def rates() -> None:
    """The same bouts at lower frame rates, against their own full rate."""
    swim, escapes = real_swim(DATA), [poses for poses, is_usual in real_escapes(DATA) if is_usual]
    full = {"swim": bouts_in(swim, 700), "escapes": [longest_bout(poses, 1000) for poses in escapes]}
    for fps in (500, 300, 200, 160, 120, 100, 60):
        slow = {
            "swim": nearest_bouts(bouts_in(at_rate(swim, fps), fps), [bout.onset_s for bout in full["swim"]]),
            "escapes": [longest_bout(at_rate(poses, fps), fps) for poses in escapes],
        }
        for name, bouts in slow.items():
            own, true = (_beat_table(each) for each in (bouts, full[name]))
            errors, shares = 2 * (own - true)["beats"].abs().dropna(), (own / true).median()
            print(
                f"{fps} fps, {name}: {own['beats'].notna().mean():.0%} counted, "
                f"{(errors > 1).sum()} of {len(errors)} off by over one half beat; "
                f"first bend {shares['first_bend_deg']:.0%}, peak turn {shares['peak_turn_deg_s']:.0%}"
            )


def _beat_table(bouts: list) -> pd.DataFrame:
    fields = ("beats", "first_bend_deg", "peak_turn_deg_s")
    return pd.DataFrame({name: [getattr(bout, name, np.nan) for bout in bouts] for name in fields})


def saccades() -> None:
    """Ten minutes of the virtual larva's eyes under three kinds of noise."""
    for fps in (1000, 332, 60, 25):
        times_s, eyes_deg, true = eye_traces.virtual_eyes(fps, 600, seed=5)
        noises_deg = {
            "white, 1°": np.random.default_rng(0).normal(size=eyes_deg.shape),
            "real": eye_traces.real_noise_deg(DATA, times_s),
            "real, with its steps": eye_traces.real_noise_deg(DATA, times_s, keeps_steps=True),
        }
        for name, noise_deg in noises_deg.items():
            f1, pairs = eye_traces.score(eye_traces.find_saccades(times_s, eyes_deg + noise_deg, fps), true)
            kinds = np.mean([one.kind == other.kind for one, other in pairs])
            onset_ms = 1000 * np.percentile([abs(one.onset_s - other.onset_s) for one, other in pairs], 95)
            print(f"{fps} fps, {name}: F1 {f1:.3f} of {len(true)}, kind {kinds:.1%}, onset {onset_ms:.0f} ms")


def escapes() -> None:
    """The rule against megabouts' classes, evoked escapes, and the default swim classes where sure."""
    swim, labels = real_swim(DATA), pd.read_csv(DATA / "classes" / "larva_700fps.classes.csv")
    trials, classes = list(real_escapes(DATA)), model_kind("swim-classes").default_model().classes
    truth = [*labels["class"], *("evoked" if is_usual else "evoked, others" for _, is_usual in trials)]
    for fps, parts, hidden in (
        (700, "all", []),
        (60, "all", []),
        (700, "tail", [1, 2, 3]),
        (60, "path", range(4, 24)),
    ):
        seen = [at_rate(poses, fps) for poses in (swim, *(poses for poses, _ in trials))]
        for poses in seen:
            poses[:, hidden] = np.nan
        bouts = nearest_bouts(bouts_in(seen[0], fps), labels["onset_frame"] / 700)
        bouts += [longest_bout(poses, fps) for poses in seen[1:]]
        named = pd.Series([bool(bout) and _is_escape(bout) for bout in bouts])
        counts = named.groupby(truth).agg(lambda own: f"{own.sum()}/{len(own)}")
        family = classes.classify([bout.swim_features for bout in bouts if bout]).family
        agrees = named[[bool(bout) for bout in bouts]] == np.equal(family.labels, "escape")
        sure = agrees[family.confidence > 0.9]
        print(f"{fps} fps, {parts}: agrees in {sure.sum()} of {len(sure)} sure families; {counts.to_dict()}")


def _is_escape(bout) -> bool:
    return is_escape(
        bout.dheading_deg, bout.distance_mm, bout.peak_speed_mm_s, bout.tail_peak_deg, bout.tail_beat_hz
    )


if __name__ == "__main__":
    parts = {"rates": rates, "saccades": saccades, "escapes": escapes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--megabouts", metavar="PYTHON")
    given = parser.parse_args()
    if given.megabouts:
        megabouts(given.megabouts)
    for part in given.parts or ([] if given.megabouts else parts):
        parts[part]()
