"""Every check, in order."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

from drivers.protocols import DeviceError
from rig.config.calibrations import calibration_states
from rig.config.plugin_settings import with_plugins_checked
from rig.config.settings import RigSettings
from rig.devices.cameras import real_drivers
from rig.devices.findings import Finding, Findings, warn_unless
from rig.errors import RigError
from rig.experiment.plan import make_plan
from rig.modelling.live_models import model_paths, named_models
from rig.setup.doctor.computer import disk
from rig.setup.doctor.console import console
from rig.setup.doctor.devices import camera, gantry, output, projector
from rig.setup.doctor.lines import lines
from rig.statistics.levels import counted

_STALE_DAYS = 90


def examine(settings: RigSettings, folder: Path) -> Iterator[tuple[str, Finding]]:
    """Each finding, after the name of its part of the rig. `folder` is where a run would record."""
    checks: dict[str, Callable[[RigSettings], Findings]] = {}
    try:
        settings = with_plugins_checked(settings)
        checks |= {each.__name__: each for each in (camera, gantry, projector, output, lines)}
    except RigError as error:
        yield "plug-ins", Finding("failed", f"{error} Until then, no device is checked.")
    checks |= {
        "calibration": _calibration,
        "protocol": _protocol,
        "console": lambda _: console(),
        "disk": partial(disk, folder=folder),
        "drivers": _camera_drivers,
    }
    for part, check in checks.items():
        try:
            yield from ((part, finding) for finding in check(settings))
        except (RigError, DeviceError) as error:
            yield part, Finding("failed", str(error))


def _camera_drivers(settings: RigSettings) -> Findings:
    listed = ", ".join(f"{name} ({serves})" for name, serves in real_drivers().items())
    yield Finding("ok", f"camera.driver can be {listed}.")


def _calibration(settings: RigSettings) -> Findings:
    states = calibration_states(settings)
    if not states or (settings.films_virtual_arena and not settings.calibrations):
        yield Finding("ok", "none is needed")
        return
    for state in states:
        if state.date is None:
            optional = Finding("ok", f"{state.problem} (optional)")
            yield Finding("warning", state.problem) if state.needed else optional
            continue
        days = (datetime.now().astimezone() - state.date.astimezone()).days
        yield warn_unless(
            days <= _STALE_DAYS,
            f"{state.step}: {days} days old, with a residual of {state.residual:.3g} {state.residual_unit}.",
            f"If anything has moved, run: beastrig calibrate RIG {state.step}",
        )


def _protocol(settings: RigSettings) -> Findings:
    plan = make_plan(settings, named_models(settings))
    rules, models = counted(len(plan.rules), "rule"), counted(len(model_paths(settings)), "model")
    yield Finding("ok", f"{plan.kind}, with {rules} and {models} of your own")
