"""MoSeq's extracted crops and measurements, and its scores on principal components."""

from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np
from numpy.typing import NDArray

from drivers.footage.moseq import frame_numbers
from drivers.protocols import Frame
from rig.bus.messages import Body, Drop, Pose
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.exchange.reading import Columns, Reading
from rig.experiment.opening import fire_dry
from rig.offline.recording import recording_to
from rig.progress import Progress
from rig.recording.header import Header
from rig.recording.layout import component_columns, to_messages
from rig.subjects.animals import animal_message
from rig.subjects.pictures import Pictures, ring_bytes
from tracking.mouse.settings import ALIGNED_PX
from tracking.pose import PoseStatus

Key = Literal["moseq", "moseq_scores"]
NAMES: dict[str, str] = {"moseq": "a MoSeq extraction", "moseq_scores": "MoSeq's PC scores"}
_USUAL_FPS = 30.0
_BLOCK_FRAMES = 256
_MOST_COMPONENTS = 1000


def moseq_format(reading: Reading) -> Key | None:
    """In a session's folder, `reading.path` becomes that of its results."""
    inside = [reading.path / folder / "results_00.h5" for folder in (".", "proc")]
    path = next(filter(Path.is_file, [reading.path, *inside]), None)
    with reading.expecting("poses"):
        if path is None or not h5py.is_hdf5(path):
            return None
        try:
            with h5py.File(path) as file:
                names = set(file)
        except OSError:  # such as a recording that is being written; the other readers say so
            return None
    if not (is_extraction := {"frames", "scalars"} <= names) and "scores" not in names:
        return None
    reading.path = path
    return "moseq" if is_extraction else "moseq_scores"


def import_moseq(key: Key, reading: Reading, settings: RigSettings, out: Path, progress: Progress) -> None:
    with h5py.File(reading.path) as file:
        if key == "moseq":
            _import_extraction(file, reading, settings, out, progress)
        else:
            _import_scores(file, reading, settings, out, progress)


def _import_extraction(
    file: h5py.File, reading: Reading, settings: RigSettings, out: Path, progress: Progress
) -> None:
    with reading.expecting(NAMES["moseq"]):
        crops = file["frames"]
        if crops.ndim != 3 or not crops.size or max(crops.shape[1:]) > 1024:
            raise ValueError(f"its frames have the shape {crops.shape}")
        clock, fps = _clock(file, reading, len(crops))
        poses, bodies = _measurements(file, clock)
        name = _text(file, "metadata/acquisition/SubjectName")
    if crops.shape[1:] != (ALIGNED_PX, ALIGNED_PX):
        reading.note(f"The crops were cut or padded to {ALIGNED_PX} x {ALIGNED_PX} pixels.")
    shapes = {"aligned": (ALIGNED_PX, ALIGNED_PX)}
    header, bus = Header(settings, fps, None, "import", reading.path.name, video_shapes=shapes), LocalBus()
    ring, loop = PixelRing.private(ring_bytes(header)[1]), bus.publisher("loop")
    pictures, expected = Pictures(header, ring, loop, watched=False), 0
    fire_dry(header, bus)
    with recording_to(out, header, bus, ring):
        for message in (animal_message(settings, 0, name), *reading.said):
            loop.publish(message)
        for start in range(0, len(crops), _BLOCK_FRAMES):
            rows = slice(start, start + _BLOCK_FRAMES)
            with reading.expecting(NAMES["moseq"]):
                block = _as_aligned(crops[rows])
            some_poses, some_bodies = (
                to_messages(kind, {column: values[rows] for column, values in columns.items()})
                for kind, columns in ((Pose, poses), (Body, bodies))
            )
            for pose, body, crop in zip(some_poses, some_bodies, block, strict=True):
                if missed := pose.frame - expected:
                    loop.publish(Drop(time_s=pose.time_s, what="camera", first=expected, count=missed))
                expected = pose.frame + 1
                loop.publish(pose)
                loop.publish(body)
                if pose.valid:
                    pictures.send(Frame(pose.frame, pose.time_s, crop), "aligned", crop, keep=True)
            progress(start + len(block), len(crops))
        loop.end(float(clock["time_s"][-1]))


