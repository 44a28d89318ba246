"""A recorded mouse's aligned crop and traces at any moment."""

import numpy as np

from gui.moment import TRACE_S, MouseMoment
from rig.bus.messages import FrameLabel, Pose
from rig.recording.layout import to_messages
from rig.recording.reader import Recording


class MouseReel:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._trace = np.column_stack(
            list(recording.columns("bodies", "time_s", "speed_mm_s", "height_mm").values())
        )
        self._frames = recording.columns("video/aligned", "frame")["frame"]
        self._labelled_s = recording.columns("frame_labels", "time_s")["time_s"]

    def syllable_at(self, pose: Pose) -> FrameLabel | None:
        """The label that the frame was given at once."""
        first, end = (int(np.searchsorted(self._labelled_s, pose.time_s, side)) for side in ("left", "right"))
        if first == end:
            return None
        labels = to_messages(FrameLabel, self._recording.columns("frame_labels", rows=slice(first, end)))
        return next((label for label in labels if label.name == "syllable"), None)

    def at(self, pose: Pose) -> MouseMoment:
        row = int(np.searchsorted(self._frames, pose.frame))
        is_stored = row < len(self._frames) and self._frames[row] == pose.frame
        near = slice(*np.searchsorted(self._trace[:, 0], [pose.time_s - TRACE_S, pose.time_s + TRACE_S]))
        return MouseMoment(
            self._recording.aligned(slice(row, row + 1))[0] if is_stored else None, self._trace[near]
        )
