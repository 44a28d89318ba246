"""The idle rig: devices open, nothing recorded, no time limit, and no move but those that are ordered."""

import itertools
import math
from contextlib import ExitStack, closing

from msgspec.structs import replace

from calibration.bench import Skipping
from drivers.clock import WallClock
from drivers.protocols import Camera, DeviceError, EndOfFrames, Exposable, Frame, Notifying
from rig.bus.control import Command, CommandServer, Reply, RunInfo
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import Broker, BusConnection
from rig.config.settings import RigSettings
from rig.devices.exposure import set_exposure_ms
from rig.errors import RigError
from rig.loop.devices import open_camera_alone
from rig.setup.activity.link import ConsoleLink
from rig.setup.activity.manual_gantry import HandGantry
from rig.setup.activity.messages import (
    CameraTrouble,
    FindLanes,
    Idling,
    Jog,
    LanesSeen,
    Magnify,
    Order,
    Press,
)
from rig.setup.frame_quality import judge, judge_depth
from rig.subjects.headers import header_of_frames
from rig.subjects.pictures import Pictures

LOOK_INTERVAL_S = 1 / 12
PREVIEW_SIDE_PX = 900
CLOSE_UP_SIDE_PX = 400
_RING_BYTES = 8 << 20  # at least four looks
_TICK_S = 0.02
_SILENT_S = 2.0


