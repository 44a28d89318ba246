"""A stage takes the loop's messages and publishes its own: labels, forecasts, prey."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import msgspec

from rig.bus.messages import Message
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.recording.header import Header

if TYPE_CHECKING:  # it loads pandas
    from rig.recording.reader import Recording


@dataclass(frozen=True, slots=True)
class StageContext:
    """What a stage is made with."""

    settings: RigSettings  # all the run's settings
    models: Mapping[str, str]  # the text of each model file, by its setting
    publish: Callable[[Message], None]  # sends a message on the bus
    now_s: Callable[[], float] = lambda: math.nan  # the run's clock; NaN for stored data
    has_camera: bool = True  # False for imported poses
    in_real_time: bool = False  # then slow work belongs on a thread, so that no label waits for it
    replayed: "Recording | None" = None  # whose poses these are
    retracked: "Recording | None" = None  # in whose video these poses were measured

    @property
    def surveys_prey(self) -> bool:
        """Whether each bout gets a PreySurvey."""
        return self.settings.prey.enabled and self.has_camera and self.settings.subject.has_prey


class Stage:
    """One step behind the frame loop. The same object serves a live run, a replay and tracked footage.

    It is made before frames flow, so that is the time to load kernels. It should go by the messages' own
    `time_s`, never by the clock, so that a replay gives what the run gave. If it raises in a run, the process
    of all stages is restarted, with a warning that names the line.
    """

    class Settings(msgspec.Struct, frozen=True):
        """A plug-in's own settings, from its table in `decoders.stages`."""

    topics: Collection[str] = ()  # that `handle` gets, from the loop or from other stages
    labels: ClassVar[Mapping[str, list[str]]] = {}  # a plug-in's possible labels by name, for rules

    def __init__(self, context: StageContext, settings: Any = None) -> None:
        self.context, self.settings = context, settings
        self.publish = context.publish

    def begin(self, header: Header, ring: PixelRing | None) -> None:
        """Called before the first message. `ring` holds the pixels that Picture messages point to."""

    def handle(self, message: Message) -> None:
        """Take one message of `topics`."""

    def idle(self) -> None:
        """Called live after each message and in each lull, to publish what a thread has finished."""

    def finish(self) -> None:
        """The loop has ended: publish whatever was held back."""
