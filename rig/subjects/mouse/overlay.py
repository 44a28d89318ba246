"""A mouse's depth frames with its outline drawn in, to check by eye."""

from collections.abc import Iterable, Iterator

import numpy as np

from rig.colours import ORANGE
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.drawing import body_lines, depth_rgb, heights_rgb
from rig.subjects.overlay import PANEL_PX, Image, draw_panel, side_by_side, with_poses


def mouse_overlay(recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
    """For each frame, the depths with the mouse's outline, beside its aligned crop."""
    aligned_frames = recording.columns("video/aligned", "frame")["frame"]
    for stored, (pose,), camera in with_poses(recording, frames):
        row = int(np.searchsorted(aligned_frames, pose.frame))
        crop = next(iter(recording.aligned(slice(row, row + int(pose.valid)))), None)
        size_px = np.array(stored.pixels.shape[::-1])
        lines = [(ORANGE, line - (stored.x0_px, stored.y0_px)) for line in body_lines(pose, crop, camera)]
        whole = draw_panel(depth_rgb(stored.pixels), (size_px - 1) / 2, PANEL_PX / size_px.max(), lines)
        if crop is None:
            yield side_by_side(whole, np.zeros_like(whole), pose, "no mouse")
        else:
            middle_px = np.full(2, (len(crop) - 1) / 2)
            close_up = draw_panel(heights_rgb(crop), middle_px, PANEL_PX / len(crop), [])
            yield side_by_side(whole, close_up, pose, "aligned, head to the right")
