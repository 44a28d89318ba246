"""The prey table of the real loop, scored against the virtual arena, and the search's time. All simulated.

    python benchmarks/prey.py [--runs 10]

Each figure is given for all objects, then for paramecia alone.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.rig.subjects.larva.prey_truth import figures, scored_run

SHARES = ("found", "false", "within")
RIGS = {
    "default": [],
    "gantry 2 ms later and 5% weaker": ["virtual.delay_ms=48", "virtual.acceleration_mm_s2=950"],
    "gantry of 5 mm/s": ["gantry.speed_mm_s=5", "virtual.speed_mm_s=4.8", "virtual.delay_ms=49"],
    "30 um a pixel": ["camera.mm_per_px=0.03", "camera.width_px=736", "camera.height_px=740"],
    "50 um a pixel": ["camera.mm_per_px=0.05", "camera.width_px=440", "camera.height_px=444"],
}


def line(rows: pd.DataFrame) -> str:
    scores = figures(rows)
    shares = [f"{name} {scores[name].map('{:.1%}'.format).str.cat(sep=', ')}" for name in SHARES]
    errors = scores["p95_mm_s"].map("{:.3f}".format).str.cat(sep=", ")
    worst = min(figures(run).loc["prey", "within"] for _, run in rows.groupby("seed"))
    return f"{'; '.join(shares)} (paramecia of the worst run {worst:.0%}); 95% of errors under {errors} mm/s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10, help="of a minute, on each rig")
    seeds = range(1, parser.parse_args().runs + 1)
    for name, overrides in RIGS.items():
        runs = [
            scored_run(f"run.seed={seed}", "run.duration_s=60", *overrides).assign(seed=seed)
            for seed in seeds
        ]
        rows = pd.concat(runs, ignore_index=True)
        bouts = rows.drop_duplicates(["seed", "bout"])
        print(f"{name}: a median {bouts['search_ms'].median():.0f} ms of CPU a bout")
        print(f"  all {len(bouts)} bouts: {line(rows)}")
        moving = rows[rows["stage_moving"]]
        print(f"  {bouts['stage_moving'].sum()} with the gantry moving: {line(moving)}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
