"""One larva, as a subject of the loop."""

from collections.abc import Sequence

from drivers.protocols import Frame
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.recording.header import Header
from rig.subjects.pictures import Pictures
from rig.subjects.pose_meter import PoseMeter
from tracking.following.stage import StageState


class Larva:
    def __init__(self, header: Header) -> None:
        self._meter = PoseMeter(header)

    def measure(self, frame: Frame, stage: StageState) -> Sequence[Pose]:
        return (self._meter.measure(frame, stage),)

    def measure_crop(self, crop: Frame, stage: StageState, x0_px: int, y0_px: int) -> Sequence[Pose]:
        return (self._meter.measure(crop, stage, x0_px, y0_px),)

    def publish(self, frame: Frame, poses: Sequence[Pose], bus: Publisher, pictures: Pictures | None) -> None:
        if pictures:
            pictures.publish(frame, poses[0])
