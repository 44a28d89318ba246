"""Against Micro-Manager's demo camera, and a core that misbehaves over it. No other adapter is loaded."""

import os
from collections import deque
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

from drivers import CameraRequest, DeviceError
from drivers.cameras.micromanager import MicroManagerCamera
from drivers.cameras.mm_device import explained, import_pymmcore
from drivers.cameras.queued import measured_fps
from drivers.cameras.settings import MicroManagerSettings
from drivers.clock import SimulatedClock, WallClock
from tests.drivers.camera_rigs import HEIGHT, WIDTH, kinds, need, numbers, opened, picture, take
from tests.support import wait_until

DEMO = ["camera.driver=micromanager", "micromanager.emulated=true"]
UNMEASURED = "camera.trigger=rising"  # which saves the time that measuring the rate takes


@pytest.fixture(autouse=True)
def cleanup(monkeypatch):
    need("pymmcore", "mm_test_adapters")
    monkeypatch.setenv("PATH", os.environ["PATH"])  # which loading adapters adds to
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def demo(cleanup):
    return lambda *more: cleanup.enter_context(closing(opened(WallClock(), *DEMO, *more)))


@pytest.fixture
def scripted(cleanup):
    """A camera of 500 fps that rounds its exposure. Its frames are the (count, ms) pairs in `waiting`."""
    library, waiting = import_pymmcore(), deque((count, 2.0 * count) for count in range(151))

    class Core(library.CMMCore):
        def getExposure(self):
            return 1.5

        def getRemainingImageCount(self):
            return len(waiting)

        def clearCircularBuffer(self):
            waiting.clear()

        def popNextImageMD(self, tags):
            count, arrived_ms = waiting.popleft()
            tags.update({"ImageNumber": count, "ElapsedTime-ms": arrived_ms})
            return picture(count)

    class Tags(dict):
        HasTag, GetKeys = dict.__contains__, dict.keys

        def GetSingleTag(self, key):
            return SimpleNamespace(GetValue=lambda: str(self[key]))

    def open_camera(fps, clock):
        request = CameraRequest(width_px=WIDTH, height_px=HEIGHT, fps=fps, exposure_ms=200.0)
        stand_in = SimpleNamespace(CMMCore=Core, Metadata=Tags)
        camera = MicroManagerCamera(request, MicroManagerSettings(emulated=True), clock, stand_in)
        return cleanup.enter_context(closing(camera)), waiting

    return open_camera


@pytest.mark.parametrize(("pixel_type", "dtype"), [("16bit", "uint16"), ("32bitRGB", "uint8")])
def test_deep_and_colour_frames(demo, pixel_type, dtype):
    camera = demo(UNMEASURED, f"micromanager.properties={{PixelType = '{pixel_type}', Binning = 2}}")
    camera.start()
    pixels = take(camera, 1)[0].pixels
    assert pixels.shape == (HEIGHT, WIDTH) and pixels.dtype == camera.format.dtype == dtype and pixels.any()
    assert camera.describe()["picture"] == "136 x 48 at (60, 104)"


def test_a_configuration_file_is_loaded_and_its_shutter_stays_shut(cleanup):
    from mm_test_adapters import device_adapter_path

    config = f"micromanager.config={device_adapter_path()}/MMConfig_demo.cfg"
    camera = cleanup.enter_context(closing(opened(WallClock(), DEMO[0], config, UNMEASURED)))
    camera._device.core.setShutterOpen(False)  # the demo shutter begins in either state
    camera.start()
    take(camera, 2)
    assert camera.describe()["model"] == "DemoCamera DCam" and not camera._device.core.getShutterOpen()


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("camera.width_px=600", "camera.width_px is 600, but the camera has 512"),
        ("camera.top_px=500", "from camera.top_px 500"),
        ("micromanager.properties={Bining = 2}", "no property Bining; it has .*Binning"),
        ("micromanager.properties={Binning = 3}", "It offers 1, 2, 4, 8"),
        ("micromanager.properties={CameraID = 'x'}", "CameraID cannot be set"),
        ("micromanager.properties={PixelType = '32bit'}", "8 or 16 bits of grey"),
        ("micromanager.rate_property=FrameRate", "no property FrameRate"),
        ("micromanager.counter_tag=Nr", "no Nr.*one of: .*ImageNumber"),
        ("micromanager.emulated=false", "micromanager.config is not set"),
    ],
)
def test_what_the_camera_cannot_do_is_refused(demo, override, words):
    with pytest.raises(DeviceError, match=words):
        demo(override)


