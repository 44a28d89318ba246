"""Opening the virtual rig, and its ground truth as messages."""

from contextlib import ExitStack
from dataclasses import asdict, fields
from pathlib import Path

from drivers import virtual
from drivers.clock import Clock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import Frame, FrameFormat
from rig.bus.messages import Message, TrueBout, TruePose
from rig.config.settings import RigSettings
from rig.devices.cameras import DEFAULT_FPS
from rig.devices.machine import PositionAt
from rig.errors import RigError


def open_world(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    stage_at: PositionAt | None,
    images: PictureBuffer | None,
) -> "virtual.VirtualBeast":
    """The virtual rig. `stage_at` gives the place of an emulated gantry that stands in for its own."""
    camera = settings.camera
    return virtual.VirtualBeast(
        settings.virtual,
        clock,
        FrameFormat(camera.width_px, camera.height_px, camera.fps or DEFAULT_FPS),
        camera.mm_per_px,
        camera.exposure_ms,
        settings.run.seed,
        swim=_recorded_swim(Path(settings.virtual.swim)) if settings.virtual.swim else None,
        video=_arena_video(settings, cleanup) if settings.virtual.video else None,
        stage_at=stage_at,
        pictures=images or PictureBuffer.private(settings.projector.width_px, settings.projector.height_px),
        projector_mm_per_px=settings.projector.mm_per_px,
    )


def true_messages(world: "virtual.VirtualBeast", frame: Frame) -> list[Message]:
    """The larva's true pose in the frame just grabbed, and the true bouts that have ended."""
    if (truth := world.truth) is None:
        return []
    pose = {field.name: getattr(truth, field.name) for field in fields(truth)}
    # A real driver over the virtual sensor numbers the frames itself.
    pose |= {"frame": frame.number, "tail_deg": tuple(truth.tail_deg.tolist())}
    bouts = [TrueBout(time_s=truth.time_s, **asdict(bout)) for bout in world.take_true_bouts()]
    return [TruePose(**pose), *bouts]


def _recorded_swim(path: Path) -> "virtual.RecordedSwim":
    from rig.exchange.pose_table import read_pose_table
    from rig.recording.layout import TAIL_COLUMNS

    table = read_pose_table(path)
    if len(table.animal_ids) > 1:
        raise RigError(f"{path} holds {len(table.animal_ids)} animals. Give virtual.swim the rows of one.")
    names = ("time_s", "x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg")
    columns = {name: table.poses[name].to_numpy() for name in names}
    return virtual.RecordedSwim(tail_deg=table.poses[TAIL_COLUMNS].to_numpy(), **columns)


def _arena_video(settings: RigSettings, cleanup: ExitStack) -> "virtual.ArenaVideo":
    from drivers.footage import open_footage

    own = settings.virtual
    footage = cleanup.enter_context(open_footage(Path(own.video), own.video_fps or None))
    frames = ((frame.time_s, frame.pixels) for frame in footage)
    return virtual.ArenaVideo(frames, own.video_mm_per_px or settings.camera.mm_per_px)
