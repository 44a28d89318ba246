"""The virtual plate of lanes, and its ground truth as messages."""

import dataclasses
from functools import partial

from drivers.clock import Clock
from drivers.protocols import Frame, FrameFormat
from drivers.virtual.plate import VirtualPlate
from rig.bus.messages import Message, TrueBout, TruePose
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
    camera = settings.camera
    format = FrameFormat(camera.width_px, camera.height_px, camera.fps or settings.camera_driver.default_fps)
    plate = VirtualPlate(
        settings.virtual, clock, format, camera.mm_per_px, camera.exposure_ms, settings.run.seed
    )
    return Scene(plate.camera, partial(_truth, plate))


def _truth(plate: VirtualPlate, frame: Frame) -> list[Message]:
    when = {"time_s": frame.time_s, "frame": frame.number}  # an emulated driver counts for itself
    poses = [
        TruePose(
            animal=lane, **dataclasses.asdict(truth) | {"tail_deg": tuple(truth.tail_deg.tolist())} | when
        )
        for lane, truth in plate.truths.items()
    ]
    bouts = plate.take_true_bouts()
    return [
        *poses,
        *(TrueBout(time_s=frame.time_s, animal=lane, **dataclasses.asdict(bout)) for lane, bout in bouts),
    ]
