"""What the frame loop asks of a subject in each frame."""

import math
from collections.abc import Sequence

from calibration.camera_map import CameraMap
from drivers.protocols import Frame, Pixels
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.errors import RigError
from rig.subjects.frame_publisher import FramePublisher
from tracking.following.stage import StageState
from tracking.pose import ImagePose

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

    def rehearse(self, pixels: Pixels) -> None:
        """Do the slow first search on a frame from before the run, if the subject `needs_rehearsal`."""

    def measure_quickly(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """Under a gantry, the poses to steer by. What is slow can be left to `measure_again`."""
        return self.measure(frame, stage)

    def measure_again(self, frame: Frame, stage: StageState) -> Sequence[Pose] | None:
        """Once the gantry has its command: poses that replace those of `measure_quickly`, if any."""
        return None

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


def pose_in_arena(
    camera: CameraMap,
    seen: ImagePose,
    frame: Frame,
    stage: StageState,
    x0_px: int,
    y0_px: int,
    animal: int = 0,
    along_mm: float = math.nan,
) -> Pose:
    """A larva's pose as a message, seen or not. It was measured in pixels counted from (x0_px, y0_px)."""
    head_px = (seen.x_px + x0_px, seen.y_px + y0_px)
    x_mm, y_mm = camera.to_offset_mm(*head_px) if math.isfinite(sum(head_px)) else (math.nan, math.nan)
    heading_deg = camera.to_arena_heading_deg(seen.heading_deg, head_px) if seen.valid else math.nan
    left = (seen.eye_left_deg, seen.eye_left_x_px + x0_px, seen.eye_left_y_px + y0_px)
    right = (seen.eye_right_deg, seen.eye_right_x_px + x0_px, seen.eye_right_y_px + y0_px)
    tail_deg = seen.tail_deg
    if camera.mirrored:
        left, right, tail_deg = right, left, -tail_deg
    return Pose(
        time_s=frame.time_s,
        frame=frame.number,
        animal=animal,
        valid=seen.valid,
        status=int(seen.status),
        x_px=head_px[0],
        y_px=head_px[1],
        x_mm=stage.x_mm + x_mm,
        y_mm=stage.y_mm + y_mm,
        heading_deg=heading_deg,
        eye_left_deg=left[0],
        eye_right_deg=right[0],
        tail_deg=tuple(tail_deg.tolist()),
        tail_base_x_px=seen.tail_base_x_px + x0_px,
        tail_base_y_px=seen.tail_base_y_px + y0_px,
        tail_length_px=seen.tail_length_px,
        eye_left_x_px=left[1],
        eye_left_y_px=left[2],
        eye_right_x_px=right[1],
        eye_right_y_px=right[2],
        quality=seen.quality,
        stage_moving=stage.moving,
        along_mm=along_mm,
        head_confidence=seen.head_confidence,
        eye_confidence=seen.eye_confidence,
        tail_confidence=seen.tail_confidence,
    )
