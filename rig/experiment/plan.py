"""A rig's protocol, rules and stimuli, checked in full before any device moves."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import msgspec

from rig.bus.messages import Pose
from rig.config.calibrations import projector_map
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment import protocols
from rig.experiment.checking import (
    blaming,
    check_rule,
    check_step,
    check_thresholds,
    converted,
    find_trigger,
    look_up,
)
from rig.experiment.rules import Place, Positive, Rule, listed
from rig.experiment.steps import Outcome, Step, Steps
from rig.modelling.live_models import ModelTexts
from rig.pipeline import live_labels
from rig.stimuli.kinds import BUILT_IN, Concentric, Image, Pebbles, Stimulus

_STEPS_REHEARSED = 1000
_Until = Literal["arrival", "edge", "lost", "skip"]


class _WrittenStep(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """What a rig file may say of a `Step`."""

    name: str = ""
    duration_s: Positive = math.inf
    until: _Until | list[_Until] = []
    show: str | list[str] = []
    gantry: Literal["follow", "hold"] = "follow"
    x_mm: Place = 0.0
    y_mm: Place = 0.0
    trial: bool = False
    rules: bool = True
    give_up: bool = False
    pulse: Literal["rts", "dtr"] | None = None
    pulse_ms: Positive = 10.0
    send: str = ""


@dataclass(frozen=True)
class Plan:
    kind: str
    steps: Callable[[], Steps]
    rules: list[Rule]
    stimuli: dict[str, Stimulus]
    shown: list[Stimulus]  # all that a rehearsal came to show
    may_improvise: bool  # a script on a rig with a projector may show what the rehearsal never saw

    @property
    def projects(self) -> bool:
        return bool(self.shown) or self.may_improvise

    @property
    def is_idle(self) -> bool:
        """Whether there is nothing to do but follow."""
        return self.kind == "follow" and not self.rules


def make_plan(settings: RigSettings, models: ModelTexts) -> Plan:
    kind, stimuli = settings.protocol_kind, _stimuli(settings)
    steps, rules = _steps(kind, settings), read_rules(settings, models)
    rehearsed = _rehearse(steps(), settings, stimuli)
    shown = [look_up(each, stimuli) for step in rehearsed for each in step.shown]
    for number, rule in enumerate(rules, 1):
        with blaming("Rule", number, rule.name):
            # A script may have branches that the rehearsal never took.
            check_rule(
                rule, settings, None if kind == "script" else {step.name for step in rehearsed if step.rules}
            )
            shown += [look_up(name, stimuli) for name in listed(rule.show)]
    may_improvise = kind == "script" and settings.has_projector
    if shown or may_improvise:
        projector_map(settings)  # refuses a real projector that is not calibrated
    return Plan(kind, steps, rules, stimuli, list(dict.fromkeys(shown)), may_improvise)


def read_rules(settings: RigSettings, models: ModelTexts, skip_unknown: bool = False) -> list[Rule]:
    """The rules, with their triggers checked. This is all that a replay needs.

    `skip_unknown` leaves out those on a label that nothing gives, as when a plug-in is not loaded.
    """
    rules: dict[str, Rule] = {}
    live = live_labels(settings, models) if settings.protocol.rules else {}
    for number, written in enumerate(settings.protocol.rules, 1):
        with blaming("Rule", number, written.get("name", "")):
            rule = converted(written, Rule)
            if (trigger := find_trigger(rule, live, skip_unknown)) is None:
                continue
            on, labels = trigger
            rule = msgspec.structs.replace(rule, name=rule.name or f"rule {number}", on=on)
            if rule.name in rules:
                raise RigError("an earlier rule has this name. Give each its own.")
            check_thresholds(rule)
            for label in listed(rule.label):
                if not any(map(msgspec.structs.replace(rule, label=label).matches, labels)):
                    raise RigError(
                        f"{rule.on} is never {label!r}. It can be: {', '.join(labels) or 'no label'}."
                    )
            rules[rule.name] = rule
    return list(rules.values())


def _stimuli(settings: RigSettings) -> dict[str, Stimulus]:
    protocol = settings.protocol
    stimuli = BUILT_IN | {
        "gratings": Concentric(period_mm=protocol.grating_period_mm, speed_mm_s=protocol.grating_speed_mm_s),
        "scene": Image(file=protocol.scene, width_mm=340.0) if protocol.scene else Pebbles(),
    }
    for name, written in protocol.stimuli.items():
        with blaming("Stimulus", None, name):
            stimuli[name] = converted(written, Stimulus)
    return stimuli


def _steps(kind: str, settings: RigSettings) -> Callable[[], Steps]:
    protocol = settings.protocol
    if protocol.kind == "auto" and protocol.steps and protocol.script:
        raise RigError("There are both protocol.steps and a protocol.script. Say which with protocol.kind.")
    if kind == "script":
        if not protocol.script:
            raise RigError("protocol.kind is script, but protocol.script names no file. Name one.")
        return protocols.scripted(Path(protocol.script))
    if kind == "steps":
        if not protocol.steps:
            raise RigError("protocol.kind is steps, but there are none. Add tables [[protocol.steps]].")
        return partial(
            protocols.repeated,
            list(itertools.starmap(_read_step, enumerate(protocol.steps, 1))),
            protocol.repeat,
        )
    return partial(protocols.trials, protocol) if kind == "trials" else protocols.follow


def _read_step(number: int, written: dict[str, Any]) -> Step:
    with blaming("Step", number, written.get("name", "")):
        fields = msgspec.structs.asdict(converted(written, _WrittenStep))
        fields["name"] = fields["name"] or f"step {number}"
        return Step(**fields)


def _rehearse(steps: Steps, settings: RigSettings, stimuli: dict[str, Stimulus]) -> list[Step]:
    """Go through the protocol with a still fish at the centre, each step ending as it hopes to."""
    pose = Pose(time_s=0.0, frame=0, valid=True, status=0, x_mm=0.0, y_mm=0.0, heading_deg=0.0)
    rehearsed: list[Step] = []
    step = next(steps, None)
    while step is not None and len(rehearsed) < _STEPS_REHEARSED:
        with blaming("Step", len(rehearsed) + 1, step.name):
            check_step(step, settings, stimuli)
            for condition in filter(callable, step.conditions):
                condition(pose)
        rehearsed.append(step)
        try:
            step = steps.send(Outcome("arrival" if "arrival" in step.conditions else "time", pose))
        except StopIteration:
            break
    if not rehearsed:
        raise RigError("The protocol has no step. Have it yield at least one.")
    return rehearsed
