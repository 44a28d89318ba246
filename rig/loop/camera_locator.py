"""Placing each frame in the arena once its gantry command is out, and warning of a gantry that slips."""

import cmath
import math
from collections import deque

from msgspec.structs import replace

from calibration.camera_map import CameraMap
from drivers.protocols import Frame
from rig.bus.messages import Event, GantryModel, Pose
from rig.bus.publisher import Publisher
from rig.recording.header import Header
from tracking.odometry.floor import FloorTracker
from tracking.odometry.landmarks import Disc
from tracking.odometry.locator import Fix, Larva, StageLocator

_AROUND_LARVA_MM = 0.8
_LONG_LARVA_MM = 4.5  # from its head, where its tail was not measured
_LOST_LARVA_S = 1.0  # a rolled or blurred larva is still where it was
_STILL_TAIL_DEG, _STILL_FOR_S = 2.0, 0.9 / 60
_LOST_MM = 0.3  # less may be backlash
_WRONG_GAIN = 0.05
_REPEAT_S = 10.0


class CameraLocator:
    """Finds where the camera was, from the gantry's reports, the floor and a larva at rest."""

    def __init__(self, header: Header, start_mm: complex) -> None:
        camera, gantry = header.camera, header.settings.gantry
        assert camera is not None
        floor = None
        if gantry.use_floor:
            floor = FloorTracker(camera.width_px, camera.height_px, camera.to_offset_mm, header.pixel_dtype)
        self.locator = StageLocator(gantry, start_mm, floor)
        self._camera, self._published_model = camera, self.locator.model
        self._has_tail, self._crop_mm = header.settings.subject.has_tail, header.settings.recording.crop_mm
        self._poses: deque[Pose] = deque()  # the latest that have a place
        self._warned_slip_mm = 0j
        self._warned_s = {"gantry_stalled": -math.inf, "gantry_slipped": -math.inf, "camera_scale": -math.inf}

    def only_seems_to_move(self, pose: Pose) -> bool:
        """Whether the larva can only seem to move, by the error of a model that has yet to be learnt."""
        return self.locator.is_in_doubt and self._is_still(pose)

    def locate(self, frame: Frame, pose: Pose) -> Fix:
        """Where in the arena the camera was during this frame."""
        self._remember(pose)
        bridged = self.locator.bridge(frame.time_s)
        return bridged or self.locator.locate(frame.time_s, frame.pixels, self._larva(pose))

    def publish(self, bus: Publisher, time_s: float) -> None:
        """Publish a newly learnt model of the gantry, and warn of a stall, a slip or a wrong scale."""
        locator = self.locator
        if (model := locator.model) is not self._published_model:
            self._published_model = model
            names = ("delay_ms", "smoothing_ms", "acceleration_mm_s2", "speed_mm_s")
            bus.publish(GantryModel(time_s=time_s, **{name: getattr(model, name) for name in names}))
        if locator.is_stalled:
            text = (
                "The gantry has stalled: it is told to move, but the image stands still. "
                "Check its motors' power, and that nothing is in its way."
            )
            self._warn(bus, time_s, "gantry_stalled", text)
        elif (lost_mm := abs(locator.slip_mm - self._warned_slip_mm)) > _LOST_MM:
            text = (
                f"The gantry has lost steps, or the tank has moved, by {lost_mm:.1f} mm. Home the gantry "
                "after this run, check its belts, and lower its acceleration if this recurs."
            )
            if self._warn(bus, time_s, "gantry_slipped", text):
                self._warned_slip_mm = locator.slip_mm
        if abs(locator.gain - 1) > _WRONG_GAIN:
            text = (
                f"The image moves {1 / abs(locator.gain):.2f} times as far as the gantry says, turned by "
                f"{abs(math.degrees(cmath.phase(locator.gain))):.0f} degrees, so sizes or headings are "
                "wrong. Calibrate the camera, and check the gantry's steps per mm."
            )
            self._warn(bus, time_s, "camera_scale", text, repeat_s=math.inf)

    def _warn(self, bus: Publisher, time_s: float, kind: str, text: str, repeat_s: float = _REPEAT_S) -> bool:
        if is_due := time_s - self._warned_s[kind] >= repeat_s:
            self._warned_s[kind] = time_s
            bus.publish(Event(time_s=time_s, kind=kind, level="warning", text=text))
        return is_due

    def _remember(self, pose: Pose) -> None:
        poses = self._poses
        if pose.has_place:
            poses.append(pose)
            while len(poses) > 2 and pose.time_s - poses[1].time_s >= _STILL_FOR_S:
                poses.popleft()

    def _larva(self, pose: Pose) -> Larva:
        poses = self._poses
        if not poses or pose.time_s - poses[-1].time_s > _LOST_LARVA_S:
            return Larva()
        last = poses[-1]
        if not self._has_tail:  # nothing tells its size, or that it is still
            return Larva(Disc(complex(last.x_px, last.y_px), self._crop_mm / 2 / self._camera.mm_per_px))
        radius_px = last.tail_length_px + _AROUND_LARVA_MM / self._camera.mm_per_px
        covers = Disc(complex(last.tail_base_x_px, last.tail_base_y_px), radius_px)
        if not cmath.isfinite(covers.centre_px + radius_px):
            covers = Disc(complex(last.x_px, last.y_px), _LONG_LARVA_MM / self._camera.mm_per_px)
        if not self._is_still(pose):
            return Larva(covers)
        return Larva(covers, complex(*self._camera.to_offset_mm(pose.x_px, pose.y_px)))

    def _is_still(self, pose: Pose) -> bool:
        if not (pose.valid and self._poses):
            return False
        bent_deg = [abs(now - then) for now, then in zip(pose.tail_deg, self._poses[0].tail_deg, strict=True)]
        measured_deg = [each for each in bent_deg if not math.isnan(each)]
        return sum(measured_deg) < _STILL_TAIL_DEG * len(measured_deg)


def placed(pose: Pose, camera: CameraMap, fix: Fix) -> Pose:
    """The same pose, seen from the camera's final place."""
    x_mm, y_mm = camera.to_offset_mm(pose.x_px, pose.y_px)
    return replace(
        pose,
        x_mm=fix.x_mm + x_mm,
        y_mm=fix.y_mm + y_mm,
        stage_moving=fix.moving,
        stage_source=fix.source,
        stage_error_mm=fix.error_mm,
    )
