"""Runs the virtual plate of twelve lanes in real time, and scores it against the truth.

python benchmarks/lanes.py [--seconds 60]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from rig import open_recording

SAME_ONSET_S = 0.05


def score(path: Path) -> None:
    with open_recording(path) as recording:
        both = recording.poses.merge(
            recording.table("true_poses"), on=["frame", "animal"], suffixes=("", "_true")
        )
        bouts, true_bouts = recording.bouts, recording.table("true_bouts")
    apart_mm = ((both["x_mm"] - both["x_mm_true"]) ** 2 + (both["y_mm"] - both["y_mm_true"]) ** 2) ** 0.5
    turned_deg = ((both["heading_deg"] - both["heading_deg_true"] + 180) % 360 - 180).abs()
    tail_deg = (both["tail_14_deg"] - both["tail_14_deg_true"]).abs()
    for name, errors in (
        ("head, mm", apart_mm),
        ("heading, deg", turned_deg),
        ("tail angle 14, deg", tail_deg),
    ):
        print(f"Error of {name}: median {errors.median():.3f}, 99th {errors.quantile(0.99):.3f}")
    found = sum(
        (bouts.loc[bouts["animal"] == animal, "onset_s"] - onset_s).abs().min() <= SAME_ONSET_S
        for animal, onset_s in zip(true_bouts["animal"], true_bouts["onset_s"], strict=True)
    )
    labelled = (bouts["turn_state"] != "").sum()
    print(f"Bouts: {found} of {len(true_bouts)} found, among {len(bouts)}; {labelled} have a turn state.")


def run_live(seconds: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "plate.h5"
        options = ("--headless", "--json", "--duration", seconds, "--out", out, "--set", "bus.port=0")
        command = [sys.executable, "-P", "-m", "rig", "run", "lanes-virtual", *map(str, options)]
        summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        print(
            "lanes-virtual (simulated): {frames} frames; dropped {frames_dropped} frames, {pictures_dropped} "
            "pictures and {messages_dropped} messages; {valid_fraction:.2%} valid; tracking {track_ms} ms; "
            "labels {label_delay_ms} ms late".format(**summary)
        )
        with open_recording(out) as recording:
            ages_ms = recording.table("frames")["age_ms"]
        print(
            f"A frame's wait for the loop: median {ages_ms.median():.1f} ms, longest {ages_ms.max():.1f} ms."
        )
        print(f"An hour would take {summary['size_mb'] * 3.6 / seconds:.0f} GB.")
        score(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60.0, help="of the run")
    run_live(parser.parse_args().seconds)


if __name__ == "__main__":
    main()
