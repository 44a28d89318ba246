"""Tracking a mouse under a depth camera, and judging its view of the floor."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from drivers.protocols import Frame, Pixels
from rig.bus.messages import Body, Event, Pose
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.recording.header import Header
from rig.subjects.frame_publisher import FramePublisher
from rig.subjects.tracker import Tracker
from tracking.following.stage import StageState
from tracking.mouse.arena import Arena
from tracking.mouse.tracker import MouseSighting, MouseTracker
from tracking.pose import PoseStatus

NO_FLOOR_AFTER_S = 1.0
NO_FLOOR = "No level floor is in view. Aim the camera straight down at the arena's middle, from 0.6 to 1 m."
_NOT_DEPTH = "A mouse is tracked in depth frames: 16-bit millimetres, from a Kinect or a MoSeq session."


def focal_px(settings: RigSettings, width_px: int, height_px: int) -> float:
    """The depth camera's focal length in pixels, for frames of this size."""
    try:
        return settings.mouse.focal_for(width_px, height_px)
    except ValueError as error:
        raise RigError(str(error)) from error


def _new_tracker(settings: RigSettings, width_px: int, height_px: int) -> MouseTracker:
    mouse = replace(settings.mouse, focal_px=focal_px(settings, width_px, height_px))
    return MouseTracker(mouse, width_px, height_px)


def _listed(cages: list[Arena]) -> str:
    places = (
        f"{n} at pixel ({at.centre_px.real:.0f}, {at.centre_px.imag:.0f})" for n, at in enumerate(cages)
    )
    return f"In view {'are cages' if len(cages) > 1 else 'is cage'} {', '.join(places)}."


def settle(settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
    """The settings with the size of a pixel, which follows from the floor's distance."""
    if (depth_mm := look()).dtype != np.uint16:
        raise RigError(_NOT_DEPTH)
    tracker = _new_tracker(settings, depth_mm.shape[1], depth_mm.shape[0])
    tracker.track(depth_mm, 0.0)
    if len(tracker.occupied) > 1:
        raise RigError(
            f"{_listed(tracker.cages)} Cages {' and '.join(map(str, tracker.occupied))} each hold something "
            f"of a mouse's size. Choose one, as with --set mouse.cage={tracker.occupied[0]}."
        )
    if (arena := tracker.arena) is None and tracker.cages:
        raise RigError(f"There is no cage {settings.mouse.cage}. {_listed(tracker.cages)} Change mouse.cage.")
    if arena is None or settings.films_virtual_arena:
        return settings
    mm_per_px = min(round(arena.mm_per_px, 4), 10.0)
    return replace(settings, camera=replace(settings.camera, mm_per_px=mm_per_px))


class DepthTracker(Tracker):
    """Measures a mouse's place, heading and size, and cuts its aligned crop."""

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        if header.pixel_dtype != "uint16":
            raise RigError(_NOT_DEPTH)
        self._camera = replace(header.camera, lens=None)
        self.tracker = _new_tracker(header.settings, header.camera.width_px, header.camera.height_px)
        self._seen: MouseSighting | None = None
        self._has_warned = self._has_named_cage = False

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """The mouse's centre and heading."""
        self._seen = seen = self.tracker.track(frame.pixels, frame.time_s)
        if seen is None:
            return (Pose(time_s=frame.time_s, frame=frame.number),)
        # The tracker has the scale from the depth itself. The map only turns and mirrors.
        camera = self._camera
        x_mm, y_mm = camera.to_offset_mm(
            (camera.width_px - 1) / 2 + seen.x_mm / camera.mm_per_px,
            (camera.height_px - 1) / 2 - seen.y_mm / camera.mm_per_px,
        )
        if camera.mirrored:
            self._seen = dataclasses.replace(seen, aligned=seen.aligned[::-1])
        pose = Pose(
            time_s=frame.time_s,
            frame=frame.number,
            valid=True,
            status=int(PoseStatus.VALID),
            x_px=seen.x_px,
            y_px=seen.y_px,
            x_mm=x_mm,
            y_mm=y_mm,
            heading_deg=camera.to_arena_heading_deg(seen.heading_deg),
        )
        return (pose,)

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """Refuse: a crop does not show the floor."""
        raise RigError(
            "A mouse cannot be tracked again from crops, which do not show the arena. "
            "Track the original session, or record with recording.video set to whole."
        )

    def publish(
        self, frame: Frame, poses: Sequence[Pose], bus: Publisher, video: FramePublisher | None
    ) -> None:
        """Send the Body, the aligned crop and the video, and say once which cage it is, or that none is."""
        body, seen = Body(time_s=frame.time_s, frame=frame.number), self._seen
        if seen:
            sizes = {"length_mm": seen.length_mm, "width_mm": seen.width_mm, "height_mm": seen.height_mm}
            body = replace(body, speed_mm_s=seen.speed_mm_s, **sizes)
        bus.publish(body)
        if video and seen:
            video.send(frame, "aligned", seen.aligned, keep=True)
        super().publish(frame, poses, bus, video)
        if seen and self.tracker.occupied and not self._has_named_cage:
            self._has_named_cage = True
            text = (
                f"{_listed(self.tracker.cages)} Only the mouse in cage {self.tracker.occupied[0]} "
                "is tracked. Set mouse.cage to choose."
            )
            bus.publish(Event(time_s=frame.time_s, kind="cages", level="warning", text=text))
        if self.tracker.arena is None and frame.time_s >= NO_FLOOR_AFTER_S and not self._has_warned:
            self._has_warned = True
            bus.publish(Event(time_s=frame.time_s, kind="no_floor", level="warning", text=NO_FLOOR))
