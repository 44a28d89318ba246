"""What the console remembers of a live run. Only the list of bouts grows with its length."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from gui.bout_log import BoutLog
from gui.event_log import Story
from gui.moment import (
    DEPARTURES_S,
    PATH_S,
    PATH_STEP_S,
    REAR_TAIL,
    TRACE_S,
    Departures,
    Floats,
    Forecasting,
    Moment,
    MouseMoment,
    Plate,
    Shot,
    latest_survey,
)
from gui.plate import on_plate
from rig.bus.control import RunInfo
from rig.bus.messages import (
    Body,
    Bout,
    BoutOnset,
    Forecast,
    FrameLabel,
    GantryState,
    Health,
    Label,
    Message,
    Picture,
    Pose,
    Prey,
    Surprise,
)

TOPICS = (
    *("pose", "body", "gantry", "picture", "health"),
    *("onset", "bout", "label", "frame_label", "forecast", "surprise", "prey"),
    *("animal", "step", "stimulus", "event"),
)
_POSES_KEPT = 512  # a picture is never more frames behind the newest pose
_SURPRISES_KEPT = 100
_HEALTHS_KEPT = 21  # ten seconds
_CROP_STALE_S, _PREVIEW_STALE_S = 0.25, 1.5

PixelSource = Callable[[Picture], NDArray[np.integer] | None]


class Series:
    """The last seconds of some rows, each of which begins with its time."""

    def __init__(self, columns: int, kept_s: float) -> None:
        self._rows, self._kept_s = np.empty((0, columns)), kept_s
        self._fresh: list[tuple[float, ...]] = []
        self.last_s = self._history_s = -math.inf

    def append(self, *row: float) -> None:
        # The run's history may have overtaken a backlog on the bus.
        if row[0] < self.last_s or row[0] <= self._history_s:
            return
        self._fresh.append(row)
        self.last_s = row[0]
        if len(self._fresh) > 1000:
            self.rows()

    def rows(self) -> Floats:
        if self._fresh:
            rows, self._fresh = np.vstack([self._rows, self._fresh]), []
            self._rows = rows[rows[:, 0] >= self.last_s - self._kept_s]
        return self._rows

    def put_after(self, past: "Series") -> None:
        later = self.rows()
        self._rows = np.vstack([past.rows(), later[later[:, 0] > past.last_s]])
        self.last_s, self._history_s = max(self.last_s, past.last_s), past.last_s


class Outlook:
    """What the models that predict have said of one animal."""

    def __init__(self) -> None:
        self._chances, self._errors = Series(3, TRACE_S), Series(2, DEPARTURES_S)
        self._forecast: Forecast | None = None
        self._surprises: dict[int, float] = {}
        self._departure = ""

    def take(self, message: Forecast | Surprise | FrameLabel, shift_s: float = 0.0) -> None:
        if isinstance(message, Forecast):
            self._forecast = message
            self._chances.append(message.time_s + shift_s, message.bout, message.chance)
        elif isinstance(message, Surprise):
            self._surprises[message.bout] = message.surprise_bits
            self._surprises.pop(message.bout - _SURPRISES_KEPT, None)
        else:
            self._departure = message.label
            self._errors.append(message.time_s + shift_s, message.value)

    def put_after(self, past: "Outlook") -> None:
        self._chances.put_after(past._chances)
        self._errors.put_after(past._errors)
        self._forecast, self._departure = self._forecast or past._forecast, self._departure or past._departure
        self._surprises = past._surprises | self._surprises

    def forecasting(self, time_s: float, bout: int | None) -> Forecasting | None:
        if not (self._forecast or self._surprises):
            return None
        age_s = time_s - self._chances.last_s
        return Forecasting.of(self._forecast, age_s, bout, self._chances.rows(), self._surprises)

    def departures(self) -> Departures | None:
        return Departures(self._departure, self._errors.rows()) if self._departure else None


class Track:
    """One animal's movements."""

    def __init__(self) -> None:
        self.poses: deque[Pose] = deque(maxlen=_POSES_KEPT)
        self.trace, self.path = Series(5, TRACE_S), Series(3, PATH_S)
        self.body = Series(3, TRACE_S)
        self.bouts = BoutLog()
        self.prey: deque[Prey] = deque(maxlen=200)
        self.turn: Label | None = None
        self.syllable: FrameLabel | None = None
        self.outlook = Outlook()
        # An imported table's time starts again with each sequence. They are shown end to end.
        self.shift_s = self._earlier_shift_s = 0.0

    def take_pose(self, pose: Pose) -> None:
        if self.poses and pose.time_s < self.poses[-1].time_s:
            self._earlier_shift_s, self.shift_s = self.shift_s, self.trace.last_s - pose.time_s
            self.path.append(self.trace.last_s, math.nan, math.nan)
        self.poses.append(pose)
        time_s = pose.time_s + self.shift_s
        rear = [angle for angle in pose.tail_deg[REAR_TAIL] if not math.isnan(angle)]
        tail_deg = sum(rear) / len(rear) if rear else math.nan
        self.trace.append(time_s, pose.heading_deg, pose.eye_left_deg, pose.eye_right_deg, tail_deg)
        if time_s - self.path.last_s >= 0.95 * PATH_STEP_S:
            self.path.append(time_s, pose.x_mm, pose.y_mm)

    def take_bout(self, bout: BoutOnset | Bout) -> None:
        ended_a_sequence = bout.onset_s + self.shift_s > self.trace.last_s
        self.bouts.take(bout, self._earlier_shift_s if ended_a_sequence else self.shift_s)

    def pose_of(self, frame: int) -> Pose | None:
        return next((pose for pose in reversed(self.poses) if pose.frame == frame), None)


