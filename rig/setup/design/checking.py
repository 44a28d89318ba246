"""A draft, reviewed for the chosen rig and for the virtual one that it is tried on."""

import math
import sys
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from rig import plugins
from rig.config.loading import load_uncalibrated, settings_of_tree, with_overrides
from rig.config.protocol_file import protocol_of_tree, virtual_presets
from rig.config.reading import in_lower_case
from rig.config.settings import DEFAULT_PRESET, RigSettings
from rig.errors import RigError
from rig.experiment import problems as found
from rig.experiment.conditions import is_number
from rig.experiment.review import MOST_ENTRIES, Entry, Review, review
from rig.experiment.steps import Step
from rig.files.text import read_at_most
from rig.setup.design.catalogue import make_catalogue
from rig.setup.design.messages import Checked, Draft, Problem, Stretch
from rig.stimuli.registry import to_json
from rig.stimuli.varying import files_of


class Reviews(NamedTuple):
    """What a draft would do on either rig."""

    table: dict[str, Any]
    on_rig: Review
    on_virtual: Review
    rig: RigSettings | None  # None if it cannot be loaded
    preset: str


def review_draft(draft: Draft) -> Reviews:
    """Review a draft twice. It loads the plug-ins of the rig and of the protocol."""
    folder, tree = (
        Path(draft.folder),
        in_lower_case(tomllib.loads(draft.text.decode(errors="replace")), "The file"),
    )
    table = own if isinstance(own := tree.get("protocol"), dict) else {}
    try:
        rest = {section: each for section, each in tree.items() if section != "protocol"}
        rig = load_uncalibrated(draft.rig) if draft.rig else settings_of_tree(rest, folder)
        on_rig = review(table, rig, folder)
    except RigError as error:
        rig, on_rig = None, Review([found.Problem((), str(error))], RigSettings())
    preset = _preset_for(table, rig)
    on_virtual = review(table, _virtual_rig(preset, rig), folder)
    try:
        if draft.rig:
            protocol_of_tree(tree | {"protocol": dict(table)}, "The file")
    except RigError as error:
        for each in (on_rig, on_virtual):
            each.problems.append(found.Problem((), str(error)))
    if table.get("virtual_rig") not in (None, "", preset):
        problem = found.Problem(("virtual_rig",), f"choose from {', '.join(virtual_presets())}.")
        on_rig.problems.append(problem)
        on_virtual.problems.append(problem)
    return Reviews(table, on_rig, on_virtual, rig, preset)


def _preset_for(table: dict[str, Any], rig: RigSettings | None) -> str:
    """The one that the protocol names, or else the one for its subject, or else the one like the rig."""
    if (named := table.get("virtual_rig")) in (presets := virtual_presets()):
        return str(named)
    subjects = own if isinstance(own := table.get("subjects"), list) else []

    def fit(preset: str) -> tuple[bool, ...]:
        other = load_uncalibrated(preset)
        return other.tracking.subject in subjects, _has_same_animals(other, rig), preset == DEFAULT_PRESET

    return max(presets, key=fit)


def _has_same_animals(virtual: RigSettings, rig: RigSettings | None) -> bool:
    if rig is None or virtual.tracking.subject != rig.tracking.subject:
        return False
    return (virtual.tracking.animals > 1) == (rig.tracking.animals > 1)


def _virtual_rig(preset: str, rig: RigSettings | None) -> RigSettings:
    """The preset, with the rig's models and lines for the rules to fire on. It takes over no real device."""
    virtual = with_overrides(
        load_uncalibrated(preset), ["output.port=loop://", "bus.port=0", "recording.video=none"]
    )
    if rig is not None and rig.io.lines:
        virtual = replace(virtual, io=replace(rig.io, driver="virtual", port="", options={}))
    if rig is None or not _has_same_animals(virtual, rig):
        return virtual
    virtual = replace(virtual, decoders=rig.decoders)
    if rig.camera.driver == "virtual" and rig.has_gantry == virtual.has_gantry and not rig.plays_back:
        return replace(virtual, camera=rig.camera, virtual=rig.virtual)
    return virtual


