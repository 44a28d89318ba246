"""Opening the camera and gantry, real or virtual, and refusing a pair that cannot work."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from drivers import virtual
from drivers.clock import Clock, SimulatedClock, WallClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import Camera, Frame, FrameFormat, Gantry, Pixels
from rig.bus.messages import Message, TrueBout, TruePose, TrueSaccade
from rig.config.driver_traits import CameraTraits
from rig.config.settings import RigSettings
from rig.devices.cameras import open_camera
from rig.devices.emulator_process import EmulatorAddress
from rig.devices.machine import Machine, PositionAt, open_gantry, reasons_not_to_follow, refuse
from rig.errors import RigError


class Devices(NamedTuple):
    """An open camera that has yet to be started, with its gantry and any virtual rig that it films."""

    camera: Camera
    truth_of: Callable[[Frame], Sequence[Message]] = lambda _: ()  # of the virtual frame just grabbed
    world: "virtual.VirtualBeast | None" = None
    gantry: Gantry | None = None


def open_devices(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    emulator: EmulatorAddress | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    images: PictureBuffer | None = None,
) -> Devices:
    """Open the camera, and a gantry that is free to move. `cleanup` closes both.

    The gantry may be homed, which `should_stop` can end. That comes last, once the camera is known to work.
    `images` are the stimulus images that light a virtual arena.
    """
    refuse(reasons_not_to_pair(settings) + reasons_not_to_follow(settings))
    driver = settings.gantry_driver
    machine = Machine(settings, clock, cleanup, emulator, should_stop) if driver.is_controller else None
    stage_at = machine.true_position_at if machine else None
    devices = open_camera_alone(settings, clock, cleanup, stage_at, images)
    world = devices.world
    if driver.exists and settings.films_virtual_arena and not world:
        raise RigError("This subject's virtual arena lies under a fixed camera. Set gantry.driver to none.")
    if machine:
        machine.make_ready(complex(*world.gantry.position_at(0.0)) if world else 0j)
        cleanup.callback(machine.gantry.close)  # so that it stops before the camera takes its time to close
        return devices._replace(gantry=machine.gantry)
    if world and driver.is_virtual:
        return devices._replace(gantry=world.gantry)
    return devices._replace(gantry=open_gantry(settings, clock, cleanup, move=True))


def open_camera_alone(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    stage_at: PositionAt | None = None,
    images: PictureBuffer | None = None,
) -> Devices:
    """Open the camera, whatever the gantry's state. `stage_at` is where an emulated gantry carries it."""
    if not settings.films_virtual_arena:
        devices = Devices(open_camera(settings, clock))
    elif scene := settings.subject.virtual_scene(settings, clock):
        if scene.light and images:
            from drivers.virtual.projector import VirtualProjector

            scene.light(VirtualProjector(settings.virtual, clock, images, settings.projector.mm_per_px))
        is_direct = settings.subject.uses_depth  # no emulated camera carries depths
        camera = scene.camera if is_direct else open_camera(settings, clock, scene.camera)
        devices = Devices(camera, scene.truth)
    else:
        world = _open_world(settings, clock, cleanup, stage_at, images)
        devices = Devices(open_camera(settings, clock, world.camera), partial(_true_messages, world), world)
    cleanup.callback(devices.camera.close)
    return devices


def first_frame(settings: RigSettings) -> Pixels:
    """One whole frame, from a camera that is opened for this alone."""
    return first_view(settings)[1]


def first_view(settings: RigSettings) -> tuple[FrameFormat, Pixels]:
    """The format and a frame of a camera that is opened for this alone, since a camera starts only once."""
    clock = SimulatedClock() if settings.camera_driver.is_simulated else WallClock()
    with ExitStack() as cleanup:
        camera = open_camera_alone(settings, clock, cleanup).camera
        camera.start()
        deadline_s = clock.now_s() + settings.camera.timeout_s  # however long it took to open
        while clock.now_s() < deadline_s:
            if frame := camera.grab(0.2):
                return camera.format, frame.pixels.copy()
    if settings.camera.trigger != "none":
        raise RigError(
            "The camera gave no frame to look at. One is needed before the run begins, and the camera waits "
            "for its trigger. Start the triggers first, or set camera.trigger to none. "
            "If they are running, check its power and cables."
        )
    raise RigError("The camera gave no frame to look at. Check its power, cable and trigger.")


def reasons_not_to_pair(settings: RigSettings) -> list[str]:
    """Why this gantry cannot carry this camera over this subject: it would be steered blind."""
    camera, gantry, driver = settings.camera.driver, settings.gantry.driver, settings.gantry_driver
    if not driver.exists:
        return []
    if refusal := settings.subject.gantry_refusal:
        return [refusal]
    if settings.camera_driver.plays_footage:
        return [
            "No gantry can move footage that plays as the camera. Set gantry.driver to none, "
            "or name the footage in virtual.video to pan over it."
        ]
    is_simulated = driver.is_virtual or driver.is_emulated
    if is_simulated and not settings.films_virtual_arena:
        return [
            f"A simulated gantry cannot carry the {camera} camera. Set gantry.driver to none for a fixed "
            "camera, or to grbl or clearcore with a real port."
        ]
    if settings.films_virtual_arena and not is_simulated:
        return [
            f"The {gantry} gantry would chase a virtual larva, which never comes nearer. Choose a real "
            "camera, or rehearse with the preset beast-emulated."
        ]
    return []


def _open_world(
    settings: RigSettings,
    clock: Clock,
    cleanup: ExitStack,
    stage_at: PositionAt | None,
    images: PictureBuffer | None,
) -> "virtual.VirtualBeast":
    """The virtual rig. `stage_at` gives the place of an emulated gantry that stands in for its own."""
    camera = settings.camera
    return virtual.VirtualBeast(
        replace(settings.virtual, larvae=settings.virtual.larvae or settings.tracking.animals),
        clock,
        FrameFormat(camera.width_px, camera.height_px, camera.fps or CameraTraits.default_fps),
        camera.mm_per_px,
        camera.exposure_ms,
        settings.run.seed,
        swim=_recorded_swim(Path(settings.virtual.swim)) if settings.virtual.swim else None,
        video=_arena_video(settings, cleanup) if settings.virtual.video else None,
        stage_at=stage_at,
        pictures=images or PictureBuffer.private(settings.projector.width_px, settings.projector.height_px),
        projector_mm_per_px=settings.projector.mm_per_px,
    )


def _true_messages(world: "virtual.VirtualBeast", frame: Frame) -> list[Message]:
    """Each larva's true pose in the frame just grabbed, and the true bouts and saccades that have ended."""
    messages: list[Message] = []
    for animal, truth in enumerate(world.truths):
        pose = {field.name: getattr(truth, field.name) for field in fields(truth)}
        # A real driver over the virtual sensor numbers the frames itself.
        pose |= {"frame": frame.number, "tail_deg": tuple(truth.tail_deg.tolist())}
        messages.append(TruePose(animal=animal, **pose))
        messages += [
            TrueBout(time_s=truth.time_s, animal=animal, **asdict(bout))
            for bout in world.take_true_bouts(animal)
        ]
        messages += [
            TrueSaccade(time_s=truth.time_s, animal=animal, **asdict(saccade))
            for saccade in world.take_true_saccades(animal)
        ]
    return messages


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
