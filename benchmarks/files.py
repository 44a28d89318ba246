"""Times tracking, import and export at one length and at ten times that, with the memory that each takes.

    python benchmarks/files.py [minutes]

The larva is simulated: in tables at 200 fps with a bout a second, and in a 560 x 540 video at 60 fps. Each
command runs in a process of its own, after a first run on a short file has loaded everything. Times are CPU
time; memory is the peak's growth.
"""

import contextlib
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import av
import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table

from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import VirtualBeast, VirtualSettings
from rig.cli.main import main as beastrig
from rig.recording.layout import TAIL_COLUMNS

FPS = 200
VIDEO, MM_PER_PX, LOOP_FRAMES = FrameFormat(560, 540, 60), 0.03, 180
# Each reads what an earlier one wrote. A name's {} stands for the length.
COMMANDS = {
    "track a video": f"track {{}}.avi --mm-per-px {MM_PER_PX} --set recording.video=none --out {{}}-t.h5",
    "import a pose table": "import {}.csv --out {}.h5",
    "export NWB": "export {}.h5 --out {}.nwb",
    "export DeepLabCut": "export {}.h5 --format deeplabcut --out {}-k.csv",
    "export megabouts": "export {}.h5 --format megabouts --out {}-m.csv",
    "import NWB": "import {}.nwb --out {}-n.h5",
    "import DeepLabCut": f"import {{}}-k.csv --fps {FPS} --out {{}}-k.h5",
    "import megabouts": f"import {{}}-m.csv --fps {FPS} --out {{}}-m.h5",
}


def swim(seconds: float, fps: float = FPS) -> pd.DataFrame:
    rng, time_s = np.random.default_rng(0), np.arange(round(seconds * fps)) / fps
    effort = np.sin(np.pi * np.clip((time_s % 1 - 0.5) / 0.2, 0, 1))
    heading_deg = np.cumsum(effort * rng.normal(0, 1, int(seconds) + 1)[time_s.astype(int)])
    place_mm = np.cumsum(0.06 * effort * np.exp(1j * np.radians(heading_deg)))
    tail_deg = np.outer(effort * np.sin(2 * np.pi * 25 * time_s), np.linspace(3, 60, len(TAIL_COLUMNS)))
    poses = pd.DataFrame(tail_deg + rng.normal(0, 0.5, tail_deg.shape), columns=TAIL_COLUMNS)
    return poses.assign(time_s=time_s, x_mm=place_mm.real, y_mm=place_mm.imag, heading_deg=heading_deg)


def write_swim(seconds: float, path: Path) -> None:
    swim(seconds).round(4).to_csv(path, index=False)


def write_video(seconds: float, path: Path) -> None:
    """Three seconds of the virtual larva, over and over."""
    beast = VirtualBeast(VirtualSettings(), SimulatedClock(), VIDEO, MM_PER_PX, seed=1)
    beast.camera.start()
    with av.open(path, "w") as video:
        size = {"width": VIDEO.width_px, "height": VIDEO.height_px}
        stream = video.add_stream("mjpeg", rate=60, pix_fmt="yuvj420p", bit_rate=4_000_000, **size)
        frames = (beast.camera.grab(1).pixels for _ in range(LOOP_FRAMES))
        coded = [bytes(stream.encode(av.VideoFrame.from_ndarray(each, "gray"))[0]) for each in frames]
        for number in range(round(seconds * VIDEO.fps)):
            packet = av.Packet(coded[number % LOOP_FRAMES])
            packet.stream, packet.pts, packet.dts, packet.is_keyframe = stream, number, number, True
            video.mux(packet)


def run(command: str, stem: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            beastrig([word.replace("{}", stem) for word in command.split()])
        except SystemExit as stopped:
            if stopped.code:
                raise RuntimeError(errors.getvalue()) from stopped


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(command: str, folder: Path) -> list[tuple[float, float]]:
    """Seconds and megabytes, for the shorter file and then the longer."""
    run(command, str(folder / "warm"))
    figures, before_mb = [], peak_mb()
    for stem in ("short", "long"):
        start_s = time.process_time()
        run(command, str(folder / stem))
        figures.append((time.process_time() - start_s, peak_mb() - before_mb))
    return figures


def main(minutes: float = 3) -> None:
    lengths = [f"{length:g} min ({unit})" for unit in ("s", "MB") for length in (minutes, 10 * minutes)]
    table = Table("", *lengths[:2], "times as long", *lengths[2:])
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name, context.Pool(1, maxtasksperchild=1) as pool:
        for stem, seconds in (("warm", 3), ("short", 60 * minutes), ("long", 600 * minutes)):
            pool.apply(write_swim, (seconds, Path(name) / f"{stem}.csv"))
            pool.apply(write_video, (seconds, Path(name) / f"{stem}.avi"))
        for title, command in COMMANDS.items():
            (short_s, short_mb), (long_s, long_mb) = pool.apply(measure, (command, Path(name)))
            times = f"{short_s:.2f}", f"{long_s:.1f}", f"{long_s / short_s:.1f}"
            table.add_row(title, *times, f"{short_mb:.0f}", f"{long_mb:.0f}")
    Console().print(table)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
