"""How often the larvae of a virtual group keep their identities through a crossing.

A crossing is a time when two bodies touch. It keeps the identities if both have their old numbers once they
have been clear of other heads for 0.2 s. A change of larva within a sequence counts even if it lasts a single
frame.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.tracking.group_scenes import RIGHT_MM, bout_scores, crossings, mix_ups, track_group, virtual_group


def main() -> None:
    """Track one simulated group, and print its scores."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--larvae", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument("--arena-mm", type=float, default=40.0)
    parser.add_argument("--mm-per-px", type=float, default=0.05)
    parser.add_argument("--fps", type=float, default=30.0)
    parser.add_argument("--escapes-per-min", type=float, default=0.5)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    beast = virtual_group(
        given.larvae,
        given.arena_mm,
        given.mm_per_px,
        given.fps,
        given.seed,
        escapes_per_min=given.escapes_per_min,
    )
    tracked = track_group(beast, given.larvae, given.seconds, given.mm_per_px)
    met = crossings(tracked)
    for name, rows in (("crossings", met), ("of those, with heads within 1 mm", met[met["heads_mm"] < 1])):
        print(
            f"{name}: {len(rows)}, of which {rows['kept'].mean():.1%} keep both identities, "
            f"{rows['doubted'].mean():.1%} begin a sequence, and {rows['silent'].sum()} swap without one"
        )
    changes, usual = mix_ups(tracked)
    print(f"new sequences: {tracked.sequences[-1].sum()}; changes of larva within a sequence: {changes}")
    print(f"poses under the larva's usual number: {usual:.2%}")
    placed = (np.abs(tracked.true_places[:, :, None] - tracked.places[:, None]) < RIGHT_MM).any(axis=2)
    print(f"larvae placed: {placed.mean():.1%}; poses valid: {tracked.valid.mean():.1%}")
    print("true bouts found: {:.1%}; false bouts: {:.1%}".format(*bout_scores(tracked)))
    mean_ms, slow_ms = tracked.track_ms.mean(), np.percentile(tracked.track_ms, 99)
    print(f"tracking: {mean_ms:.1f} ms a frame, 99% within {slow_ms:.0f} ms")


if __name__ == "__main__":
    main()
