"""A video of the tracker's work, to check by eye: the whole picture, and the fish enlarged."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.camera_map import CameraMap
from rig.bus.messages import Pose, Prey
from rig.colours import BLUE, ORANGE, POSE_COLOURS, Colour
from rig.errors import RigError
from rig.files.outputs import new_file, require_new
from rig.progress import Progress, no_progress
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.mouse.drawing import body_lines, depth_rgb, heights_rgb
from rig.subjects.outline import outline
from tracking.pose import PoseStatus

PANEL_PX = 600
CLOSE_UP_MM = 6.0
PLAYBACK_FPS = 30  # every frame is shown, so faster footage plays in slow motion
PREY_RING_MM, PREY_SHOWN_S = 0.3, 0.1  # rings stay put for this long either side of their frame
_CODECS = {".mp4": "libx264", ".mov": "libx264", ".mkv": "libx264", ".avi": "mpeg4"}
_SUBPIXEL_BITS = 4

Image = NDArray[np.uint8]


def require_overlay_path(path: Path) -> None:
    if path.suffix.lower() not in _CODECS:
        raise RigError(
            f"The overlay cannot be a {path.suffix or 'nameless'} file. End its name with .mp4 or .avi."
        )
    require_new(path)


def write_overlay(
    recording: Recording, pictures: Iterable[StoredPicture], path: Path, progress: Progress = no_progress
) -> None:
    from rig.subjects.plate.overlay import plate_overlays

    draw = {"lanes": plate_overlays, "mouse": _mouse_overlays}.get(
        recording.settings.tracking.subject, _overlays
    )
    total = recording.count("poses") // max(recording.count("animals"), 1)
    with new_file(path), path.open("wb") as file, av.open(file, "w", format=_container(path)) as container:
        stream = container.add_stream(_CODECS[path.suffix.lower()], PLAYBACK_FPS, {"preset": "veryfast"})
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height, stream.bit_rate = 2 * PANEL_PX, PANEL_PX, 4_000_000
        for done, image in enumerate(draw(recording, pictures), 1):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
            progress(done, total)
        container.mux(stream.encode(None))


def _overlays(recording: Recording, pictures: Iterable[StoredPicture]) -> Iterator[Image]:
    camera, bouts = recording.header.camera, recording.bouts
    assert camera is not None
    poses, prey = recording.messages(Pose), list(recording.messages(Prey))
    prey_s = np.array([each.time_s for each in prey])
    for picture in pictures:
        pose = next((pose for pose in poses if pose.frame >= picture.frame), None)
        if pose is None:
            break
        during = bouts[(bouts["onset_s"] <= pose.time_s) & (pose.time_s <= bouts["offset_s"])]
        caption = "".join(f"bout {bout.bout}: {bout.bout_type}" for bout in during.itertuples())
        near = [prey[row] for row in np.flatnonzero(np.abs(prey_s - pose.time_s) <= PREY_SHOWN_S)]
        yield draw_overlay(picture, pose, camera, caption, near)


def _mouse_overlays(recording: Recording, pictures: Iterable[StoredPicture]) -> Iterator[Image]:
    camera, poses = recording.header.camera, recording.messages(Pose)
    assert camera is not None
    aligned_frames = recording.columns("video/aligned", "frame")["frame"]
    for picture in pictures:
        if (pose := next((pose for pose in poses if pose.frame >= picture.frame), None)) is None:
            break
        row = int(np.searchsorted(aligned_frames, pose.frame))
        crops = recording.aligned(slice(row, row + int(pose.valid)))
        yield draw_mouse(picture, pose, camera, crops[0] if len(crops) else None)


def _container(path: Path) -> str:
    return {".mkv": "matroska"}.get(path.suffix.lower(), path.suffix.lower()[1:])


def draw_overlay(
    picture: StoredPicture, pose: Pose, camera: CameraMap, caption: str = "", prey: Sequence[Prey] = ()
) -> Image:
    gain = 1.0 if picture.pixels.dtype == np.uint8 else 255 / max(int(picture.pixels.max()), 1)
    grey = np.asarray(cv2.convertScaleAbs(picture.pixels, alpha=gain), np.uint8)
    height, width = grey.shape
    origin = np.array([picture.x0_px, picture.y0_px])
    parts = {name: points - origin for name, points in outline(pose, camera)._asdict().items()}
    lines = [(POSE_COLOURS[name], points) for name, points in parts.items()]
    lines += [(ORANGE if each.moving else BLUE, _ring_px(each, pose, camera) - origin) for each in prey]
    whole = _panel(grey, np.array([width - 1, height - 1]) / 2, PANEL_PX / max(width, height), lines)
    if pose.valid:
        body = np.vstack([parts["heading"], parts["tail"]])
        centre = (np.nanmin(body, axis=0) + np.nanmax(body, axis=0)) / 2
        close_up = _panel(grey, centre, PANEL_PX * camera.mm_per_px / CLOSE_UP_MM, lines)
    else:
        close_up = np.zeros_like(whole)
        caption = PoseStatus(pose.status).name.lower().replace("_", " ")
    _write(whole, f"frame {pose.frame}   {pose.time_s:.3f} s")
    _write(close_up, caption)
    return np.hstack([whole, close_up])


def draw_mouse(picture: StoredPicture, pose: Pose, camera: CameraMap, aligned: Image | None) -> Image:
    """The depth frame with the mouse's outline, and its aligned crop."""
    size_px, origin = np.array(picture.pixels.shape[::-1]), np.array([picture.x0_px, picture.y0_px])
    lines = [(ORANGE, line - origin) for line in body_lines(pose, aligned, camera)]
    whole = _panel(depth_rgb(picture.pixels), (size_px - 1) / 2, PANEL_PX / size_px.max(), lines)
    close_up = np.zeros_like(whole)
    if aligned is not None:
        close_up = _panel(
            heights_rgb(aligned), np.full(2, (len(aligned) - 1) / 2), PANEL_PX / len(aligned), []
        )
    _write(whole, f"frame {pose.frame}   {pose.time_s:.3f} s")
    _write(close_up, "no mouse" if aligned is None else "aligned, head to the right")
    return np.hstack([whole, close_up])


