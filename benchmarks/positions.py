"""Arena positions on a virtual gantry that differs from its settings, over several floors (simulated).

    python benchmarks/positions.py [CASE ...] [--set section.key=value]

The larva swims the five minutes of ../shared/data/swim. Bouts are compared with those of the ideal gantry.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from rig import open_recording
from rig.config.loading import load_settings
from rig.offline.simulate import simulate

SWIM = Path(__file__).resolve().parents[2] / "shared" / "data" / "swim" / "larva_700fps.csv.gz"
LATE = ["virtual.delay_ms=54", "virtual.acceleration_mm_s2=850", "virtual.smoothing_ms=30"]
EARLY = ["virtual.delay_ms=38", "virtual.acceleration_mm_s2=1150", "virtual.smoothing_ms=30"]
SHAKY = [*LATE, "virtual.jitter_ms=2", "virtual.ringing_hz=25"]
BLANK = ["virtual.dust_per_mm2=0", "virtual.prey_per_mm2=0"]
CASES = {
    "ideal": [],
    "model-only": [*LATE, "gantry.use_floor=false", "gantry.learn=false"],
    "late": LATE,
    "early": EARLY,
    "shaky": [*SHAKY, "virtual.lens_dust=40"],
    "prey-only": [*SHAKY, "virtual.dust_per_mm2=0"],
    "blank-late": [*LATE, *BLANK],
    "blank-early": [*EARLY, *BLANK],
    "blank-shaky": [*SHAKY, *BLANK, "virtual.lens_dust=40"],
}


def run(overrides: list[str]) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The frames in which the gantry moved, the bouts, and the warnings."""
    quick = [f"virtual.swim={SWIM}", "recording.video=none", "prey.enabled=false"]
    with tempfile.TemporaryDirectory() as folder:
        simulate(load_settings(overrides=[*quick, *overrides]), Path(folder, "run.h5"))
        with open_recording(Path(folder, "run.h5")) as recording:
            poses, truth, bouts = recording.poses, recording.table("true_poses"), recording.bouts
            events = recording.table("events")
    poses["off_mm"] = np.hypot(poses["x_mm"] - truth["x_mm"], poses["y_mm"] - truth["y_mm"])
    moved = np.hypot(truth["stage_x_mm"].diff(), truth["stage_y_mm"].diff()) > 0.01
    return poses[moved & poses["valid"]], bouts, list(events.loc[events["level"] != "info", "text"])


def compared(bouts: pd.DataFrame, ideal: pd.DataFrame) -> tuple[float, float]:
    """The median error of peak speeds, and the share of the ideal gantry's motif labels that recur."""
    pairs = pd.merge_asof(ideal, bouts, on="onset_s", direction="nearest", tolerance=0.05)
    speed_error = (pairs["peak_speed_mm_s_y"] / pairs["peak_speed_mm_s_x"] - 1).abs().median()
    return speed_error, (pairs["motif_x"] == pairs["motif_y"]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    options = parser.parse_args()
    ideal = run(options.overrides)
    print(f"{'':<13}{'95%, mm':>9}{'after 60 s':>12}{'by floor':>10}{'peak speed':>12}{'same motif':>12}")
    for name in options.cases:
        moving, bouts, warnings = run([*CASES[name], *options.overrides]) if CASES[name] else ideal
        errors_mm = (moving["off_mm"][moving["time_s"] >= start_s].quantile(0.95) for start_s in (0, 60))
        print(
            "{:<13}{:>9.3f}{:>12.3f}{:>10.1%}{:>12.1%}{:>12.1%}".format(
                name, *errors_mm, (moving["stage_source"] == "floor").mean(), *compared(bouts, ideal[1])
            ),
            *warnings,
            flush=True,
        )


if __name__ == "__main__":
    main()
