"""A MoSeq session: depth.dat or depth.avi, with its times and metadata beside it."""

import json
import math
import re
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.footage.source import Picture, Pictures, Source, Unreadable, require_sane_size
from drivers.footage.video import Video
from drivers.protocols import DeviceError

_DEPTH_FILES = ("depth.dat", "depth.avi")
_SECONDS_IN = {"depth_ts.txt": 1e-3, "timestamps.csv": 1.0}
_KINECT_V2 = (512, 424)
_USUAL_FPS = 30.0


def depth_file(path: Path) -> Path | None:
    """The depth file of a MoSeq session, given its folder or that file; None for any other path."""
    if path.is_dir():
        return next((path / name for name in _DEPTH_FILES if (path / name).is_file()), None)
    return path if path.is_file() and (path.name in _DEPTH_FILES or path.suffix == ".dat") else None


def read_metadata(depth: Path) -> dict[str, Any]:
    """The contents of the metadata.json beside a depth file; empty if there is none."""
    if not (path := depth.with_name("metadata.json")).exists():
        return {}
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, OSError, RecursionError) as error:
        raise DeviceError(f"{path} cannot be read ({error}). Mend it, or move it away.") from error


def frame_numbers(times_s: NDArray[np.float64]) -> tuple[NDArray[np.int64], float]:
    """From frames' times, their numbers with gaps where some were dropped, and the rate in fps."""
    steps_s = np.diff(times_s)
    if not (steps_s > 0).any():
        return np.arange(len(times_s)), _USUAL_FPS
    counts = np.maximum(np.rint(steps_s / np.median(steps_s[steps_s > 0])), 1)
    fps = 1 / float(steps_s[(steps_s > 0) & (counts == 1)].mean())
    return np.append(0, np.cumsum(counts)).astype(np.int64), fps


class MoseqSession(Source):
    """Reads a MoSeq session's depth frames, in mm, and pairs them with its timestamps."""

    kind = "a MoSeq session"
    usual_fps = _USUAL_FPS

    def __init__(self, depth: Path) -> None:
        super().__init__()
        self._path, self._video = depth, None if depth.suffix == ".dat" else Video(depth)
        if self._video:
            stored = self._video.frame_count
        else:
            metadata = read_metadata(depth)
            self._shape = _frame_shape(metadata, depth)
            self._dtype = np.dtype("<i2" if metadata.get("IsLittleEndian", True) else ">i2")
            stored = depth.stat().st_size // (2 * math.prod(self._shape))
        self._times_s = self._read_times(stored)
        numbers, fps = frame_numbers(self._times_s)
        self._missed = np.diff(numbers, prepend=-1) - 1
        self.fps = fps if len(numbers) > 1 else self._video.fps if self._video else None
        self.fps_origin = "its timestamps" if len(numbers) > 1 or self._video else "what is usual for MoSeq"
        self.frame_count = stored and stored + int(self._missed[:stored].sum())

    def _read_times(self, stored: int | None) -> NDArray[np.float64]:
        for name, unit_s in _SECONDS_IN.items():
            if not (path := self._path.with_name(name)).is_file():
                continue
            try:
                lines = path.read_text("utf-8-sig").strip().splitlines()
                times_s = unit_s * np.array([float(re.split(r"[\s,]", each.strip())[0]) for each in lines])
            except ValueError:
                times_s = np.array([np.nan])
            if not (np.abs(times_s) < 1e12).all():
                self.warnings.append(f"{path} does not hold a time on each line, so it was ignored.")
                return np.empty(0)
            if stored and stored != len(times_s):
                self.warnings.append(
                    f"{path} has {len(times_s):,} times for {stored:,} frames. They were paired from the "
                    "first. Check that the session was copied in full."
                )
            return times_s
        self.warnings.append(
            f"There is no depth_ts.txt beside {self._path}, so dropped frames cannot be told."
        )
        return np.empty(0)

    def pictures(self) -> Pictures:
        """Yield each depth frame, with its time and the count dropped before it where those are known."""
        with closing(self._video.pictures() if self._video else self._raw_pictures()) as pictures:
            for row, picture in enumerate(pictures):
                if isinstance(picture, Unreadable):
                    yield picture
                elif row < len(self._times_s):
                    yield Picture(picture.pixels, float(self._times_s[row]), missed=int(self._missed[row]))
                else:
                    yield Picture(picture.pixels)

    def _raw_pictures(self) -> Pictures:
        size_bytes = 2 * math.prod(self._shape)
        with self._path.open("rb") as file:
            while len(raw := file.read(size_bytes)) == size_bytes:
                # Some writers store signed numbers, in which a negative one means that nothing was seen.
                depth_mm = np.frombuffer(raw, self._dtype).reshape(self._shape)
                yield Picture(np.maximum(depth_mm, 0).astype(np.uint16))
        if raw:
            yield Unreadable("its last frame is incomplete, or DepthResolution in metadata.json is wrong")


def _frame_shape(metadata: dict[str, Any], depth: Path) -> tuple[int, int]:
    match metadata.get("DepthResolution", _KINECT_V2):
        case [int(width), int(height)] if min(width, height) > 0:
            require_sane_size(width, height, depth)
            return height, width
    raise DeviceError(f"Give DepthResolution in {depth.with_name('metadata.json')} as [width, height].")