def test_a_configuration_that_cannot_serve_says_why(tmp_path):
    from mm_test_adapters import device_adapter_path

    (config := tmp_path / "a.cfg").write_text("Device,Z,DemoCamera,DStage\nProperty,Core,Initialize,1\n")
    rig = [DEMO[0], f"micromanager.config={config}"]
    with pytest.raises(DeviceError, match=r"no device adapters. Set micromanager\.folder"):
        opened(WallClock(), *rig)
    rig.append(f"micromanager.folder={device_adapter_path()}")
    with pytest.raises(DeviceError, match="no default camera"):
        opened(WallClock(), *rig)
    config.write_text("Device,Camera,Absent,Cam\n")
    with pytest.raises(DeviceError, match=r'a\.cfg cannot be loaded.*"Absent"'):
        opened(WallClock(), *rig)


def test_adapters_of_another_version_name_the_pymmcore_that_fits():
    with pytest.raises(DeviceError, match="has 71 as its fourth number"), explained("loading"):
        raise OSError("[ Incompatible device interface version (MMCore requires 75; device adapter has 71) ]")


def test_an_overflow_of_the_circular_buffer_is_a_gap(demo):
    size = ["camera.width_px=512", "camera.height_px=512", "camera.exposure_ms=5", "micromanager.buffers=2"]
    camera = demo(UNMEASURED, *size, "micromanager.properties={FastImage = 1}")
    camera.start()
    first, core, seen = take(camera, 1)[0], camera._device.core, [0]
    wait_until(lambda: seen.append(core.getRemainingImageCount()) or seen[-1] < seen[-2])
    after = take(camera, 1)[0]
    assert after.number - first.number > 4 and "camera_frames_lost" in kinds(camera)


def test_a_sequence_that_stops_is_begun_again(demo):
    camera = demo(UNMEASURED, "camera.exposure_ms=10")
    camera.start()
    take(camera, 1)
    camera._device.core.stopSequenceAcquisition()
    camera._device.core.clearCircularBuffer()
    assert (np.diff(numbers(take(camera, 3))) > 0).all()
    assert kinds(camera)[:2] == ["camera_removed", "camera_returned"]


def test_the_rate_is_measured_and_a_faster_camera_is_thinned(scripted):
    camera, waiting = scripted(120.0, WallClock())
    assert camera.format.fps == 125 and "1 frame in 4" in camera.describe()["rate"]
    said = " ".join(notice.text for notice in camera.take_notices())
    assert "camera.fps is 120, but the camera uses 125" in said and "the camera uses 1.5" in said
    camera.start()
    waiting.extend((count, 2.0 * count) for count in range(20) if count not in (5, 8))
    frames = take(camera, 4)
    assert numbers(frames) == [0, 1, 3, 4] and (frames[2].pixels == picture(12)).all()


def test_an_older_core_that_counts_afresh_at_an_overflow_still_shows_the_gap(scripted):
    camera, waiting = scripted(500.0, clock := SimulatedClock())
    camera.start()
    got = []
    for time_s, images in [(1.0, [(40, 80)]), (1.2, [(0, 0), (1, 2)]), (1.202, [(2, 4)])]:
        clock.sleep_until(time_s)
        waiting.extend(images)
        got.append(camera.grab(0))
    assert got[1] is None and got[2].number - got[0].number == 101


def test_a_rate_is_measured_through_a_stall_and_through_bursts():
    counts = np.arange(41)
    assert measured_fps(counts, counts / 100 + (counts > 20) * 0.3) == pytest.approx(100)
    assert measured_fps(counts, counts // 4 / 25 + counts % 4 * 1e-4) == pytest.approx(100)
