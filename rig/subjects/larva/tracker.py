"""Tracking one larva, under a fixed or a moving camera."""

from collections.abc import Sequence

from msgspec.structs import replace

from calibration.flat_tracker import FlatTracker
from calibration.results import FlatFit
from drivers.protocols import Frame
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.config.calibrations import fit_in_force
from rig.errors import RigError
from rig.recording.header import Header
from rig.subjects.larva.checks import CompanyCheck, FocusCheck, SizeCheck
from rig.subjects.tracker import FrameCheck, Tracker, pose_in_arena
from tracking.following.stage import StageState
from tracking.larva import LarvaTracker
from tracking.pose import ImagePose


class PoseTracker(Tracker):
    """Measures one larva's head, eyes and tail, and places it in the arena."""

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        self._camera = header.camera
        mm_per_px, flat = header.camera.mm_per_px, fit_in_force(header.settings, FlatFit)
        try:
            self._tracker = FlatTracker(mm_per_px, flat) if flat else LarvaTracker(mm_per_px)
        except ValueError as error:
            raise RigError(str(error)) from error
        self._tracker.prepare(header.pixel_dtype)
        self._arena_origin_px: tuple[float, float] | None = None

    def measure(self, frame: Frame, stage: StageState, x0_px: int = 0, y0_px: int = 0) -> Sequence[Pose]:
        """The larva's pose. For a crop, (x0_px, y0_px) is its top-left pixel in the whole frame."""
        seen = self._tracker.track(frame.pixels, *self._shift_px(stage, x0_px, y0_px), frame.time_s)
        return self._in_arena(seen, frame, stage, x0_px, y0_px)

    def measure_quickly(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """The larva's pose, without the network."""
        seen = self._tracker.track_quickly(frame.pixels, *self._shift_px(stage, 0, 0), frame.time_s)
        return self._in_arena(seen, frame, stage, 0, 0)

    def measure_again(self, frame: Frame, stage: StageState) -> Sequence[Pose] | None:
        """The larva's pose with the network's help, if it was in doubt."""
        seen = self._tracker.track_again()
        return self._in_arena(seen, frame, stage, 0, 0) if seen else None

    def _shift_px(self, stage: StageState, x0_px: int, y0_px: int) -> tuple[float, float]:
        """Begin an image: how far the arena has moved in it since the last."""
        x_px, y_px = self._camera.to_pixels(-stage.x_mm, -stage.y_mm)
        origin = (x_px - x0_px, y_px - y0_px)
        before, self._arena_origin_px = self._arena_origin_px or origin, origin
        self._tracker.corner_px = (x0_px, y0_px)
        return origin[0] - before[0], origin[1] - before[1]

    def _in_arena(
        self, seen: ImagePose, frame: Frame, stage: StageState, x0_px: int, y0_px: int
    ) -> Sequence[Pose]:
        pose, changes = (
            pose_in_arena(self._camera, seen, frame, stage, x0_px, y0_px),
            self._tracker.bystanders.changes,
        )
        return (replace(pose, sequence=changes) if changes else pose,)

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """The larva's pose in a stored crop."""
        return self.measure(crop, stage, x0_px, y0_px)

    def checks(self, bus: Publisher) -> list[FrameCheck]:
        """Checks of the pixel size, of the focus, and for other larvae."""
        mm_per_px = self._camera.mm_per_px
        return [SizeCheck(mm_per_px, bus), FocusCheck(mm_per_px, bus), CompanyCheck(self._tracker, bus)]