def _clock(file: h5py.File, reading: Reading, count: int) -> tuple[Columns, float]:
    stamps_ms = file.get("timestamps", file.get("metadata/timestamps"))
    if reading.fps is None:
        times_s = np.empty(0) if stamps_ms is None else np.asarray(stamps_ms[:count], float) / 1e3
        if len(times_s) == count and np.isfinite(times_s).all() and (np.diff(times_s) > 0).all():
            frames, fps = frame_numbers(times_s)
            return {"frame": frames, "time_s": times_s - times_s[0]}, fps
        reading.fps = _USUAL_FPS
        reading.warn("Its timestamps are missing or do not rise, so it is taken to run evenly at 30 fps.")
    return reading.clock(np.arange(count)), reading.fps


def _measurements(file: h5py.File, clock: Columns) -> tuple[Columns, Columns]:
    def scalar(name: str) -> NDArray[np.float64]:
        values = np.asarray(file[f"scalars/{name}"][:], float)
        if values.shape != clock["frame"].shape:
            raise ValueError(f"it has {len(values)} of {name} for {len(clock['frame'])} frames")
        return np.where(np.isfinite(values), values, np.nan)

    # MoSeq's y runs down the picture, and its angle counter-clockwise as seen.
    place = {"x_mm": scalar("centroid_x_mm"), "y_mm": -scalar("centroid_y_mm")}
    place["heading_deg"] = (np.degrees(scalar("angle")) + 180) % 360 - 180
    valid = np.isfinite(sum(place.values()))
    steps_mm = np.hypot(*(np.diff(place[name], prepend=np.nan) for name in ("x_mm", "y_mm")))
    sizes = {name: scalar(name) for name in ("length_mm", "width_mm")} | {
        "height_mm": scalar("height_ave_mm"),
        "speed_mm_s": steps_mm / np.diff(clock["time_s"], prepend=np.nan),
    }
    poses, bodies = (
        clock | {name: np.where(valid, values, np.nan) for name, values in measured.items()}
        for measured in (place, sizes)
    )
    return poses | {"valid": valid, "status": np.where(valid, PoseStatus.VALID, PoseStatus.LOST)}, bodies


def _as_aligned(crops: NDArray[Any]) -> NDArray[np.uint8]:
    padded = np.pad(np.nan_to_num(crops).clip(0, 255), ((0, 0), *[(ALIGNED_PX // 2,) * 2] * 2))
    top, left = (side // 2 for side in crops.shape[1:])
    return np.asarray(np.rint(padded[:, top : top + ALIGNED_PX, left : left + ALIGNED_PX]), np.uint8)


def _import_scores(
    file: h5py.File, reading: Reading, settings: RigSettings, out: Path, progress: Progress
) -> None:
    """Each session is an animal. MoSeq has put a row of NaN for each dropped frame, so time runs evenly."""
    with reading.expecting(NAMES["moseq_scores"]):
        sessions = {uuid: scores for uuid, scores in file["scores"].items() if len(scores)}
        widths = {scores.shape[1] if scores.ndim == 2 else 0 for scores in sessions.values()}
        names = [_text(file, f"metadata/{uuid}/SubjectName") or uuid for uuid in sessions]
    if len(widths) != 1 or not 0 < min(widths) <= _MOST_COMPONENTS:
        raise RigError(f"{reading.path} holds no scores, or sessions with different numbers of components.")
    fps, bus = reading.fps or _USUAL_FPS, LocalBus()
    if reading.fps is None:
        reading.note("The file states no frame rate, so it is taken to be 30 fps. --fps gives another.")
    header = Header(settings, fps, None, "import", reading.path.name, components=min(widths))
    columns = [column.name for column in component_columns(header.components)]
    with recording_to(out, header, bus) as writer:
        loop = bus.publisher("loop")
        for message in reading.said:
            loop.publish(message)
        for animal, (name, scores) in enumerate(zip(names, sessions.values(), strict=True)):
            loop.publish(animal_message(settings, animal, name))
            with reading.expecting(NAMES["moseq_scores"]):
                values = np.asarray(scores[:], float)
            frames = np.arange(len(values))
            rows = (frames / fps, frames, np.full(len(frames), animal), *values.T)
            writer.append("components", dict(zip(columns, rows, strict=True)))
            progress(animal + 1, len(sessions))
        loop.end(max(map(len, sessions.values())) / fps)


def _text(file: h5py.File, name: str) -> str:
    value = file[name][()] if name in file else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
