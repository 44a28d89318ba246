"""The online decoders of frames: a pose or an aligned crop comes in, its labels go out."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rig.bus.messages import Animal, End, FrameLabel, Message, Picture, Pose
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.frame_features import (
    ALIGNED,
    POSTURE,
    Floats,
    follows,
    posture_of,
    posture_places,
    same_rate,
)
from rig.modelling.protocols import FrameDecoder, Verdict
from rig.modelling.slots import ModelTexts, frame_models_of

if TYPE_CHECKING:
    from rig.modelling.baseline import OwnBaselineDecoder

_ANY_FPS = 30.0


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
    """Give it each message before `Decoders`, whose End must come after the last of these labels.

    Make it before reporting ready, since it loads the models. `begin` once the frame rate is known.
    """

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
        self._ring: PixelRing | None = None
        self._fps = math.nan
        self._own_baselines: dict[int, OwnBaselineDecoder] = {}  # by animal; they outlive sequences
        self._new_baseline: Callable[[float], OwnBaselineDecoder] | None = None  # from the frame rate
        if library_s := settings.decoders.baseline_s:
            from rig.modelling.baseline import own_baseline

            is_mouse = settings.tracking.subject == "mouse"
            self._new_baseline = lambda fps: own_baseline("mouse" if is_mouse else "fish", fps, library_s)
            self._new_baseline(_ANY_FPS)  # the first one made loads libraries
            self._places.append(None if is_mouse else posture_places(POSTURE))

    def begin(self, fps: float, ring: PixelRing | None) -> None:
        self._fps, self._ring = self._models[0].fps if self._models else fps, ring

    @staticmethod
    def topics(settings: RigSettings, models: ModelTexts) -> tuple[str, ...]:
        if not (frame_models_of(models) or settings.decoders.baseline_s):
            return ()
        return ("animal", "pose", "end", *(["picture"] if settings.tracking.subject == "mouse" else []))

    def handle(self, message: Message | None) -> None:
        if not self._places:
            return
        if isinstance(message, Pose):
            self._stop_waiting()
            if message.valid and None in self._places:
                self._waiting = message
            else:
                self._decode(message, None)
        elif isinstance(message, Picture) and message.kind == ALIGNED:
            if self._waiting and self._waiting.frame == message.frame and self._ring:
                pixels = self._ring.read(message)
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
            decoders = self._start(pose.animal)
            sequence = self._sequences[pose.animal] = _Sequence(decoders, pose, deque(maxlen=self._lag + 1))
        sequence.newest = pose
        sequence.frames.append(pose.frame)
        for decoder, places in zip(sequence.decoders, self._places, strict=True):
            self._publish(decoder.step(crop if places is None else posture_of(pose)[places]), sequence)

    def _start(self, animal: int) -> list[FrameDecoder]:
        decoders = [model.start(self._groups.get(animal, ""), self._lag) for model in self._models]
        if self._new_baseline is None:
            return decoders
        if animal in self._own_baselines:
            self._own_baselines[animal].gap()
        else:
            self._own_baselines[animal] = self._new_baseline(self._fps)
        return [*decoders, self._own_baselines[animal]]

    def _continues(self, last: Pose, pose: Pose) -> bool:
        unbroken = follows(pose.frame - last.frame, pose.time_s - last.time_s, self._fps)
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
                    value=float(verdict.value),
                )
            )
