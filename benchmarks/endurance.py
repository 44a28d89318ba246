"""A long virtual run: each process's memory, whether every frame is accounted for, and the file's checksums.

python benchmarks/endurance.py [--minutes 120] [--set section.key=value]

It runs on the wall clock, unless given --set run.clock=simulated.

The manual's 24 hours had `--minutes 1440`, 20 fps, and frames of 280 x 270 pixels. The writer grows by about
7 MB and then stops, as HDF5's cache of the file's index fills.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import rig
from rig.recording.verification import verify

SAMPLE_S = 10.0


def own_and_shared_mb(process: psutil.Process) -> tuple[float, float]:
    """A page of shared memory or of a library counts once it has been read, which can look like a leak."""
    memory = process.memory_info()
    shared = getattr(memory, "shared", 0)  # only Linux tells
    return (memory.rss - shared) / 1e6, shared / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=120.0)
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    options = parser.parse_args()
    duration_s, memory_mb = 60 * options.minutes, defaultdict(list)
    overrides = ["bus.port=0", "recording.video=none", "protocol.trials=100000", *options.overrides]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run.h5"
        command = [sys.executable, "-P", "-m", "rig", "run", "--headless", "--json", "--out", str(out)]
        command += ["--duration", str(duration_s), *(word for each in overrides for word in ("--set", each))]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            supervisor = psutil.Process(run.pid)
            while run.poll() is None:
                with suppress(psutil.Error):
                    workers = {
                        each.cmdline()[-1]: each
                        for each in supervisor.children()
                        if "rig.processes.worker" in each.cmdline()
                    }
                    for name, process in {"supervisor": supervisor, **workers}.items():
                        memory_mb[name].append(own_and_shared_mb(process))
                time.sleep(SAMPLE_S)
            summary = json.loads(run.communicate()[0])
        with rig.open_recording(out) as recording:
            frames = recording.columns("poses", "frame")["frame"]
        status = verify(out).status
    print(f"{'MB (simulated)':<20}{'at 10%':>8}{'at 50%':>8}{'at 95%':>8}")
    for name, samples in memory_mb.items():
        chosen = np.array([samples[int(share * len(samples))] for share in (0.1, 0.5, 0.95)])
        for kind, sizes_mb in zip(("own", "shared"), chosen.T, strict=True):
            print(f"{f'{name}, {kind}':<20}" + "".join(f"{size_mb:>8.1f}" for size_mb in sizes_mb))
    accounted = (
        summary["frames"] + summary["frames_dropped"] == frames[-1] + 1 and (np.diff(frames) > 0).all()
    )
    print(
        f"{summary['frames']:,} frames and {summary['frames_dropped']:,} dropped, of {frames[-1] + 1:,}: "
        f"{'all' if accounted else 'NOT all'} accounted for. {summary['messages_dropped']} messages lost, "
        f"{summary['trials']} trials, {summary['size_mb']:,.0f} MB, {status}."
    )


if __name__ == "__main__":
    main()
