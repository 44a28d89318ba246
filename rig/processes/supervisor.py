"""A run on the wall clock: the supervisor starts its processes, watches them, and ends them in order."""

import dataclasses
import math
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Literal
from uuid import uuid4

from msgspec.structs import replace

from drivers import heartbeat, shared_memory
from drivers.clock import AwakeTimer, WallClock
from drivers.projector.pictures import PictureBuffer
from rig import plugins
from rig.bus.control import Command, CommandServer, Reply, RunInfo
from rig.bus.messages import Drop, End, Event
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import Broker, BusConnection
from rig.devices.emulator_process import EmulatorProcess
from rig.errors import RigError
from rig.modelling.live_models import header_with_models
from rig.processes.console import Console
from rig.processes.messages import Go, Job, Launch, Ready, Started
from rig.processes.recorder_supervisor import RecorderSupervisor
from rig.processes.restarts import DecoderSupervisor, GatewaySupervisor, watch_console
from rig.processes.safe_outputs import make_outputs_safe
from rig.processes.supervisor_threads import DiskGauge, Terminal
from rig.processes.watchdog import Watchdog
from rig.processes.workers import TICK_S, Workers
from rig.recording.header import Header
from rig.subjects.frame_publisher import ring_bytes
from rig.system.priority import starting_urgent_threads
from rig.system.signals import refusing_suspension, stop_on_signals
from rig.terminal.status import StatusView

_CONSOLE_START_S = 20.0


def supervise(job: Job, view: StatusView, console: bool, moved: Callable[[str], None] | None = None) -> str:
    """Carry out a run. Raises RigError if it cannot start; returns why it failed later, if it did.

    At the end `moved` is given the recording's path, if that is no longer the job's.
    """
    os.environ["PYTHONSAFEPATH"] = "1"  # also for the helper process that Python starts for shared memory
    shared_memory.sweep()
    with stop_on_signals() as stop, refusing_suspension(), ExitStack() as cleanup:
        supervisor = Supervisor(job, view, stop, cleanup)
        supervisor.start(console)
        supervisor.watch()
        failure = supervisor.end()
        if moved and supervisor.recording != job.out:
            moved(supervisor.recording)
        return failure


