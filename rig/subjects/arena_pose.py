"""From a pose in the frame to a pose in the arena."""

import math

from msgspec.structs import replace

from calibration.camera_map import CameraMap
from drivers.protocols import Frame
from rig.bus.messages import Pose
from tracking.following.stage import StageState
from tracking.odometry.locator import Fix
from tracking.pose import ImagePose


def placed(pose: Pose, camera: CameraMap, fix: Fix) -> Pose:
    """The same pose, seen from the camera's final place."""
    x_mm, y_mm = camera.to_offset_mm(pose.x_px, pose.y_px)
    return replace(
        pose,
        x_mm=fix.x_mm + x_mm,
        y_mm=fix.y_mm + y_mm,
        stage_moving=fix.moving,
        stage_source=fix.source,
        stage_error_mm=fix.error_mm,
    )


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
    if not seen.valid:
        return Pose(
            time_s=frame.time_s,
            frame=frame.number,
            animal=animal,
            status=int(seen.status),
            stage_moving=stage.moving,
        )
    head_px = (seen.x_px + x0_px, seen.y_px + y0_px)
    x_mm, y_mm = camera.to_offset_mm(*head_px)
    left = (seen.eye_left_deg, seen.eye_left_x_px + x0_px, seen.eye_left_y_px + y0_px)
    right = (seen.eye_right_deg, seen.eye_right_x_px + x0_px, seen.eye_right_y_px + y0_px)
    tail_deg = seen.tail_deg
    if camera.mirrored:
        left, right, tail_deg = right, left, -tail_deg
    return Pose(
        time_s=frame.time_s,
        frame=frame.number,
        animal=animal,
        valid=True,
        status=int(seen.status),
        x_px=head_px[0],
        y_px=head_px[1],
        x_mm=stage.x_mm + x_mm,
        y_mm=stage.y_mm + y_mm,
        heading_deg=camera.to_arena_heading_deg(seen.heading_deg, head_px),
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
    )
