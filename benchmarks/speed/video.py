"""The whole command `beastrig track` on an H.264 video, against a program that only decodes it.

The peer is PyAV in a process of its own, with FFmpeg's threads on all cores, and takes no pixels out.
The video is a real escape, played to and fro at 100 fps and encoded by x264 at its default quality. Its noise
makes it 35 Mbit/s; a cleaner video decodes sooner, and gives a higher ratio. Each is timed once on the wall
clock, with the kernels compiled. `track` records a lossless crop of every frame, as it does by default.
"""

import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import av
import h5py
import numpy as np

from benchmarks.speed import Row

CLIP = Path(__file__).resolve().parents[3] / "shared" / "data" / "fish" / "escape.h5"
FPS, MM_PER_PX, AIM = 100, 0.042, 1.3
# Seconds, and the step between the pixels that are kept.
VIDEOS = [(60, 1), (5, 1), (30, 2)]
DECODE = """
import av, sys
with av.open(sys.argv[1]) as container:
    container.streams.video[0].thread_type = "AUTO"
    for frame in container.decode(video=0):
        pass
"""


def encode(frames: np.ndarray, path: Path) -> None:
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", FPS, options={"preset": "fast"})
        stream.height, stream.width = frames.shape[1:]
        for pixels in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "gray")))
        container.mux(stream.encode())


def repeat(once: Path, path: Path, seconds: float) -> None:
    """Copy a video end to end, which is far quicker than encoding it all."""
    with av.open(path, "w") as out:
        stream, start_s = None, Fraction(0)
        while start_s < seconds:
            with av.open(once) as source:
                stream = stream or out.add_stream_from_template(source.streams.video[0])
                for packet in source.demux(video=0):
                    if packet.size:
                        shift = round(start_s / packet.time_base)
                        packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                        out.mux(packet)
                start_s += Fraction(source.streams.video[0].frames, FPS)


def make_video(folder: Path, seconds: float, step: int) -> Path:
    once, path = folder / f"once-{step}.mp4", folder / f"{seconds}-{step}.mp4"
    if not once.exists():
        with h5py.File(CLIP) as file:
            frames = file["frames"][:][:, ::step, ::step]
        encode(np.concatenate([frames, frames[::-1]]), once)
    repeat(once, path, seconds)
    return path


def time_s(*arguments: object) -> float:
    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-P", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began_s


def track_s(video: Path, step: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        return time_s("-m", "rig", "track", video, "--mm-per-px", step * MM_PER_PX, "--out", f"{out}/a.h5")


def rows() -> list[Row]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        track_s(make_video(Path(folder), 1, 2), 2)  # which compiles
        for seconds, step in VIDEOS:
            video, side = make_video(Path(folder), seconds, step), 1024 // step
            ours, theirs = track_s(video, step), time_s("-c", DECODE, video)
            work = f"`track` on {seconds} s of {side} x {side} H.264 at {FPS} fps, whole command"
            measured = f"{ours / theirs:.2f} times only decoding it: {ours:.1f} s against {theirs:.1f} s"
            found.append(Row(work, measured, f"at most {AIM} times", ours <= AIM * theirs))
    return found
