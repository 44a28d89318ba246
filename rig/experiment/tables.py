"""A protocol's tables of stimuli, steps and rules, read and checked. It runs no script and paints nothing."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import msgspec

from rig import plugins
from rig.config.settings import ProtocolSettings, RigSettings
from rig.errors import RigError
from rig.experiment import checking, protocols
from rig.experiment.blocks import Listed, check_place, pause_after, titles_of
from rig.experiment.checking import look_up
from rig.experiment.closed_loop import check_gain
from rig.experiment.conditions import conditions_of
from rig.experiment.lines.checking import check_awaited
from rig.experiment.mistakes import about, converted, place_name
from rig.experiment.needs import Lacks, lacks_of, needs_of, refuse_impossible
from rig.experiment.problems import Problem, Problems
from rig.experiment.rules import Rule, listed
from rig.experiment.steps import Step
from rig.experiment.written import read_step
from rig.modelling.live_models import ModelTexts
from rig.pipeline import live_labels
from rig.stimuli.base import Stimulus
from rig.stimuli.registry import find_kind


class Tables(NamedTuple):
    """What could be read of a protocol. Where there are `problems`, keys or whole tables are left out."""

    stimuli: dict[str, Stimulus]
    steps: list[Listed]  # a script's are not known yet
    rules: list[Rule]
    problems: Problems


def read_tables(settings: RigSettings, models: ModelTexts) -> Tables:
    """Read a protocol's tables, and find every mistake in them, for this rig."""
    problems, kind = Problems(), settings.protocol_kind
    stimuli = _read_stimuli(settings.protocol, problems)
    unread = [name for name in settings.protocol.stimuli if name not in stimuli]
    stimuli |= dict.fromkeys(unread, Stimulus())  # so that what shows them is not blamed as well
    problems.read((), {}, lambda _: _check_kind(settings, stimuli))
    steps = _read_steps(settings, stimuli, problems) if kind == "steps" else []
    if kind in ("trials", "follow") and not problems:
        for number, step in enumerate(protocols.own_steps(settings)):
            try:
                steps.append(Listed(step, expanded(step, settings, stimuli), number))
            except RigError as error:
                problems.append(Problem(("kind",), f"{place_name('Step', number + 1, step.name)}: {error}"))
    # A script may have branches that a rehearsal never takes, and a step that is wrong has no sure name.
    armed = (
        None if kind == "script" or problems else {step.name for _, step in every_step(steps) if step.rules}
    )

    def check(rule: Rule) -> None:
        with about("show"):
            for name in listed(rule.show):
                check_gain(name, look_up(name, stimuli), settings)
        checking.check_rule(rule, settings, armed)

    rules = rules_of(settings, models, problems, lacks_of(settings, settings.camera.fps), check)
    of_unread = tuple(f"{name}." for name in unread)
    problems[:] = [
        each
        for each in problems
        if not (each.place[2:3] == ("vary",) and str(each.place[-1]).startswith(of_unread))
    ]
    return Tables(stimuli, steps, rules, problems)


def rules_of(
    settings: RigSettings,
    models: ModelTexts,
    problems: Problems,
    lacks: Lacks | None,
    check: Callable[[Rule], None] = lambda _: None,
    skip_unknown: bool = False,
) -> list[Rule]:
    """The rules that can be read. Their mistakes, and what `check` refuses, join `problems`."""
    rules: dict[str, Rule] = {}
    live = live_labels(settings, models) if settings.protocol.rules else {}

    def read(number: int, written: dict[str, Any]) -> Rule | None:
        rule = converted(written, Rule)
        with about("on"):
            if (trigger := checking.find_trigger(rule, live, skip_unknown)) is None:
                return None
        on, labels = trigger
        rule = msgspec.structs.replace(rule, name=rule.name or f"rule {number}", on=on)
        with about("name"):
            if rule.name in rules:
                raise RigError("an earlier rule has this name. Give each its own.")
        checking.check_thresholds(rule)
        with about("label"):
            checking.check_labels(rule, labels, live)
        with about("on"):
            if lacks:
                refuse_impossible(rule, needs_of(rule, settings, models), lacks)
        check(rule)
        return rule

    for number, written in enumerate(settings.protocol.rules):
        if rule := problems.read(("rules", number), written, partial(read, number + 1)):
            rules[rule.name] = rule
    return list(rules.values())


