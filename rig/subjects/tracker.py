"""What the frame loop asks of a subject in each frame."""

from collections.abc import Sequence

from drivers.protocols import Frame, Pixels
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.errors import RigError
from rig.subjects.frame_publisher import FramePublisher
from tracking.following.stage import StageState

FIXED_CAMERA = StageState(0.0, 0.0, False)


class FrameCheck:
    """Publishes a warning when the frames look wrong. It runs last in each turn of the frame loop."""

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Take a whole frame and the first animal's pose in it."""

    def finish(self) -> None:
        """Called after the last frame."""


class Tracker:
    """Measures poses in frames. Only `measure` must be written, and the gantry's command waits for it."""

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """One pose for each animal, in order, seen or not. `stage` is the gantry during the exposure."""
        raise NotImplementedError

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """The poses in a stored crop, whose top-left pixel is at (x0_px, y0_px) in the whole frame."""
        raise RigError(
            "This subject cannot be tracked again from crops. "
            "Track the original footage, or record with recording.video set to whole."
        )

    def publish(
        self, frame: Frame, poses: Sequence[Pose], bus: Publisher, video: FramePublisher | None
    ) -> None:
        """Send its own messages and pixels, after the poses. `video` is None if stored video is copied."""
        if video:
            video.publish(frame, poses[0])

    def checks(self, bus: Publisher) -> list[FrameCheck]:
        """Its own checks of the frames, for a run or for footage."""
        return []
