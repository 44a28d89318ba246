"""Opening the camera and gantry that the settings name."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from drivers import virtual
from drivers.clock import Clock
from drivers.protocols import Camera, FrameFormat, Gantry
from rig.config.settings import RigSettings
from rig.errors import RigError

DEFAULT_FPS = 60.0


@dataclass(frozen=True, slots=True)
class Devices:
    camera: Camera
    gantry: Gantry | None
    world: "virtual.VirtualBeast | None" = None  # holds the ground truth of a virtual rig


def open_devices(settings: RigSettings, clock: Clock, cleanup: ExitStack) -> Devices:
    """Closing `cleanup` closes the camera. The gantry is closed by the link that will own it."""
    if settings.camera.driver == "footage":
        devices = _open_footage(settings, clock)
    else:
        devices = _open_virtual(settings, clock, cleanup)
    cleanup.callback(devices.camera.close)
    return devices


def _open_footage(settings: RigSettings, clock: Clock) -> Devices:
    from drivers.footage import open_footage
    from drivers.footage_camera import FootageCamera

    if not settings.camera.source:
        raise RigError("camera.driver is footage, but camera.source names no file. Set it to a video.")
    if settings.gantry.driver != "none":
        raise RigError(
            "No gantry can move footage that plays as the camera. Set gantry.driver to none, "
            "or name the footage in virtual.video to pan over it."
        )
    return Devices(
        FootageCamera(open_footage(Path(settings.camera.source), settings.camera.fps), clock), None
    )


def _open_virtual(settings: RigSettings, clock: Clock, cleanup: ExitStack) -> Devices:
    camera = settings.camera
    world = virtual.VirtualBeast(
        settings.virtual,
        clock,
        FrameFormat(camera.width_px, camera.height_px, camera.fps or DEFAULT_FPS),
        camera.mm_per_px,
        camera.exposure_ms,
        settings.run.seed,
        swim=_recorded_swim(Path(settings.virtual.swim)) if settings.virtual.swim else None,
        video=_arena_video(settings, cleanup) if settings.virtual.video else None,
    )
    return Devices(world.camera, world.gantry if settings.gantry.driver == "virtual" else None, world)


def _recorded_swim(path: Path) -> "virtual.RecordedSwim":
    from rig.files.pose_table import read_pose_table
    from rig.recording.layout import TAIL_COLUMNS

    table = read_pose_table(path)
    if len(table.animal_ids) > 1:
        raise RigError(f"{path} holds {len(table.animal_ids)} animals. Give virtual.swim the rows of one.")
    names = ("time_s", "x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg")
    columns = {name: table.poses[name].to_numpy() for name in names}
    return virtual.RecordedSwim(tail_deg=table.poses[TAIL_COLUMNS].to_numpy(), **columns)


def _arena_video(settings: RigSettings, cleanup: ExitStack) -> "virtual.ArenaVideo":
    from drivers.footage import open_footage

    footage = cleanup.enter_context(
        open_footage(Path(settings.virtual.video), settings.virtual.video_fps or None)
    )
    frames = ((frame.time_s, frame.pixels) for frame in footage)
    return virtual.ArenaVideo(frames, settings.virtual.video_mm_per_px or settings.camera.mm_per_px)