def built_in_stimuli(protocol: ProtocolSettings) -> dict[str, dict[str, Any]]:
    """The tables of the stimuli that need no definition."""
    tables: dict[str, dict[str, Any]] = {}
    for kind in (built_in := plugins.built_in("stimulus")):
        tables |= {name: {"kind": kind, **each} for name, each in find_kind(kind).presets.items()}
    of_trials = protocols.trial_stimuli(protocol)
    return tables | {name: each for name, each in of_trials.items() if each["kind"] in built_in}


def _read_stimuli(protocol: ProtocolSettings, problems: Problems) -> dict[str, Stimulus]:
    tables = built_in_stimuli(protocol)

    def amended(name: str, written: dict[str, Any]) -> Stimulus:
        """A table with no kind changes the ready stimulus of its name."""
        return checking.read_stimulus(written if "kind" in written else tables.get(name, {}) | written)

    read = {
        name: problems.read(("stimuli", name), written, partial(amended, name))
        for name, written in (tables | protocol.stimuli).items()
    }
    return {name: stimulus for name, stimulus in read.items() if stimulus is not None}


def _check_kind(settings: RigSettings, stimuli: Collection[str]) -> None:
    protocol, kind, subject = settings.protocol, settings.protocol_kind, settings.tracking.subject
    if settings.run.wait_for:
        try:
            check_awaited(settings.run.wait_for, settings)
        except RigError as error:
            raise RigError(f"run.wait_for: {error}") from error
    with about("subjects"):
        if protocol.subjects and plugins.short_name(subject) not in protocol.subjects:
            raise RigError(
                f"The protocol is for tracking.subject {' or '.join(protocol.subjects)}, and this rig's is "
                f"{subject}. Choose another rig, or add it to protocol.subjects."
            )
        if protocol.subjects and settings.tracking.animals > 1 and "group" not in protocol.subjects:
            raise RigError(
                f"The protocol is for one animal, and this rig has {settings.tracking.animals}. What is "
                'locked to the fish would follow only the first. To allow that, add "group" to '
                "protocol.subjects."
            )
    with about("kind"):
        if protocol.kind == "auto" and protocol.steps and protocol.script:
            raise RigError(
                "There are both protocol.steps and a protocol.script. Choose one with protocol.kind."
            )
        if kind == "script" and not protocol.script:
            raise RigError("protocol.kind is script, but protocol.script names no file. Name one.")
        if kind == "steps" and not protocol.steps:
            raise RigError("protocol.kind is steps, but there are none. Add tables [[protocol.steps]].")
        for name in sorted(protocols.trial_stimuli(protocol).keys() - stimuli) if kind == "trials" else ():
            raise RigError(
                f"The trials show the stimulus {name}, whose kind this beastrig lacks. "
                f"Define [protocol.stimuli.{name}], or set protocol.kind to follow."
            )


def _read_steps(settings: RigSettings, stimuli: dict[str, Stimulus], problems: Problems) -> list[Listed]:
    tables = settings.protocol.steps
    # A step's place and labels depend on the others, whose mistakes are noted in their own turn.
    drafts = [
        Problems().read((), each, partial(read_step, number)) or Step()
        for number, each in enumerate(tables, 1)
    ]
    titles = titles_of(drafts)

    def read(number: int, written: dict[str, Any]) -> Listed:
        step = read_step(number + 1, written)
        with about("when"):
            check_place([*drafts[:number], step, *drafts[number + 1 :]], number)
        return Listed(step, expanded(step, settings, stimuli, titles[number]), number)

    steps = (
        problems.read(("steps", number), each, partial(read, number)) for number, each in enumerate(tables)
    )
    return [each for each in steps if each]


def expanded(step: Step, settings: RigSettings, stimuli: dict[str, Stimulus], title: str = "") -> list[Step]:
    """One block of a step's conditions, each checked. Their labels begin with any `title`."""
    checking.check_pause(step)
    conditions = conditions_of(step, stimuli, title)
    for each in conditions:
        checking.check_step(each, settings)
        with about("show"):
            for name, stimulus in checking.scene_of(each, stimuli):
                check_gain(name, stimulus, settings)
    return conditions


def every_step(steps: Sequence[Listed]) -> Iterator[tuple[int, Step]]:
    """Each condition and its pause, with the number of its listed step, from 1."""
    for each in steps:
        for step in each.conditions:
            yield each.number + 1, step
            if most_s := step.pause_range_s[1]:
                yield each.number + 1, pause_after(step, most_s)
