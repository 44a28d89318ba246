"""A batch of `track` on a scheduler with two workers, beside a serial run, and with one worker killed.

    python benchmarks/batch.py

It takes about eight minutes, and needs two idle cores. The ways take turns, since a machine's speed drifts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from distributed import Client

from rig import open_recording
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from rig.offline.tracking_job import plan_tracking
from rig.progress import no_progress

SERIAL_S = 55  # the batch is sized to take about this long in one process
FISH, ROUNDS = 3, 3
KILLED_BATCH = 6
WANTED_RATIO = 1.6
RIG = ["camera.width_px=560", "camera.height_px=540", "camera.mm_per_px=0.03", "protocol.kind=follow"]
NO_VIDEO = "recording.video=none"  # in the outputs, so that it is the cores that are measured, not the disk
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE_S = 120


def make_study(folder: Path) -> list[Path]:
    """A few simulated fish, each under many names."""
    fish = [folder / f"seed{seed}.h5" for seed in range(FISH)]
    for seed, path in enumerate(fish):
        simulate(load_settings(overrides=[*RIG, "run.duration_s=15", f"run.seed={seed}"]), path)
    for path in fish[:2]:  # the first compiles or loads the kernels
        began_s = time.perf_counter()
        plan_tracking(path, None, [NO_VIDEO]).write(path.with_suffix(".trial.h5"), no_progress)
    pairs = max(round(SERIAL_S / (time.perf_counter() - began_s) / 2), KILLED_BATCH // 2)
    study = [folder / f"fish{number:03}.h5" for number in range(2 * pairs)]
    for number, path in enumerate(study):
        os.link(fish[number % FISH], path)
    return study


@contextmanager
def lab_cluster(folder: Path) -> Iterator[tuple[Client, list[subprocess.Popen]]]:
    """Started with dask's own commands, as a lab's is."""
    with ExitStack() as stack:

        def start(*arguments: object) -> subprocess.Popen:
            command = [sys.executable, "-P", "-m", "dask", *map(str, arguments), *ON_LOOPBACK]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder), "OMP_NUM_THREADS": "1"}
            process = stack.enter_context(
                subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        start("scheduler", "--port", 0, "--scheduler-file", file)
        workers = [start("worker", "--scheduler-file", file, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(scheduler_file=str(file), timeout=PATIENCE_S))
        client.wait_for_workers(2, timeout=PATIENCE_S)
        yield client, workers


def start_track(inputs: list[Path], out: Path, *options: str) -> subprocess.Popen:
    command = [sys.executable, "-P", "-m", "rig", "track", *inputs, "--out", out, "--set", NO_VIDEO, "--json"]
    return subprocess.Popen([*command, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def made_by(batch: subprocess.Popen) -> int:
    out, err = batch.communicate()
    if batch.returncode:
        sys.exit(f"The batch failed:\n{err}")
    return len(json.loads(out)["made"])


def track_s(inputs: list[Path], out: Path, *options: str) -> float:
    """The whole command, from its start to its exit."""
    began_s = time.perf_counter()
    made_by(start_track(inputs, out, *options))
    return time.perf_counter() - began_s


def halves_s(inputs: list[Path], out: Path) -> float:
    """Two commands side by side, with half each and no scheduler: the most that these cores can give."""
    began_s = time.perf_counter()
    for batch in [start_track(inputs[half::2], out / str(half), "--workers", "1") for half in range(2)]:
        made_by(batch)
    return time.perf_counter() - began_s


def count_equal(inputs: list[Path], first: Path, second: Path) -> int:
    """The outputs whose poses, bouts and labels agree to the last bit."""

    def is_equal(name: str) -> bool:
        with open_recording(first / name) as one, open_recording(second / name) as other:
            return (
                one.count("bouts") > 0
                and all(one.table(table).equals(other.table(table)) for table in ("poses", "bouts", "labels"))
                and np.array_equal(
                    *(each.columns("bouts")["posture_deg"] for each in (one, other)), equal_nan=True
                )
            )

    return sum(is_equal(path.name) for path in inputs)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = make_study(folder)
        few = study[:KILLED_BATCH]
        with lab_cluster(folder) as (client, workers):
            on_cluster = ("--scheduler", client.scheduler.address)
            first_s = track_s(study[:2], folder / "first", *on_cluster)  # in which they import beastrig
            rounds = [
                (
                    track_s(study, folder / f"serial{turn}", "--workers", "1"),
                    track_s(study, folder / f"cluster{turn}", *on_cluster),
                    halves_s(study, folder / f"halves{turn}"),
                )
                for turn in range(ROUNDS)
            ]
            batch = start_track(few, folder / "killed", *on_cluster)
            while not (any((folder / "killed").glob("*.h5")) and all(client.processing().values())):
                if batch.poll() is not None:
                    sys.exit(f"The batch ended before a worker could be killed:\n{batch.communicate()[1]}")
                time.sleep(0.05)
            workers[0].kill()
            finished, survivors = made_by(batch), len(client.nthreads())
        equal = count_equal(study, folder / "serial0", folder / "cluster0")
        equal_after = count_equal(few, folder / "serial0", folder / "killed")
    serial_s, cluster_s, best_s = sorted(rounds, key=lambda times: times[0] / times[1])[ROUNDS // 2]
    ratio = serial_s / cluster_s
    print(f"{len(study)} recordings of 900 frames (simulated), tracked again; {os.cpu_count()} cores")
    print(f"serial                     {serial_s:6.1f} s")
    print(f"scheduler with 2 workers   {cluster_s:6.1f} s, after a first batch of two in {first_s:.1f} s")
    print(f"times faster               {ratio:6.2f}, where {WANTED_RATIO} is wanted")
    print("in each round             ", *(f"{serial / cluster:6.2f}" for serial, cluster, _ in rounds))
    print(f"two halves, no scheduler   {best_s:6.1f} s, {serial_s / best_s:.2f} times faster")
    print(f"equal to the serial run    {equal} of {len(study)}")
    print(f"one busy worker killed     {finished} of {len(few)} made, {equal_after} equal")
    if (equal, finished, equal_after, survivors) != (len(study), len(few), len(few), 1):
        sys.exit("The cluster's results are not the serial run's.")


if __name__ == "__main__":
    main()
