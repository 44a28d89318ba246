"""What the loop relies on, from every camera alike."""

import math
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from drivers import DeviceError, EndOfFrames, FrameFormat, virtual
from drivers.clock import SimulatedClock, WallClock
from drivers.footage import open_footage
from drivers.footage_camera import FootageCamera
from drivers.protocols import Described, Notifying
from drivers.virtual.settings import VirtualSettings
from rig import RigError
from rig.config.loading import load_settings, settings_from_json, settings_to_json
from rig.config.template import rig_file_text
from tests.drivers import camera_rigs as rigs
from tests.drivers.realsense_stand_in import write_recording

REAL = ["basler", "genicam", "micromanager", "mikrotron", "kinect", "realsense", "opencv"]
COUNT = 8


@pytest.fixture(params=["virtual", "footage", *REAL, "plug-in"])
def rig(request, tmp_path, monkeypatch):
    """A camera opened as in a run, while the clock still stands at 0, and that clock once it has begun."""
    clock, driver = WallClock(epoch_s=math.inf), request.param
    if driver == "virtual":
        camera = virtual.VirtualBeast(VirtualSettings(), clock, FrameFormat(136, 48, 100.0), 0.05).camera
    elif driver == "footage":
        camera = FootageCamera(open_footage(rigs.write_video(tmp_path / "clip.avi", 12), None), clock)
    elif driver == "plug-in":
        rigs.install_plugin(monkeypatch, tmp_path)
        camera = rigs.opened(clock, "camera.driver=lab")
    else:
        overrides = [f"camera.driver={driver}", *_emulated(driver, tmp_path)]
        camera = rigs.opened(clock, *overrides, sensor=rigs.Sensor(clock))
    clock.epoch_s = time.perf_counter()
    with closing(camera):
        yield camera, clock


def _emulated(driver, folder):
    if driver == "basler":
        images = rigs.write_images(folder / "images", map(rigs.picture, range(12)))
        return ["basler.emulated=true", f"camera.source={images}"]
    if driver == "genicam":
        rigs.need("harvesters")
        return ["genicam.emulated=true", "camera.height_px=100"]
    if driver == "micromanager":
        rigs.need("pymmcore", "mm_test_adapters")
        return ["micromanager.emulated=true", "camera.exposure_ms=20", "camera.fps=50"]
    if driver == "realsense":
        frames = [np.full((48, 64), 6000 + number) for number in range(12)]
        return ["realsense.emulated=true", f"camera.source={write_recording(folder / 'd.db3', frames)}"]
    if driver == "kinect":
        frames = {number: np.full((480, 640), 600 + number) for number in range(12)}
        return ["kinect.emulated=true", f"camera.source={rigs.write_depth_recording(folder / 'd', frames)}"]
    if driver == "opencv":
        return [f"opencv.device={rigs.write_video(folder / 'clip.avi', 12)}"]
    return ["mikrotron.interface=emulated"]


def test_frames_match_the_format_and_are_numbered_and_timed_in_order(rig):
    camera, clock = rig
    expected, frames = camera.format, []
    camera.start()
    while len(frames) < COUNT:
        if (frame := camera.grab(0.2)) is not None:
            assert frame.pixels.shape == (expected.height_px, expected.width_px)
            assert frame.pixels.dtype == expected.dtype
            assert frame.pixels.flags.c_contiguous and frame.pixels.flags.writeable
            assert type(frame.number) is int and 0 <= frame.time_s <= clock.now_s()
            frames.append(frame)
    assert camera.format == expected
    assert (np.diff(rigs.numbers(frames)) > 0).all() and frames[0].number >= 0
    assert (np.diff([frame.time_s for frame in frames]) > 0).all()
    assert clock.now_s() >= 0.8 * (COUNT - 1) / expected.fps, "it ran faster than its rate"


def test_a_grab_with_no_time_to_wait_gives_none_and_loses_nothing(rig):
    camera, clock = rig
    camera.start()
    results = []
    with suppress(EndOfFrames):
        while sum(each is not None for each in results) < COUNT or None not in results:
            frame = camera.grab(0.0)
            results.append(None if frame is None else frame.number)
            time.sleep(0)
    got = [number for number in results if number is not None]
    buffers_can_have_overflowed = clock.now_s() > 16 / camera.format.fps  # on a stalled machine
    assert None in results and (got[:COUNT] == list(range(COUNT)) or buffers_can_have_overflowed)


