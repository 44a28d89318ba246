"""How soon frames flow: the first time after installing, when nothing is compiled, and from then on.

`beastrig run` is started with no rig file and with an empty NUMBA_CACHE_DIR, and opens its console if there
is a display. It is timed on the wall clock, to the exposure of the first pose on its bus. Later starts use
the cache that the first left, and the median of three is shown.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import rig
from benchmarks.speed import Row
from drivers.children import has_display

AIM_S, LATER_STARTS = 20, 3


def first_frame_s(cache: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", "rig", "run", "--out", f"{folder}/a.h5", "--set", "bus.port=0"]
        variables, began_s = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
        with subprocess.Popen(
            command, env=variables, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as run:
            address = next(word for line in run.stderr for word in line.split() if word.startswith("tcp://"))
            with rig.connect(address.rstrip("."), ["pose"]) as client:
                run_s = next(iter(client)).time_s
                taken_s = time.perf_counter() - began_s - run_s
                client.stop()
            run.communicate()
    return taken_s


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:
        first_s = first_frame_s(cache)
        later_s = statistics.median(first_frame_s(cache) for _ in range(LATER_STARTS))
    work = f"from a finished install to the first frame, {'with' if has_display() else 'without'} the console"
    measured = f"{first_s:.1f} s on {os.cpu_count()} cores; later starts take {later_s:.1f} s"
    return [Row(work, measured, f"{AIM_S} s, with progress shown", first_s <= AIM_S)]
