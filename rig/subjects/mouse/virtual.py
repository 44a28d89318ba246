"""The virtual mouse's camera, and its ground truth as messages."""

from functools import partial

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
    camera = settings.camera
    depth_camera = VirtualDepthCamera(
        FrameFormat(camera.width_px, camera.height_px, camera.fps or 30.0, "uint16"),
        camera.mm_per_px,
        focal_px(settings, camera.width_px, camera.height_px),
        settings.virtual.arena_mm,
        clock,
        settings.run.seed,
    )
    return Scene(depth_camera, partial(_truth, depth_camera))


def _truth(camera: VirtualDepthCamera, frame: Frame) -> list[Message]:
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
