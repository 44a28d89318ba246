"""MoSeq's extracted crops and measurements, and its scores on principal components."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from drivers.footage.moseq import frame_numbers
from drivers.protocols import Frame
from rig.bus.messages import Animal, Body, Drop, Message, Pose
from rig.errors import RigError
from rig.exchange.angles import wrap_deg
from rig.exchange.kinds import FileFormat
from rig.exchange.source import Columns, ImportedStream, SourceFile
from rig.exchange.stated import take_rate
from rig.recording.layout import component_columns, to_messages
from tracking.mouse.settings import ALIGNED_PX
from tracking.pose import PoseStatus

_USUAL_FPS = 30.0
_BLOCK_FRAMES = 256
_MOST_COMPONENTS = 1000


class Extraction(FileFormat):
    """One session's aligned crops and measurements.

    They become `poses`, `bodies` and `video/aligned`, with MoSeq's crops and sizes unchanged. Speed is from
    frame to frame. Positions keep MoSeq's origin, with y turned up. A file without times is taken to be at 30
    frames a second.
    """

    title, program, preset = "a MoSeq extraction", "MoSeq", "mouse"
    folder_patterns = ("results_00.h5", "proc/results_00.h5")

    def recognises(self, source: SourceFile) -> bool:
        """By its datasets."""
        return source.hdf5_has("frames", "scalars")

    def read(self, source: SourceFile) -> ImportedStream:
        """The animal, then each frame's pose, body and crop."""
        file, shape = source.hdf5, (ALIGNED_PX, ALIGNED_PX)
        crops = file["frames"]
        if crops.ndim != 3 or not crops.size or max(crops.shape[1:]) > 1024:
            raise ValueError(f"its frames have the shape {crops.shape}")
        clock, fps = _clock(file, source, len(crops))
        measured = _measurements(file, clock)
        animal = Animal(time_s=0.0, id=_text(file, "metadata/acquisition/SubjectName"))
        if crops.shape[1:] != shape:
            source.note(f"The crops were cut or padded to {ALIGNED_PX} x {ALIGNED_PX} pixels.")

        def items() -> Iterator[Message | Frame]:
            yield animal
            expected = 0
            for start in range(0, len(crops), _BLOCK_FRAMES):
                rows = slice(start, start + _BLOCK_FRAMES)
                block = {column: values[rows] for column, values in measured.items()}
                poses, bodies = to_messages(Pose, block), to_messages(Body, block)
                for pose, body, crop in zip(poses, bodies, _as_aligned(crops[rows]), strict=True):
                    if missed := pose.frame - expected:
                        yield Drop(time_s=pose.time_s, what="camera", first=expected, count=missed)
                    expected = pose.frame + 1
                    yield from (pose, body)
                    if pose.valid:
                        yield Frame(pose.frame, pose.time_s, crop)
                source.progress(start + len(poses), len(crops))

        return ImportedStream(fps, float(clock["time_s"][-1]), items(), {"aligned": shape})


class Scores(FileFormat):
    """Several sessions' scores on principal components.

    Give `pca_scores.h5`. It becomes the table `components`, with every component and every NaN row. Each
    session is an animal.
    """

    title, program, preset = "MoSeq's PC scores", "MoSeq", "mouse"

    def recognises(self, source: SourceFile) -> bool:
        """By its group of scores."""
        return source.hdf5_has("scores")

    def read(self, source: SourceFile) -> ImportedStream:
        """Each session as an animal. A dropped frame has a row of NaN, so time runs evenly."""
        sessions = {uuid: scores for uuid, scores in source.hdf5["scores"].items() if len(scores)}
        widths = {scores.shape[1] if scores.ndim == 2 else 0 for scores in sessions.values()}
        if len(widths) != 1 or not 0 < min(widths) <= _MOST_COMPONENTS:
            raise RigError(
                f"{source.path} holds no scores, or sessions with different numbers of components."
            )
        if source.fps is None:
            source.note("The file states no frame rate, so it is taken to be 30 fps. --fps gives another.")
        fps, columns = source.fps or _USUAL_FPS, [column.name for column in component_columns(min(widths))]

        def items() -> Iterator[Message | tuple[str, Columns]]:
            for animal, (uuid, scores) in enumerate(sessions.items()):
                name = _text(source.hdf5, f"metadata/{uuid}/SubjectName") or uuid
                yield Animal(time_s=0.0, animal=animal, id=name)
                frames = np.arange(len(scores))
                rows = (frames / fps, frames, np.full(len(frames), animal), *np.asarray(scores[:], float).T)
                yield "components", dict(zip(columns, rows, strict=True))
                source.progress(animal + 1, len(sessions))

        return ImportedStream(fps, max(map(len, sessions.values())) / fps, items(), components=min(widths))


def _clock(file: h5py.File, source: SourceFile, count: int) -> tuple[Columns, float]:
    stamps_ms = file.get("timestamps", file.get("metadata/timestamps"))
    times_s = np.empty(0) if stamps_ms is None else np.asarray(stamps_ms[:count], float) / 1e3
    if len(times_s) == count > 1 and np.isfinite(times_s).all() and (np.diff(times_s) > 0).all():
        frames, fps = frame_numbers(times_s)
        if source.fps is None:
            return {"frame": frames, "time_s": times_s - times_s[0]}, fps
        take_rate(source, round(fps, 3), "its timestamps")
        return source.clock(frames), source.fps
    if source.fps is None:
        source.fps = _USUAL_FPS
        source.warn("Its timestamps are missing or do not rise, so it is taken to run evenly at 30 fps.")
    return source.clock(np.arange(count)), source.fps


def _measurements(file: h5py.File, clock: Columns) -> Columns:
    """The columns of both the poses and the bodies."""

    def scalar(name: str) -> NDArray[np.float64]:
        values = np.asarray(file[f"scalars/{name}"][:], float)
        if values.shape != clock["frame"].shape:
            raise ValueError(f"it has {len(values)} of {name} for {len(clock['frame'])} frames")
        return np.where(np.isfinite(values), values, np.nan)

    # MoSeq's y runs down the frame, and its angle counter-clockwise as seen.
    place = {"x_mm": scalar("centroid_x_mm"), "y_mm": -scalar("centroid_y_mm")}
    place["heading_deg"] = wrap_deg(np.degrees(scalar("angle")))
    valid = np.isfinite(sum(place.values()))
    steps_mm = np.hypot(*(np.diff(place[name], prepend=np.nan) for name in ("x_mm", "y_mm")))
    sizes = {name: scalar(name) for name in ("length_mm", "width_mm")}
    sizes["height_mm"] = scalar("height_ave_mm")
    sizes["speed_mm_s"] = steps_mm / np.diff(clock["time_s"], prepend=np.nan)
    for values in (*place.values(), *sizes.values()):
        values[~valid] = np.nan
    status = np.where(valid, PoseStatus.VALID, PoseStatus.LOST)
    return clock | place | sizes | {"valid": valid, "status": status}


def _as_aligned(crops: NDArray[Any]) -> NDArray[np.uint8]:
    padded = np.pad(np.nan_to_num(crops).clip(0, 255), ((0, 0), *[(ALIGNED_PX // 2,) * 2] * 2))
    top, left = (side // 2 for side in crops.shape[1:])
    return np.asarray(np.rint(padded[:, top : top + ALIGNED_PX, left : left + ALIGNED_PX]), np.uint8)


def _text(file: h5py.File, name: str) -> str:
    value = file[name][()] if name in file else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
