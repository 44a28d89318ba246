"""Against pylon's own emulator. No test looks for any other camera."""

import gc
import threading
from contextlib import ExitStack, closing
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from drivers import CameraRequest, DeviceError
from drivers.cameras.basler import BaslerCamera
from drivers.cameras.pylon_device import PylonDevice, import_pylon
from drivers.cameras.settings import BaslerSettings
from drivers.clock import WallClock
from rig import open_recording
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.loop.live import LiveRun
from rig.offline.recording import recording_to
from rig.subjects.frame_publisher import ring_bytes
from tests.drivers.camera_rigs import HEIGHT, WIDTH, kinds, numbers, opened, picture, take, write_images
from tests.support import as_options

EMULATOR = ["camera.driver=basler", "basler.emulated=true"]
REQUEST = CameraRequest(width_px=WIDTH, height_px=HEIGHT, fps=100.0, exposure_ms=2.0)


@pytest.fixture
def basler():
    with ExitStack() as cleanup:
        yield lambda *more: cleanup.enter_context(closing(opened(WallClock(), *EMULATOR, *more)))


@pytest.fixture
def images(tmp_path):
    return write_images(tmp_path / "images", map(picture, range(40)))


def nodes(camera):
    return camera._device.camera


class Unpluggable:
    """The emulator's transport layer, with a camera that can stay away and a search that can hang."""

    def __init__(self):
        self._layer = import_pylon(emulated=True).TlFactory.GetInstance().CreateTl("BaslerCamEmu")
        self.CreateDevice = self._layer.CreateDevice
        self.plugged, self.answers = True, threading.Event()
        self.answers.set()

    def EnumerateDevices(self):
        self.answers.wait()
        return self._layer.EnumerateDevices() if self.plugged else ()


def test_a_run_gives_the_same_poses_as_track(shared_data, cli, tmp_path):
    with h5py.File(shared_data / "fish" / "forward.h5") as clip:
        frames = clip["frames"][100:220]
    folder = write_images(tmp_path / "clip", frames)
    cli("track", folder, "--out", tmp_path / "t.h5", "--mm-per-px", 0.045, "--fps", 100, "--json").json  # noqa: B018
    live = [*EMULATOR, f"camera.source={folder}", "camera.fps=100", "camera.mm_per_px=0.045"]
    options = as_options([*live, "gantry.driver=none", "bus.port=0"])
    summary = cli("run", "--out", tmp_path / "r.h5", "--duration", 1.5, "--headless", "--json", *options).json
    assert summary["complete"] and summary["frames_dropped"] == 0
    with open_recording(tmp_path / "t.h5") as tracked, open_recording(tmp_path / "r.h5") as run:
        count = min(len(frames), len(run.poses))
        expected, got = (each.poses.drop(columns="time_s")[:count] for each in (tracked, run))
    assert count > 20 and expected["valid"].mean() > 0.9
    assert got.equals(expected)


