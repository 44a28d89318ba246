"""The base of every stimulus, and the types of its settings."""

import functools
import inspect
import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import msgspec
from msgspec import Meta

from rig.stimuli.canvas import Canvas
from rig.stimuli.colour import Colour
from rig.stimuli.field_order import RELEASED_FIELDS, KeepsFieldOrder
from rig.stimuli.masks import Mask

Brightness = Annotated[float, Meta(ge=0, le=1)]  # 0 is black
Size = Annotated[float, Meta(gt=0, le=10_000)]
Signed = Annotated[float, Meta(ge=-10_000, le=10_000)]
Span = Annotated[float, Meta(ge=0, le=10_000)]  # a size or time that may be 0
Seed = Annotated[int, Meta(ge=0, le=9_999_999)]
Phase = tuple[float, ...]  # all that a stimulus remembers
_SAME_PLACE_MM = 0.5  # about a larva's head
_Gain = Annotated[float, Meta(ge=-100, le=100)]


def about(text: str) -> Meta:
    """A setting's description, which the designer shows."""
    return Meta(description=text)


class Place(NamedTuple):
    """Where an animal is, and its heading, counter-clockwise from the x axis."""

    x_mm: float = 0.0
    y_mm: float = 0.0
    heading_deg: float = 0.0

    def direction_to_deg(self, x_mm: float, y_mm: float) -> float:
        """The heading that leads from here to a point; NaN if it is there already."""
        if math.hypot(x_mm - self.x_mm, y_mm - self.y_mm) < _SAME_PLACE_MM:
            return math.nan
        return math.degrees(math.atan2(y_mm - self.y_mm, x_mm - self.x_mm))


def signed_direction_deg(direction_deg: float, amount: float) -> float:
    """The direction for a positive amount, its opposite for a negative one, and NaN for none."""
    return direction_deg + 180 * (amount < 0) if amount else math.nan


class Stimulus(
    msgspec.Struct,
    metaclass=KeepsFieldOrder,
    frozen=True,
    kw_only=True,
    forbid_unknown_fields=True,
    tag_field="kind",
    tag=str.lower,
):
    """Something to project. A subclass's fields are its settings, which are checked and recorded.

    It has axes of its own, which are placed in the arena or on the fish. On the fish, x is ahead and y to its
    left. "start" places them on the fish as the stimulus appears, and leaves them there. A lost fish counts
    as being where it was last seen. A mask stays in those axes when the closed loop moves the pattern.

    A subclass needs `paint`, and `update` if it moves. `Size`, `Span`, `Signed`, `Brightness` and `Colour`
    from `rig.stimuli` give its fields limits. Its methods always see plain values, never schedules: a setting
    that ends in `_mm_s`, `_deg_s` or `_hz` is its mean so far, so that speed times `time_s` is the true
    distance. With `update` it begins afresh whenever a step shows something different. To go on without a
    jump, write `advance` and `update_from`, with a phase of up to 200 numbers. If it defines a name that all
    stimuli have, such as `gain`, the rig leaves that name to it.
    """

    locked: Annotated[
        Literal["arena", "fish", "start"], about("It stays in the arena, on the fish, or where the fish was")
    ] = "arena"
    x_mm: Annotated[Signed, about("Its origin; on the fish, ahead")] = 0.0
    y_mm: Annotated[Signed, about("Its origin; on the fish, to the left")] = 0.0
    angle_deg: Annotated[Signed, about("Of its own x axis, counter-clockwise")] = 0.0

    # Read these through `shared_setting`.
    opacity: Annotated[Brightness, about("Below 1, what lies beneath shows through")] = 1.0
    mask: Annotated[Mask | None, about("It shows only within this")] = None
    mask_locked: Annotated[
        Literal["stimulus", "arena", "fish", "start"], about("Whose axes the mask is placed in")
    ] = "stimulus"
    restart: Annotated[bool, about("Begin afresh in each step, not where the last one left off")] = False
    gain: Annotated[_Gain | None, about("It moves back at this many times the animal's own speed")] = None
    lag_ms: Annotated[Span, about("How much later it answers the animal's motion")] = 0.0
    forward: Annotated[bool, about("With a gain, it answers swimming forwards")] = True
    turning: Annotated[bool, about("With a gain, it answers turning")] = False
    bout_gains: Annotated[tuple[_Gain, ...], about("One is drawn for each bout, in place of gain")] = ()
    bout_lags_ms: Annotated[tuple[Span, ...], about("One is drawn for each bout, in place of lag_ms")] = ()

    opaque: ClassVar[bool] = False  # it paints every pixel, so what lies beneath is skipped
    cached: ClassVar[bool] = True  # while it is still, a copy of its pixels is quicker than painting
    distant: ClassVar[bool] = False  # the closed loop turns it about its origin, and never shifts it
    fixed_settings: ClassVar[tuple[str, ...]] = ()  # those that cannot have a schedule
    peak_of: ClassVar[dict[str, str]] = {}  # left as None, each takes the peak of another's schedule
    # A built-in's ready-made stimuli: their settings, by the names that every rig knows.
    presets: ClassVar[dict[str, dict[str, Any]]] = {}

    def update(self, time_s: float, animal: Place) -> Any:
        """Its state, for `paint`, `time_s` after it appeared. `animal` is in the stimulus's own axes.

        Go by the arguments and the settings alone: the console draws any moment, in any order.

        Keep nothing between calls, since the console draws any moment. If a setting whose name ends in
        `_mm_s`, `_deg_s` or `_hz` has a schedule, this sees its mean so far, so that speed times `time_s` is
        the true distance.
        """

    def first_phase(self, seed: int) -> Phase:
        """Its phase when it begins afresh. `seed` is new each time, for whatever is random in it."""
        return (0.0,)

    def advance(self, phase: Phase, duration_s: float) -> Phase:
        """Its phase after so long with these settings. Only a kind with `update_from` is asked."""
        return phase

    def update_from(self, phase: Phase, time_s: float, animal: Place) -> Any:
        """Takes the place of `update` in a kind that goes on from step to step without a jump."""

    def paint(self, canvas: Canvas, state: Any) -> None:
        """Draw the state that `update` gave."""
        raise NotImplementedError("a stimulus needs a method paint(self, canvas, state)")

    def changes(self, elapsed_s: float) -> bool:
        """Whether it will look different later, or for another pose. By default, one with `update` does."""
        updates = (type(self).update, type(self).update_from)
        return self.locked == "fish" or updates != (Stimulus.update, Stimulus.update_from)

    def cue_direction_deg(self, state: Any, animal: Place) -> float:
        """The heading that leads the animal towards it or along with it; NaN if it has no such side.

        Both are in its own axes. The analysis tells from this whether a turn went towards it or away.
        """
        return math.nan

    def is_endless(self) -> bool:
        """Whether it has no middle or edge, so that it may stay wherever the closed loop has left it."""
        return False

    def files_to_keep(self) -> list[str]:
        """The files that it shows. The recording keeps them, and `canvas.files` has their contents."""
        return []

    def check(self) -> None:
        """Raise a RigError if it cannot be shown, as when its file is missing."""

    def opening_warning(self) -> str:
        """What the operator should know as the run begins, if it may not look as they expect."""
        return ""


