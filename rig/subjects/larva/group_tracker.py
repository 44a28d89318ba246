"""Tracking several larvae in one arena."""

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
from rig.subjects.larva.checks import SizeCheck, too_many_event
from rig.subjects.stacked.tracker import StackTracker
from rig.subjects.tracker import FrameCheck, pose_in_arena
from tracking.following.stage import StageState
from tracking.group.tracker import GroupTracker
from tracking.larva import LarvaTracker


class GroupPoseTracker(StackTracker):
    """Measures each larva of a group, under its own number."""

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        super().__init__(header)
        self._camera = header.camera
        mm_per_px, flat = header.camera.mm_per_px, fit_in_force(header.settings, FlatFit)
        try:
            reader = FlatTracker(mm_per_px, flat) if flat else LarvaTracker(mm_per_px)
        except ValueError as error:
            raise RigError(str(error)) from error
        reader.prepare(header.pixel_dtype)
        self._tracker = GroupTracker(header.settings.tracking.animals, mm_per_px, reader.frame_of)

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        """One pose for each larva."""
        seen = self._tracker.track(frame.pixels, frame.time_s)
        return [
            replace(pose_in_arena(self._camera, larva, frame, stage, 0, 0, animal), sequence=sequence)
            for animal, (larva, sequence) in enumerate(zip(seen, self._tracker.sequences, strict=True))
        ]

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        """One pose for each larva, from the stacked squares pasted back on an even background."""
        return self.measure(Frame(crop.number, crop.time_s, self.pasted(crop)[0]), stage)

    def checks(self, bus: Publisher) -> list[FrameCheck]:
        """Checks of the pixel size and of the number of larvae."""
        return [SizeCheck(self._camera.mm_per_px, bus), CountCheck(self._tracker, bus)]


class CountCheck(FrameCheck):
    """Warns when there are more larvae than were declared, and at the end if there were always fewer."""

    def __init__(self, tracker: GroupTracker, bus: Publisher) -> None:
        self._tracker, self._bus, self._declared = tracker, bus, len(tracker.sequences)
        self._has_warned, self._time_s = False, 0.0

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Warn once of larvae too many."""
        self._time_s = pose.time_s
        if not self._has_warned and self._tracker.most_in_view > self._declared:
            self._has_warned = True
            self._bus.publish(too_many_event(pose.time_s, self._tracker.most_in_view, self._declared))

    def finish(self) -> None:
        """Warn of larvae too few."""
        if 0 < (seen := self._tracker.ever_seen) < self._declared:
            text = (
                f"Only {seen} of the {self._declared} larvae of tracking.animals were ever seen. "
                "Check that number, and that the whole arena is in view."
            )
            self._bus.publish(Event(time_s=self._time_s, kind="too_few_larvae", level="warning", text=text))
