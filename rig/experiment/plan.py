"""A rig's protocol, rules and stimuli, checked in full before any device moves."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from rig import plugins
from rig.bus.messages import Pose
from rig.config.calibrations import projector_map
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment import protocols
from rig.experiment.blocks import Listed, total_s
from rig.experiment.checking import look_up, scene_of
from rig.experiment.conditions import is_number
from rig.experiment.mistakes import blaming
from rig.experiment.needs import Lacks, Watched, with_needs
from rig.experiment.problems import Problems
from rig.experiment.rules import Rule, listed
from rig.experiment.steps import Outcome, Shown, Step, Steps
from rig.experiment.tables import every_step, expanded, read_tables, rules_of
from rig.experiment.time_limit import patience_s, time_limit
from rig.modelling.live_models import ModelTexts
from rig.stimuli.base import Place, Stimulus
from rig.stimuli.registry import kind_name, running, to_json
from rig.stimuli.varying import files_of

_STEPS_REHEARSED = 1000
_LONGEST_REHEARSAL_S = 5.0  # of a slow script's own time
_REHEARSED_FOR_S = 1.0  # a stimulus whose step has no duration
_OPEN_ENDED_S = 600.0  # what a step with no duration is taken to last
_STILL = Pose(time_s=0.0, frame=0, valid=True, status=0, x_mm=0.0, y_mm=0.0, heading_deg=0.0)


@dataclasses.dataclass(frozen=True)
class Plan:
    """A checked experiment. Each call of `steps` begins its protocol afresh."""

    kind: str
    steps: Callable[[], Steps]
    rules: list[Rule]
    stimuli: dict[str, Stimulus]
    shown: list[Stimulus]  # all that a rehearsal came to show
    projects: bool  # whether it needs the projector
    watched: Sequence[Watched] = ()  # the rules, with what their labels need
    files: dict[str, bytes] = dataclasses.field(default_factory=dict)  # of the stimuli, for the recording
    varied: dict[str, bool] = dataclasses.field(default_factory=dict)  # as `Header.varied`
    expected_s: float = math.inf  # the longest that listed steps are likely to take
    is_idle: bool = False  # there is nothing to do but follow
    warnings: Sequence[str] = ()  # of the stimuli, for the start of the run

    def scene(self, step: Step) -> list[tuple[str, Stimulus]]:
        """A step's stimuli with their names, the last on top."""
        return scene_of(step, self.stimuli)


def make_plan(settings: RigSettings, models: ModelTexts) -> Plan:
    """Check and rehearse the experiment that the settings describe. It opens no device."""
    stimuli, blocks, rules, problems = read_tables(settings, models)
    problems.refuse()
    kind, steps = settings.protocol_kind, _steps(settings, stimuli, blocks)
    shown: dict[tuple[str, float], Stimulus] = {}  # by its settings and duration; it may be unhashable

    def show(names: Sequence[Shown], duration_s: float) -> None:
        for stimulus in (look_up(each, stimuli) for each in names):
            if (key := (to_json(stimulus), duration_s)) not in shown:
                shown[key] = stimulus
                _rehearse_painting(stimulus, duration_s, settings)

    varied: dict[str, bool] = {}
    for number, step in enumerate(_rehearsal(steps()), 1) if kind == "script" else every_step(blocks):
        with blaming("Step", number, step.name):
            show(step.shown, step.duration_s)
            for condition in filter(callable, step.conditions):
                condition(_STILL)
        for key, value in step.values.items() if step.trial else ():
            varied[key] = varied.get(key, True) and is_number(value)
    for number, rule in enumerate(rules, 1):
        with blaming("Rule", number, rule.name):
            show(listed(rule.show), rule.duration_s)
    # A script may show what the rehearsal never saw.
    if projects := bool(shown) or (kind == "script" and settings.has_projector):
        projector_map(settings)  # refuses a real projector that is not calibrated
    unseen = [stimuli[name] for name in settings.protocol.stimuli] if kind == "script" else []
    watched, files = with_needs(rules, settings, models), _files_of([*shown.values(), *unseen])
    expected_s = total_s(blocks, settings.protocol.repeat, _OPEN_ENDED_S)[1] if kind == "steps" else math.inf
    # The conductor also estimates a held larva's motion, and records the lines.
    is_idle = kind == "follow" and not (rules or shown or settings.subject.is_held or settings.io.lines)
    used = [*shown.values()]
    warnings = sorted({each.opening_warning() for each in used} - {""})
    return Plan(
        kind, steps, rules, stimuli, used, projects, watched, files, varied, expected_s, is_idle, warnings
    )


def _files_of(stimuli: list[Stimulus]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for stimulus in stimuli:
        with running(type(stimulus)):
            paths = {name: Path(name) for name in files_of(stimulus) if name not in files}
            files |= {name: path.read_bytes() for name, path in paths.items() if path.is_file()}
    return files


def read_rules(
    settings: RigSettings, models: ModelTexts, skip_unknown: bool = False, lacks: Lacks | None = None
) -> list[Rule]:
    """The rules, with their triggers checked. This is all that a replay needs.

    `skip_unknown` leaves out those on a label that nothing gives, as when a plug-in is not loaded.
    A rule that cannot fire with what the rig `lacks` is refused.
    """
    rules = rules_of(settings, models, problems := Problems(), lacks, skip_unknown=skip_unknown)
    problems.refuse()
    return rules


def _steps(settings: RigSettings, stimuli: dict[str, Stimulus], blocks: list[Listed]) -> Callable[[], Steps]:
    if settings.protocol_kind != "script":
        return partial(protocols.in_blocks, blocks, settings)

    def expand(step: Step) -> list[Step]:  # also in the run, which may go where the rehearsal did not
        if step.when != "each_repeat":
            raise RigError("when is for the steps of a file. A script yields a step where it wants it.")
        return expanded(step, settings, stimuli)

    return protocols.scripted(Path(settings.protocol.script), settings, expand)


def _rehearsal(steps: Steps) -> Iterator[Step]:
    """The protocol's steps with a still animal at the centre, each ending as it hopes to."""
    if (step := next(steps, None)) is None:
        raise RigError("The protocol has no step. Have it yield at least one.")
    spent_s = 0.0
    with contextlib.suppress(StopIteration):
        for _ in range(_STEPS_REHEARSED):
            yield step
            if spent_s > _LONGEST_REHEARSAL_S:
                return
            began_s = time.monotonic()
            hoped = "trigger" if step.wait_for else "arrival" if "arrival" in step.conditions else "time"
            step = steps.send(Outcome(hoped, _STILL))
            spent_s += time.monotonic() - began_s


def _rehearse_painting(stimulus: Stimulus, duration_s: float, settings: RigSettings) -> None:
    """Paint a plug-in early, midway and late in its time. A built-in is not worth loading numba for."""
    if kind_name(type(stimulus)) in plugins.built_in("stimulus"):
        return
    from rig.stimuli.renderer import Layer, Renderer

    renderer = Renderer((32, 32), projector_map(settings).to_mm)
    with time_limit(3 * patience_s(settings), [stimulus]):  # its first call may compile or import
        layer = Layer(stimulus, 0.0)
        _ = layer.restarts  # as the screen asks when a step begins
        for share in (0.0, 0.5, 0.99):
            renderer.rehearse(
                layer, share * (duration_s if duration_s < math.inf else _REHEARSED_FOR_S), Place()
            )
