"""The real Mikrotron and gantry drivers over their emulators, scored against the virtual larva.

python benchmarks/emulated.py [--duration 60] [--set section.key=value]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rig import open_recording

SAME_BOUT_S = 0.05


def score(path: Path) -> dict[str, str]:
    with open_recording(path) as recording:
        truth = recording.table("true_poses").set_index("frame")
        poses = recording.poses.set_index("frame")
        true_onsets_s, bouts = recording.table("true_bouts")["onset_s"].to_numpy(), recording.bouts
    arena_um = 1000 * np.hypot(poses["x_mm"] - truth["x_mm"], poses["y_mm"] - truth["y_mm"])
    follow_mm = np.hypot(truth["x_mm"] - truth["stage_x_mm"], truth["y_mm"] - truth["stage_y_mm"])
    near = np.abs(np.subtract.outer(bouts["onset_s"].to_numpy(), true_onsets_s)) < SAME_BOUT_S
    # The truth holds a bout only once it has ended.
    invented = ~near.any(axis=1) & ~bouts["truncated"].to_numpy()
    counts = len(true_onsets_s), near.any(axis=0).sum(), invented.sum()

    def spread(errors_um: np.ndarray) -> str:
        return " / ".join(f"{value:.0f}" for value in np.nanpercentile(errors_um, [50, 95, 100]))

    return {
        "arena error at rest, um (median / 95% / most)": spread(arena_um[~poses["stage_moving"]]),
        "arena error in motion, um": spread(arena_um[poses["stage_moving"]]),
        "following error, mm (RMS / most)": f"{np.sqrt(np.mean(follow_mm**2)):.2f} / {follow_mm.max():.2f}",
        "bouts (true / found / invented)": " / ".join(map(str, counts)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=60.0)
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        command = [sys.executable, "-P", "-m", "rig", "run", "beast-emulated", "--headless", "--json"]
        command += ["--duration", str(options.duration), "--out", str(path)]
        command += [word for override in ["bus.port=0", *options.overrides] for word in ("--set", override)]
        summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        figures = {
            "frames (all / dropped)": f"{summary['frames']} / {summary['frames_dropped']}",
            "valid": f"{summary['valid_fraction']:.2%}",
            "gantry at rest": f"{summary['gantry_rest_fraction']:.0%}",
            "frame to command, ms (median / 99%)": "{median:.2f} / {p99:.2f}".format(**summary["loop_ms"]),
            **score(path),
        }
    for name, value in figures.items():
        print(f"{name:<48}{value}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}")


if __name__ == "__main__":
    main()
