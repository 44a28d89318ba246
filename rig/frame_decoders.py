"""The online decoders of frames: a pose or an aligned crop comes in, its labels go out."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rig.bus.messages import Animal, End, FrameLabel, Message, Picture, Pose
from rig.bus.publisher import LocalBus, Publisher
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.frame_features import ALIGNED, Floats, follows, posture_of, posture_places, same_rate
from rig.modelling.protocols import FrameDecoder, Verdict
from rig.modelling.slots import ModelTexts, frame_models_of, named_models
from rig.recording.header import Header


def check_frame_models(settings: RigSettings, fps: float, models: ModelTexts) -> None:
    """Refuse a model that needs other frames than this rig or recording gives."""
    is_mouse = settings.tracking.subject == "mouse"
    for slot, model in frame_models_of(models).items():
        if (model.features() == [ALIGNED]) != is_mouse:
            needs, has = ("a fish's posture", "a mouse") if is_mouse else ("a mouse's crops", "fish")
            raise RigError(f"decoders.{slot} was fitted to {needs}, and this is of {has}. Fit another.")
        if not same_rate(fps, model.fps):
            raise RigError(
                f"decoders.{slot} was fitted at {model.fps:.4g} frames a second, and this has {fps:.4g}. "
                "Film at the model's rate, or fit one at this rate."
            )


@dataclass
class _Sequence:
    decoders: list[FrameDecoder]
    newest: Pose
    frames: deque[int]  # the numbers of those that may still get a label


class FrameDecoders:
    """Give it each message before `Decoders`, whose End must come after the last of these labels."""

    def __init__(
        self,
        settings: RigSettings,
        models: ModelTexts,
        bus: Publisher,
        now_s: Callable[[], float] = lambda: math.nan,
    ) -> None:
        self._models = list(frame_models_of(models).values())
        self._places = [posture_places(model.features()) for model in self._models]
        self._lag = max(
            (round(settings.decoders.lag_ms / 1000 * each.fps) for each in self._models), default=0
        )
        self._bus, self._now_s = bus, now_s
        self._groups = {0: settings.animal.group}
        self._sequences: dict[int, _Sequence] = {}  # by animal
        self._waiting: Pose | None = None  # for its crop
        self.ring: PixelRing | None = None

    @staticmethod
    def topics(settings: RigSettings, models: ModelTexts) -> tuple[str, ...]:
        if not frame_models_of(models):
            return ()
        return ("animal", "pose", "end", *(["picture"] if settings.tracking.subject == "mouse" else []))

    def handle(self, message: Message | None) -> None:
        if not self._models:
            return
        if isinstance(message, Pose):
            self._stop_waiting()
            if message.valid and None in self._places:
                self._waiting = message
            else:
                self._decode(message, None)
        elif isinstance(message, Picture) and message.kind == ALIGNED:
            if self._waiting and self._waiting.frame == message.frame and self.ring:
                pixels = self.ring.read(message)
                self._stop_waiting(None if pixels is None else pixels.astype(float).ravel())
        elif isinstance(message, Animal):
            self._groups[message.animal] = message.group
        elif isinstance(message, End) and message.of == "loop":
            self._stop_waiting()
            while self._sequences:
                self._finish(self._sequences.popitem()[1])

    def _stop_waiting(self, crop: Floats | None = None) -> None:
        pose, self._waiting = self._waiting, None
        if pose:
            self._decode(pose, crop)

    def _decode(self, pose: Pose, crop: Floats | None) -> None:
        sequence = self._sequences.get(pose.animal)
        if sequence and not self._continues(sequence.newest, pose):
            self._finish(sequence)
            sequence = None
        if sequence is None:
            decoders = [model.start(self._groups.get(pose.animal, ""), self._lag) for model in self._models]
            sequence = self._sequences[pose.animal] = _Sequence(decoders, pose, deque(maxlen=self._lag + 1))
        sequence.newest = pose
        sequence.frames.append(pose.frame)
        for decoder, places in zip(sequence.decoders, self._places, strict=True):
            self._publish(decoder.step(crop if places is None else posture_of(pose)[places]), sequence)

    def _continues(self, last: Pose, pose: Pose) -> bool:
        unbroken = follows(pose.frame - last.frame, pose.time_s - last.time_s, self._models[0].fps)
        return bool(unbroken) and pose.sequence == last.sequence

    def _finish(self, sequence: _Sequence) -> None:
        for decoder in sequence.decoders:
            self._publish(decoder.finish(), sequence)

    def _publish(self, verdicts: list[Verdict], sequence: _Sequence) -> None:
        for verdict in verdicts:
            self._bus.publish(
                FrameLabel(
                    time_s=sequence.newest.time_s,
                    frame=sequence.frames[-1 - verdict.lag],
                    animal=sequence.newest.animal,
                    name=verdict.name,
                    label=verdict.label,
                    confidence=verdict.confidence,
                    published_s=self._now_s(),
                )
            )


def decode_frames_on(
    bus: LocalBus,
    header: Header,
    ring: PixelRing | None = None,
    now_s: Callable[[], float] = lambda: math.nan,
    animals: Iterable[Animal] = (),
) -> Callable[[Message], None]:
    """Label the frames of a run in one process. Returns the subscriber, for poses not on the bus."""
    models = named_models(header.settings, header.models)
    check_frame_models(header.settings, header.fps, models)
    decoders = FrameDecoders(header.settings, models, bus.publisher("decoder"), now_s)
    decoders.ring = ring
    for animal in animals:
        decoders.handle(animal)
    bus.subscribe(FrameDecoders.topics(header.settings, models), decoders.handle)
    return decoders.handle
