"""A run: frames from the camera go through the loop until it is time to stop."""

import dataclasses
import gc
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cache, partial
from pathlib import Path

from drivers import heartbeat
from drivers.clock import Clock, SimulatedClock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError, EndOfFrames, Gantry, Notifying
from rig.bus.messages import Event, Message, StepBegun
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.calibrations import unused_calibrations
from rig.config.settings import RigSettings
from rig.devices.cameras import set_exposure_ms
from rig.devices.emulator_process import EmulatorAddress
from rig.devices.opening import first_view, open_devices
from rig.files.text import read_text
from rig.loop.frame_loop import FrameLoop
from rig.loop.gantry_link import GantryLink
from rig.loop.steering import Steering
from rig.subjects.frame_publisher import FramePublisher, header_of_frames
from rig.subjects.kinds import kind_of

GRAB_TIMEOUT_S = 0.2
CAMERA_SILENT_S = 1.0  # then the operator is warned


class LiveRun(AbstractContextManager["LiveRun"]):
    """A run on devices. Making one opens them and loads the kernels, so `run` has nothing slow left to do."""

    def __init__(
        self,
        settings: RigSettings,
        clock: Clock,
        bus: Publisher,
        emulator: EmulatorAddress | None = None,
        should_stop: Callable[[], bool] = lambda: False,
        pictures: PictureBuffer | None = None,
    ) -> None:
        self._clock, self._bus = clock, bus
        self._simulated = isinstance(clock, SimulatedClock)
        self._ring: PixelRing | None = None
        self._link: GantryLink | None = None
        self.take_order: Callable[[], Message | None] = lambda: None  # the protocol's next step, if one came
        self.duration_s = settings.duration_s
        kind, view = kind_of(settings), cache(partial(first_view, settings))
        if kind.uses_depth:
            settings = kind.for_frames(settings, view()[0])
        settings = kind.settle(settings, lambda: view()[1])
        earlier = view()[1] if kind.needs_rehearsal(settings) and not self._simulated else None
        with ExitStack() as cleanup:
            self._devices = open_devices(settings, clock, cleanup, emulator, should_stop, pictures)
            header = header_of_frames(settings, self._devices.camera.format, "run")
            script = read_text(Path(settings.protocol.script)) if settings.protocol_kind == "script" else ""
            self.header = dataclasses.replace(header, script=script)
            gantry = self._devices.gantry
            devices: tuple[object, ...] = (self._devices.camera, gantry)
            self._notifying = [each for each in devices if isinstance(each, Notifying)]
            self._steering = self._open_steering(gantry, cleanup) if gantry else None
            self._loop = FrameLoop(self.header, bus, self._steering)
            if earlier is not None:
                self._loop.rehearse(earlier)
            self._cleanup = cleanup.pop_all()

    def _open_steering(self, gantry: Gantry, cleanup: ExitStack) -> Steering:
        self._link = GantryLink(gantry, self._clock, self._is_halted, 1 / self.header.fps)
        cleanup.callback(self._link.close)
        if (start := gantry.poll()) is None:
            raise DeviceError("The gantry does not say where it is. Check its power and cable.")
        return Steering(self.header, self._link, self._clock, start)

    def _is_halted(self) -> bool:
        return self._ring is not None and self._ring.gantry_halted

    def run(self, ring: PixelRing, should_stop: Callable[[], bool]) -> None:
        """Process frames. Whatever ends the run, the gantry is stopped first and the cause published."""
        self._ring = ring
        try:
            self._start(ring)
            cause = self._process_frames(should_stop)
        except BaseException as error:
            self._end(f"The run failed: {error}", clean=False)
            raise
        self._end(cause, clean=True)

    def _start(self, ring: PixelRing) -> None:
        self._loop.begin(FramePublisher(self.header, ring, self._bus, watched=not self._simulated))
        self._bus.publish(Event(time_s=0.0, kind="start", text="The run began."))
        for text in unused_calibrations(self.header.settings):
            self._bus.publish(Event(time_s=0.0, kind="calibration_unused", level="warning", text=text))
        if not self._simulated:
            gc.freeze()  # so that no collection between frames has to walk everything imported
            if self._link:
                self._link.start_thread()
        self._clock.sleep_until(0.0)
        self._devices.camera.start()

    def _process_frames(self, should_stop: Callable[[], bool]) -> str:
        last_s, silent_s, warned = 0.0, 0.0, False
        while not should_stop():
            heartbeat.beat("loop")
            while isinstance(step := self.take_order(), StepBegun):
                if step.gantry == "end":
                    return "The experiment is over."
                self._loop.begin_step(step)
            try:
                frame = self._devices.camera.grab(GRAB_TIMEOUT_S)
            except EndOfFrames:
                return "The source came to its end."
            now_s = self._clock.now_s()
            if frame is None:
                if self._steering:
                    self._steering.idle(self._bus)
                self._publish_notices()
                # A wait far beyond the timeout means that the computer slept, and the camera is not at fault.
                last_s, silent_s = now_s, silent_s + min(now_s - last_s, 2 * GRAB_TIMEOUT_S)
                warned = self._check_silence(silent_s - 1 / self.header.fps, warned)
                continue
            if frame.time_s >= self.duration_s:
                return "The set time was up."
            last_s, silent_s, warned = now_s, 0.0, False
            self._loop.process(frame, age_ms=(now_s - frame.time_s) * 1e3)
            self._bus.publish_all(self._devices.truth_of(frame))
            self._publish_notices()
        return "The run was stopped."

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, between frames. Returns the one that the camera took."""
        taken_ms = set_exposure_ms(self._devices.camera, exposure_ms)
        text = f"The exposure was set to {taken_ms:g} ms."
        self._bus.publish(Event(time_s=self._clock.now_s(), kind="exposure", text=text))
        return taken_ms

    def _check_silence(self, silent_s: float, warned: bool) -> bool:
        if silent_s > (timeout_s := self.header.settings.camera.timeout_s):
            raise DeviceError(
                f"The camera gave no frame for {timeout_s:g} s. Check its power, cable and trigger, "
                "or raise camera.timeout_s."
            )
        if silent_s > CAMERA_SILENT_S and not warned:
            text = "The camera is giving no frames. Check its power, cable and trigger."
            now_s = self._clock.now_s()
            self._bus.publish(Event(time_s=now_s, kind="camera_silent", level="warning", text=text))
        return silent_s > CAMERA_SILENT_S

    def _publish_notices(self) -> None:
        for device in self._notifying:
            for notice in device.take_notices():
                self._bus.publish(Event(**notice._asdict()))

    def _end(self, cause: str, clean: bool) -> None:
        heartbeat.beat("loop", slow=True)
        try:
            self._cleanup.close()  # which stops the gantry first
        finally:
            self._loop.finish()
            self._publish_notices()
            now_s = self._clock.now_s()
            self._bus.publish(Event(time_s=now_s, kind="end", level="info" if clean else "error", text=cause))
            self._bus.end(now_s, clean)

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
