"""Keeps released import paths working. All forwarding is here, and beastrig itself uses none of it."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# By each released module of `rig`: the modules that its names are in now.
MOVED = {
    "batch.cluster": "jobs.cluster",
    "batch.inputs": "files.inputs",
    "batch.jobs": "jobs.running",
    "batch.local": "jobs.local",
    "batch.pool": "jobs.pool jobs.running",
    "batch.receipts": "batch.folder",
    "batch.remote": "jobs.cluster",
    "batch.scans": "jobs.scans",
    "batch.worker": "jobs.worker",
    "bus.client": "client.rig_client",
    "bus.decoder_messages": "bus.messages",
    "bus.gateway": "client.gateway",
    "bus.history": "client.history",
    "bus.message_base": "bus.messages",
    "bus.remote": "client.remote",
    "bus.sense": "bus.validation",
    "calibrating": "",
    "calibrating.figures": "setup.calibrating.figures",
    "calibrating.in_force": "config.calibrations",
    "calibrating.record": "config.calibration_record config.settings",
    "calibrating.session": "setup.calibrating.session",
    "calibrating.store": "config.calibration_store",
    "calibrating.terminal_operator": "setup.calibrating.terminal_operator",
    "calibrating.virtual_operator": "setup.calibrating.virtual_operator",
    "calibrating.wording": "setup.calibrating.summary",
    "cli.fit_arhmm": "modelling.syllables.commands",
    "cli.fit_bass": "modelling.motifs.commands",
    "cli.fit_bout_types": "modelling.bout_types.commands",
    "cli.fit_hmm": "modelling.turns.commands",
    "cli.fit_neural_hmm": "modelling.neural.commands",
    "cli.fit_renewal": "modelling.renewal.commands",
    "cli.fit_smap": "modelling.baseline.commands",
    "cli.fitting": "modelling.fit_command",
    "cli.gantry": "devices.machine",
    "cli.lanes": "subjects.plate.commands",
    "cli.options": "terminal.options",
    "cli.replay_job": "offline.reprocess",
    "cli.sample": "cli.analysis",
    "cli.status": "terminal.status",
    "cli.summary": "terminal.options",
    "cli.syllables": "modelling.syllables.comparison",
    "cli.tracking_job": "offline.tracking_job",
    "decoders": "modelling.bout_stage",
    "depth_drawing": "subjects.drawing",
    "devices.emulated_gantry": "devices.emulator_process devices.gantries",
    "devices.exposure": "devices.cameras",
    "devices.gantries": "devices.machine",
    "devices.projector": "devices.projectors",
    "devices.virtual_mouse": "subjects.mouse.virtual",
    "devices.virtual_plate": "subjects.plate.virtual",
    "doctor": "",
    "doctor.computer": "setup.doctor.computer",
    "doctor.devices": "setup.doctor.devices",
    "doctor.examination": "setup.doctor.checks",
    "doctor.findings": "devices.findings",
    "exchange.body_parts": "exchange.roles exchange.keypoints",
    "exchange.csv_writing": "exchange.grid",
    "exchange.deeplabcut": "exchange.formats.deeplabcut.kind",
    "exchange.nwb_reading": "exchange.formats.nwb",
    "exchange.nwb_writing": "exchange.formats.nwb.writing",
    "exchange.reading": "exchange.source exchange.angles",
    "exchange.skeleton": "exchange.grid",
    "experiment.settings": "config.settings",
    "files.limits": "files.text",
    "files.plausibility": "exchange.plausibility",
    "files.pose_table": "exchange.pose_table exchange.angles",
    "forecasts": "modelling.renewal.stage",
    "frame_decoders": "modelling.frame_stage",
    "loop.lanes": "subjects.plate.tracker",
    "loop.larva": "subjects.larva.tracker subjects.larva.kind",
    "loop.mouse": "subjects.mouse.tracker subjects.mouse.kind",
    "loop.pictures": "subjects.frame_publisher",
    "loop.pose_meter": "subjects.tracker",
    "loop.size_check": "subjects.larva.checks",
    "loop.stored_bodies": "subjects.stored",
    "loop.stored_plate": "subjects.stacked.stored",
    "loop.subjects": "subjects.kinds",
    "loop.tiles": "subjects.lane_crops",
    "loop.watch": "loop.health",
    "modelling.baseline": "modelling.baseline.model",
    "modelling.baseline_features": "modelling.baseline.model",
    "modelling.baseline_fit": "modelling.baseline.fit",
    "modelling.bout_types": "modelling.bout_types.model",
    "modelling.comparison": "modelling.comparing",
    "modelling.groups": "modelling.inputs modelling.comparison",
    "modelling.motif_alphabets": "modelling.motifs.fit",
    "modelling.motif_comparison": "modelling.motifs.comparison",
    "modelling.motif_fit": "modelling.motifs.fit",
    "modelling.motif_letters": "modelling.motifs.letters",
    "modelling.motifs": "modelling.motifs.model",
    "modelling.neural": "modelling.neural.model",
    "modelling.neural_fit": "modelling.neural.fit",
    "modelling.protocols": "",
    "modelling.renewal": "modelling.renewal.model",
    "modelling.renewal_checks": "modelling.renewal.checks",
    "modelling.renewal_fit": "modelling.renewal.fit",
    "modelling.renewal_inputs": "modelling.renewal.inputs",
    "modelling.renewal_poses": "modelling.renewal.sampling",
    "modelling.slots": "modelling.live_models",
    "modelling.syllable_fit": "modelling.syllables.fit modelling.syllables.settings",
    "modelling.syllable_usage": "modelling.syllables.usage modelling.syllables.comparison",
    "modelling.syllables": "modelling.syllables.model",
    "modelling.turn_fit": "modelling.turns.fit",
    "modelling.turns": "modelling.turns.model modelling.turn_states",
    "offline.overlay": "subjects.overlay",
    "offline.pipeline": "offline.recording",
    "offline.plate_pictures": "subjects.plate.overlay",
    "offline.stored_prey": "subjects.larva.prey",
    "offline.track": "offline.tracking_job",
    "outline": "subjects.drawing",
    "plate": "subjects.plate.layout",
    "prey": "subjects.larva.prey",
    "processes.children": "processes.worker_process",
    "processes.emulator": "devices.emulator_process",
    "processes.keeper": "processes.recorder_supervisor",
    "processes.pipe": "processes.messages devices.emulator_process",
    "processes.priority": "system.priority",
    "processes.recording": "processes.recorder",
    "processes.sharing": "processes.gateway",
    "processes.signals": "system.signals",
    "recording.parts": "recording.reader",
    "recording.size": "loop.recording_size",
    "recording.summary": "analysis.summary",
    "recording.wording": "analysis.summary",
    "report.baseline": "modelling.baseline.report",
    "report.bout_types": "modelling.bout_types.report",
    "report.comparison": "analysis.comparison_report",
    "report.crowd": "modelling.syllables.crowd_movies",
    "report.forecasts": "modelling.renewal.report",
    "report.labels": "report.page",
    "report.lanes": "subjects.plate.report",
    "report.model": "modelling.model_report",
    "report.motifs": "modelling.motifs.report",
    "report.mouse": "subjects.mouse.report",
    "report.neural": "modelling.neural.report",
    "report.recording": "analysis.recording_report",
    "report.renewal": "modelling.renewal.report",
    "report.syllables": "modelling.syllables.report",
    "report.turns": "modelling.turns.report",
    "setting_up": "",
    "setting_up.calibrating": "setup.activity.calibrating",
    "setting_up.description": "setup.activity.description",
    "setting_up.detached": "setup.activity.detached_run",
    "setting_up.hand_gantry": "setup.activity.manual_gantry",
    "setting_up.idle": "setup.activity.idle",
    "setting_up.quality": "setup.frame_quality",
    "setting_up.starting": "setup.activity.process",
    "setting_up.stopping": "setup.activity.stopping",
    "setting_up.words": "setup.messages",
    "stimuli.kinds": "stimuli",
    "stimuli.paint": "stimuli.kernels",
}
RENAMED = {"Verdict": "Decoded"}


class Forwarder:
    """An import hook. A module of MOVED gets the names that it has lost, even if its file is gone."""

    def __init__(self, loader: Any = None) -> None:
        self._loader = loader  # of the module's own file, if it still has one

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        """Take over the import of a moved module."""
        if not (name.startswith("rig.") and name[4:] in MOVED):
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # a folder that holds only old bytecode has no loader
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader = Forwarder(spec.loader)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Run the module's own file, if any, and look up what it lacks in its successors."""
        if self._loader:
            module.__loader__ = self._loader
            self._loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module)


def _look_up(module: ModuleType, name: str) -> Any:
    if (now := RENAMED.get(name, name)) in vars(module):
        return vars(module)[now]
    submodules = (each.name for each in pkgutil.iter_modules(vars(module).get("__path__", ())))
    if not (name.startswith("_") or name in submodules):
        for place in MOVED[module.__name__[4:]].split():
            successor = importlib.import_module(f"rig.{place}")
            if hasattr(successor, now):
                return getattr(successor, now)
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


def install() -> None:
    """Add the hook, ahead of Python's own."""
    sys.meta_path.insert(0, Forwarder())
