"""Pictures of a recorded plate, put together from its few whole frames and its squares around the larvae."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.protocols import Frame
from rig.bus.messages import Pose
from rig.recording.header import Header
from rig.recording.video import StoredPicture, StoredVideo
from rig.subjects.headers import picture_shapes
from rig.subjects.pictures import PREVIEW_SIDE_PX, Pictures
from rig.subjects.plate.tiles import Grey, middle_px, paste_tiles, stack_tiles, unstack_tiles

_SHOWN_INTERVAL_S = 0.03


class StoredPlate:
    def __init__(self, header: Header, video: StoredVideo) -> None:
        self.lanes, self._video = header.settings.lanes.outlines, video
        self._shapes = picture_shapes(header.settings, header.camera)
        self.step_px = max(math.ceil(max(self._shapes["whole"]) / PREVIEW_SIDE_PX), 1)
        self._backdrop: tuple[int, Grey] | None = None
        self._poses: list[Pose] = []
        self._shown_s = -math.inf

    def views(self, picture: StoredPicture, poses: Sequence[Pose]) -> tuple[Grey, Grey]:
        """Every `step_px`-th pixel of the plate, and the stack of squares."""
        if picture.kind == "crop":
            plate = self._empty_plate(picture).copy()
            paste_tiles(unstack_tiles(picture.pixels), plate, self.step_px)
            return plate, picture.pixels
        seen_px = {pose.animal: middle_px(pose) for pose in poses if pose.valid}
        stack = np.zeros(self._shapes["crop"], picture.pixels.dtype)
        stack_tiles(
            picture.pixels, [seen_px.get(at, lane.centre) for at, lane in enumerate(self.lanes)], stack
        )
        return picture.pixels[:: self.step_px, :: self.step_px], stack

    def play(self, pose: Pose, pictures: Pictures, now_s: float) -> None:
        """Give it every pose. It sends a frame's pictures after the last lane's."""
        self._poses = [*self._poses, pose] if pose.animal else [pose]
        if pose.animal + 1 < len(self.lanes) or now_s - self._shown_s < _SHOWN_INTERVAL_S:
            return
        if picture := self._video.picture(pose.frame):
            self._shown_s, frame = now_s, Frame(picture.frame, picture.time_s, picture.pixels)
            plate, stack = self.views(picture, self._poses)
            pictures.send(frame, "preview", plate, step_px=self.step_px)
            pictures.send(frame, "crop", stack)

    def _empty_plate(self, crop: StoredPicture) -> Grey:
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