def test_frames_that_waited_keep_the_times_of_their_exposures(rig):
    camera, clock = rig
    camera.start()
    first = rigs.take(camera, 1)[0]
    clock.sleep_until(clock.now_s() + 8 / camera.format.fps)
    asked_s = clock.now_s()
    second = rigs.take(camera, 1)[0]
    assert first.time_s < second.time_s < asked_s - 1 / camera.format.fps


def test_it_can_be_closed_unstarted_and_twice(rig):
    camera, _ = rig
    size = camera.format
    camera.close()
    camera.close()
    assert camera.format == size


@pytest.mark.parametrize("rig", REAL, indirect=True)
def test_a_real_driver_describes_itself_and_grabs_only_while_running(rig):
    camera, _ = rig
    assert isinstance(camera, Notifying) and isinstance(camera, Described)
    described = camera.describe()
    assert all(isinstance(text, str) and text for text in described.values())
    assert described["picture"].startswith(f"{camera.format.width_px} x {camera.format.height_px}")
    camera.take_notices()
    assert camera.take_notices() == []
    with pytest.raises(DeviceError, match="not running"):
        camera.grab(0.0)
    camera.start()
    camera.close()
    with pytest.raises(DeviceError, match="not running"):
        camera.grab(0.0)


def test_a_plugin_gets_the_request_and_its_own_options(monkeypatch, tmp_path):
    rigs.install_plugin(monkeypatch, tmp_path)
    options = ["camera.options={bin = 2, port = 'COM1'}", "camera.options.port=COM3"]
    camera = rigs.opened(SimulatedClock(), "camera.driver=lab", "camera.fps=25", *options)
    assert (camera.format.fps, camera.options) == (25, {"bin": 2, "port": "COM3"})


@pytest.mark.parametrize(
    ("driver", "factory", "error", "words"),
    [
        ("labs", "builtins:print", RigError, "no camera 'labs'. Choose from .*basler.*lab,"),
        ("lab", "absent_module:open", RigError, "cannot be loaded"),
        ("lab", "math:sqrt", DeviceError, "failed to open: TypeError"),
        ("lab", "builtins:slice", DeviceError, "lacks start, grab, close, format"),
    ],
)
def test_a_broken_plugin_is_named(monkeypatch, tmp_path, driver, factory, error, words):
    rigs.install_plugin(monkeypatch, tmp_path, factory)
    with pytest.raises(error, match=words):
        rigs.opened(SimulatedClock(), f"camera.driver={driver}")


def test_options_survive_a_rig_file_and_a_recording(tmp_path):
    settings = load_settings(overrides=['camera.options={"a b" = 1e-7, lut = [{"é" = true}], t = {n = "1"}}'])
    assert settings.camera.options == {"a b": 1e-7, "lut": [{"é": True}], "t": {"n": "1"}}
    (tmp_path / "rig.toml").write_text(rig_file_text(settings), encoding="utf-8")
    assert load_settings(tmp_path / "rig.toml") == settings == settings_from_json(settings_to_json(settings))


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("camera.options=3", "takes a table"),
        ("camera.options.limit=inf", "put it in quotes"),
        ("camera.fps.x=3", "not a table"),
    ],
)
def test_options_that_cannot_be_kept_are_refused(override, words):
    with pytest.raises(RigError, match=words):
        load_settings(overrides=[override])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["camera.driver=basler", "basler.emulated=true"], "pip install pypylon"),
        (["camera.driver=genicam", "genicam.emulated=true"], "pip install harvesters"),
        (["camera.driver=micromanager", "micromanager.emulated=true"], "pip install pymmcore"),
        (
            ["camera.driver=realsense", "realsense.emulated=true", "camera.source=a"],
            "pip install pyrealsense2",
        ),
        (["camera.driver=mikrotron", "mikrotron.library=absent.dll"], "Vision Acquisition Software"),
        (["camera.driver=kinect", "kinect.library=absent.so"], "apt install libfreenect"),
    ],
)
def test_a_missing_library_comes_with_how_to_get_it(monkeypatch, overrides, words):
    for library in ("pypylon", "harvesters", "pymmcore", "pyrealsense2"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(DeviceError, match=words):
        rigs.opened(WallClock(), *overrides)


def test_a_real_camera_refuses_the_simulated_clock():
    with pytest.raises(DeviceError, match=r"run\.clock to wall"):
        rigs.opened(SimulatedClock(), "camera.driver=basler", "basler.emulated=true")
