"""Scores the table of responses on real escapes and on virtual larvae, and times it.

python benchmarks/responses.py [real] [virtual] [speed]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rig
from benchmarks.speed.peers import CHECKOUT
from rig.analysis.responses.escape_onsets import escape_onset_s
from rig.analysis.responses.reading import read_responses
from rig.analysis.responses.table import RunTables, response_table
from rig.modelling.kinds import model_kind

sys.path.append(str(CHECKOUT))
from tests.rig.analysis.responses.looming_fish import record_twelve, true_latencies_ms
from tests.tracking.real_swims import REST_FRAMES, at_rate, bouts_in, real_escapes, real_swim

DATA = CHECKOUT.parent / "shared" / "data"
_FIELDS = [
    "onset_s",
    "offset_s",
    "dheading_deg",
    "distance_mm",
    "peak_speed_mm_s",
    "tail_peak_deg",
    "tail_beat_hz",
]


def _rows(poses, fps, classes, stimuli_s, window_s):
    """The responses in these poses to taps at these times."""
    found = bouts_in(poses := at_rate(poses, fps), fps)
    bouts = pd.DataFrame([[getattr(bout, name) for name in _FIELDS] for bout in found], columns=_FIELDS)
    if found:
        family = classes.classify([bout.swim_features for bout in found]).family
        paths = [poses[(poses[:, 0] >= bout.onset_s) & (poses[:, 0] <= bout.offset_s)] for bout in found]
        bouts = bouts.assign(
            animal=0, bout=bouts.index, swim_family=family.labels, swim_family_confidence=family.confidence
        )
        bouts["escape_onset_s"] = [escape_onset_s(each[:, 0], each[:, 1] + 1j * each[:, 2]) for each in paths]
    trials = pd.DataFrame(
        {"trial": range(len(stimuli_s)), "start_s": stimuli_s, "name": "tap", "ended_by": "time"}
    )
    pulses = pd.DataFrame({"time_s": stimuli_s, "done_s": stimuli_s, "on": True, "cause": "tap"})
    trials["end_s"] = trials["start_s"] + window_s
    return response_table(RunTables(trials, bouts, pulses=pulses, frame_s=1 / fps))


def real() -> None:
    """Evoked escapes, against the tail's first bend at 1000 fps; and a swim with no stimulus."""
    classes, trials = model_kind("swim-classes").default_model().classes, list(real_escapes(DATA))
    stimulus_s, is_usual = REST_FRAMES / 1000 + 0.01, np.array([usual for _, usual in trials])
    bends = [
        np.nanmax(np.abs(np.nan_to_num(poses[:, 4:] - poses[0, 4:])), axis=1) > 20 for poses, _ in trials
    ]
    bent_ms = np.array([bend.argmax() - 1e3 * stimulus_s for bend in bends])
    swim = real_swim(DATA)
    for fps in (1000, 160, 60):
        rows = pd.concat([_rows(poses, fps, classes, [stimulus_s], 0.13) for poses, _ in trials])
        errors_ms = (rows["escape_latency_ms"] - bent_ms)[is_usual]
        print(
            f"{fps} fps: responded {rows['responded'].sum()} of {len(rows)}; "
            f"escaped {rows['escaped'][is_usual].sum()} of {is_usual.sum()} unaffected, "
            f"{rows['escaped'][~is_usual].sum()} of {(~is_usual).sum()} others; "
            f"latency less the bend's {errors_ms.min():.1f} to "
            f"{errors_ms.max():.1f} ms, median {errors_ms.median():.1f}"
        )
    labels = pd.read_csv(DATA / "classes" / "larva_700fps.classes.csv")
    starts_s, onsets_s = np.arange(0.0, swim[-1, 0] - 1), labels["onset_frame"] / 700
    theirs = np.isin(starts_s, np.floor(onsets_s[labels["class"].str.contains("C_start|O_bend")]))
    for fps in (700, 60):
        ours = _rows(swim, fps, classes, starts_s, 1.0)["escaped"].to_numpy(bool, na_value=False)
        print(
            f"{fps} fps, each second of a free swim: escaped in {ours[theirs].sum()} of the {theirs.sum()} "
            f"with an escape of megabouts, and in {ours[~theirs].sum()} of the other {(~theirs).sum()}"
        )


def virtual() -> None:
    """Twelve simulated larvae, against their true bouts."""
    with tempfile.TemporaryDirectory() as name:
        began_s = time.process_time()
        record_twelve(folder := Path(name))
        print(f"Recorded in {time.process_time() - began_s:.0f} s")
        tables = []
        for path in sorted(folder.glob("*.h5")):
            with rig.open_recording(path) as recording:
                rows = read_responses(recording)
                tables.append(rows.assign(true_ms=true_latencies_ms(recording, rows)))
        rows, study = pd.concat(tables, ignore_index=True), rig.open_study(folder)
    print(
        pd.crosstab(rows["escaped"].astype(str).fillna("unknown"), rows["true_ms"].notna().rename("really"))
    )
    print(
        "Error of the latency, ms:",
        (rows["latency_ms"] - rows["true_ms"])[rows["escaped"]]
        .quantile([0, 0.05, 0.5, 0.95, 1])
        .round()
        .tolist(),
    )
    print(
        study.animals.groupby("group")[
            ["escape_probability", "escape_latency_ms", "sham_escape_probability"]
        ].mean()
    )


def speed() -> None:
    """An hour of one fish with a firing on every bout, and of a plate of 96 with 60 trials."""
    rng = np.random.default_rng(0)
    for animals, trial_count, fires in ((1, 120, False), (1, 0, True), (96, 60, False)):
        onsets_s = np.sort(rng.uniform(0, 3600, (animals, 3600))).ravel()
        bouts = pd.DataFrame(
            {"animal": np.repeat(range(animals), 3600), "onset_s": onsets_s, "offset_s": onsets_s + 0.01}
        )
        bouts = bouts.assign(
            bout=bouts.index % 3600, dheading_deg=rng.normal(0, 30, len(bouts)), distance_mm=1.0
        )
        trials = pd.DataFrame({"trial": range(trial_count), "name": "loom", "ended_by": "time"})
        trials = trials.assign(start_s=trials["trial"] * 30.0, end_s=trials["trial"] * 30.0 + 10)
        firings = bouts[["animal", "bout"]].assign(rule="tap", on="onset", sham=False, outcome="done")
        firings = firings.assign(time_s=onsets_s, due_s=onsets_s, done_s=onsets_s)
        began_s = time.process_time()
        rows = response_table(
            RunTables(trials, bouts, firings.iloc[: len(firings) * fires], animals=range(animals))
        )
        print(f"{animals} animals, {len(rows):,} rows: {time.process_time() - began_s:.2f} s")


if __name__ == "__main__":
    parts = {"real": real, "virtual": virtual, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    for part in parser.parse_args().parts or parts:
        parts[part]()
