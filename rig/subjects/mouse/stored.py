"""A recorded mouse's measurements and aligned crops, put back on the bus as the loop sent them."""

from collections.abc import Iterator

from drivers.protocols import Frame
from rig.bus.messages import Body, Pose
from rig.bus.publisher import Publisher
from rig.recording.reader import Recording
from rig.subjects.pictures import Pictures

_CROPS_AT_ONCE = 64


class StoredBodies:
    """A fish's recording has none, so nothing is published."""

    def __init__(self, recording: Recording, bus: Publisher, pictures: Pictures, keep: bool) -> None:
        self._bus, self._pictures, self._keep = bus, pictures, keep
        self._bodies, self._crops = recording.messages(Body), _crops(recording)
        self._body, self._crop = next(self._bodies, None), next(self._crops, None)

    def publish_up_to(self, pose: Pose) -> None:
        while self._body is not None and self._body.frame <= pose.frame:
            self._bus.publish(self._body)
            self._body = next(self._bodies, None)
        while self._crop is not None and self._crop.number <= pose.frame:
            self._pictures.send(self._crop, "aligned", self._crop.pixels, keep=self._keep)
            self._crop = next(self._crops, None)


def _crops(recording: Recording) -> Iterator[Frame]:
    for start in range(0, recording.count("video/aligned"), _CROPS_AT_ONCE):
        rows = slice(start, start + _CROPS_AT_ONCE)
        index = recording.columns("video/aligned", "frame", "time_s", rows=rows)
        yield from map(Frame, index["frame"].tolist(), index["time_s"].tolist(), recording.aligned(rows))
