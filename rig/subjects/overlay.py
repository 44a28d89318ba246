"""The images of an overlay video: two panels, with the tracker's work drawn in."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.camera_map import CameraMap
from rig.bus.messages import Pose, Prey
from rig.colours import BLUE, ORANGE, POSE_COLOURS, Colour
from rig.naming import best_names_of
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.report.fonts import text_image
from rig.subjects.drawing import outline, status_text

PANEL_PX = 600
CLOSE_UP_MM = 6.0
PREY_RING_MM, PREY_SHOWN_S = 0.3, 0.1  # rings stay put for this long either side of their frame
_SUBPIXEL_BITS = 4

Image = NDArray[np.uint8]  # RGB; an overlay's is (PANEL_PX, 2 * PANEL_PX, 3)
Lines = list[tuple[Colour, NDArray[np.float64]]]  # each of (x, y) rows in pixels


def with_poses(
    recording: Recording, frames: Iterable[StoredPicture]
) -> Iterator[tuple[StoredPicture, list[Pose], CameraMap]]:
    """Each frame with its animals' poses and the camera, for as long as the recording has poses."""
    assert recording.header.camera is not None
    by_frame = itertools.groupby(recording.messages(Pose), attrgetter("frame"))
    for stored in frames:
        if not (poses := next((list(poses) for frame, poses in by_frame if frame >= stored.frame), None)):
            return
        yield stored, poses, recording.header.camera


def pose_overlay(recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
    """For each frame, the first animal's pose, with its bout and prey if it has any."""
    bouts, prey = recording.bouts, list(recording.messages(Prey))
    bouts["name"] = [name.text for name in best_names_of(bouts)]
    prey_s = np.array([each.time_s for each in prey])
    for stored, (pose, *_), camera in with_poses(recording, frames):
        during = bouts[(bouts["onset_s"] <= pose.time_s) & (pose.time_s <= bouts["offset_s"])]
        caption = "".join(f"bout {bout.bout}: {bout.name}" for bout in during.itertuples())
        near = [prey[row] for row in np.flatnonzero(np.abs(prey_s - pose.time_s) <= PREY_SHOWN_S)]
        yield draw_overlay(stored, pose, camera, caption, near)


def draw_overlay(
    stored: StoredPicture, pose: Pose, camera: CameraMap, caption: str = "", prey: Sequence[Prey] = ()
) -> Image:
    """The frame with the pose and prey drawn in, beside the animal enlarged."""
    gain = 1.0 if stored.pixels.dtype == np.uint8 else 255 / max(int(stored.pixels.max()), 1)
    grey = np.asarray(cv2.convertScaleAbs(stored.pixels, alpha=gain), np.uint8)
    height, width = grey.shape
    origin = np.array([stored.x0_px, stored.y0_px])
    parts = {name: points - origin for name, points in outline(pose, camera)._asdict().items()}
    lines = [(POSE_COLOURS[name], points) for name, points in parts.items()]
    lines += [(ORANGE if each.moving else BLUE, _ring_px(each, pose, camera) - origin) for each in prey]
    whole = draw_panel(grey, np.array([width - 1, height - 1]) / 2, PANEL_PX / max(width, height), lines)
    close_up = np.zeros_like(whole)
    if np.isfinite(pose.x_px + pose.y_px):
        body = np.vstack([(pose.x_px, pose.y_px) - origin, parts["heading"], parts["tail"]])
        centre = (np.nanmin(body, axis=0) + np.nanmax(body, axis=0)) / 2
        close_up = draw_panel(grey, centre, PANEL_PX * camera.mm_per_px / CLOSE_UP_MM, lines)
    if not pose.valid:
        caption = status_text(pose)
    return side_by_side(whole, close_up, pose, caption)


def side_by_side(whole: Image, close_up: Image, pose: Pose, caption: str) -> Image:
    """Two panels as one image, with the frame's number and time over the first."""
    _write(whole, f"frame {pose.frame}   {pose.time_s:.3f} s")
    _write(close_up, caption)
    return np.hstack([whole, close_up])


def _ring_px(prey: Prey, pose: Pose, camera: CameraMap) -> NDArray[np.float64]:
    """A ring around the prey in whole-frame pixels. It is NaN without a pose, which places the gantry."""
    head_x_mm, head_y_mm = camera.to_offset_mm(pose.x_px, pose.y_px)
    around = np.linspace(0, 2 * np.pi, 25)
    x_mm = prey.x_mm - pose.x_mm + head_x_mm + PREY_RING_MM * np.cos(around)
    y_mm = prey.y_mm - pose.y_mm + head_y_mm + PREY_RING_MM * np.sin(around)
    return np.column_stack(camera.to_pixels(x_mm, y_mm))


def draw_panel(image: Image, centre_px: NDArray[np.float64], zoom: float, lines: Lines) -> Image:
    """A square of PANEL_PX about `centre_px` of a grey or RGB image, with lines of (x, y) rows over it."""
    shift = (PANEL_PX - 1) / 2 - zoom * centre_px
    matrix = np.array([[zoom, 0, shift[0]], [0, zoom, shift[1]]])
    scaled = cv2.warpAffine(image, matrix, (PANEL_PX, PANEL_PX), flags=cv2.INTER_CUBIC)
    panel = np.asarray(scaled if scaled.ndim == 3 else cv2.cvtColor(scaled, cv2.COLOR_GRAY2RGB), np.uint8)
    draw_lines(panel, [(colour, points * zoom + shift) for colour, points in lines], 2)
    return panel


def draw_lines(image: Image, lines: Lines, width_px: int) -> None:
    """Draw lines through those of their points that were measured."""
    for colour, points in lines:
        line = np.round(points[np.isfinite(points).all(axis=1)] * (1 << _SUBPIXEL_BITS)).astype(np.int32)
        cv2.polylines(image, [line], False, colour, width_px, cv2.LINE_AA, _SUBPIXEL_BITS)


def _write(panel: Image, text: str) -> None:
    if text:
        panel[:30] //= 3
        if text.isascii():
            cv2.putText(panel, text, (8, 21), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255, 255, 255), 1, cv2.LINE_AA)
        else:  # OpenCV's font lacks most scripts
            ink = text_image(text, 30)[:, : panel.shape[1] - 8, None]
            np.maximum(strip := panel[:30, 8 : 8 + ink.shape[1]], ink, out=strip)
