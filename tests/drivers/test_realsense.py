"""Against the library's software device and its playback. USB and the network are never searched."""

from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import psutil
import pytest

from drivers import CameraRequest, DeviceError, EndOfFrames
from drivers.cameras import realsense, realsense_device
from drivers.cameras.realsense import RealSenseCamera
from drivers.cameras.settings import RealSenseSettings
from drivers.clock import WallClock
from tests.drivers.camera_rigs import kinds, need, numbers, opened, take
from tests.drivers.realsense_stand_in import SoftwareCamera, Usb, write_recording
from tests.support import wait_until

REQUEST = CameraRequest(width_px=64, height_px=48, fps=200.0, exposure_ms=2.0)
PLAYBACK = ["camera.driver=realsense", "realsense.emulated=true"]


@pytest.fixture(autouse=True)
def cleanup():
    need("pyrealsense2")
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def attach(cleanup):
    def attach(*cameras, request=REQUEST, settings=None, **usb):
        usb = cleanup.enter_context(closing(Usb(*cameras, **usb)))
        camera = RealSenseCamera(request, settings or RealSenseSettings(), WallClock(), context=usb)
        return cleanup.enter_context(closing(camera)), usb

    return attach


@pytest.mark.parametrize(
    ("unit_m", "expected"),
    [(1e-3, [0, 6504, 6506, 40000, 0]), (1e-4, [0, 650, 651, 4000, 0]), (2e-3, [0, 13008, 13012, 0, 0])],
)
def test_depth_is_in_millimetres_and_holes_stay_holes(cleanup, tmp_path, unit_m, expected):
    units = np.zeros((48, 64))
    units[0, :5] = 0, 6504, 6506, 40000, 65535
    path = write_recording(tmp_path / "d.db3", [units] * 2, unit_m=unit_m, focal_px=421.5)
    camera = cleanup.enter_context(closing(opened(WallClock(), *PLAYBACK, f"camera.source={path}")))
    camera.start()
    assert take(camera, 2)[1].pixels[0, :5].tolist() == expected and camera.format.focal_px == 421.5
    with pytest.raises(EndOfFrames):
        take(camera, 1)


def test_network_discovery_is_off(monkeypatch):
    before = set(psutil.Process().net_connections("inet"))
    context = realsense_device.new_context(emulated=True)
    assert set(psutil.Process().net_connections("inet")) <= before and not len(context.query_devices())
    monkeypatch.setattr(realsense_device.import_realsense(), "context", str)
    assert realsense_device.new_context(emulated=False) == '{"dds": {"enabled": false}}'


def test_gaps_repeats_a_count_begun_afresh_and_a_clock_that_wraps(attach):
    device, first_us = SoftwareCamera(rates=(200,)), 2**32 - 5000 * 2
    camera, usb = attach(device, script=lambda turn: (turn, first_us - 5000))
    usb.close()
    device.send(np.zeros((48, 64)), 4999, first_us - 5000)
    wait_until(lambda: camera._stream._number == 4999 and camera._stream._queue.size() == 0)
    camera._on_thread(float)  # so that the last of those has been passed by
    camera.start()
    for count, exposure in [(5000, 0), (5001, 1), (5001, 1), (5004, 4), (1, 6), (2, 7)]:
        device.send(np.zeros((48, 64)), count, first_us + 5000 * exposure)
    assert numbers(take(camera, 5)) == [0, 1, 4, 6, 7] and kinds(camera) == []


def test_usb_2_and_missing_metadata_are_warned_of(attach):
    camera, _ = attach(SoftwareCamera(rates=(200,), usb="2.1"), script=lambda turn: (turn, None))
    said = " ".join(notice.text for notice in camera.take_notices())
    assert "on USB 2" in said and "no time stamps" in said
    with pytest.raises(DeviceError, match=r"at 200 fps.*64 x 48 at 6, 15\. It is on USB 2"):
        attach(SoftwareCamera(rates=(6, 15), usb="2.1"))


def test_what_the_viewer_left_is_set_again(attach):
    device = SoftwareCamera(rates=(200,))
    options = {
        "emitter_enabled": (2, 0),
        "enable_auto_exposure": (1, 1),
        "exposure": (9e4, 8500),
        "laser_power": (360, 0),
    }
    for name, (most, value) in options.items():
        device.add_option(name, most, value)
    camera, _ = attach(device, settings=RealSenseSettings(auto_exposure=False, laser_power=150))
    assert [device.sensor.get_option(getattr(device.rs.option, name)) for name in options] == [
        1,
        0,
        2000,
        150,
    ]
    assert camera.describe()["exposure_ms"] == "2"
    camera.close()
    with pytest.raises(DeviceError, match="laser_power is 500, but this camera takes 0 to 360"):
        attach(device, settings=RealSenseSettings(laser_power=500))


def test_after_an_unplugging_it_returns_and_counts_the_gap(attach, monkeypatch):
    camera, usb = attach(SoftwareCamera(rates=(200,)))
    camera.start()
    frames, said = take(camera, 1), []
    monkeypatch.setattr(realsense, "_SILENT_S", 0.1)
    usb.plugged = False
    wait_until(lambda: said.extend(kinds(camera)) or "camera_absent" in said)
    frames += iter(lambda: camera.grab(0), None)
    monkeypatch.undo()
    usb.plugged = True
    after = take(camera, 1)[0]
    assert after.number - frames[-1].number == pytest.approx(200 * (after.time_s - frames[-1].time_s), abs=1)
    assert "camera_removed" in said and kinds(camera)[0] == "camera_returned"


def test_what_cannot_be_opened_says_why(attach, tmp_path):
    with pytest.raises(DeviceError, match="No RealSense is found"):
        attach()
    with pytest.raises(DeviceError, match=r"realsense\.serial to one of: 17, 18"):
        attach(SoftwareCamera(), SoftwareCamera(serial="18"))
    with pytest.raises(DeviceError, match="no trigger input"):
        attach(request=replace(REQUEST, trigger="rising"))
    (tmp_path / "a.db3").write_text("not a recording")
    for name, words in [("a.db3", "cannot be played"), ("b.db3", "not a file")]:
        with pytest.raises(DeviceError, match=words):
            opened(WallClock(), *PLAYBACK, f"camera.source={tmp_path / name}")
