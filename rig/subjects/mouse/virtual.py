"""The virtual mouse's camera, and its ground truth as messages."""

from drivers.clock import Clock
from drivers.protocols import Frame, FrameFormat
from drivers.virtual.depth_camera import VirtualDepthCamera
from rig.bus.messages import NAN, Message, TrueBody, TruePose
from rig.config.settings import RigSettings
from rig.subjects.mouse.tracker import focal_px
from tracking.pose import TAIL_ANGLES


def open_depth_camera(settings: RigSettings, clock: Clock) -> VirtualDepthCamera:
    camera = settings.camera
    return VirtualDepthCamera(
        FrameFormat(camera.width_px, camera.height_px, camera.fps or 30.0, "uint16"),
        camera.mm_per_px,
        focal_px(settings, camera.width_px, camera.height_px),
        settings.virtual.arena_mm,
        clock,
        settings.run.seed,
    )


def true_messages(camera: VirtualDepthCamera, frame: Frame) -> list[Message]:
    assert camera.truth is not None
    place = camera.truth._asdict()
    return [
        TrueBody(time_s=frame.time_s, frame=frame.number, behaviour=place.pop("behaviour")),
        TruePose(
            time_s=frame.time_s,
            frame=frame.number,
            eye_left_deg=NAN,
            eye_right_deg=NAN,
            tail_deg=(NAN,) * TAIL_ANGLES,
            stage_x_mm=0.0,
            stage_y_mm=0.0,
            **place,
        ),
    ]
