"""Kills the rig's real processes at random moments, and sees what the recording lost.

python benchmarks/kills.py [--kills 50] [--seed 0]
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

import rig
from drivers import shared_memory
from rig.recording.recovery import recover

VICTIMS = ("all", "supervisor", "loop", "recorder", "decoder", "conductor")


def frames_until(client: rig.RigClient, time_s: float) -> set[int]:
    frames = set()
    for pose in client:
        frames.add(pose.frame)
        if pose.time_s > time_s:
            break
    return frames


def kill_once(victim: str, after_s: float, folder: Path) -> tuple[float, float]:
    """Seconds of poses, and of video, that were on the bus before the kill and are not in the file."""
    out = folder / "run.h5"
    command = [
        sys.executable,
        "-P",
        "-m",
        "rig",
        "run",
        "--headless",
        "--out",
        str(out),
        "--set",
        "bus.port=0",
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr is not None
        address = next(found[0] for line in run.stderr if (found := re.search(r"tcp://[\d.:]+\d", line)))
        supervisor = psutil.Process(run.pid)
        family = supervisor.children(recursive=True)
        victims = {"all": [supervisor, *family], "supervisor": [supervisor]}.get(victim) or [
            child for child in family if victim in child.cmdline()
        ]
        with rig.connect(address, ["pose"]) as client:
            seen = frames_until(client, after_s)
            time.sleep(random.uniform(0, 1 / 60))
            for process in victims:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            if victim in ("recorder", "decoder"):  # the run goes on, and so must the recording
                seen |= frames_until(client, after_s + 2)
                client.stop()
        run.communicate()
    assert not psutil.wait_procs(family, timeout=30)[1], "a process was left behind"
    shared_memory.sweep()
    assert not list(Path("/dev/shm").glob(f"beast-{run.pid}-*")), "shared memory was left behind"
    recover(out, folder / "clean.h5")
    with rig.open_recording(folder / "clean.h5") as clean:
        stored = [clean.columns(table, "frame")["frame"] for table in ("poses", "video/crop")]
    poses_s, video_s = (len(seen.difference(frames.tolist())) / 60 for frames in stored)
    return poses_s, video_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random.seed(options.seed)
    losses = defaultdict(list)
    for kill in range(options.kills):
        victim = VICTIMS[kill % len(VICTIMS)]
        with tempfile.TemporaryDirectory() as folder:
            losses[victim].append(kill_once(victim, random.uniform(0.1, 2.5), Path(folder)))
        print(f"{kill + 1} of {options.kills}", end="\r", file=sys.stderr)
    print(f"{'killed':<12}{'times':>6}{'most poses lost, s':>20}{'most video lost, s':>20}")
    for victim, lost in losses.items():
        poses_s, video_s = map(max, zip(*lost, strict=True))
        print(f"{victim:<12}{len(lost):>6}{poses_s:>20.2f}{video_s:>20.2f}")
    print("Every file opened and was recovered. No process or shared memory was left.")


if __name__ == "__main__":
    main()
