"""Tracking the larva in each lane of a plate."""

from collections.abc import Sequence

from drivers.protocols import Frame, Pixels
from rig.bus.messages import Event, Pose
from rig.bus.publisher import Publisher
from rig.errors import RigError
from rig.recording.header import Header
from rig.subjects.stacked.tracker import StackTracker
from rig.subjects.tracker import FrameCheck, pose_in_arena
from tracking.following.stage import StageState
from tracking.lanes.tracker import PlateTracker
from tracking.pose import ImagePose


class LaneTracker(StackTracker):
    """Measures each lane's larva, and how far along the lane it is."""

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        super().__init__(header)
        self._camera = header.camera
        self._lanes = header.settings.lanes.outlines
        self._doubts = list(header.settings.lanes.doubts.values())
        try:
            self._tracker = PlateTracker(self._lanes, self._camera.mm_per_px, header.fps, header.pixel_dtype)
        except ValueError as error:
            raise RigError(str(error)) from error

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """One pose for each lane."""
        return self._poses(self._tracker.track(frame.pixels), frame, stage)

    def rehearse(self, pixels: Pixels) -> None:
        """Learn what the empty wells look like, and where the larvae lie."""
        self._tracker.track(pixels)

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """One pose for each lane, from the stacked squares pasted back on an even background."""
        return self._poses(self._tracker.track(*self.pasted(crop)), crop, stage)

    def checks(self, bus: Publisher) -> list[FrameCheck]:
        """Warnings of what was in doubt when the lanes were found."""
        return [_Doubts(bus, self._doubts)] if self._doubts else []

    def _poses(self, seen: list[ImagePose], frame: Frame, stage: StageState) -> list[Pose]:
        poses, mm_per_px = [], self._camera.mm_per_px
        for animal, (lane, larva) in enumerate(zip(self._lanes, seen, strict=True)):
            along_mm = lane.along_px(complex(larva.x_px, larva.y_px)) * mm_per_px
            poses.append(pose_in_arena(self._camera, larva, frame, stage, 0, 0, animal, along_mm))
        return poses


class _Doubts(FrameCheck):
    def __init__(self, bus: Publisher, texts: list[str]) -> None:
        self._bus, self._texts = bus, texts

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Publish them with the first frame."""
        for text in self._texts:
            self._bus.publish(Event(time_s=pose.time_s, kind="lanes_in_doubt", level="warning", text=text))
        self._texts = []
