"""Cameras over emulators and stand-ins. Every picture shows its own index, so a test knows which it got."""

import math
import time
from importlib.util import find_spec

import cv2
import numpy as np
import pytest

from drivers import Frame, FrameFormat
from drivers.cameras.freenect import find_fakenect
from rig.config.loading import load_settings
from rig.devices.cameras import open_camera
from tests.support import PATIENCE_S

WIDTH, HEIGHT = 136, 48  # not a multiple of the frame grabber's row alignment


def need(*packages):
    for package in packages:
        if find_spec(package) is None:
            pytest.skip(
                f"{package} is not installed; the dev extra has it only for Linux and Windows on x86-64"
            )


def picture(index, width=WIDTH, height=HEIGHT):
    pixels = np.random.default_rng(index).integers(0, 256, (height, width), np.uint8)
    pixels[-1, -1] = index % 256
    return pixels


class Sensor:
    """A free-running camera that keeps every frame. It also serves as a lab's plug-in."""

    def __init__(self, clock, fps=100.0, exposure_ms=2.0, width=WIDTH, height=HEIGHT):
        self.format = FrameFormat(width, height, fps)
        self._clock, self._exposure_s = clock, exposure_ms / 1000
        self.last, self.closed = None, False

    def start(self):
        self._started_s = self._clock.now_s()

    def grab(self, timeout_s):
        number = 0 if self.last is None else self.last.number + 1
        ready_s = self._started_s + number / self.format.fps + self._exposure_s
        deadline_s = self._clock.now_s() + timeout_s
        self._clock.sleep_until(min(ready_s, deadline_s))
        if ready_s > deadline_s:
            return None
        pixels = picture(number, self.format.width_px, self.format.height_px)
        self.last = Frame(number, ready_s - self._exposure_s / 2, pixels)
        return self.last

    def close(self):
        self.closed = True


def open_plugin(request, clock, options):
    sensor = Sensor(clock, request.fps, request.exposure_ms, request.width_px, request.height_px)
    sensor.options = options
    return sensor


def install_plugin(monkeypatch, folder, factory="tests.drivers.camera_rigs:open_plugin"):
    """As pip would, for a package that adds the driver `lab`."""
    package = folder / "lab_camera-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-camera\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(f"[beastrig.cameras]\nlab = {factory}\n")
    monkeypatch.syspath_prepend(folder)


def opened(clock, *overrides, sensor=None):
    small = [f"camera.width_px={WIDTH}", f"camera.height_px={HEIGHT}", "camera.fps=100"]
    return open_camera(load_settings(overrides=[*small, *overrides]), clock, sensor)


def write_images(folder, pictures):
    folder.mkdir()
    for index, pixels in enumerate(pictures):
        cv2.imwrite(str(folder / f"{index:04}.bmp"), pixels)
    return folder


def write_video(path, count, fps=100):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"FFV1"), fps, (WIDTH, HEIGHT), False)
    for index in range(count):
        writer.write(picture(index))
    writer.release()
    return path


def write_depth_recording(folder, frames, first_tick=0):
    """`frames` holds raw pictures by their numbers. It plays at 30 fps."""
    if find_fakenect() is None:
        pytest.skip("fakenect is not installed; on Debian it is in libfreenect-dev")
    folder.mkdir()
    names = []
    for number, raw in frames.items():
        names.append(f"d-{1000 + number / 30:.6f}-{(first_tick + number * 2_000_000) % 2**32}.pgm")
        (folder / names[-1]).write_bytes(b"P5 640 480 65535\n" + raw.astype("<u2").tobytes())
    (folder / "INDEX.txt").write_text("".join(f"{name}\n" for name in names))
    return folder


def take(camera, count):
    """Copies of the next frames."""
    frames, deadline_s = [], time.monotonic() + PATIENCE_S
    while len(frames) < count:
        assert time.monotonic() < deadline_s, "the frames never came"
        if (frame := camera.grab(0.2)) is not None:
            frames.append(Frame(frame.number, frame.time_s, frame.pixels.copy(order="K")))
    return frames


def numbers(frames):
    return [frame.number for frame in frames]


def kinds(camera):
    return [notice.kind for notice in camera.take_notices()]


def nominal_mm(raw):
    return math.floor(1000 / (3.3309495 - 0.0030711 * raw) + 0.5)
