"""What the console remembers of a run. Its size does not grow with the run's length."""

import math
from collections import deque
from dataclasses import dataclass, field

from rig.bus.messages import Bout, BoutOnset, Event, GantryState, Health, Label, Message, Picture, Pose

TRACE_S = 8.0
PATH_STEP_MM = 0.3
PATH_POINTS = 5000
_POSES_KEPT = 256  # a picture is never more frames behind the newest pose

TOPICS = ("pose", "gantry", "onset", "bout", "label", "picture", "event", "health")


@dataclass
class ShownBout:
    onset_s: float
    offset_s: float = math.inf  # while it is under way
    message: Bout | None = None
    labels: dict[str, Label] = field(default_factory=dict)

    def label(self, name: str) -> str:
        return self.labels[name].label if name in self.labels else ""


class RunState:
    """Follows the first animal."""

    def __init__(self) -> None:
        self.time_s = 0.0
        self.poses: deque[Pose] = deque(maxlen=_POSES_KEPT)
        self.trace: deque[tuple[float, ...]] = deque()  # time, heading, left eye, right eye, tail
        self.path: deque[tuple[float, float]] = deque(maxlen=PATH_POINTS)
        self.bouts: dict[int, ShownBout] = {}
        self.labelled: ShownBout | None = None
        self.pictures: dict[str, Picture] = {}
        self.gantry: GantryState | None = None
        self.health: Health | None = None
        self.event: Event | None = None
        self._heading_deg = math.nan  # unwrapped

    def take(self, message: Message) -> None:
        if getattr(message, "animal", 0) != 0:
            return
        match message:
            case Pose():
                self._take_pose(message)
            case Picture():
                self.pictures[message.kind] = message
            case GantryState():
                self.gantry = message
            case BoutOnset():
                self.bouts[message.bout] = ShownBout(message.onset_s)
            case Bout():
                self.bouts[message.bout] = ShownBout(message.onset_s, message.offset_s, message)
            case Label() if message.bout in self.bouts:
                self.bouts[message.bout].labels[message.name] = message
                if message.name == "bout_type":  # smoothed labels come late, for earlier bouts
                    self.labelled = self.bouts[message.bout]
            case Health():
                self.health = message
            case Event():
                self.event = message

    def pose_of(self, frame: int) -> Pose | None:
        return next((pose for pose in reversed(self.poses) if pose.frame == frame), None)

    def _take_pose(self, pose: Pose) -> None:
        if pose.time_s < self.time_s:  # an imported table's time starts again with each sequence
            self.trace.clear()
            self.bouts.clear()
        self.time_s = pose.time_s
        self.poses.append(pose)
        rear = [angle for angle in pose.tail_deg[10:] if not math.isnan(angle)]
        tail_deg = sum(rear) / len(rear) if rear else math.nan
        heading_deg = self._unwrapped(pose.heading_deg)
        self.trace.append((pose.time_s, heading_deg, pose.eye_left_deg, pose.eye_right_deg, tail_deg))
        place = (pose.x_mm, pose.y_mm)
        if math.isfinite(sum(place)) and (not self.path or math.dist(place, self.path[-1]) > PATH_STEP_MM):
            self.path.append(place)
        self._forget_before(pose.time_s - TRACE_S)

    def _unwrapped(self, heading_deg: float) -> float:
        if not math.isfinite(heading_deg):
            return math.nan
        if math.isfinite(self._heading_deg):
            heading_deg += 360 * round((self._heading_deg - heading_deg) / 360)
        self._heading_deg = heading_deg
        return heading_deg

    def _forget_before(self, time_s: float) -> None:
        while self.trace[0][0] < time_s:
            self.trace.popleft()
        while len(self.bouts) > 1 and self.bouts[list(self.bouts)[1]].onset_s < time_s:
            del self.bouts[next(iter(self.bouts))]