def test_settings_are_applied_and_read_back(basler):
    camera = basler(
        "camera.left_px=20", "camera.exposure_ms=1.5", "basler.gain=6", "basler.pixel_format=Mono12"
    )
    device = nodes(camera)
    assert (device.OffsetX.Value, device.OffsetY.Value) == (20, (4096 - HEIGHT) // 2)
    assert (device.ExposureTime.Value, device.ExposureTimeAbs.Value) == (1500, 1500)
    assert device.Gain.Value == pytest.approx(6, abs=0.06) and kinds(camera) == []
    camera.start()
    assert take(camera, 1)[0].pixels.dtype == camera.format.dtype == "uint16"
    assert camera.set_exposure_ms(3.0) == 3.0 and device.ExposureTimeAbs.Value == 3000


@pytest.mark.parametrize(
    ("hidden", "exposure", "gain"),
    [
        (("ExposureTime", "AcquisitionFrameRate", "Gain"), "ExposureTimeAbs", ("GainRaw", 300)),
        (("ExposureTimeAbs", "AcquisitionFrameRateAbs", "GainRaw"), "ExposureTime", ("Gain", 12)),
    ],
)
def test_either_naming_alone_is_enough(basler, monkeypatch, hidden, exposure, gain):
    find = PylonDevice._node
    monkeypatch.setattr(PylonDevice, "_node", lambda self, name: None if name in hidden else find(self, name))
    camera = basler("camera.fps=50", f"basler.gain={gain[1]}")
    assert getattr(nodes(camera), exposure).Value == 2000 and camera.format.fps == 50
    assert getattr(nodes(camera), gain[0]).Value == pytest.approx(gain[1], rel=0.01)


def test_a_rate_that_the_camera_cannot_reach_is_said_and_used(basler, monkeypatch):
    find, slower = PylonDevice._node, {"ResultingFrameRate": SimpleNamespace(Value=40.0)}
    monkeypatch.setattr(PylonDevice, "_node", lambda self, name: slower.get(name) or find(self, name))
    camera = basler()
    assert camera.format.fps == 40
    assert "camera.fps is 100, but the camera uses" in camera.take_notices()[0].text


def test_gige_packets_are_set_at_every_opening_and_count_in_the_transfer(basler, monkeypatch):
    find, added = PylonDevice._node, {"GevTimestampTickFrequency": SimpleNamespace(Value=125_000_000)}
    monkeypatch.setattr(PylonDevice, "_node", lambda self, name: added.get(name) or find(self, name))
    camera = basler("basler.packet_bytes=1000", "basler.packet_delay_us=8")
    assert camera.describe()["packets"] == "1000 bytes, 8 us apart"
    assert camera._device.transfer_ms == pytest.approx(WIDTH * HEIGHT / (1000 - 36) * (0.008 + 1000 / 125e3))
    nodes(camera).GevSCPSPacketSize.Value, nodes(camera).GevSCPD.Value = 1500, 0
    camera._reconnect()
    assert (nodes(camera).GevSCPSPacketSize.Value, nodes(camera).GevSCPD.Value) == (1000, 1000)


def test_a_usb_camera_has_no_packets_to_set(basler, monkeypatch):
    find = PylonDevice._node
    monkeypatch.setattr(PylonDevice, "_node", lambda self, name: None if "Gev" in name else find(self, name))
    with pytest.raises(DeviceError, match=r"no GevSCPSPacketSize, so basler\.packet_bytes cannot be set"):
        basler("basler.packet_bytes=8192")
    assert "packets" not in basler().describe()


def test_a_damaged_gige_frame_names_the_packet_settings(basler):
    camera = basler()
    camera.start()
    nodes(camera).ForceFailedBufferCount.Value = 1
    nodes(camera).ForceFailedBuffer.Execute()
    take(camera, 20)
    assert "basler.packet_bytes or packet_delay_us" in camera.take_notices()[0].text


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["basler.serial=123"], "serial number 123.*one of: 0815-0000"),
        (["camera.width_px=5000"], "camera.width_px is 5000, but this camera takes 1 to 4096"),
        (["camera.left_px=4000"], "camera.left_px is 4000"),
        (["camera.exposure_ms=25"], "at most 10 ms"),
        (["basler.gain=99"], "basler.gain is 99"),
        (["camera.trigger=rising", "basler.trigger_line=Line9"], "offers .*Line1.*basler.trigger_line"),
        (["camera.source=absent"], "not a folder"),
        (["camera.source={empty}"], "no image"),
    ],
)
def test_what_the_camera_cannot_do_is_refused(basler, tmp_path, overrides, words):
    with pytest.raises(DeviceError, match=words):
        basler(*(override.format(empty=tmp_path) for override in overrides))


def test_a_triggered_camera_gives_a_frame_for_each_trigger(basler):
    camera = basler("camera.trigger=falling", "basler.trigger_line=Software")
    camera.start()
    for number in range(2):
        assert camera.grab(0.05) is None
        nodes(camera).ExecuteSoftwareTrigger()
        assert take(camera, 1)[0].number == number
    assert nodes(camera).TriggerActivation.Value == "FallingEdge" and kinds(camera) == []