class Supervisor:
    """The processes, shared memory and command port of one run."""

    def __init__(self, job: Job, view: StatusView, stop: threading.Event, cleanup: ExitStack) -> None:
        self._job, self._stop, self._cleanup = job, stop, cleanup
        self._clock = WallClock(epoch_s=float("inf"))
        self._commands = cleanup.enter_context(closing(CommandServer(job.settings.bus.port)))
        with starting_urgent_threads():
            broker = cleanup.enter_context(closing(Broker(job.sends_batches)))
        self._subscribe_address = broker.subscribe_address  # for clients
        emulated = job.settings.gantry_driver.is_emulated and not job.replay
        self._emulator = EmulatorProcess(job.settings, cleanup) if emulated else None
        address = self._emulator.address if self._emulator else None
        size_px = (job.settings.projector.width_px, job.settings.projector.height_px)
        images = cleanup.enter_context(closing(PictureBuffer.create(*size_px))).name if job.projects else ""
        heartbeats = cleanup.enter_context(heartbeat.created())
        self._launch = Launch(
            job,
            broker.publish_address,
            broker.workers_address,
            address,
            images,
            self._commands.address,
            heartbeats.name,
            tuple(plugins.loaded_files()),
        )
        self._terminal = cleanup.enter_context(closing(Terminal(view, self._launch)))
        connection = cleanup.enter_context(BusConnection(broker.publish_address, broker.workers_address))
        self._bus = Publisher("supervisor", connection.send)
        self._watchdog, self._is_live = Watchdog(heartbeats, job.settings.run.stall_timeout_s), False
        workers = self._workers = Workers(self._launch, self._watchdog, self._check_heartbeats, cleanup)
        workers.on_compiling = lambda module: self._terminal.call(lambda view: view.compiling(module))
        self._gateway = GatewaySupervisor(workers, self._tell) if job.settings.bus.share else None
        if self._gateway:
            self._gateway.address = workers.await_message(self._gateway.worker, Ready, stop).address
        self._loop = workers.spawn("loop")
        self._decoder = DecoderSupervisor(
            workers, self._tell, lambda: self._recorder.sent() if self._recorder else {}
        )
        self._recorder = (
            RecorderSupervisor(self._launch, cleanup, self._tell, workers.spawn) if job.out else None
        )
        self._conductor = workers.spawn("conductor") if job.conducted else None
        self._disk = cleanup.enter_context(closing(DiskGauge(lambda: self.recording, job.settings)))
        self._waiting = job.wait
        self._console: Console | None = None
        self._console_attached = False

    @property
    def recording(self) -> str:
        """Where the recording now lies; empty if there is none."""
        return self._recorder.path if self._recorder else ""

    def start(self, console: bool) -> None:
        """Make the file once the devices are open, and let frames flow once all are listening."""
        names = self._commands.address, self._launch.heartbeats_name
        held = self._cleanup.enter_context(closing(Console(*names))) if console else None
        ready = self._workers.await_message(self._loop, Ready, self._stop)
        assert ready.header is not None
        header = dataclasses.replace(
            header_with_models(ready.header, self._job.models),
            run_id=uuid4().hex,
            files=self._job.files,
            varied=self._job.varied,
        )
        recorder = self._recorder.worker if self._recorder else None
        for worker in filter(None, (self._decoder.worker, self._conductor, recorder)):
            self._workers.await_message(worker, Ready, self._stop)
        self._ring = self._cleanup.enter_context(closing(PixelRing.create(*ring_bytes(ready.header))))
        self._watchdog.allow_for(ready.header.fps)
        self._info = self._describe(ready.header, ready.duration_s)
        if held:
            self._show_console(held)
        if self._waiting:
            self._await_start()
        go = Go(header, self._ring.name)
        if self._recorder:
            self._recorder.start(go)
            self._workers.await_message(self._recorder.worker, Started)
        self._loop.send(go)
        self._clock.epoch_s = self._workers.await_message(self._loop, Started).epoch_s
        go = replace(go, epoch_s=self._clock.epoch_s)
        if self._conductor:
            self._conductor.send(go)
        self._decoder.start(go)
        if self._recorder:
            self._recorder.set_epoch(self._clock.epoch_s)
        self._is_live = True
        self._terminal.call(lambda view: view.begin(ready.duration_s, self._commands.address))
        for kind, text in self._job.warnings.items():
            self._tell(kind, text)

    def _await_start(self) -> None:
        self._terminal.call(lambda view: view.wait(self._commands.address))
        while self._waiting:
            self._serve()
            if self._loop.exit_code is not None:
                raise RigError(self._loop.exit_reason)
            if self._stop.is_set():
                raise KeyboardInterrupt

    def _describe(self, header: Header, duration_s: float) -> RunInfo:
        gantry = header.settings.gantry
        limits_mm = (gantry.x_min_mm, gantry.x_max_mm, gantry.y_min_mm, gantry.y_max_mm)
        return RunInfo(
            title=self._job.title,
            publish_address=self._launch.publish_address,
            subscribe_address=self._subscribe_address,
            ring_name=self._ring.name,
            camera=header.camera,
            fps=header.fps,
            duration_s=duration_s,
            recording=self._job.out,
            limits_mm=limits_mm if header.settings.has_gantry else None,
            replay=bool(self._job.replay),
            replayed=self._job.replay,
            exposure_ms=None if self._job.replay else header.settings.camera.exposure_ms,
            shared_address=self._gateway.address if self._gateway else "",
            lanes=header.settings.subject.lanes(header.settings),
            heartbeats_name=self._launch.heartbeats_name,
            stacked_crops=header.settings.subject.stacked_crops(header.settings),
        )

    def _show_console(self, console: Console) -> None:
        """Let it open before frames flow, so that it sees the whole run and its start-up costs no frame."""
        console.show()
        self._watchdog.expect("console")
        timer = AwakeTimer()
        while (
            console.is_running
            and not (self._console_attached or self._stop.is_set())
            and timer.elapsed_s() < _CONSOLE_START_S
        ):
            self._serve()
        if console.is_running:
            self._console = console
            return
        self._watchdog.forget("console")
        if failure := console.failure:
            self._tell("console_failed", f"{failure} The run goes on without a window.")

    def watch(self) -> None:
        """Answer commands and restart what dies or stalls, until the run must end."""
        while not (self._stop.is_set() or self._workers.device_stall) and self._loop.exit_code is None:
            self._serve()
            if self._recorder:
                self._recorder.watch()
                if self._recorder.failure:
                    self._tell("recording_failed", self._recorder.failure, level="error")
                    return
            if self._conductor and self._conductor.exit_code is not None:
                return
            self._decoder.watch()
            if self._gateway:
                self._gateway.watch()
            if self._console and not watch_console(self._console, self._watchdog, self._tell):
                self._console = None

    def _serve(self, timeout_s: float = TICK_S) -> None:
        self._commands.serve(self._answer, timeout_s)
        self._workers.watch()

    def _answer(self, command: Command) -> Reply:
        if command.name == "hello":
            self._console_attached = True
            shared_address = self._gateway.address if self._gateway else ""
            self._info = replace(
                self._info,
                recording=self.recording,
                disk_left_s=self._disk.left_s,
                shared_address=shared_address,
            )
        elif command.name == "stop":
            self._stop.set()
        elif command.name == "start":
            if not self._waiting:
                return Reply(
                    ok=False, error="The run has already begun. Give `beastrig run` --wait to hold it back."
                )
            self._waiting = False
        elif command.name == "skip" and (self._waiting or not self._conductor):
            return Reply(ok=False, error="There is no step to skip: no protocol is running.")
        elif command.name == "exposure":
            if self._job.replay or math.isinf(self._clock.epoch_s) or self._loop.exit_code is not None:
                return Reply(ok=False, error="The exposure can be changed only while the camera is filming.")
            if (taken := self._loop.set_exposure(command.exposure_ms, self._workers.watch)).refusal:
                return Reply(ok=False, error=taken.refusal)
            self._info = replace(self._info, exposure_ms=taken.exposure_ms)
        elif command.name in ("note", "mark", "skip"):
            text = "The step was skipped." if command.name == "skip" else command.text
            self._bus.publish(Event(time_s=self._clock.now_s(), kind=command.name, text=text))
        else:
            self._ring.gantry_halted = command.name == "stop_gantry"
        return Reply(
            ok=True, info=replace(self._info, gantry_halted=self._ring.gantry_halted, waiting=self._waiting)
        )

    def end(self) -> str:
        """Stop the loop, which stops the gantry before all else; then let each consumer catch up."""
        self._loop.ask_to_stop()
        self._watchdog.forget("console")
        if failure := self._workers.device_stall:
            self._tell("stall_timeout", failure, level="error")
        self._workers.await_exit(self._loop, self._pass_time)
        if self._emulator and self._emulator.failure:
            self._tell("emulator_failed", self._emulator.failure, level="error")
        elif self._emulator:
            text = self._emulator.resting_place_in_words(self._pass_time)
            self._bus.publish(Event(time_s=self._clock.now_s(), kind="gantry_at_rest", text=text))
        if self._loop.exit_code:
            failure = failure or self._loop.exit_reason
            if not self._loop.failure:
                self._tell("end", self._loop.exit_reason, level="error")
            self._publish_end("loop", clean=False)
        if not self._decoder.await_end(self._pass_time, lambda: self._publish_end("loop")):
            self._publish_end("decoder")
        if self._conductor:
            self._workers.await_exit(self._conductor, self._pass_time)
            if self._conductor.exit_code:
                failure = failure or self._conductor.exit_reason
            if self._conductor.exit_code and not self._conductor.failure:
                self._tell("experiment_failed", self._conductor.exit_reason, level="error")
                # Its last messages may not have left it, such as that of a pulse which did go out.
                self._bus.publish(Drop(time_s=self._clock.now_s(), what="conductor", first=-1, count=1))
                self._publish_end("conductor")
                if self._job.settings.has_lines and self._job.settings.io.outputs:
                    self._tell("outputs_reset", make_outputs_safe(self._job.settings, self._pass_time))
        if self._recorder:
            self._recorder.await_successor(self._pass_time)
        self._bus.end(self._clock.now_s())
        self._is_live = False  # nothing after that End is recorded
        if self._recorder:
            failure = self._recorder.await_closing(self._pass_time) or failure
        self._watchdog.rest()
        return failure

    def _publish_end(self, source: str, clean: bool = True) -> None:
        self._bus.publish(End(time_s=self._clock.now_s(), of=source, clean=clean))

    def _pass_time(self) -> None:
        self._serve(TICK_S / 5)
        if self._recorder:
            self._recorder.watch()

    def _check_heartbeats(self) -> None:
        for event in self._watchdog.check(self._clock.now_s()):
            if self._is_live:
                self._bus.publish(event)

    def _tell(self, kind: str, text: str, level: Literal["info", "warning", "error"] = "warning") -> None:
        self._bus.publish(Event(time_s=self._clock.now_s(), kind=kind, level=level, text=text))
