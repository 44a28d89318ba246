"""Each device, opened on its own so that one failure hides no other. Nothing is moved or pulsed."""

import time
from contextlib import ExitStack, closing
from functools import partial

import numpy as np
from msgspec.structs import replace

from drivers.clock import WallClock
from drivers.output import SerialOutput
from drivers.protocols import Camera, EndOfFrames, Frame, Notifying
from rig.config.settings import RigSettings
from rig.devices.findings import Finding, Findings, described
from rig.devices.machine import open_gantry, reasons_not_to_follow
from rig.devices.projectors import open_projector
from rig.loop.devices import first_frame, open_devices, reasons_not_to_pair
from rig.setup.frame_quality import judge
from rig.subjects.headers import header_of_frames
from rig.subjects.kinds import CameraSample, Subject, kind_of, open_subject, settled
from rig.subjects.pose_meter import FIXED_CAMERA

_FILMING_S = 2.0
_FIRST_FRAME_S = 3.0
_SLOWEST_SHARE = 0.95  # of the rate asked for


def camera(settings: RigSettings) -> Findings:
    alone = replace(settings, gantry=replace(settings.gantry, driver="none"))
    if settings.tracking.subject == "lanes":
        settings = settled(alone, partial(first_frame, alone))
    with ExitStack() as cleanup:
        device = open_devices(alone, WallClock(), cleanup).camera
        frames = device.format
        yield described(
            device,
            f"{settings.camera.driver}, {frames.width_px} x {frames.height_px} at {frames.fps:.4g} fps",
        )
        meter = (
            None
            if settings.camera.driver == "kinect" and not settings.subject.uses_depth
            else open_subject(header_of_frames(settings, frames, "doctor"))
        )
        yield from _film(device, meter, settings)
        yield from _notices(device)


def _notices(device: object) -> Findings:
    for notice in device.take_notices() if isinstance(device, Notifying) else ():
        yield Finding("ok" if notice.level == "info" else "warning", notice.text)


def _film(device: Camera, meter: Subject | None, settings: RigSettings) -> Findings:
    arrivals_s: list[float] = []
    numbers, tracking_ms, found = [], [], 0
    last: Frame | None = None
    device.start()
    while len(arrivals_s) < 3 or arrivals_s[-1] - arrivals_s[0] < _FILMING_S:
        try:
            frame = device.grab(_FIRST_FRAME_S + 1 / device.format.fps)
        except EndOfFrames:
            break
        if frame is None:
            break
        last = frame
        arrivals_s.append(time.perf_counter())
        numbers.append(frame.number)
        found += sum(pose.valid for pose in meter.measure(frame, FIXED_CAMERA)) if meter else 0
        tracking_ms.append(1e3 * (time.perf_counter() - arrivals_s[-1]))
    if last is None or len(arrivals_s) < 2:
        if settings.camera.trigger != "none":
            yield Finding(
                "warning", "It gave no frames. It waits for its trigger: switch that on before a run."
            )
        else:
            yield Finding(
                "failed", "It gave no frames. Check its power and cable, and that no other program has it."
            )
        return
    yield _rate(
        (len(numbers) - 1) / (arrivals_s[-1] - arrivals_s[0]),
        numbers[-1] - numbers[0] + 1 - len(numbers),
        device.format.fps,
    )
    if meter:
        if not settings.subject.uses_depth:
            yield _light(last)
        sample = CameraSample(settings, meter, last, found / len(numbers), float(np.median(tracking_ms)))
        yield from kind_of(settings).camera_findings(sample)


def _rate(fps: float, dropped: int, wanted_fps: float) -> Finding:
    text = f"It achieved {fps:.1f} fps, and {dropped} frames were dropped."
    if fps >= _SLOWEST_SHARE * wanted_fps and not dropped:
        return Finding("ok", text)
    return Finding(
        "warning",
        f"{text} Close other programs, shorten the exposure, or lower camera.fps or the frame's size.",
    )


def _light(frame: Frame) -> Finding:
    sample = frame.pixels[::4, ::4]
    quality = judge(sample, sample)
    return Finding("ok" if quality.is_well_lit else "warning", quality.light)


def gantry(settings: RigSettings) -> Findings:
    if settings.gantry.driver == "none":
        yield Finding("ok", "none: the camera is fixed")
        return
    said = [*reasons_not_to_pair(settings), *reasons_not_to_follow(settings)]
    yield from (Finding("failed", reason) for reason in said)
    with ExitStack() as cleanup:
        device = open_gantry(settings, WallClock(), cleanup)
        yield described(device, settings.gantry.driver)
        yield from _notices(device)
        yield from (
            Finding("failed", reason)
            for reason in reasons_not_to_follow(settings, device)
            if reason not in said
        )


def projector(settings: RigSettings) -> Findings:
    if settings.projector.driver != "window":
        yield Finding("ok", "virtual" if settings.has_projector else "none")
        return
    with ExitStack() as cleanup:
        device = open_projector(settings, WallClock(), cleanup)
        yield described(device, "window")
        if "timer" in device.describe()["pacing"]:
            yield Finding(
                "warning", "Moving stimuli may tear. Switch on vertical sync in the graphics driver."
            )


def output(settings: RigSettings) -> Findings:
    if not settings.output.port:
        yield Finding("ok", "none")
        return
    with closing(SerialOutput(settings.output)) as device:
        yield described(device, "serial")
