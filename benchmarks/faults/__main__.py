"""Injects faults into real runs, and checks each recording against what the bus, display and port got.

python -m benchmarks.faults [--faults 1000] [--seed 0] [--side-by-side 3] [--only RUN ...]

It needs Linux. The folder of a run with a mismatch is kept.

Each run gets nine faults that it must survive, often while it still recovers from the last, and one that ends
it. The rig has 20 fps, an off-screen projector's window, and `run.stall_timeout_s = 5`. Every message must be
in its table or in `drops`; stimuli, pulses and firings must match the display and the port; a trial with no
fault must have had its stimulus and trigger in time; and no traceback, process or shared memory may be left.
"""

import argparse
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.faults import checks
from benchmarks.faults.campaign import carry_out
from benchmarks.faults.injection import plan

FAULTS_A_RUN = 10


def one_run(root, seed, number):
    extras, names = plan(number, seed, FAULTS_A_RUN)
    folder = root / f"run{number}"
    result = carry_out(folder, 1000 * seed + number, extras, names)
    counts, delays_s, losses_s = Counter(), [], []
    if evidence := result.evidence:
        delays_s, losses_s = checks.naming_delays_s(evidence), [checks.cut_loss_s(evidence)]
        counts.update({"bus messages": len(evidence.heard), "port writes": len(evidence.written)})
        counts.update(
            {"display changes": len(checks.changes(evidence.painted)), "trials": len(evidence.trials)}
        )
        counts.update({"trials with a fault": sum(bool(each["fault"]) for each in evidence.trials)})
        counts.update(f"firings {each['outcome']}" for each in evidence.rows("firings"))
    print(f"Run {number}: {', '.join(extras)}; {names[-1]}; {len(result.problems)} mismatches", flush=True)
    if result.problems:
        done = (
            [f"{each.fault.name} {each.start_s:.2f}-{each.end_s:.2f}" for each in evidence.injections]
            if evidence
            else names
        )
        print("", folder, "; ".join(done), *result.problems, sep="\n    ", flush=True)
    else:
        shutil.rmtree(folder)
    return result.injected, len(result.problems), counts, delays_s, losses_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--side-by-side", type=int, default=3)
    parser.add_argument("--only", type=int, nargs="+", metavar="RUN")
    options, began_s = parser.parse_args(), time.monotonic()
    root, numbers = (
        Path(tempfile.mkdtemp(prefix="faults-")),
        options.only or range(options.faults // FAULTS_A_RUN),
    )
    with ProcessPoolExecutor(options.side_by_side) as pool:
        results = list(pool.map(partial(one_run, root, options.seed), numbers))
    minutes = (time.monotonic() - began_s) / 60
    injected, problems, counts, delays_s, losses_s = zip(*results, strict=True)
    for name, count in sorted(Counter(name for names in injected for name in names).items()):
        print(f"{count:6}  {name}")
    print(f"{sum(map(len, injected))} faults in {len(results)} runs, in {minutes:.0f} minutes")
    print("Checked:", ", ".join(f"{count:,} {name}" for name, count in sum(counts, Counter()).items()))
    if len(delays_s := np.concatenate(delays_s)):
        print(
            f"{len(delays_s)} stalls were named on the bus after a median {np.median(delays_s):.2f} s, "
            f"and at most {delays_s.max():.2f} s; {(delays_s > 1).sum()} took over a second"
        )
    print(f"A cut recording lacked at most {np.concatenate(losses_s).max(initial=0):.2f} s from before")
    print(f"Runs with a mismatch or a hang: {np.count_nonzero(problems)}")
    if not any(problems):
        root.rmdir()
    return int(any(problems))


if __name__ == "__main__":
    sys.exit(main())
