"""How well `beastrig align` maps a simulated instrument's clock, and how often it matches a wrong record.

python benchmarks/align.py [SEEDS] [WRONG_SEEDS]
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from rig.clocks.matching import match_trains
from rig.clocks.other_record import Train
from rig.errors import RigError
from tests.rig.clocks.instruments import clock, logged, over_usb, train

# The run's seconds, the instrument's clock and log, and whether the pulses go over USB.
CASES = {
    "an hour, 100 ppm, 5% missed": (3600, {}, {"rate_hz": 30_000}, False),
    "with USB jitter": (3600, {}, {"rate_hz": 30_000}, True),
    "and 20 ppm of wander, 5% spurious": (3600, {"wander_ppm": 20}, {"spurious": 0.05}, True),
    "and jumps of 3 ms, -20 ms and 60 s": (
        3600,
        {"wander_ppm": 20, "jumps": [(900, 0.003), (1800, -0.02), (2700, 60)]},
        {"spurious": 0.05},
        True,
    ),
    "30% missed, 20% spurious": (3600, {}, {"missed": 0.3, "spurious": 0.2}, True),
    "sampled at 30 Hz": (3600, {}, {"rate_hz": 30}, True),
    "sampled at 5 Hz": (3600, {}, {"rate_hz": 5}, True),
    "20 s": (20, {}, {"missed": 0}, True),
    "100 s at 5 Hz": (100, {}, {"missed": 0, "rate_hz": 5}, True),
}


def accuracy(seeds: int) -> None:
    """Print each case's largest error at any moment, against the truth."""
    print("case: refused; largest error in ms, median and worst; stated error; share mapped; pieces; CPU s")
    for name, (seconds, of_clock, of_log, has_jitter) in CASES.items():
        rows = []
        for seed in range(seeds):
            rng, ours, read = np.random.default_rng(seed), train(seed, seconds), clock(**of_clock)
            theirs = logged(read(over_usb(ours.rising, rng) if has_jitter else ours.rising), rng, **of_log)
            began_s, moments_s = time.process_time(), np.arange(0, seconds, 0.1)
            try:
                found = match_trains(ours, [Train("time_s", theirs)], "run", "other").clock_map
            except RigError:
                continue
            errors_ms = 1e3 * np.abs(found.to_run(read(moments_s)) - moments_s)
            figures = np.nanmax(errors_ms), found.summary["error_ms"], np.isfinite(errors_ms).mean()
            rows.append((*figures, len(found.pieces), time.process_time() - began_s))
        error_ms, stated_ms, mapped, pieces, cpu_s = np.array(rows).T
        print(
            f"{name}: {seeds - len(rows)} of {seeds}; {np.median(error_ms):.3f}, {error_ms.max():.3f}; "
            f"{np.median(stated_ms):.3f}; {mapped.min():.3f}; {pieces.min():.0f} to {pieces.max():.0f}; "
            f"{cpu_s.mean():.2f}",
            flush=True,
        )


def false_matches(seeds: int) -> None:
    """Print how many records of other runs, and of regular or random trains, were taken for a match."""
    matched = 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        our_s, their_s = np.exp(rng.uniform(np.log(15), np.log(3600), 2))
        another = train(f"another {seed}", their_s)
        regular = np.arange(their_s) + rng.normal(0, rng.choice([1e-4, 0.01, 0.1]), int(np.ceil(their_s)))
        random = np.sort(rng.uniform(0, their_s, int(their_s)))
        times = (another.rising, another.rising, another.times, regular, random)[seed % 5]
        theirs = logged(times, rng, rate_hz=rng.choice([5, 30, 1000, 30_000]))
        try:
            match_trains(train(seed, our_s), [Train("time_s", theirs)], "run", "other")
        except RigError:
            continue
        matched += 1
    print(f"wrong records that matched: {matched} of {seeds:,}")


if __name__ == "__main__":
    accuracy(int(sys.argv[1]) if sys.argv[1:] else 50)
    false_matches(int(sys.argv[2]) if sys.argv[2:] else 3000)
