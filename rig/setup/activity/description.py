"""A rig in a few words, with the state of its calibrations."""

from pathlib import Path

from rig import plugins
from rig.config.calibration_store import calibration_folder
from rig.config.calibrations import CalibrationState, calibration_states
from rig.config.settings import PRESETS, RigSettings
from rig.setup.messages import RigDescription, StepState


def describe_rig(settings: RigSettings, rig: str) -> RigDescription:
    """Describe the settings of `rig`, which is a preset's name or a file's path."""
    camera = plugins.short_name(settings.camera.driver)
    if not plugins.is_reference(camera):
        camera = camera.capitalize()
    gantry = plugins.short_name(settings.gantry.driver) if settings.has_gantry else "no"
    summary = f"{camera} camera, {gantry} gantry, protocol: {settings.protocol_kind}."
    if settings.films_virtual_arena:
        summary += " The animal is simulated."
    elif rig in PRESETS:
        summary += " It is a template: press New to make a rig file for your ports and limits."
    folder = calibration_folder(settings, rig)
    states = calibration_states(settings) if settings.calibration.use else []
    steps = tuple(_step(state, folder, not settings.films_virtual_arena) for state in states)
    return RigDescription(summary, settings.has_gantry, steps)


def _step(state: CalibrationState, folder: Path, needs_any: bool) -> StepState:
    if state.date is None:
        return StepState(state.step, state.needed and needs_any, "", "")
    figure = max(folder.glob(f"{state.step}-{state.date:%Y%m%d-%H%M%S}*.png"), default=None)
    measured = f"{state.date:%d %b %Y}, residual {state.residual:.2g} {state.residual_unit}"
    return StepState(state.step, state.needed, measured, str(figure.absolute()) if figure else "")
