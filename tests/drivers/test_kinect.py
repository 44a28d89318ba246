"""Against fakenect, and against a stand-in for what fakenect lacks: millimetres, near mode and removal."""

import ctypes.util
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from drivers import CameraRequest, DeviceError, EndOfFrames
from drivers.cameras.kinect import KinectCamera
from drivers.cameras.settings import KinectSettings
from drivers.clock import WallClock
from tests.drivers.camera_rigs import kinds, nominal_mm, numbers, opened, take, write_depth_recording

FAKENECT = ["camera.driver=kinect", "kinect.emulated=true"]
REQUEST = CameraRequest(width_px=640, height_px=480, fps=30.0, exposure_ms=2.0)


class Freenect:
    def __init__(self):
        self.plugged, self.for_windows = True, True
        self.flags, self.contexts = {}, 0
        self.depth = np.zeros((480, 640), np.uint16)
        self._sent = 0

    def __getattr__(self, name):
        return lambda *_: 0

    def freenect_init(self, context, _usb):
        context._obj.value = 1
        self.contexts += 1
        return 0

    def freenect_shutdown(self, _context):
        self.contexts -= 1

    def freenect_num_devices(self, _context):
        return int(self.plugged)

    def freenect_find_depth_mode(self, _resolution, depth_format):
        self.depth_format = depth_format
        return SimpleNamespace(is_valid=1)

    def freenect_set_depth_callback(self, _device, callback):
        self._callback = callback

    def freenect_set_flag(self, _device, flag, value):
        self.flags[flag] = value
        return 0 if self.for_windows else -1

    def freenect_process_events_timeout(self, _context, _timeout):
        time.sleep(1 / 30)
        if not self.plugged:
            return -4
        self._sent += 1
        self.depth[1:] = 700 + self._sent
        self._callback(None, self.depth.ctypes.data, self._sent * 2_000_000)
        return 0


@pytest.mark.skipif(not ctypes.util.find_library("freenect"), reason="libfreenect is not installed")
def test_the_real_library_has_every_call_and_its_mode_is_read_correctly():
    # In a process of its own: once fakenect is loaded, it answers to the real library's name.
    script = """
from drivers.cameras.freenect import load_freenect
library = load_freenect()
mode = library.freenect_find_depth_mode(1, 5)
print(mode.format, mode.width, mode.height, mode.fps, mode.is_valid, hasattr(library, "freenect_set_flag"))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "5 640 480 30 1 True"


def test_fakenect_gives_millimetres_with_gaps_across_the_clocks_wrap(tmp_path):
    rng = np.random.default_rng(0)
    raw = {number: rng.integers(300, 1000, (480, 640)) for number in (0, 1, 2, 5, 6)}
    for pixels in raw.values():
        pixels[0, :3] = 2047, 1060, 1085  # invalid, beyond 10 m, and past the formula's pole
    folder = write_depth_recording(tmp_path / "depth", raw, first_tick=2**32 - 3_000_000)
    expected_mm = np.array([nominal_mm(value) if value < 1000 else 0 for value in range(2048)])
    with closing(opened(WallClock(), *FAKENECT, f"camera.source={folder}")) as camera:
        assert "camera.fps is 100, but the camera uses 30" in camera.take_notices()[-1].text
        camera.start()
        frames = take(camera, 5)
        with pytest.raises(EndOfFrames):
            take(camera, 1)
    assert numbers(frames) == list(raw)
    for frame in frames:
        np.testing.assert_array_equal(frame.pixels, expected_mm[raw[frame.number]])


@pytest.mark.parametrize(
    ("spoil", "override", "words"),
    [
        (lambda folder: (folder / "INDEX.txt").unlink(), "kinect.index=0", "INDEX.txt cannot be read"),
        (lambda folder: next(folder.glob("d-*")).unlink(), "kinect.index=0", "pgm cannot be read"),
        (lambda folder: next(folder.glob("d-*")).write_bytes(b"P5"), "kinect.index=0", "cut short"),
        (str, "kinect.index=1", "only 1 are attached"),
        (str, "kinect.near_mode=true", "Only the Kinect for Windows"),
        (str, "camera.trigger=rising", "no trigger input"),
        (str, "camera.source=", "needs a recording"),
    ],
)
def test_what_fakenect_cannot_play_is_refused(tmp_path, spoil, override, words):
    folder = write_depth_recording(tmp_path / "depth", {0: np.zeros((480, 640))})
    spoil(folder)
    with pytest.raises(DeviceError, match=words):
        opened(WallClock(), *FAKENECT, f"camera.source={folder}", override)


@pytest.mark.parametrize(("fault", "words"), [("plugged", "mains adapter"), ("for_windows", "near_mode")])
def test_a_failure_to_open_frees_the_library(fault, words):
    library = Freenect()
    setattr(library, fault, False)
    with pytest.raises(DeviceError, match=words):
        KinectCamera(REQUEST, KinectSettings(near_mode=True), WallClock(), library=library)
    assert library.contexts == 0


def test_a_kinect_in_near_mode_gives_its_own_millimetres_and_survives_removal():
    library = Freenect()
    with closing(
        KinectCamera(REQUEST, KinectSettings(near_mode=True), WallClock(), library=library)
    ) as camera:
        camera.start()
        frames, said = take(camera, 2), []
        assert library.depth_format == 5 and library.flags.pop(1 << 18) == 1
        assert frames[1].pixels[1, 0] == frames[0].pixels[1, 0] + 1 > 700 and not frames[0].pixels[0].any()
        library.plugged = False
        while len(said) < 2 or frames[-1] is not None:
            frames.append(camera.grab(0.02))
            said += kinds(camera)
        library.plugged = True
        before, after = [frame for frame in frames if frame][-1], take(camera, 1)[0]
        assert [*said, *kinds(camera)] == ["camera_removed", "camera_absent", "camera_returned"]
    assert after.number - before.number == pytest.approx(30 * (after.time_s - before.time_s), abs=1)
    assert library.flags == {1 << 18: 1} and library.contexts == 0
