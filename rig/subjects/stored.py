"""A recording's video, body measurements and aligned crops, put back on the bus as the loop sent them."""

import math
from collections.abc import Iterator, Sequence

from drivers.protocols import Frame, Pixels
from rig.bus.messages import Body, Pose
from rig.bus.publisher import Publisher
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.frame_publisher import FramePublisher
from tracking.lanes.settings import Lane

_CROPS_AT_ONCE = 64


class StoredFrames:
    """The stored video of one animal, for a replay."""

    lanes: Sequence[Lane] = ()  # a subclass with lanes also gives `views`
    step_px = 1
    interval_s = 0.015  # no screen shows more, and fast footage would otherwise fall behind

    def __init__(self, recording: Recording) -> None:
        self._video = recording.video()
        self._shown_s = -math.inf

    def views(self, stored: StoredPicture, poses: Sequence[Pose]) -> tuple[Pixels, Pixels]:
        """Every `step_px`-th pixel of the whole frame, and the stack of the lanes' crops."""
        raise NotImplementedError

    def play(self, pose: Pose, video: FramePublisher, now_s: float) -> None:
        """Take each pose in turn, and send its frame's pixels if they are due."""
        if now_s - self._shown_s >= self.interval_s and (stored := self._video.picture(pose.frame)):
            self._shown_s = now_s
            self._send(Frame(stored.frame, stored.time_s, stored.pixels), stored, pose, video)

    def _send(self, frame: Frame, stored: StoredPicture, pose: Pose, video: FramePublisher) -> None:
        if stored.kind == "whole":
            video.publish(frame, pose)
        else:
            video.send(frame, "crop", stored.pixels, origin_px=(stored.x0_px, stored.y0_px))


class StoredBodies:
    """The stored Body messages and aligned crops, if there are any. The recorder stores crops to `keep`."""

    def __init__(self, recording: Recording, bus: Publisher, video: FramePublisher, keep: bool) -> None:
        self._bus, self._video, self._keep = bus, video, keep
        self._bodies, self._crops = recording.messages(Body), _crops(recording)
        self._body, self._crop = next(self._bodies, None), next(self._crops, None)

    def publish_up_to(self, pose: Pose) -> None:
        """Publish those of this pose's frame, and any earlier ones that are left."""
        while self._body is not None and self._body.frame <= pose.frame:
            self._bus.publish(self._body)
            self._body = next(self._bodies, None)
        while self._crop is not None and self._crop.number <= pose.frame:
            self._video.send(self._crop, "aligned", self._crop.pixels, keep=self._keep)
            self._crop = next(self._crops, None)


def _crops(recording: Recording) -> Iterator[Frame]:
    for start in range(0, recording.count("video/aligned"), _CROPS_AT_ONCE):
        rows = slice(start, start + _CROPS_AT_ONCE)
        index = recording.columns("video/aligned", "frame", "time_s", rows=rows)
        yield from map(Frame, index["frame"].tolist(), index["time_s"].tolist(), recording.aligned(rows))