class RunState:
    def __init__(self) -> None:
        self.tracks: dict[int, Track] = defaultdict(Track)
        self.story = Story()
        self.gantry: GantryState | None = None
        self.healths: deque[Health] = deque(maxlen=_HEALTHS_KEPT)
        self._pictures: dict[str, Picture] = {}
        self._shots: dict[str, tuple[Picture, Shot]] = {}

    def take(self, message: Message) -> None:
        match message:
            case Pose():
                self.tracks[message.animal].take_pose(message)
            case Body():
                self.tracks[message.animal].body.append(message.time_s, message.speed_mm_s, message.height_mm)
            case Picture():
                self._pictures[message.kind] = message
            case GantryState():
                self.gantry = message
            case BoutOnset() | Bout():
                self.tracks[message.animal].take_bout(message)
            case Label():
                self.tracks[message.animal].bouts.take(message)
                if message.name == "turn_state" and message.probabilities:
                    self.tracks[message.animal].turn = message
            case Forecast() | Surprise() | FrameLabel(name="departure"):
                track = self.tracks[message.animal]
                # One that is ahead of the poses belongs to the sequence before theirs.
                if not (track.poses and track.shift_s and message.time_s > track.poses[-1].time_s + 1):
                    track.outlook.take(message, track.shift_s)
            case FrameLabel():
                if message.name == "syllable":
                    self.tracks[message.animal].syllable = message
            case Prey():
                self.tracks[message.animal].prey.append(message)
            case Health():
                self.healths.append(message)
                self.story.forget_the_past(message.time_s)
            case _:
                self.story.take(message)

    def catch_up(self, history: Iterable[Message]) -> None:
        """Add what came before, or was missed. What has been heard already is not doubled."""
        past: dict[int, Track] = defaultdict(Track)
        for message in history:
            match message:
                case Pose():
                    past[message.animal].take_pose(message)
                case Forecast() | Surprise() | FrameLabel(name="departure"):
                    past[message.animal].outlook.take(message)
                case _ if not (isinstance(message, GantryState) and self.gantry):
                    self.take(message)
        for animal, earlier in past.items():
            track = self.tracks[animal]
            track.trace.put_after(earlier.trace)
            track.path.put_after(earlier.path)
            track.outlook.put_after(earlier.outlook)
            track.poses = track.poses or earlier.poses

    def moment(self, animal: int, info: RunInfo, pixels_of: PixelSource) -> Moment:
        track = self.tracks[animal]
        pose = track.poses[-1] if track.poses else None
        own_s = pose.time_s if pose else 0.0
        time_s = own_s + track.shift_s
        bout = track.bouts.current(time_s)
        moment = Moment(
            time_s=time_s,
            span_s=60 * 1.5 ** math.ceil(math.log(max(time_s / 60, 1), 1.5)),
            duration_s=info.duration_s,
            camera=info.camera,
            limits_mm=info.limits_mm,
            animal=self.story.animals.get(animal),
            pose=pose,
            gantry=self.gantry,
            whole=self._shot("preview", own_s - _PREVIEW_STALE_S, track, pixels_of),
            crop=self._shot("crop", own_s - _CROP_STALE_S, track, pixels_of),
            trace=track.trace.rows(),
            path=track.path.rows(),
            mouse=self._mouse(own_s, track, pixels_of),
            prey=latest_survey(track.prey, own_s),
            bouts=track.bouts,
            bout=bout,
            syllable=track.syllable,
            forecasting=track.outlook.forecasting(time_s, bout),
            departures=track.outlook.departures(),
            step=self.story.step_at(math.inf),
            stimuli=self.story.stimuli_at(time_s),
            events=self.story.events_until(math.inf),
            turn_chances=track.turn.probabilities if track.turn and track.turn.bout == bout else {},
        )
        if not info.lanes:
            return moment
        poses = {number: each.poses[-1] for number, each in self.tracks.items() if each.poses}
        in_crop = track.pose_of(self._shots["crop"][0].frame) if moment.crop else None
        return on_plate(moment, Plate(info.lanes, poses, animal), in_crop)

    def _mouse(self, time_s: float, track: Track, pixels_of: PixelSource) -> MouseMoment | None:
        if not len(trace := track.body.rows()):
            return None
        shot = self._shot("aligned", time_s - _CROP_STALE_S, track, pixels_of)
        return MouseMoment(shot.pixels if shot else None, trace)

    def _shot(self, kind: str, since_s: float, track: Track, pixels_of: PixelSource) -> Shot | None:
        newest, (picture, shot) = self._pictures.get(kind), self._shots.get(kind, (None, None))
        if newest and newest is not picture and (pixels := pixels_of(newest)) is not None:
            shot = Shot(pixels, track.pose_of(newest.frame), newest.x0_px, newest.y0_px, newest.step_px)
            picture, self._shots[kind] = newest, (newest, shot)
        return shot if picture and picture.time_s >= since_s else None
