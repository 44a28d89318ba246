"""Where steps come from: the trials of Johnson et al. 2019, a rig file's list, or a lab's script."""

import dataclasses
import inspect
import itertools
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from rig.bus.messages import Pose
from rig.config.calibrations import can_place_stimuli
from rig.config.settings import ProtocolSettings, RigSettings
from rig.errors import RigError
from rig.experiment.blocks import Dealer, Listed
from rig.experiment.checking import with_plain_types
from rig.experiment.dice import script_generator
from rig.experiment.lines.inputs import in_words
from rig.experiment.mistakes import blaming
from rig.experiment.script_thread import ScriptThread
from rig.experiment.steps import Outcome, Step, Steps
from rig.experiment.time_limit import patience_s
from rig.files.text import require_file


def own_steps(rig: RigSettings) -> list[Step]:
    """The steps of the kinds `follow` and `trials`.

    The first is one endless step, in which the gantry follows. The second waits at the centre under
    `gratings` until the animal arrives, then follows it over `scene`.
    """
    settings = rig.protocol
    if rig.protocol_kind == "follow":
        return [Step(name="follow", until="skip", show=settings.show if can_place_stimuli(rig) else ())]
    wait = Step(
        name="wait",
        gantry="hold",
        show="gratings",
        until="arrival",
        duration_s=settings.give_up_s,
        give_up=True,
        rules=False,
    )
    trial = Step(name="trial", trial=True, show="scene", until=("edge", "lost"), duration_s=settings.trial_s)
    return [wait, trial]


def repeats(settings: RigSettings) -> int:
    """How many times the steps are gone through."""
    protocol = settings.protocol
    return {"trials": protocol.trials, "steps": protocol.repeat}.get(settings.protocol_kind, 1)


def trial_stimuli(settings: ProtocolSettings) -> dict[str, dict[str, Any]]:
    """The tables of the stimuli that `trials` shows, unless the rig file defines them."""
    rings = {"period_mm": settings.grating_period_mm, "speed_mm_s": settings.grating_speed_mm_s}
    scene = {"kind": "image", "file": settings.scene} if settings.scene else {"kind": "pebbles"}
    return {"gratings": {"kind": "concentric", **rings}, "scene": {**scene, "width_mm": 340.0}}


def in_blocks(listed: Sequence[Listed], settings: RigSettings) -> Steps:
    """The listed steps, with their conditions and pauses as the dice deal them."""
    for turn in Dealer(settings).protocol(listed, repeats(settings)):
        yield turn.step


def after_trigger(steps: Steps, settings: RigSettings) -> Steps:
    """The steps, after one that waits for the run's trigger, if it has one."""
    if (run := settings.run).wait_for:
        wait = Step(name="trigger", wait_for=run.wait_for, edge=run.edge, duration_s=run.wait_s, rules=False)
        if (yield wait).ended_by == "time":
            raise RigError(
                f"The run waited {run.wait_s:g} s for {in_words(run.edge, run.wait_for)}, in vain. "
                "Check the wire with `beastrig doctor`, or raise run.wait_s."
            )
    yield from steps


def scripted(path: Path, settings: RigSettings, expand: Callable[[Step], list[Step]]) -> Callable[[], Steps]:
    """Run a script, and return its generator function. Its errors become RigErrors with the line.

    `expand` gives the conditions of each step that it yields, or refuses the step.
    """
    require_file(path)
    if str(path.parent) not in sys.path:  # last, so that a lab's models.py hides nothing of ours
        sys.path.append(str(path.parent))
    # It stays in sys.modules, where the file and annotations of a stimulus that it defines are looked up.
    module = sys.modules["beastrig_protocol"] = ModuleType("beastrig_protocol")
    module.__file__ = str(path)
    thread = ScriptThread(str(path), patience_s(settings))
    thread.call(lambda: exec(compile(path.read_bytes(), path, "exec"), vars(module)))
    if not inspect.isgeneratorfunction(protocol := getattr(module, "protocol", None)):
        raise RigError(f"{path} needs a function `protocol()` that yields each rig.Step in turn.")
    parameters = inspect.signature(protocol).parameters.values()
    wanted = [
        each for each in parameters if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
    ]

    def advance(own: Steps, outcome: Outcome | None, number: int) -> Listed | None:
        try:
            step = own.send(outcome)  # type: ignore[arg-type]
        except StopIteration:
            return None
        try:
            if not isinstance(step, Step):
                raise RigError(f"it must yield a rig.Step, not {step!r}.")
            with blaming("Step", number, step.name):
                conditions = expand(step := with_plain_types(step))
        except RigError as error:
            raise RigError(f"{path}, line {_line_of_yield(own, path)}: {error}") from error
        place = f"{path}, line {_line_of_yield(own, path)}"
        until = [each if isinstance(each, str) else _guarded(thread, each, place) for each in step.conditions]
        return Listed(step, [dataclasses.replace(each, until=until) for each in conditions])

    def steps() -> Steps:
        own, outcome = thread.call(lambda: protocol(*[script_generator(settings) for _ in wanted[:1]])), None
        dealer = Dealer(settings)
        for number in itertools.count(1):
            if (listed := thread.call(partial(advance, own, outcome, number))) is None:
                return
            for turn in dealer.alone(listed):
                ended = yield turn.step
                outcome = (
                    outcome if turn.drawn_from_s else ended
                )  # a script asks about its step, not the pause

    return steps


def _line_of_yield(generator: Any, path: Path) -> int:
    """The script's line at which it waits, which may be in a generator that it yields from."""
    line = 0
    while frame := getattr(generator, "gi_frame", None):
        line = frame.f_lineno if frame.f_code.co_filename == str(path) else line
        generator = generator.gi_yieldfrom
    return line


def _guarded(thread: ScriptThread, condition: Callable[..., bool], place: str) -> Callable[..., bool]:
    def holds(pose: Pose) -> bool:
        return thread.call(lambda: bool(condition(pose)), place)

    holds.__name__ = getattr(condition, "__name__", "condition").replace("<lambda>", "condition")
    return holds
