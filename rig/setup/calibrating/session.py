"""Calibration steps, run one after another on open devices."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from calibration.bench import Bench
from calibration.camera_fit import measure_camera
from calibration.flat_fit import measure_flat
from calibration.gantry_fit import measure_gantry
from calibration.latency_fit import measure_latency
from calibration.lens_fit import measure_lens
from calibration.operator import Operator, Setup
from calibration.projector_fit import measure_projector
from calibration.results import AnyFit, CalibrationError, CameraFit, Evidence, LensFit
from calibration.screen import Screen
from calibration.target import fitting_square_mm
from drivers.clock import Clock, SimulatedClock, WallClock
from drivers.protocols import EndOfFrames, Pixels
from rig.config.calibration_record import Calibration
from rig.config.calibration_store import save
from rig.config.calibrations import camera_map, fit_in_force, with_measured_values
from rig.config.settings import RigSettings
from rig.loop.devices import open_devices
from rig.progress import Progress
from rig.setup.calibrating.figures import residual_png
from rig.setup.calibrating.summary import describe
from rig.setup.calibrating.virtual_operator import VirtualOperator

_TEXTURE = "Lay printed text, or anything with fine detail, at the arena's centre and in focus."
_SCREEN = "Empty the arena, switch on the projector and dim the room."
REQUESTS: dict[str, tuple[Setup, str]] = {
    "camera": ("texture", _TEXTURE),
    "gantry": ("texture", _TEXTURE),
    "lens": ("target", "Lay the printed target flat in the middle of the picture, where the animal will be."),
    "flat": ("empty", "Take everything but the water out of view, and light the arena as for a run."),
    "projector": ("screen", _SCREEN),
    "latency": ("screen", _SCREEN),
}


class Saved(NamedTuple):
    calibration: Calibration
    path: Path


class Session:
    """Each step builds on those before it, whatever --set says about the values that they measured."""

    def __init__(
        self,
        settings: RigSettings,
        folder: Path,
        person: Operator,
        cleanup: ExitStack,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        self._settings, self._folder, self._cleanup = with_measured_values(settings), folder, cleanup
        clock = _clock_for(settings)
        devices = open_devices(settings, clock, cleanup, should_stop=should_stop)
        if devices.gantry is not None:
            cleanup.callback(devices.gantry.stop)
        self._world = devices.world
        self._bench = Bench(devices.camera, devices.gantry, clock, settings.gantry)
        self._screen: Screen | None = None
        self._setup: Setup | None = None
        self._operator, self._square_mm = person, settings.calibration.square_mm
        if devices.world is not None:
            self._square_mm = self._square_mm or suggested_square_mm(settings)
            self._operator = VirtualOperator(devices.world, clock, self._square_mm, settings.run.seed)
        devices.camera.start()

    def look(self) -> Pixels:
        """What the camera sees now, for an operator who is making the arena ready."""
        return self._bench.fresh_frame().pixels

    def prepare(self, step: str) -> None:
        """Everything that comes before the measurement: checks, and the request to the operator."""
        if step == "lens" and self._square_mm is None:
            raise CalibrationError(
                "The size of the target's squares is not known. Write the target with --target TARGET.pdf, "
                "print it, measure it, and set calibration.square_mm."
            )
        scale = "lens" if self._bench.gantry is None else "camera"
        has_scale = fit_in_force(self._settings, CameraFit) or fit_in_force(self._settings, LensFit)
        if step in ("gantry", "projector") and not has_scale:
            raise CalibrationError(f"It builds on the camera's scale. Run the step `{scale}` first.")
        setup, request = REQUESTS[step]
        if setup != self._setup:
            moving = "" if self._bench.gantry is None else " Keep clear: the gantry will move."
            self._operator.prepare(setup, request + moving)
            self._setup = setup

    def run(self, step: str, progress: Progress) -> Saved:
        try:
            fit, evidence = self._measurers(progress)[step]()
        except EndOfFrames as error:
            raise CalibrationError(
                "The camera's footage or recorded swim ended too soon. "
                "Lower virtual.video_fps so that footage lasts some minutes, or clear virtual.swim."
            ) from error
        saved = Saved(*save(fit, residual_png(describe(fit), evidence), self._settings, self._folder))
        others = [each for each in self._settings.calibrations if each.fit.step != step]
        self._settings = with_measured_values(
            replace(self._settings, calibrations=(*others, saved.calibration))
        )
        return saved

    def _measurers(self, progress: Progress) -> dict[str, Callable[[], tuple[AnyFit, Evidence]]]:
        bench, settings = self._bench, self._settings
        size_px = (bench.format.width_px, bench.format.height_px)
        return {
            "camera": lambda: measure_camera(bench, progress),
            "gantry": lambda: measure_gantry(bench, camera_map(settings, *size_px), progress),
            "lens": lambda: measure_lens(bench, self._square_mm or 0.0, progress),
            "flat": lambda: measure_flat(bench, progress),
            "projector": lambda: measure_projector(
                bench,
                self._opened_screen(),
                camera_map(settings, *size_px),
                settings.projector.mm_per_px,
                self._operator,
                progress,
            ),
            "latency": lambda: measure_latency(bench, self._opened_screen(), progress),
        }

    def _opened_screen(self) -> Screen:
        if self._screen is None:
            from rig.devices.projectors import open_projector

            if self._world is not None and self._settings.projector.driver == "virtual":
                self._screen = Screen(self._bench, self._world.projector)
            else:
                self._screen = Screen(
                    self._bench, open_projector(self._settings, self._bench.clock, self._cleanup)
                )
        return self._screen


@contextmanager
def open_session(settings: RigSettings, folder: Path, person: Operator) -> Iterator[Session]:
    """However the block ends, the gantry is stopped."""
    with ExitStack() as cleanup:
        yield Session(settings, folder, person, cleanup)


def suggested_square_mm(settings: RigSettings) -> float:
    camera = settings.camera
    return fitting_square_mm(camera.width_px, camera.height_px, camera.mm_per_px)


def _clock_for(settings: RigSettings) -> Clock:
    """Nothing is gained by waiting for a rig that is virtual throughout."""
    is_virtual = settings.camera.driver == "virtual" and settings.gantry.driver in ("virtual", "none")
    is_simulated = is_virtual or settings.run.clock == "simulated"
    return SimulatedClock() if is_simulated and settings.projector.driver != "window" else WallClock()
