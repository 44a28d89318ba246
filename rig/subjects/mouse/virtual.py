"""The virtual mouse's camera, and its ground truth as messages."""

from drivers.clock import Clock
from drivers.protocols import Frame, FrameFormat
from drivers.virtual.depth_camera import VirtualDepthCamera
from rig.bus.messages import NAN, Message, TrueBody, TruePose
from rig.config.settings import RigSettings
from rig.config.traits import Scene
from rig.subjects.mouse.tracker import focal_px
from tracking.pose import TAIL_ANGLES


def mouse_scene(settings: RigSettings, clock: Clock) -> Scene:
    """A virtual mouse in a round arena, under a depth camera."""
    camera, arena_mm = settings.camera, settings.virtual.arena_mm
    frames = FrameFormat(camera.width_px, camera.height_px, camera.fps or 30.0, "uint16")
    focal = focal_px(settings, camera.width_px, camera.height_px)
    depth_camera = VirtualDepthCamera(frames, camera.mm_per_px, focal, arena_mm, clock, settings.run.seed)

    def truth(frame: Frame) -> list[Message]:
        assert depth_camera.truth is not None
        pose = depth_camera.truth._asdict()
        body = TrueBody(time_s=frame.time_s, frame=frame.number, behaviour=pose.pop("behaviour"))
        pose |= {"eye_left_deg": NAN, "eye_right_deg": NAN, "tail_deg": (NAN,) * TAIL_ANGLES}
        true_pose = TruePose(time_s=frame.time_s, frame=frame.number, stage_x_mm=0.0, stage_y_mm=0.0, **pose)
        return [body, true_pose]

    return Scene(depth_camera, truth)
