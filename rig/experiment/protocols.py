"""Where steps come from: the trials of Johnson et al. 2019, a rig file's list, or a lab's script."""

import dataclasses
import inspect
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from rig.config.protocol_settings import ProtocolSettings
from rig.errors import RigError
from rig.experiment.steps import Step, Steps
from rig.files.text import require_file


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
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        raise _script_error(path, error) from error
    if not inspect.isgeneratorfunction(protocol := getattr(module, "protocol", None)):
        raise RigError(f"{path} needs a function `protocol()` that yields each rig.Step in turn.")

    def steps() -> Steps:
        try:
            own, outcome = protocol(), None
            while True:
                step = own.send(outcome)
                if not isinstance(step, Step):
                    own.throw(TypeError(f"it must yield a rig.Step, not {step!r}"))
                guarded = [
                    each if isinstance(each, str) else _guarded(path, each) for each in step.conditions
                ]
                outcome = yield dataclasses.replace(step, until=guarded)
        except StopIteration:
            return
        except Exception as error:
            raise _script_error(path, error) from error

    return steps


def _guarded(path: Path, condition: Callable[..., bool]) -> Callable[..., bool]:
    def holds(*arguments: object) -> bool:
        try:
            return bool(condition(*arguments))
        except Exception as error:
            raise _script_error(path, error) from error

    holds.__name__ = getattr(condition, "__name__", "condition").replace("<lambda>", "condition")
    return holds


def _script_error(path: Path, error: Exception) -> RigError:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    place = f", line {lines[-1]}" if lines else ""
    return RigError(f"{path}{place}: {type(error).__name__}: {error}. Mend the script.")
