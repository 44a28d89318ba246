"""Each device, opened on its own so that one failure hides no other. Nothing is moved or pulsed."""

import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np

from calibration.projector_map import ProjectorMap
from drivers.clock import WallClock
from drivers.protocols import Camera, Described, EndOfFrames, Notifying
from rig.config.settings import RigSettings
from rig.devices.cameras import CameraDriver
from rig.devices.driver import Driver
from rig.devices.findings import Finding, Findings, warn_unless
from rig.devices.gantries import GantryDriver
from rig.devices.machine import open_gantry, reasons_not_to_follow
from rig.devices.opening import first_frame, open_camera_alone, reasons_not_to_pair
from rig.devices.outputs import OutputDriver, open_output
from rig.devices.projectors import ProjectorDriver, open_projector
from rig.setup.frame_quality import judge
from rig.subjects.frame_publisher import header_of_frames
from rig.subjects.kinds import CameraSample, kind_of
from rig.subjects.tracker import FIXED_CAMERA

_FILMING_S = 2.0
_FIRST_FRAME_S = 3.0
_SLOWEST_SHARE = 0.95  # of the rate asked for
_NO_FRAMES = "It gave no frames. Check its power and cable, and that no other program has it."
_NO_TRIGGER = "It gave no frames. It waits for its trigger: switch that on before a run."


def camera(settings: RigSettings) -> Findings:
    """Film for a moment: check the frame rate and light, and what the subject's tracker makes of it."""
    if not (kind := kind_of(settings)).uses_depth:
        settings = kind.settle(settings, partial(first_frame, settings))
    with ExitStack() as cleanup:
        device = open_camera_alone(settings, WallClock(), cleanup).camera
        frames = device.format
        details = f", {frames.width_px} x {frames.height_px} at {frames.fps:.4g} fps"
        yield from _examined(CameraDriver.of(settings), device, details, _film(device, settings))


def _film(device: Camera, settings: RigSettings) -> Findings:
    kind = kind_of(settings)
    settings = kind.for_frames(settings, device.format)
    is_tracked = kind.uses_depth or not settings.camera_driver.gives_depth
    tracker = kind.tracker(header_of_frames(settings, device.format, "doctor")) if is_tracked else None
    arrivals_s: list[float] = []
    numbers, tracking_ms, found = [], [], 0
    device.start()
    with suppress(EndOfFrames):
        while len(arrivals_s) < 3 or arrivals_s[-1] - arrivals_s[0] < _FILMING_S:
            if (frame := device.grab(_FIRST_FRAME_S + 1 / device.format.fps)) is None:
                break
            last = frame
            arrivals_s.append(time.perf_counter())
            numbers.append(frame.number)
            poses = tracker.measure(frame, FIXED_CAMERA) if tracker else ()
            found += sum(pose.valid or pose.has_place for pose in poses)
            tracking_ms.append(1e3 * (time.perf_counter() - arrivals_s[-1]))
    if len(numbers) < 2:
        is_triggered = settings.camera.trigger != "none"
        yield Finding("warning", _NO_TRIGGER) if is_triggered else Finding("failed", _NO_FRAMES)
        return
    fps = (len(numbers) - 1) / (arrivals_s[-1] - arrivals_s[0])
    dropped = numbers[-1] - numbers[0] + 1 - len(numbers)
    yield warn_unless(
        fps >= _SLOWEST_SHARE * device.format.fps and not dropped,
        f"It achieved {fps:.1f} fps, and {dropped} frames were dropped.",
        "Close other programs, shorten the exposure, or lower camera.fps or the frame's size.",
    )
    if tracker:
        if not kind.uses_depth:
            quality = judge(last.pixels[::4, ::4], last.pixels[::4, ::4])
            yield Finding("ok" if quality.is_well_lit else "warning", quality.light)
        sample = CameraSample(settings, tracker, last, found / len(numbers), float(np.median(tracking_ms)))
        yield from kind.camera_findings(sample)


def gantry(settings: RigSettings) -> Findings:
    """Connect to the gantry, and list why it would not follow."""
    if not settings.has_gantry:
        yield Finding("ok", "none: the camera is fixed")
        return
    known = reasons_not_to_pair(settings) + reasons_not_to_follow(settings)
    yield from (Finding("failed", reason) for reason in known)
    with ExitStack() as cleanup:
        device = open_gantry(settings, WallClock(), cleanup)
        yield from _examined(GantryDriver.of(settings), device)
        reasons = reasons_not_to_follow(settings, device)
        yield from (Finding("failed", reason) for reason in reasons if reason not in known)


def projector(settings: RigSettings) -> Findings:
    """Open a real projector, and show nothing."""
    if not settings.projector_driver.is_real:
        yield Finding("ok", "virtual" if settings.has_projector else "none")
        return
    with ExitStack() as cleanup:
        from rig.experiment.display import Display  # it loads numba
        from rig.stimuli.renderer import Renderer

        device, section = open_projector(settings, WallClock(), cleanup), settings.projector
        nominal = ProjectorMap.nominal(section.width_px, section.height_px, section.mm_per_px)
        Display(device, Renderer(device.size_px, nominal.to_mm), settings)  # it tries OpenGL, out of sight
        yield from _examined(ProjectorDriver.of(settings), device)


def output(settings: RigSettings) -> Findings:
    """Open the output, and leave its lines off."""
    with ExitStack() as cleanup:
        if (device := open_output(settings, WallClock(), cleanup)) is None:
            yield Finding("ok", "none")
        else:
            yield from _examined(OutputDriver.of(settings), device)


def _examined(driver: Driver, device: object, details: str = "", checks: Iterable[Finding] = ()) -> Findings:
    """The device's description, then `checks`, then its notices and its driver's own checks."""
    facts = device.describe() if isinstance(device, Described) else {}
    yield Finding("ok", driver.name + details + "".join(f"; {key}: {each}" for key, each in facts.items()))
    yield from checks
    for notice in device.take_notices() if isinstance(device, Notifying) else ():
        yield Finding("ok" if notice.level == "info" else "warning", notice.text)
    yield from driver.checks(device)
