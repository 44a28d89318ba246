"""The plates' rows: twelve lanes beside ZebraZoom, and a live run on 96 wells.

Twelve lanes are one real frame, given 1,000 times, so caches are warm. ZebraZoom is given the lanes, a clean
background and tuned settings, and follows 6 points of each tail. The two take turns, in CPU time, and the
round with the middle ratio is shown. Nothing of a pose is kept from one frame for the next but where to look.
As a check, twelve copies of a real bout at 167 fps are timed too, each at another moment of it.

The 96 wells are a real `beastrig run` on the wall clock, with the default decoders and lossless crops, and no
console. It needs two cores that do nothing else. Its camera is `drawn_plate.py`. The virtual larvae keep off
the walls. Real ones that move along a clear wall need the network, so the real 48-well clip is timed as well.
"""

import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import cv2
import numpy as np

from benchmarks.loop import record
from benchmarks.speed import Row, drawn_plate
from benchmarks.speed.peers import Timing, load_peer_script, time_peer
from drivers.footage import open_footage
from drivers.protocols import Pixels
from tracking.lanes.finding import find_lanes
from tracking.lanes.settings import Lane
from tracking.lanes.tracker import PlateTracker

MM_PER_PX, FPS, LANES, ROUNDS, AIM = 0.07, 160.0, 12, 3, 12.0
CLIP_MM_PER_PX, CLEAR_PLATE_MM_PER_PX = 0.045, 0.13
RUN_S = 30.0


def rows() -> Iterator[Row]:
    cv2.setNumThreads(0)  # so that this thread's CPU time is all of it
    script = load_peer_script()
    yield lanes_row(script)
    with tempfile.TemporaryDirectory() as folder:
        yield wells_row(Path(folder), time_clear_plate_ms(script.FISH.parent / "footage" / "plate48.mp4"))


def lanes_row(script: ModuleType) -> Row:
    frames, _ = script.lanes()
    lanes = find_lanes(frames[0], MM_PER_PX)
    rounds = [(time_peer("zebrazoom", "lanes"), time_ours(script, frames, lanes)) for _ in range(ROUNDS)]
    rounds.sort(key=lambda each: each[0]["median_ms"] / each[1]["median_ms"])
    theirs, ours = rounds[ROUNDS // 2]
    ratio, swimming = theirs["median_ms"] / ours["median_ms"], time_ours(script, *swimming_lanes(script))
    measured = (
        f"{ratio:.1f} times: {ours['median_ms']:.2f} ms against {theirs['median_ms']:.2f} ms; "
        f"twelve copies of a real bout take {swimming['median_ms']:.2f} ms"
    )
    is_reached = ratio >= AIM and ours["found"] == swimming["found"] == 1
    return Row("twelve lanes against ZebraZoom, warm caches", measured, f"{AIM:g} times", is_reached)


def time_ours(script: ModuleType, frames: list[Pixels], lanes: list[Lane]) -> Timing:
    tracker = PlateTracker(lanes, MM_PER_PX, FPS)
    timing: Timing = script.time_steps(
        lambda _, frame: all(each.valid for each in tracker.track(frame)), frames
    )
    return timing


def swimming_lanes(script: ModuleType) -> tuple[list[Pixels], list[Lane]]:
    """Frames of lanes that each play the same real bout, there and back, and their outlines."""
    zoom = CLIP_MM_PER_PX / MM_PER_PX
    bout = [
        cv2.resize(frame, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        for frame in script.clip("forward")[150:300:3]
    ]
    bout += bout[-2:0:-1]
    frames = [np.vstack([bout[(at + 8 * k) % len(bout)] for k in range(LANES)]) for at in range(len(bout))]
    height, width = bout[0].shape
    return frames, [
        Lane(x_px=width / 2, y_px=(k + 0.5) * height, length_px=width, width_px=height) for k in range(LANES)
    ]


def time_clear_plate_ms(path: Path) -> float:
    """The mean CPU time of a frame, after the first."""
    with open_footage(path) as footage:
        first, *others = (frame.pixels.copy() for frame in itertools.islice(footage, 101))
        tracker = PlateTracker(
            find_lanes(first, CLEAR_PLATE_MM_PER_PX), CLEAR_PLATE_MM_PER_PX, footage.format.fps
        )
    tracker.track(first)
    began_s = time.thread_time()
    for frame in others:
        tracker.track(frame)
    return (time.thread_time() - began_s) * 1e3 / len(others)


def wells_row(folder: Path, clear_plate_ms: float) -> Row:
    frames, format = folder / "frames.npy", drawn_plate.FORMAT
    drawn_plate.draw_frames(frames)
    settings = [
        f"camera.driver={drawn_plate.__file__}:open_camera",
        f"camera.options.frames={frames}",
        f"camera.width_px={format.width_px}",
        f"camera.height_px={format.height_px}",
        f"camera.fps={format.fps}",
        f"lanes.count={drawn_plate.WELLS}",
    ]
    summary = record(folder / "wells.h5", RUN_S, settings, "lanes", "--headless")
    exposed, crops = round(RUN_S * format.fps), summary["pictures"]["crop"]
    dropped = sum(summary[f"{kind}_dropped"] for kind in ("frames", "pictures", "messages"))
    measured = (
        f"{summary['fps']:.0f} fps, {dropped} dropped: of {exposed:,} frames, {summary['frames']:,} tracked "
        f"and {crops:,} stored, {summary['valid_fraction']:.1%} of poses valid, {summary['bouts']:,} bouts; "
        f"tracking takes {summary['track_ms']['median']:.1f} ms a frame, "
        f"but {clear_plate_ms:.0f} ms on a real clear plate of 48 wells at 30 fps"
    )
    return Row(
        "96 wells with decoders and recording, on two cores, from simulated frames drawn beforehand",
        measured,
        f"{format.fps:g} fps with no drop",
        not dropped and summary["frames"] == crops == exposed,
    )
