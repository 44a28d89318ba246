"""Closed-loop rules: which moments of behaviour call for an action.

Only the frames' own times count here, and each rule has one source and its own dice. So the same poses and
labels give the same firings, live or replayed, in whatever order the bus interleaves them.
"""

import fnmatch
import math
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from models.bout_rules import HUNTING_VERGENCE_DEG
from rig.bus.messages import (
    BoutOnset,
    Edge,
    Event,
    Firing,
    Forecast,
    FrameLabel,
    Label,
    Message,
    Pose,
    Surprise,
)
from rig.experiment.dice import shams

Share = Annotated[float, Meta(ge=0, le=1)]
Span = Annotated[float, Meta(ge=0, le=1e7)]
Positive = Annotated[float, Meta(gt=0, le=1e7)]
Coordinate = Annotated[float, Meta(ge=-1e6, le=1e6)]
Levels = dict[str, float | bool]  # by output line

# What a rule on a threshold can wait for; the first is the default.
CROSSINGS = {
    "convergence": ("converge", "diverge"),
    "zone": ("enter", "leave"),
    "departure": ("alarm", "usual"),
    "line": ("rise", "fall"),
}
OWN_TRIGGERS = ("onset", "convergence", "zone", "mark", "line")  # these need no model
ON_TYPES = ("bout_type", "forecast", "surprise")  # their labels are types of bout
WITH_SIDES = ("swim_guess", "swim_class", "swim_family")  # their labels come with a side
# Noise about a threshold must not count as crossing it again and again.
_VERGENCE_SLACK_DEG, _ZONE_SLACK_MM, _VERGENCE_HELD_S = 4.0, 0.3, 0.015
_DEPARTURE_SLACK = 0.1  # of the alarm level
# The keys that only some triggers take.
_TRIGGERS_OF: dict[str, tuple[str, ...]] = {
    "side": WITH_SIDES,
    "min_progress": ("motif",),
    "min_chance": ("forecast",),
}
_TRIGGERS_OF |= {"min_bits": ("surprise",), "vergence_deg": ("convergence",), "line": ("line",)}
_TRIGGERS_OF |= dict.fromkeys(("x_mm", "y_mm", "radius_mm", "width_mm", "height_mm"), ("zone",))


def _about(description: str, **limits: Any) -> Meta:
    return Meta(description=description, **limits)


def bears_on(key: str, on: str) -> bool:
    """Whether a rule's key means anything with this trigger."""
    if key == "min_confidence":
        return on not in (*OWN_TRIGGERS, "surprise", "departure")
    return on != "onset" if key == "label" else on in _TRIGGERS_OF.get(key, (on,))


