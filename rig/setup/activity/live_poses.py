"""Tracks the idle rig's frames, so that the operator sees what a run would measure."""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from drivers.protocols import Frame, FrameFormat
from rig import plugins
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.setup.activity.process import PATIENCE_S
from rig.setup.messages import PosesSeen
from rig.subjects.drawing import confidences_text
from rig.subjects.frame_publisher import header_of_frames
from rig.subjects.kinds import kind_of
from rig.subjects.tracker import FIXED_CAMERA, Tracker

_RETRY_S = 3.0  # a plate may not be in place yet


class LivePoses:
    """Measures on a thread of its own, so that neither compiling nor a long search holds up the frames."""

    def __init__(self, settings: RigSettings, frames: FrameFormat, send: Callable[[PosesSeen], None]) -> None:
        self._settings, self._format, self._send = settings, frames, send
        self._kind = kind_of(settings)
        self._frames: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._free = threading.Event()
        self._free.set()
        self._tracker: Tracker | None = None
        self._due_s = 0.0
        self._thread = threading.Thread(target=self._work, name="live-poses", daemon=True)
        send(PosesSeen([], "loading the tracker…"))
        self._thread.start()

    def offer(self, frame: Frame) -> None:
        """Have this frame measured, unless an earlier one still is."""
        if self._free.is_set() and time.monotonic() >= self._due_s:
            self._free.clear()
            self._frames.put(replace(frame, pixels=frame.pixels.copy()))  # the camera uses its buffer again

    def close(self) -> None:
        """End the thread. One that is still compiling is left to end with the process."""
        self._frames.put(None)
        self._thread.join(PATIENCE_S / 2)

    def _work(self) -> None:
        while frame := self._frames.get():
            try:
                self._send(self._measure(frame))
            except Exception as error:  # the camera and the gantry can be set up without it
                cause = str(error) if isinstance(error, RigError) else plugins.blame(error) or repr(error)
                self._send(PosesSeen([], f"not tracked: {cause}"))
                self._tracker, self._due_s = None, time.monotonic() + _RETRY_S
            self._free.set()

    def _measure(self, frame: Frame) -> PosesSeen:
        if self._tracker is None:
            settings = self._kind.for_frames(self._settings, self._format)
            settings = self._kind.settle(settings, lambda: frame.pixels)
            self._tracker = self._kind.tracker(header_of_frames(settings, self._format, "idle"))
        poses = list(self._tracker.measure(frame, FIXED_CAMERA))
        seen = [pose for pose in poses if pose.valid or pose.has_place]
        if len(poses) > 1:
            return PosesSeen(seen, f"{len(seen)} of {len(poses)} in view")
        if not seen:
            return PosesSeen([], f"no {self._kind.noun} in view")
        return PosesSeen(seen, confidences_text(seen[0]) or f"{self._kind.noun} in view")
