"""Where steps come from: the trials of Johnson et al. 2019, a rig file's list, or a lab's script."""

import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from rig.config.settings import ProtocolSettings
from rig.errors import RigError
from rig.experiment.steps import Step, Steps
from rig.files.text import require_file
from rig.stimuli.registry import place_in


def follow() -> Steps:
    """One endless step, in which the gantry follows."""
    yield Step(name="follow", until="skip")


def trials(settings: ProtocolSettings) -> Steps:
    """Wait at the centre under `gratings` until the animal arrives, then follow it over `scene`; repeat."""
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
    yield from repeated([wait, trial], settings.trials)


def trial_stimuli(settings: ProtocolSettings) -> dict[str, dict[str, Any]]:
    """The tables of the stimuli that `trials` shows, unless the rig file defines them."""
    rings = {"period_mm": settings.grating_period_mm, "speed_mm_s": settings.grating_speed_mm_s}
    scene = {"kind": "image", "file": settings.scene} if settings.scene else {"kind": "pebbles"}
    return {"gratings": {"kind": "concentric", **rings}, "scene": {**scene, "width_mm": 340.0}}


def repeated(steps: Sequence[Step], times: int) -> Steps:
    """The steps in order, this many times over."""
    for _ in range(times):
        for step in steps:  # noqa: UP028 - a list cannot be sent the outcomes
            yield step


def scripted(path: Path) -> Callable[[], Steps]:
    """Run a script, and return its generator function. Its errors become RigErrors with the line."""
    require_file(path)
    if str(path.parent) not in sys.path:  # last, so that a lab's models.py hides nothing of ours
        sys.path.append(str(path.parent))
    # It stays in sys.modules, where the file and annotations of a stimulus that it defines are looked up.
    module = sys.modules["beastrig_protocol"] = ModuleType("beastrig_protocol")
    module.__file__ = str(path)
    with _running(path):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    if not inspect.isgeneratorfunction(protocol := getattr(module, "protocol", None)):
        raise RigError(f"{path} needs a function `protocol()` that yields each rig.Step in turn.")

    def steps() -> Steps:
        with _running(path), suppress(StopIteration):
            own, outcome = protocol(), None
            while True:
                if not isinstance(step := own.send(outcome), Step):
                    own.throw(TypeError(f"it must yield a rig.Step, not {step!r}"))
                until = [each if isinstance(each, str) else _guarded(path, each) for each in step.conditions]
                outcome = yield dataclasses.replace(step, until=until)

    return steps


def _guarded(path: Path, condition: Callable[..., bool]) -> Callable[..., bool]:
    def holds(*arguments: object) -> bool:
        with _running(path):
            return bool(condition(*arguments))

    holds.__name__ = getattr(condition, "__name__", "condition").replace("<lambda>", "condition")
    return holds


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """Turn whatever the script raises into a RigError that names its line."""
    try:
        yield
    except Exception as error:
        place = place_in(str(path), error)
        raise RigError(f"{place}: {type(error).__name__}: {error}. Mend the script.") from error
