"""The real Mikrotron and gantry drivers over their emulators, scored against the virtual larva.

python benchmarks/emulated.py [--duration 60] [--set section.key=value]

Without --set, harder runs follow on the simulated clock, with coarser pixels.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rig import open_recording
from rig.analysis.summary import summarise
from rig.config.loading import load_settings
from rig.offline.simulate import simulate

SAME_BOUT_S = 0.05
BOUTS = "bouts (true / found / invented)"
REAL_SWIM = Path(__file__).resolve().parents[2] / "shared" / "data" / "swim" / "larva_700fps.csv.gz"
COARSE = ["camera.driver=virtual", "camera.width_px=568", "camera.height_px=570", "camera.mm_per_px=0.039"]
COARSE += ["protocol.kind=follow", "recording.video=none", "prey.enabled=false"]
SWIMMING = [f"virtual.swim={REAL_SWIM}", "run.duration_s=100"]
HARDER = {
    "a real larva's path": ("beast-emulated", SWIMMING),
    "the same with the box rule": ("beast-emulated", [*SWIMMING, "follow.rule=box"]),
    "the same on the virtual gantry": ("beast-virtual", SWIMMING),
    "late servos": ("beast-emulated", ["emulator.smoothing_ms=60"]),
    "ten escapes a minute": ("beast-emulated", ["virtual.escapes_per_min=10"]),
}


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
        BOUTS: " / ".join(map(str, counts)),
    }


def run_harder(duration_s: float) -> None:
    for name, (rig, hardship) in HARDER.items():
        if not REAL_SWIM.exists() and SWIMMING[0] in hardship:
            print(f"{name}: skipped, for {REAL_SWIM} is missing")
            continue
        chosen = [*COARSE, f"run.duration_s={duration_s}", *hardship]
        with tempfile.TemporaryDirectory() as folder:
            simulate(load_settings(rig, chosen), path := Path(folder) / "run.h5")
            with open_recording(path) as recording:
                print(f"{name}: {summarise(recording)['valid_fraction']:.1%} valid")
            figures = score(path)
        if SWIMMING[0] in hardship:
            del figures[BOUTS]  # a recorded swim has no true ones
        for figure, value in figures.items():
            print(f"  {figure:<46}{value}", flush=True)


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
            "frame to command, ms (median / 99%)": "{median:.2f} / {p99:.2f}".format(**summary["command_ms"]),
            **score(path),
        }
    for name, value in figures.items():
        print(f"{name:<48}{value}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}")
    if not options.overrides:
        run_harder(options.duration)


if __name__ == "__main__":
    main()