class Rule(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table [[protocol.rules]]: a trigger, and what to do when it fires.

    On a label of bouts, it fires once for each bout; `j_turn` covers its types. `swim_guess` fires on the
    first guess of a bout that meets it, and with `side`, `min_confidence` holds for both side and label.
    `motif` fires once each time that one is under way and has reached `min_progress`. A label of frames, such
    as `syllable`, fires as it begins. `forecast` fires once in a rest, at `min_chance`. `surprise` fires on
    each surprising bout. `departure` fires at its alarm level, and again after falling 10% below it.

    `convergence` takes the label `converge` (default) or `diverge`; the eyes must pass `vergence_deg` for 15
    ms, and fall 4 degrees below it to fire again. `zone` takes `enter` (default) or `leave`, which needs 0.3
    mm more. `line` takes `rise` (default) or `fall`, and `mark` the mark's text.

    Shams count towards `refractory_s`. A sham that comes too late is dropped like an action, which keeps the
    two comparable. With `block = 4` and `probability = 0.5`, exactly two of each four firings are shams.
    Under `protocol.kind = "trials"`, rules fire only in trials.
    """

    name: Annotated[str, _about("What the recording calls it")] = ""
    on: Annotated[str, _about("What it watches: onset, convergence, zone, mark, line, or a model's label")]
    label: Annotated[str | list[str], _about("The labels that it waits for; * is any")] = []
    side: Annotated[Literal["left", "right"] | None, _about("Only bouts to this side")] = None
    min_confidence: Annotated[Share, _about("How sure the label must be")] = 0.0
    min_progress: Annotated[Share, _about("How much of the motif must have been swum")] = 0.0
    min_chance: Annotated[Share, _about("How likely a bout must be")] = 0.0
    min_bits: Annotated[Span, _about("How surprising the bout must be; 0 leaves it to the model")] = 0.0
    vergence_deg: Annotated[float, _about("The eyes have converged from here", ge=0, le=90)] = (
        HUNTING_VERGENCE_DEG
    )
    x_mm: Annotated[Coordinate, _about("The zone's centre")] = 0.0
    y_mm: Annotated[Coordinate, _about("The zone's centre")] = 0.0
    radius_mm: Annotated[Positive | None, _about("The radius of a round zone")] = None
    width_mm: Annotated[Positive | None, _about("A rectangular zone's size along x")] = None
    height_mm: Annotated[Positive | None, _about("A rectangular zone's size along y")] = None
    line: Annotated[str, _about("The input line")] = ""
    during: Annotated[str | list[str], _about("The steps in which it may fire. Empty: all")] = []
    delay_ms: Annotated[Span, _about("From its cause to its action")] = 0.0
    max_late_ms: Annotated[Positive, _about("An action that would come later is dropped")] = 250.0
    probability: Annotated[Share, _about("The share of firings that act; the others are shams")] = 1.0
    block: Annotated[int, _about("Shams are balanced within so many firings; 0: never", ge=0, le=10_000)] = 0
    refractory_s: Annotated[Span, _about("The least time between two firings")] = 0.0
    show: Annotated[str | list[str], _about("Stimuli to show over the step's own")] = []
    duration_s: Annotated[Positive, _about("How long they are shown, and levels are set")] = 1.0
    pulse: Annotated[str | None, _about("The line to pulse")] = None
    pulse_ms: Annotated[Positive, _about("The length of that pulse")] = 10.0
    send: Annotated[str, _about("A text for the output to send")] = ""
    set: Annotated[Levels, _about("Output lines' levels, over the step's own, as {led = 1}")] = {}

    def __post_init__(self) -> None:
        if self.side and self.on.lower() not in WITH_SIDES:
            raise ValueError(
                f"side is for a rule on {', '.join(WITH_SIDES)}. Take it out; a bout_type has its side in "
                "its label, as in j_turn_left"
            )
        if abs((real := self.probability * self.block) - round(real)) > 0.02:
            raise ValueError(
                f"probability {self.probability:g} of a block of {self.block} is {real:g} firings. "
                "Choose them so that it is a whole number"
            )

    def matches(self, label: str) -> bool:
        """Whether the rule waits for this label. j_turn covers every type of that class, and * any text."""
        patterns = listed(self.label) or CROSSINGS.get(self.on, ("*",))[:1]
        if self.on in ON_TYPES:
            patterns = [each for pattern in patterns for each in (pattern, f"{pattern}_*")]
        # A motif's own name may hold a star, as in forward*2.
        if self.on == "motif" and self.label:
            return label in patterns or "*" in patterns
        return label != "unknown" and any(fnmatch.fnmatchcase(label, pattern) for pattern in patterns)

    def depth_in_zone_mm(self, x_mm: float, y_mm: float) -> float:
        """How far inside the rule's zone a place is; negative outside."""
        x_mm, y_mm = abs(x_mm - self.x_mm), abs(y_mm - self.y_mm)
        if self.radius_mm is not None:
            return self.radius_mm - math.hypot(x_mm, y_mm)
        return min((self.width_mm or math.inf) / 2 - x_mm, (self.height_mm or math.inf) / 2 - y_mm)


def listed(names: str | list[str]) -> list[str]:
    """One name or several, as a list."""
    return [names] if isinstance(names, str) else names


class Trigger:
    """The state of one rule for one animal."""

    def __init__(self, rule: Rule, seed: int | str, animal: int) -> None:
        self._rule, self._animal = rule, animal
        self._shams = shams(f"{seed} {animal} {rule.name}", rule.probability, rule.block)
        self._fired_s = -math.inf
        self._inside = False
        self._crossed_s = math.inf
        self._motif: Label | None = None  # the last that fired, while that motif goes on
        self._state = ""  # the last that was seen with enough confidence
        self._forecast_bout = -1  # the last bout whose forecast passed the thresholds
        self._guessed_bout = -1  # and whose early guess did

    def take(self, message: Message, armed: bool) -> Firing | None:
        """The firing that this message causes, not yet done. Unless `armed`, it only keeps its state."""
        rule, label = self._rule, self._event(message)
        if label is None or not armed or message.time_s - self._fired_s < rule.refractory_s:
            return None
        self._fired_s = message.time_s
        return Firing(
            time_s=message.time_s,
            rule=rule.name,
            on=rule.on,
            label=label,
            animal=self._animal,
            bout=getattr(message, "bout", -1),
            sham=next(self._shams),
            due_s=message.time_s + rule.delay_ms / 1000,
        )

    def _event(self, message: Message) -> str | None:
        rule = self._rule
        if isinstance(message, BoutOnset) and rule.on == "onset":
            return "onset"
        if isinstance(message, Event) and message.kind == rule.on == "mark":
            return message.text if rule.matches(message.text) else None
        if isinstance(message, Edge) and message.line == rule.line and not message.initial:
            self._inside = message.high
            return self._crossing()
        if isinstance(message, Label) and message.name == rule.on:
            return message.label if self._is_wanted(message) else None
        if isinstance(message, Forecast) and rule.on == "forecast":
            return self._forecast_label(message)
        if isinstance(message, Surprise) and rule.on == "surprise":
            surprises = message.surprise_bits >= rule.min_bits if rule.min_bits else message.surprising
            is_wanted = not rule.label or rule.matches(message.bout_type)  # even a bout of unknown type
            return message.bout_type if surprises and is_wanted else None
        if isinstance(message, FrameLabel) and message.name == rule.on == "departure":
            return self._crossing() if self._departs_or_returns(message.value) else None
        if isinstance(message, FrameLabel) and message.name == rule.on:
            return message.label if self._begins(message) and rule.matches(message.label) else None
        if isinstance(message, Pose) and rule.on in ("convergence", "zone") and self._crosses(message):
            return self._crossing()
        return None

    def _crossing(self) -> str | None:
        label = CROSSINGS[self._rule.on][not self._inside]
        return label if self._rule.matches(label) else None

    def _forecast_label(self, forecast: Forecast) -> str | None:
        """The likeliest of the types that the rule is about, once in a rest."""
        rule = self._rule
        if forecast.bout == self._forecast_bout or not forecast.chance >= rule.min_chance:
            return None
        chances = {name: chance for name, chance in forecast.probabilities.items() if rule.matches(name)}
        if rule.label and sum(chances.values()) < rule.min_confidence:
            return None
        self._forecast_bout = forecast.bout
        return max(chances, key=chances.__getitem__, default="bout")

    def _departs_or_returns(self, value: float) -> bool:
        """A frame that could not be judged neither raises an alarm nor ends one."""
        crossed = value < 1 - _DEPARTURE_SLACK if self._inside else value >= 1
        self._inside ^= crossed
        return crossed

    def _is_wanted(self, label: Label) -> bool:
        rule = self._rule
        wanted = rule.matches(label.label) and not self._confidence(label) < rule.min_confidence
        if rule.side:
            wanted &= label.side == rule.side and not label.side_confidence < rule.min_confidence
        if label.early:  # it is revised as its bout goes on, and fires once
            wanted &= label.bout != self._guessed_bout
            self._guessed_bout = label.bout if wanted else self._guessed_bout
        if rule.on != "motif":
            return wanted
        last, self._motif = self._motif, None
        if last and last.label == label.label and label.position > last.position:
            self._motif = label
            return False
        if wanted and label.position >= 0 and label.progress >= rule.min_progress:
            self._motif = label
        return self._motif is not None

    def _confidence(self, label: Label) -> float:
        """Of a swim label, the chance that it is any of those that the rule waits for."""
        if self._rule.on not in WITH_SIDES or not label.probabilities:
            return label.confidence
        return sum(chance for name, chance in label.probabilities.items() if self._rule.matches(name))

    def _begins(self, label: FrameLabel) -> bool:
        """A doubtful or missing frame neither begins a state nor ends one."""
        if label.label in (self._state, "unknown") or label.confidence < self._rule.min_confidence:
            return False
        self._state = label.label
        return True

    def _crosses(self, pose: Pose) -> bool:
        if self._rule.on == "zone":
            depth, slack, held_s = self._rule.depth_in_zone_mm(pose.x_mm, pose.y_mm), _ZONE_SLACK_MM, 0.0
        else:
            depth = (pose.eye_left_deg + pose.eye_right_deg) / 2 - self._rule.vergence_deg
            slack, held_s = _VERGENCE_SLACK_DEG, _VERGENCE_HELD_S
        beyond = depth < -slack if self._inside else depth >= 0  # never, if it was not measured
        self._crossed_s = min(self._crossed_s, pose.time_s) if beyond else math.inf
        if pose.time_s - self._crossed_s < held_s:
            return False
        self._inside, self._crossed_s = not self._inside, math.inf
        return True
