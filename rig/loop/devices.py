"""Opening the camera and gantry that the settings name."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from drivers import virtual
from drivers.clock import Clock, SimulatedClock, WallClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import Camera, Frame, FrameFormat, Gantry, Pixels
from rig.bus.messages import Message
from rig.config.settings import RigSettings
from rig.devices.cameras import DEFAULT_FPS, open_camera
from rig.devices.machine import Machine, open_gantry, reasons_not_to_follow, refuse
from rig.errors import RigError

if TYPE_CHECKING:
    from rig.devices.emulator_process import EmulatorAddress


@dataclass(frozen=True, slots=True)
class Devices:
    camera: Camera
    gantry: Gantry | None
    world: "virtual.VirtualBeast | None" = None  # holds the ground truth of a virtual rig
    truth_of: Callable[[Frame], Sequence[Message]] = lambda _: ()  # of one that has no larva


def open_devices(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    emulator: "EmulatorAddress | None" = None,
    should_stop: Callable[[], bool] = lambda: False,
    pictures: PictureBuffer | None = None,
) -> Devices:
    """A camera that has yet to be started, and a gantry that is free to move. `cleanup` closes both.

    The gantry may be homed, which `should_stop` can end. That comes last, once the camera is known to work.
    `pictures` are those that light a virtual arena.
    """
    refuse(reasons_not_to_pair(settings) + reasons_not_to_follow(settings))
    if settings.tracking.subject != "larva":
        return open_camera_alone(settings, clock, cleanup)
    driver = settings.gantry.driver
    machine = (
        Machine(settings, clock, cleanup, emulator, should_stop)
        if settings.gantry_driver.is_controller
        else None
    )
    world = None
    if settings.films_virtual_arena:
        world = _open_world(settings, clock, cleanup, machine.true_position_at if machine else None, pictures)
    camera = _open_camera(settings, clock, world)
    cleanup.callback(camera.close)
    if machine:
        machine.make_ready(complex(*world.gantry.position_at(0.0)) if world else 0j)
        cleanup.callback(machine.gantry.close)  # so that it stops before the camera takes its time to close
        gantry: Gantry | None = machine.gantry
    elif world and driver == "virtual":
        gantry = world.gantry
    else:
        gantry = open_gantry(settings, clock, cleanup, move=True)
    return Devices(camera, gantry, world)


def open_camera_alone(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    stage_at: Callable[[float], tuple[float, float]] | None = None,
) -> Devices:
    """Whatever the state of the gantry. `stage_at` is where an emulated one carries a virtual camera."""
    if settings.films_virtual_arena and (scene := settings.subject.virtual_scene(settings, clock)):
        filming = open_camera(settings, clock, scene.camera)
        cleanup.callback(filming.close)
        return Devices(filming, None, truth_of=scene.truth)
    world = _open_world(settings, clock, cleanup, stage_at, None) if settings.films_virtual_arena else None
    camera = _open_camera(settings, clock, world)
    cleanup.callback(camera.close)
    return Devices(camera, None, world)


def first_frame(settings: RigSettings) -> Pixels:
    """From a camera that is opened for this alone, since a camera starts only once."""
    clock = SimulatedClock() if settings.camera.driver in ("virtual", "footage") else WallClock()
    with ExitStack() as cleanup:
        camera = open_camera_alone(settings, clock, cleanup).camera
        camera.start()
        while clock.now_s() < settings.camera.timeout_s:
            if frame := camera.grab(0.2):
                return frame.pixels.copy()
    raise RigError("The camera gave no frame to look at. Check its power, cable and trigger.")


def reasons_not_to_pair(settings: RigSettings) -> list[str]:
    """A gantry that does not carry the camera would be steered blind."""
    camera, gantry = settings.camera.driver, settings.gantry.driver
    if gantry == "none":
        return []
    if settings.tracking.subject == "mouse":
        return ["A mouse is filmed by a fixed camera. Set gantry.driver to none, as the preset mouse does."]
    if settings.tracking.subject == "lanes":
        return ["A plate of lanes lies under a fixed camera. Set gantry.driver to none."]
    if camera == "footage":
        return [
            "No gantry can move footage that plays as the camera. Set gantry.driver to none, "
            "or name the footage in virtual.video to pan over it."
        ]
    is_make_believe = gantry == "virtual" or settings.gantry_driver.is_emulated
    if is_make_believe and not settings.films_virtual_arena:
        return [
            f"A simulated gantry cannot carry the {camera} camera. Set gantry.driver to none for a fixed "
            "camera, or to grbl or clearcore with a real port."
        ]
    if settings.films_virtual_arena and not is_make_believe:
        return [
            f"The {gantry} gantry would chase a virtual larva, which never comes nearer. Choose a real "
            "camera, or rehearse with the preset beast-emulated."
        ]
    return []


def _open_camera(settings: RigSettings, clock: Clock, world: "virtual.VirtualBeast | None") -> Camera:
    if settings.camera.driver == "footage":
        return _open_footage(settings, clock)
    if world and settings.camera.driver == "virtual":
        return world.camera
    return open_camera(settings, clock, world.camera if world else None)


def _open_footage(settings: RigSettings, clock: Clock) -> Camera:
    from drivers.footage import open_footage
    from drivers.footage_camera import FootageCamera

    if not settings.camera.source:
        raise RigError("camera.driver is footage, but camera.source names no file. Set it to a video.")
    return FootageCamera(open_footage(Path(settings.camera.source), settings.camera.fps), clock)


def _open_world(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    stage_at: Callable[[float], tuple[float, float]] | None,
    pictures: PictureBuffer | None,
) -> "virtual.VirtualBeast":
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
        pictures=pictures or PictureBuffer.private(settings.projector.width_px, settings.projector.height_px),
        projector_mm_per_px=settings.projector.mm_per_px,
    )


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

    footage = cleanup.enter_context(
        open_footage(Path(settings.virtual.video), settings.virtual.video_fps or None)
    )
    frames = ((frame.time_s, frame.pixels) for frame in footage)
    return virtual.ArenaVideo(frames, settings.virtual.video_mm_per_px or settings.camera.mm_per_px)
