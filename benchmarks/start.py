"""How soon the command answers, and how soon frames flow once the kernels are compiled.

python benchmarks/start.py
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rig
from drivers.children import has_display

ROUNDS = 5
BEASTRIG = [sys.executable, "-P", "-m", "rig"]


def help_s() -> float:
    began_s = time.perf_counter()
    subprocess.run([*BEASTRIG, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began_s


def first_frame_s(*options: str) -> float:
    """From starting the command to the exposure of the first pose on its bus."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*BEASTRIG, "run", *options, "--out", str(Path(folder) / "run.h5"), "--set", "bus.port=0"]
        began_s = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
            address = next(word for line in run.stderr for word in line.split() if word.startswith("tcp://"))
            with rig.connect(address.rstrip("."), ["pose"]) as client:
                run_s = next(iter(client)).time_s
                taken_s = time.perf_counter() - began_s - run_s
                client.stop()
            run.communicate()
    return taken_s


def main() -> None:
    timers = {"--help": help_s, "run --headless": lambda: first_frame_s("--headless")}
    if has_display():
        timers["run, with its console"] = first_frame_s
    print(f"{'s':<24}{'median':>8}{'slowest':>9}")
    for name, timer in timers.items():
        timer()  # which compiles
        seconds = [timer() for _ in range(ROUNDS)]
        print(f"{name:<24}{statistics.median(seconds):>8.2f}{max(seconds):>9.2f}")


if __name__ == "__main__":
    main()
