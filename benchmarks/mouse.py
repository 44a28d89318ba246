"""Times and scores the mouse's extraction, on MoSeq's 900 real crops placed on its real background.

python -m benchmarks.mouse

Walking is forwards at over 60 mm/s. The background holds two half mice, and the crops from those places are
remnants, some in pieces; the 869 of over 300 pixels are called whole. "Cleared" has floor in their place.
There the walking frames that fail are remnants, and most other failures are a rear in which the wall hides
the head.
"""

import time
from pathlib import Path

import cv2
import numpy as np
from rich.console import Console
from rich.table import Table

from tests.tracking.mouse_scenes import FPS, RealWalk, errors_of, new_tracker

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "mouse"
PATHS = {"circle": (False, False), "its own, cleared": (True, True), "its own": (True, False)}


def main() -> None:
    cv2.setNumThreads(0)
    table = Table("path", "frames", "count", "median error", "within 3 mm", "axis within 10°", "head right")
    for path, (own_path, cleared) in PATHS.items():
        walk, tracker = RealWalk(DATA, own_path, cleared), new_tracker()
        sightings, times_ms = [], []
        for row in range(len(walk.crops)):
            depth_mm = walk.frame(row)
            began_s = time.thread_time()
            sightings.append(tracker.track(depth_mm, row / FPS))
            times_ms.append(1e3 * (time.thread_time() - began_s))
        errors = errors_of(walk, sightings)
        every = np.ones_like(walk.whole)
        for name, rows in (
            ("walking, whole", walk.walking & walk.whole),
            ("walking", walk.walking),
            ("all", every),
        ):
            passes = (errors.position_mm < 3, errors.axis_deg < 10, errors.heading_deg < 90)
            shares = (f"{each[rows].mean():.1%}" for each in passes)
            table.add_row(
                path, name, str(rows.sum()), f"{np.median(errors.position_mm[rows]):.1f} mm", *shares
            )
        median_ms, p99_ms = np.percentile(times_ms, [50, 99])
        print(
            f"{path}: {median_ms:.2f} ms a frame on one core (mean {np.mean(times_ms):.2f}, "
            f"99% within {p99_ms:.2f}, the first {times_ms[0]:.0f})"
        )
    Console(width=110).print(table)


if __name__ == "__main__":
    main()