def test_failed_buffers_are_counted_as_a_gap(basler, images):
    camera = basler(f"camera.source={images}")
    camera.start()
    frames = take(camera, 3)
    nodes(camera).ForceFailedBufferCount.Value = 4
    nodes(camera).ForceFailedBuffer.Execute()
    frames += take(camera, 20)
    assert frames[-1].number + 1 - len(frames) == 4 and kinds(camera) == ["camera_frames_lost"]
    for frame in frames:
        np.testing.assert_array_equal(frame.pixels, picture(frame.number))


def test_after_a_removal_it_returns_with_its_settings_and_counts_the_gap(images):
    clock, transport = WallClock(), Unpluggable()
    with closing(BaslerCamera(REQUEST, BaslerSettings(emulated=True), clock, images, transport)) as camera:
        camera.start()
        camera.set_exposure_ms(3.0)
        before, said = take(camera, 3), []
        transport.plugged = False
        transport.answers.clear()
        nodes(camera).FirePnPCallback.Execute()
        try:
            while not said:
                before += filter(None, [camera.grab(0.02)])
                said += kinds(camera)
            assert camera.grab(0.02) is None  # though the search for the camera hangs
        finally:
            transport.answers.set()
        while len(said) < 2:
            assert camera.grab(0.02) is None
            said += kinds(camera)
        transport.plugged = True
        after = take(camera, 3)
        assert [*said, *kinds(camera)] == ["camera_removed", "camera_absent", "camera_returned"]
        assert nodes(camera).ExposureTime.Value == 3000
    gap = after[0].number - before[-1].number
    assert gap > 20 and gap == pytest.approx((after[0].time_s - before[-1].time_s) * 100, abs=1)
    assert np.diff(numbers(after)).tolist() == [1, 1]


def test_a_run_survives_both_and_its_recording_counts_what_was_lost(images, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(gc, "freeze", lambda: None)
    overrides = [
        *EMULATOR,
        f"camera.source={images}",
        "camera.fps=100",
        "gantry.driver=none",
        "run.duration_s=30",
    ]
    clock, bus, poses = WallClock(), LocalBus(), []

    def inject(pose):
        poses.append(pose)
        device = nodes(run._devices.camera)
        if len(poses) == 3:
            device.ForceFailedBufferCount.Value = 4
            device.ForceFailedBuffer.Execute()
        elif len(poses) == 30:
            device.FirePnPCallback.Execute()

    with LiveRun(load_settings(overrides=overrides), clock, bus.publisher("loop")) as run:
        ring = PixelRing.private(ring_bytes(run.header)[1])
        with recording_to(tmp_path / "run.h5", run.header, bus, ring, clock.now_s):
            bus.subscribe(["pose"], inject)
            run.run(ring, lambda: len(poses) == 70)
    with open_recording(tmp_path / "run.h5") as recording:
        drops, events = recording.table("drops"), set(recording.table("events")["kind"])
    failed, absent = drops["count"]
    summary = cli("info", tmp_path / "run.h5", "--json").json
    assert failed == 4 and summary["frames_dropped"] == failed + absent == poses[-1].frame + 1 - 70
    assert summary["complete"] and events >= {"camera_frames_lost", "camera_removed", "camera_returned"}


def test_gige_block_numbers_wrap_and_stamps_show_what_they_miss(basler):
    """The emulator has neither, so its results are given the fields of a GigE camera."""
    camera = basler("basler.timestamp_hz=125e6")
    camera.start()
    device, script = nodes(camera), iter([(65533, 0), (65535, 2), (1, 3), (3, 5), (4, 8)])

    def retrieve(*arguments):
        result = device.RetrieveResult(*arguments)
        if not result.IsValid():
            return result
        block, exposure = next(script)
        kept = ("IsValid", "GrabSucceeded", "Height", "Width", "GetArrayZeroCopy", "Release")
        fields = {name: getattr(result, name) for name in kept}
        return SimpleNamespace(BlockID=block, TimeStamp=10**12 + exposure * 1_250_000, **fields)

    kept = ("NumReadyBuffers", "IsCameraDeviceRemoved", "IsGrabbing", "DestroyDevice")
    camera._device.camera = SimpleNamespace(
        RetrieveResult=retrieve, **{name: getattr(device, name) for name in kept}
    )
    assert numbers(take(camera, 5)) == [0, 2, 3, 5, 8]
