"""Keeping the camera over the fish, and knowing where it was."""

import cmath

from drivers.clock import Clock
from drivers.protocols import AxisMove, Frame, GantryReport
from rig.bus.messages import CommandTiming, Event, GantryPosition, GantryState, Message, Pose
from rig.bus.publisher import Publisher
from rig.loop.camera_locator import CameraLocator
from rig.loop.gantry_link import Cause, GantryLink, Halt, Sent, Written
from rig.recording.header import Header
from tracking.following.follower import Follower, MoveTo, Stop
from tracking.following.stage import Move, StageState
from tracking.odometry.locator import NOWHERE, Fix


class Steering:
    """Turns poses into gantry commands, and the gantry's log into messages."""

    def __init__(self, header: Header, link: GantryLink, clock: Clock, start: GantryReport) -> None:
        self._header, self._link, self._clock = header, link, clock
        self._camera = CameraLocator(header, complex(start.x_mm, start.y_mm))
        self._locator = self._camera.locator
        self._follower = self._new_follower()
        self._target_mm = NOWHERE
        self._halted = False
        self._hold_mm: complex | None = None  # where it holds, when it is not following
        self._pending: MoveTo | Stop | None = None
        self._unpublished: list[Message] = []
        self._handed_s = 0.0

    def _new_follower(self) -> Follower:
        settings, camera = self._header.settings, self._header.camera
        assert camera is not None
        field_mm = (camera.width_px * camera.mm_per_px, camera.height_px * camera.mm_per_px)
        return Follower(settings.follow, settings.gantry, *field_mm)

    def stage_at(self, time_s: float) -> StageState:
        """Where in the arena the camera is expected. That differs from the gantry's count after a slip."""
        report = self._unpublished.append
        for entry in self._link.take_log():
            if isinstance(entry, Sent):
                self._on_sent(entry)
            elif isinstance(entry, Halt):
                self._on_halt(entry)
            elif isinstance(entry, AxisMove):
                self._locator.sent(Move(*entry))
            elif isinstance(entry, Written):
                (frame, frame_s, _), command_ms, waited = entry
                report(CommandTiming(time_s=frame_s, frame=frame, command_ms=command_ms, waited=waited))
            else:
                self._locator.reported(entry.time_s, entry.x_mm, entry.y_mm)
                report(GantryPosition(time_s=entry.time_s, x_mm=entry.x_mm, y_mm=entry.y_mm))
        return self._locator.expect(time_s)

    def hold_at(self, place_mm: complex | None) -> None:
        """Go to this place (x + iy) and stay, whatever is seen. None follows the fish again."""
        if place_mm is not None:
            gantry = self._header.settings.gantry
            place_mm = gantry.nearest_allowed(place_mm) if cmath.isfinite(place_mm) else self._hold_mm
        if place_mm != self._hold_mm:
            self._hold_mm, self._follower = place_mm, self._new_follower()
            self._pending = Stop() if place_mm is None else MoveTo(place_mm.real, place_mm.imag)

    def steer(self, pose: Pose, stage: StageState, handed_s: float) -> None:
        """Submit this frame's command. Any pose with a place is followed, valid or not.

        `handed_s` is when the frame arrived, by perf_counter.
        """
        self._handed_s = handed_s
        self._submit(pose, stage)

    def wait_for_command(self) -> None:
        """Let the port's thread take the command. Call it after `steer`, before any long work."""
        self._link.wait_for_handover()

    def observe_late(self, pose: Pose, stage: StageState) -> None:
        """Follow a larva that was found only after its frame had been steered as lost."""
        if pose.has_place:
            self._submit(pose, stage)
            self._follower.expect_late_pose()

    def _submit(self, pose: Pose, stage: StageState) -> None:
        command, self._pending = self._pending, None
        # To chase apparent motion would set the gantry swinging.
        if self._hold_mm is None and not (stage.moving and self._camera.only_seems_to_move(pose)):
            seen = (pose.time_s, pose.x_mm, pose.y_mm, pose.heading_deg)
            command = self._follower.step(self._clock.now_s(), *seen, stage) or command
        if isinstance(command, MoveTo) and (slip_mm := self._locator.slip_mm):
            counted_mm = complex(command.x_mm, command.y_mm) - slip_mm
            counted_mm = self._header.settings.gantry.nearest_allowed(counted_mm)
            command = MoveTo(counted_mm.real, counted_mm.imag)
        self._link.submit(command, Cause(pose.frame, pose.time_s, self._handed_s))

    def locate(self, frame: Frame, pose: Pose) -> Fix:
        """Where the camera was, by all that is known. It takes time, so it comes after `steer`."""
        self.wait_for_command()
        return self._camera.locate(frame, pose)

    def publish(self, bus: Publisher, pose: Pose, stage: Fix) -> list[Message]:
        """Publish the gantry's state, once its command is out. Returns the messages from the port's log."""
        self._camera.publish(bus, pose.time_s)
        published, mode = self._publish_log(bus), self._follower.mode if self._hold_mm is None else "holding"
        bus.publish(
            GantryState(
                time_s=pose.time_s,
                frame=pose.frame,
                x_mm=stage.x_mm,
                y_mm=stage.y_mm,
                moving=stage.moving,
                target_x_mm=self._target_mm.real,
                target_y_mm=self._target_mm.imag,
                mode="halted" if self._halted else mode,
                stage_source=stage.source,
                stage_error_mm=stage.error_mm,
            )
        )
        return published

    def idle(self, bus: Publisher) -> None:
        """Publish the port's log when no frame has come, so that a halt or failure is still recorded."""
        self.stage_at(self._clock.now_s())
        self._publish_log(bus)

    def _publish_log(self, bus: Publisher) -> list[Message]:
        published, self._unpublished = self._unpublished, []
        for message in published:
            bus.publish(message)
        return published

    def _on_sent(self, sent: Sent) -> None:
        command = sent.command
        targets_mm = (command.x_mm, command.y_mm) if isinstance(command, MoveTo) else None
        self._target_mm = self._locator.slip_mm + (complex(*targets_mm) if targets_mm else NOWHERE)
        if not self._link.logs_moves:
            for axis, target_mm in enumerate(targets_mm or (None, None)):
                self._locator.sent(Move(sent.time_s, axis, target_mm))

    def _on_halt(self, halt: Halt) -> None:
        self._halted = bool(halt.reason)
        if halt.reason:
            text = f"The gantry was stopped because {halt.reason}."
            event = Event(time_s=halt.time_s, kind="gantry_halted", level="warning", text=text)
        else:
            # The old follower believes in commands that were never sent.
            self._follower = self._new_follower()
            if self._hold_mm is not None:
                self._pending = MoveTo(self._hold_mm.real, self._hold_mm.imag)
            event = Event(time_s=halt.time_s, kind="gantry_resumed", text="Following again.")
        self._unpublished.append(event)