class IdleRig:
    """The camera and the gantry fail apart, so that either can be set up without the other."""

    def __init__(self, settings: RigSettings, title: str, console: ConsoleLink, cleanup: ExitStack) -> None:
        self._settings, self._console, self._cleanup = settings, console, cleanup
        self._clock = WallClock()
        # Not the usual port, where a script that waits for a run would find it.
        self._commands = cleanup.enter_context(closing(CommandServer(0)))
        broker = cleanup.enter_context(closing(Broker()))
        connection = cleanup.enter_context(BusConnection(broker.publish_address, broker.subscribe_address))
        self._bus = Publisher("supervisor", connection.send)
        self._ring = cleanup.enter_context(closing(PixelRing.create(_RING_BYTES, _RING_BYTES)))
        self._hand = cleanup.enter_context(closing(HandGantry(settings, self._clock, console, self._ring)))
        self._info = RunInfo(
            title=title,
            publish_address=broker.publish_address,
            subscribe_address=broker.subscribe_address,
            ring_name=self._ring.name,
            camera=None,
            fps=0.0,
            duration_s=math.inf,
            recording="",
            limits_mm=None if settings.gantry.driver == "none" else settings.reach_mm,
            exposure_ms=settings.camera.exposure_ms,
        )
        self._camera: Camera | None = None
        self._magnified: Magnify | None = None
        self._looked_s, self._framed_s = -math.inf, 0.0
        self._trouble = ""
        self._are_lanes_due, self._were_lanes_asked = settings.tracking.subject == "lanes", False
        self._is_over = False

    def take(self, order: Order) -> None:
        """On the listener's thread, so that a halt waits for no camera."""
        if isinstance(order, Magnify):
            self._magnified = order
        elif isinstance(order, FindLanes):
            self._are_lanes_due = self._were_lanes_asked = True
        elif order == Press("halt"):
            if not self._is_over:
                self._ring.gantry_halted = True
        elif isinstance(order, Jog | Press):
            self._hand.orders.put(order)

    def run(self) -> None:
        try:
            if self._console.closed.is_set():
                return
            self._open()
            self._console.send(Idling(self._commands.address, isinstance(self._camera, Exposable)))
            while not self._console.closed.is_set():
                self._commands.serve(self._answer, 0.0 if self._wants_frame() else _TICK_S)
                if self._camera and self._wants_frame():
                    self._watch(self._camera)
        finally:
            self._is_over = True
            self._bus.end(self._clock.now_s())

    def _open(self) -> None:
        settings, hand, world = self._settings, self._hand, None
        driver = settings.gantry.driver
        if driver not in ("virtual", "none"):
            hand.start()
            if settings.films_virtual_arena:
                hand.connected.wait()
        try:
            stage_at = hand.machine.true_position_at if hand.machine else None
            devices = open_camera_alone(settings, self._clock, self._cleanup, stage_at)
            header, world = header_of_frames(settings, devices.camera.format, "idle"), devices.world
            devices.camera.start()
        except (RigError, DeviceError) as error:
            self._say(str(error))
        else:
            self._camera, self._framed_s = devices.camera, self._clock.now_s()
            self._pictures = Pictures(header, self._ring, self._bus, watched=True)
            self._info = replace(self._info, camera=header.camera, fps=header.fps)
        if driver == "virtual":
            hand.start(world.gantry if world else None)

    def _wants_frame(self) -> bool:
        """A real camera is emptied all the time, or the frames that are looked at would be old."""
        return self._camera is not None and (self._is_due() or not isinstance(self._camera, Skipping))

    def _is_due(self) -> bool:
        return self._clock.now_s() - self._looked_s >= LOOK_INTERVAL_S

    def _watch(self, camera: Camera) -> None:
        try:
            if isinstance(camera, Skipping):
                camera.skip_buffered()
            frame = camera.grab(_TICK_S + min(1 / self._info.fps, 0.2))
        except (DeviceError, EndOfFrames) as error:
            self._camera = None
            self._say(str(error) if isinstance(error, DeviceError) else "The footage has come to its end.")
            return
        for notice in camera.take_notices() if isinstance(camera, Notifying) else ():
            if frame is None and notice.level != "info":
                self._say(notice.text)
        if frame is not None:
            self._framed_s = self._clock.now_s()
            self._say("")
            if self._is_due():
                self._looked_s = self._framed_s
                self._look(frame)
        elif not self._trouble and self._clock.now_s() - self._framed_s > _SILENT_S + 1 / self._info.fps:
            self._say("The camera is giving no frames. Check its power, cable and trigger.")

    def _look(self, frame: Frame) -> None:
        height, width = frame.pixels.shape
        step, side = math.ceil(max(height, width) / PREVIEW_SIDE_PX), min(CLOSE_UP_SIDE_PX, height, width)
        middle = self._magnified or Magnify(width / 2, height / 2)
        x0 = min(max(round(middle.x_px - side / 2), 0), width - side)
        y0 = min(max(round(middle.y_px - side / 2), 0), height - side)
        preview, close_up = frame.pixels[::step, ::step], frame.pixels[y0 : y0 + side, x0 : x0 + side]
        self._pictures.send(frame, "preview", preview, step_px=step)
        self._pictures.send(frame, "crop", close_up, origin_px=(x0, y0))
        quality = judge(preview[::2, ::2], close_up)
        if self._settings.tracking.subject == "mouse":
            quality = judge_depth(quality, close_up)
        self._console.send(quality)
        if self._are_lanes_due:
            self._are_lanes_due = False
            self._tell_lanes(frame)

    def _tell_lanes(self, frame: Frame) -> None:
        from tracking.lanes.finding import find_lanes

        given, was_asked = self._settings.lanes, self._were_lanes_asked
        lanes = ([] if was_asked else given.outlines) or find_lanes(
            frame.pixels, self._settings.camera.mm_per_px
        )
        names = tuple(itertools.zip_longest(given.ids, given.groups, fillvalue=""))
        self._console.send(LanesSeen(tuple(lanes), names, was_asked))

    def _say(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._console.send(CameraTrouble(trouble))

    def _answer(self, command: Command) -> Reply:
        if command.name == "stop":
            self._console.closed.set()
        elif command.name == "stop_gantry":
            self._ring.gantry_halted = True
        elif command.name == "exposure":
            try:
                exposure_ms = set_exposure_ms(self._camera, command.exposure_ms)
            except DeviceError as error:
                return Reply(ok=False, error=str(error))
            self._info = replace(self._info, exposure_ms=exposure_ms)
        elif command.name not in ("hello", "resume_gantry"):
            return Reply(ok=False, error="This rig is idle. Start a run first.")
        return Reply(ok=True, info=self._info)
