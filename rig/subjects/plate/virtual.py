"""The virtual plate of lanes, and its ground truth as messages."""

from collections.abc import Iterator
from dataclasses import asdict

from drivers.clock import Clock
from drivers.protocols import Frame, FrameFormat
from drivers.virtual.plate import VirtualPlate
from rig.bus.messages import Message, TrueBout, TruePose, TrueSaccade
from rig.config.settings import RigSettings
from rig.config.traits import Scene
from rig.errors import RigError


def plate_scene(settings: RigSettings, clock: Clock) -> Scene:
    """A virtual plate of the size that the camera's settings give."""
    if settings.virtual.swim or settings.virtual.video:
        raise RigError(
            "The virtual plate draws its own larvae: clear virtual.swim and virtual.video. "
            "To play a film of a plate, set camera.driver to footage and name it in camera.source."
        )
    camera, seed = settings.camera, settings.run.seed
    format = FrameFormat(camera.width_px, camera.height_px, camera.fps or settings.camera_driver.default_fps)
    plate = VirtualPlate(settings.virtual, clock, format, camera.mm_per_px, camera.exposure_ms, seed)

    def truth(frame: Frame) -> Iterator[Message]:
        for lane, true in plate.truths.items():
            # An emulated driver numbers and times the frames itself.
            yield TruePose(
                time_s=frame.time_s,
                frame=frame.number,
                animal=lane,
                x_px=true.x_px,
                y_px=true.y_px,
                x_mm=true.x_mm,
                y_mm=true.y_mm,
                heading_deg=true.heading_deg,
                eye_left_deg=true.eye_left_deg,
                eye_right_deg=true.eye_right_deg,
                tail_deg=tuple(true.tail_deg.tolist()),
                stage_x_mm=true.stage_x_mm,
                stage_y_mm=true.stage_y_mm,
            )
        for lane, bout in plate.take_true_bouts():
            yield TrueBout(time_s=frame.time_s, animal=lane, **asdict(bout))
        for lane, saccade in plate.take_true_saccades():
            yield TrueSaccade(time_s=frame.time_s, animal=lane, **asdict(saccade))

    return Scene(plate.camera, lambda frame: list(truth(frame)), plate.light)