def _ring_px(prey: Prey, pose: Pose, camera: CameraMap) -> NDArray[np.float64]:
    """The pose says where the gantry is now. Without one the ring is NaN."""
    head_x_mm, head_y_mm = camera.to_offset_mm(pose.x_px, pose.y_px)
    around = np.linspace(0, 2 * np.pi, 25)
    x_mm = prey.x_mm - pose.x_mm + head_x_mm + PREY_RING_MM * np.cos(around)
    y_mm = prey.y_mm - pose.y_mm + head_y_mm + PREY_RING_MM * np.sin(around)
    return np.column_stack(camera.to_pixels(x_mm, y_mm))


def _panel(
    grey: Image, centre_px: NDArray[np.float64], zoom: float, lines: list[tuple[Colour, NDArray[np.float64]]]
) -> Image:
    shift = (PANEL_PX - 1) / 2 - zoom * centre_px
    matrix = np.array([[zoom, 0, shift[0]], [0, zoom, shift[1]]])
    scaled = cv2.warpAffine(grey, matrix, (PANEL_PX, PANEL_PX), flags=cv2.INTER_CUBIC)
    panel = np.asarray(scaled if scaled.ndim == 3 else cv2.cvtColor(scaled, cv2.COLOR_GRAY2RGB), np.uint8)
    for colour, points in lines:
        measured = points[np.isfinite(points).all(axis=1)]
        line = np.round((measured * zoom + shift) * (1 << _SUBPIXEL_BITS)).astype(np.int32)
        cv2.polylines(panel, [line], False, colour, 2, cv2.LINE_AA, _SUBPIXEL_BITS)
    return panel


def _write(panel: Image, text: str) -> None:
    if text:
        panel[:30] //= 3
        cv2.putText(panel, text, (8, 21), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255, 255, 255), 1, cv2.LINE_AA)
