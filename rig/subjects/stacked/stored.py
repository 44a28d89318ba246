"""Frames of several larvae, put together from its few whole frames and its crops of the larvae."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.protocols import Frame
from rig.bus.messages import Pose
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.frame_publisher import PREVIEW_SIDE_PX, FramePublisher, image_shapes
from rig.subjects.lane_crops import Grey, middle_px, paste_crops, stack_crops, unstack_crops
from rig.subjects.stacked.tracker import homes_px
from rig.subjects.stored import StoredFrames


class StoredStack(StoredFrames):
    """The stored video of a plate or a group."""

    interval_s = 0.03

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self.lanes = recording.settings.subject.lanes(recording.settings)
        self._homes_px = homes_px(recording.settings)
        self._shapes = image_shapes(recording.settings, recording.header.camera)
        self.step_px = max(math.ceil(max(self._shapes["whole"]) / PREVIEW_SIDE_PX), 1)
        self._backdrop: tuple[int, Grey] | None = None
        self._poses: list[Pose] = []

    def views(self, stored: StoredPicture, poses: Sequence[Pose]) -> tuple[Grey, Grey]:
        """Every `step_px`-th pixel of the whole frame, and the stack of squares."""
        if stored.kind == "crop":
            whole = self._empty_arena(stored).copy()
            paste_crops(unstack_crops(stored.pixels), whole, self.step_px)
            return whole, stored.pixels
        seen_px = {pose.animal: middle_px(pose) for pose in poses if pose.has_place}
        stack = np.zeros(self._shapes["crop"], stored.pixels.dtype)
        centres_px = [seen_px.get(at, home_px) for at, home_px in enumerate(self._homes_px)]
        stack_crops(stored.pixels, centres_px, stack)
        return stored.pixels[:: self.step_px, :: self.step_px], stack

    def play(self, pose: Pose, video: FramePublisher, now_s: float) -> None:
        """Take each pose in turn. A frame's pixels follow the last animal's pose."""
        self._poses = [*self._poses, pose] if pose.animal else [pose]
        if pose.animal + 1 >= len(self._homes_px):
            super().play(pose, video, now_s)

    def _send(self, frame: Frame, stored: StoredPicture, pose: Pose, video: FramePublisher) -> None:
        whole, stack = self.views(stored, self._poses)
        video.send(frame, "preview", whole, step_px=self.step_px)
        video.send(frame, "crop", stack)

    def _empty_arena(self, crop: StoredPicture) -> Grey:
        """The latest whole frame, with the larvae that it shows smoothed away."""
        import cv2

        frames = self._video.index["whole"]["frame"]
        if not len(frames):
            return np.zeros(self._shapes["whole"], crop.pixels.dtype)[:: self.step_px, :: self.step_px]
        row = max(int(np.searchsorted(frames, crop.frame)) - 1, 0)
        if self._backdrop is None or self._backdrop[0] != row:
            thinned = self._video.read("whole", row).pixels[:: self.step_px, :: self.step_px]
            self._backdrop = row, np.asarray(cv2.medianBlur(thinned.copy(), 5), thinned.dtype)
        return self._backdrop[1]
