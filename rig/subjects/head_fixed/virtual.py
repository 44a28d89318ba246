"""The virtual head-fixed larva's camera, and its ground truth as messages."""

from dataclasses import asdict, fields

from drivers.clock import Clock
from drivers.protocols import Frame, FrameFormat
from drivers.virtual.head_fixed import VirtualHeadFixed
from rig.bus.messages import Message, TrueBout, TruePose, TrueSaccade
from rig.config.settings import RigSettings
from rig.config.traits import Scene
from rig.errors import RigError


def head_fixed_scene(settings: RigSettings, clock: Clock) -> Scene:
    """A virtual larva that is held still, under a fixed camera."""
    if settings.virtual.swim or settings.virtual.video:
        raise RigError(
            "The virtual head-fixed larva is drawn: clear virtual.swim and virtual.video. "
            "To play a film of one, set camera.driver to footage and name it in camera.source."
        )
    camera = settings.camera
    frames = FrameFormat(camera.width_px, camera.height_px, camera.fps or settings.camera_driver.default_fps)
    rig = VirtualHeadFixed(
        settings.virtual, clock, frames, camera.mm_per_px, camera.exposure_ms, settings.run.seed
    )

    def truth(frame: Frame) -> list[Message]:
        if (true := rig.truth) is None:
            return []
        pose = {field.name: getattr(true, field.name) for field in fields(true)}  # asdict copies deeply
        # An emulated driver numbers and times the frames itself.
        pose |= {"time_s": frame.time_s, "frame": frame.number, "tail_deg": tuple(true.tail_deg.tolist())}
        bouts = [TrueBout(time_s=frame.time_s, **asdict(bout)) for bout in rig.take_true_bouts()]
        saccades = [TrueSaccade(time_s=frame.time_s, **asdict(each)) for each in rig.take_true_saccades()]
        return [TruePose(**pose), *bouts, *saccades]

    return Scene(rig.camera, truth, rig.light)
