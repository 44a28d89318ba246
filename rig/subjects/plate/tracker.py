"""Tracking the larva in each lane of a plate."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.protocols import Frame
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.errors import RigError
from rig.recording.header import Header
from rig.subjects.frame_publisher import FramePublisher, image_shapes
from rig.subjects.lane_crops import middle_px, paste_crops, stack_crops, unstack_crops
from rig.subjects.tracker import Tracker, pose_in_arena
from tracking.following.stage import StageState
from tracking.lanes.tracker import PlateTracker
from tracking.pose import ImagePose

WHOLE_FRAME_INTERVAL_S = 60.0


class LaneTracker(Tracker):
    """Measures each lane's larva, and how far along the lane it is."""

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        self._camera, self._kept = header.camera, header.settings.recording.video
        self._lanes = header.settings.lanes.outlines
        try:
            self._tracker = PlateTracker(self._lanes, self._camera.mm_per_px, header.fps, header.pixel_dtype)
        except ValueError as error:
            raise RigError(str(error)) from error
        shapes = image_shapes(header.settings, header.camera)
        self._stack = np.zeros(shapes["crop"], header.pixel_dtype)
        self._canvas = np.zeros(shapes["whole"], header.pixel_dtype)
        self._middles_px = [lane.centre for lane in self._lanes]  # of each larva, when it was last seen
        self._whole_s = -math.inf

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """One pose for each lane."""
        return self._poses(self._tracker.track(frame.pixels), frame, stage)

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """One pose for each lane, from the stacked squares pasted back on an even background."""
        squares = unstack_crops(crop.pixels)
        self._canvas[:] = np.median(crop.pixels[::4, ::4])
        paste_crops(squares, self._canvas)
        half_px = (crop.pixels.shape[1] - 1) / 2
        hints_px = [complex(square.x0_px + half_px, square.y0_px + half_px) for square in squares]
        return self._poses(self._tracker.track(self._canvas, hints_px), crop, stage)

    def _poses(self, seen: list[ImagePose], frame: Frame, stage: StageState) -> list[Pose]:
        poses, mm_per_px = [], self._camera.mm_per_px
        for animal, (lane, larva) in enumerate(zip(self._lanes, seen, strict=True)):
            along_mm = lane.along_px(complex(larva.x_px, larva.y_px)) * mm_per_px
            poses.append(pose_in_arena(self._camera, larva, frame, stage, 0, 0, animal, along_mm))
            if larva.valid:
                self._middles_px[animal] = middle_px(poses[-1])
        return poses

    def publish(
        self, frame: Frame, poses: Sequence[Pose], bus: Publisher, video: FramePublisher | None
    ) -> None:
        """Send the stack of squares, a preview, and now and then the whole frame."""
        if video is None:
            return
        is_due = self._kept == "crop" and frame.time_s - self._whole_s >= WHOLE_FRAME_INTERVAL_S
        if is_due or self._kept == "whole":
            self._whole_s = frame.time_s
            video.send(frame, "whole", frame.pixels, keep=True)
        if video.watched or self._kept == "crop":
            stack_crops(frame.pixels, self._middles_px, self._stack)
            video.send(frame, "crop", self._stack, keep=self._kept == "crop")
        video.preview(frame)