def check(draft: Draft) -> Checked:
    """Everything that the page shows of a draft."""
    table, on_rig, on_virtual, rig, preset = review_draft(draft)
    rig_name = Path(draft.rig).name if draft.rig else "this rig"
    # A rig file's protocol must suit that rig. One in a file of its own may be meant for another.
    is_for_rig = rig is not None and not (draft.rig and on_rig.problems)
    home, other, other_name = (on_rig, on_virtual, preset) if is_for_rig else (on_virtual, on_rig, rig_name)
    problems = [Problem(each.place, each.text) for each in home.problems]
    # Between one virtual preset and another there is nothing to mend: the run takes the one that suits it.
    if not (problems or (draft.rig in virtual_presets() and draft.rig != preset and not is_for_rig)):
        problems = [Problem(each.place, each.text, other_name) for each in other.problems]
    if not problems and rig and (limit_s := rig.run.duration_s or math.inf) < home.least_s:
        problems = [
            Problem((), f"run.duration_s ends the run after {limit_s:g} s, which is too soon.", rig_name)
        ]
    for file in draft.plugins:
        try:
            plugins.load_file(Path(file))
        except RigError as error:
            problems = problems or [Problem((), str(error), "this computer")]
    stimuli = {name: to_json(each) for name, each in home.stimuli.items()}
    timeline = _timeline(home, stimuli)
    faulty = {
        str(each.place[1]) for each in home.problems if each.place[:1] == ("stimuli",) and each.place[1:]
    }
    written = own.values() if isinstance(own := table.get("stimuli"), dict) else ()
    kinds = [str(each.get("kind")) for each in written if isinstance(each, dict)]
    return Checked(
        catalogue=make_catalogue(
            home.settings, home.triggers or other.triggers, kinds, Path(draft.folder).resolve()
        ),
        problems=problems,
        kind=home.settings.protocol_kind,
        timeline=timeline,
        least_s=home.least_s,
        most_s=home.most_s,
        trials=min(home.trials, sys.maxsize),
        is_whole=len(timeline) < MOST_ENTRIES,
        stimuli={key: each for key, each in stimuli.items() if key.partition("\0")[0] not in faulty},
        plugins=tuple(plugins.loaded_files()),
        files=(*plugins.loaded_files(), *_files_of(home)),
        script=_script_of(home.settings),
        rig=rig_name,
        rig_is_virtual=rig is not None and rig.films_virtual_arena,
        virtual_rig=preset,
        runs_on_rig=not on_rig.problems,
        runs_on_virtual=not on_virtual.problems,
    )


def _timeline(reviewed: Review, stimuli: dict[str, str]) -> list[Stretch]:
    """The variants of stimuli that its conditions show are added to `stimuli`."""
    keys = {id(each): name for name, each in reviewed.stimuli.items()}
    own = set(keys)  # a pause that shows only these is the same after every condition
    for name, stimulus in (each for entry in reviewed.timeline for each in entry.scene):
        if id(stimulus) not in keys:
            keys[id(stimulus)] = key = f"{name}\0{len(keys)}"
            stimuli[key] = to_json(stimulus)
    ranks, is_written = _ranks(reviewed.timeline), reviewed.settings.protocol_kind == "steps"
    return [
        Stretch(
            name=step.name,
            condition="" if is_pause and all(id(each) in own for _, each in scene) else step.condition,
            role="pause" if is_pause else _role(step),
            number=number if is_written else -1,
            rank=ranks.get(step.condition, 0),
            least_s=least_s,
            most_s=most_s,
            drawn_s=step.duration_s,
            stimuli=tuple(keys[id(each)] for _, each in scene),
        )
        for step, number, scene, least_s, most_s, is_pause in reviewed.timeline
    ]


def _role(step: Step) -> Literal["step", "trial", "sham", "wait"]:
    if step.trial:
        return "sham" if step.sham else "trial"
    return "wait" if "arrival" in step.conditions or step.wait_for or step.duration_s == math.inf else "step"


def _ranks(timeline: Sequence[Entry]) -> dict[str, int]:
    """Each condition's place in the order of their values, with the shams last."""
    order = {
        each.step.condition: (
            each.step.sham,
            [(value, "") if is_number(value) else (0, str(value)) for value in each.step.values.values()],
        )
        for each in timeline
        if not each.is_pause
    }
    return {condition: at for at, condition in enumerate(sorted(order, key=order.__getitem__))}


def _files_of(reviewed: Review) -> list[str]:
    scenes = (each for entry in reviewed.timeline for _, each in entry.scene)
    stimuli = {id(each): each for each in (*reviewed.stimuli.values(), *scenes)}
    return sorted({file for each in stimuli.values() for file in files_of(each)})


def _script_of(settings: RigSettings) -> str:
    with suppress(RigError):  # which the review has reported
        return read_at_most(Path(settings.protocol.script), 1) if settings.protocol_kind == "script" else ""
    return ""
