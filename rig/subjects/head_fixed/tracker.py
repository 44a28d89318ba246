"""Tracking a head-fixed larva, and saying what is measured of it."""

from collections.abc import Sequence

from msgspec.structs import replace

from calibration.flat_tracker import FlatTracker
from calibration.results import FlatFit
from drivers.protocols import Frame, Pixels
from rig.bus.messages import Event, Pose
from rig.bus.publisher import Publisher
from rig.config.calibrations import fit_in_force
from rig.errors import RigError
from rig.recording.header import Header
from rig.subjects.tracker import FrameCheck, Tracker, pose_in_arena
from tracking.following.stage import StageState
from tracking.head_fixed.tracker import HeadFixedTracker
from tracking.larva import LarvaTracker

_SAME_CROP_MM = 0.1
_STILL_FOR_S = 10.0
_SLIPS_MM = 1.0


class PartsTracker(Tracker):
    """Measures the tail, the eyes or both of a larva that is held still."""

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        self._camera = header.camera
        mm_per_px, flat = header.camera.mm_per_px, fit_in_force(header.settings, FlatFit)
        try:
            self._larva = FlatTracker(mm_per_px, flat) if flat else LarvaTracker(mm_per_px)
        except ValueError as error:
            raise RigError(str(error)) from error
        self._tracker = HeadFixedTracker(self._larva, header.settings.head_fixed)
        self._tracker.prepare(header.pixel_dtype)
        self._corner_px = 0j

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """The larva's pose."""
        return self.measure_crop(frame, stage, 0, 0)

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """The larva's pose in a crop, whose top-left pixel is at (x0_px, y0_px) in the whole frame."""
        if abs(complex(x0_px, y0_px) - self._corner_px) * self._camera.mm_per_px > _SAME_CROP_MM:
            self._corner_px = complex(x0_px, y0_px)
            self._tracker.reset()
        self._larva.corner_px = (x0_px, y0_px)
        seen = self._tracker.track(crop.pixels, crop.time_s)
        pose = pose_in_arena(self._camera, seen, crop, stage, x0_px, y0_px)
        return (replace(pose, sequence=self._tracker.changes) if self._tracker.changes > 0 else pose,)

    def checks(self, bus: Publisher) -> list[FrameCheck]:
        """A check of what was taken for the larva."""
        return [ViewCheck(self._tracker, bus)]


class ViewCheck(FrameCheck):
    """Warns, once each, if the larva may face the other way, is not held, or may be no larva."""

    def __init__(self, tracker: HeadFixedTracker, bus: Publisher) -> None:
        self._tracker, self._bus = tracker, bus
        self._said: set[str] = set()
        self._first: Pose | None = None  # since the tracker last took something up
        self._time_s = 0.0

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Judge a pose."""
        self._time_s = pose.time_s
        if not pose.valid:
            return
        if self._first is None or pose.sequence != self._first.sequence:
            self._first = pose
            if (parts := self._tracker.parts) and not parts.is_sure:
                self._warn(
                    "facing",
                    "The picture hardly shows which way the larva faces, so left and right may be swapped. "
                    f"It is taken to face {pose.heading_deg:.0f}°. Set head_fixed.facing to right, up, left "
                    "or down.",
                )
        elif abs(complex(pose.x_mm - self._first.x_mm, pose.y_mm - self._first.y_mm)) > _SLIPS_MM:
            self._warn(
                "not_held",
                f"The larva has moved by more than {_SLIPS_MM:g} mm. If it swims freely, "
                "track it without the preset head-fixed.",
            )

    def finish(self) -> None:
        """Warn of a tail alone that never moved, if it had the time or if something else looks like one."""
        parts, first = self._tracker.parts, self._first
        if not (first and parts and parts.tail) or parts.eyes or parts.tail.has_moved:
            return
        if parts.has_rival or self._time_s - first.time_s > _STILL_FOR_S:
            self._warn(
                "still_tail",
                f"The tail that begins at pixel ({first.x_px:.0f}, {first.y_px:.0f}) never moved. "
                "See with `track --overlay` that it is a tail, and no streak of light.",
            )

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._bus.publish(Event(time_s=self._time_s, kind=kind, level="warning", text=text))