# Those that came after 0.1, with their defaults. A plug-in may already use such a name in its own way.
SHARED_DEFAULTS = {
    field.name: field.default
    for field in msgspec.structs.fields(Stimulus)
    if field.name not in RELEASED_FIELDS
}


@functools.cache
def own_names(kind: type[Stimulus]) -> frozenset[str]:
    """The names among SHARED_DEFAULTS that a plug-in defines itself. The rig then leaves them to it."""
    plug_ins = [each for each in kind.__mro__ if not each.__module__.startswith("rig.stimuli.")]
    defined = {name for each in plug_ins for name in (*vars(each), *inspect.get_annotations(each))}
    return frozenset(defined & SHARED_DEFAULTS.keys())


def shared_setting(stimulus: Stimulus, name: str) -> Any:
    """One of the settings that every stimulus has; its default, if the kind uses the name for its own."""
    return SHARED_DEFAULTS[name] if name in own_names(type(stimulus)) else getattr(stimulus, name)


class Grating(Stimulus, frozen=True, kw_only=True):
    """The base of drifting bars."""

    period_mm: Annotated[Size, about("The width of a dark and a light bar together")] = 10.0
    speed_mm_s: Annotated[Signed, about("How fast the bars drift; negative for the other way")] = 10.0
    dark: Annotated[Colour, about("Of the dark bars")] = 0.0
    light: Annotated[Colour, about("Of the light bars")] = 1.0
    waveform: Annotated[Literal["square", "sine"], about("Sharp or smooth bars")] = "square"

    opaque = True

    def advance(self, phase: Phase, duration_s: float) -> Phase:
        """How far the bars have drifted, in periods."""
        return (phase[0] + self.speed_mm_s * duration_s / self.period_mm,)

    def update_from(self, phase: Phase, time_s: float, animal: Place) -> float:
        """That drift."""
        return phase[0]

    def update(self, time_s: float, animal: Place) -> float:
        """The drift at a steady speed, for a subclass that builds on it."""
        return self.advance((0.0,), time_s)[0]

    def changes(self, elapsed_s: float) -> bool:
        """Whether it drifts, or moves with the fish."""
        return self.locked == "fish" or self.speed_mm_s != 0
