"""Against video files through OpenCV itself, and a stand-in for a webcam. No real device is opened."""

import time
from contextlib import closing

import cv2
import numpy as np
import pytest

from drivers import DeviceError, EndOfFrames
from drivers.clock import WallClock
from tests.drivers.camera_rigs import kinds, numbers, opened, picture, take, write_video
from tests.support import wait_until


class Webcam:
    """64 x 48 in colour at 100 fps, whatever it is asked for and claims."""

    def __init__(self):
        self.plugged, self.stamps, self.takes_exposure = True, True, True
        self.properties, self.index, self.failures, self.skips = {}, 0, 0, 0
        self.is_open, self.backend, self.read_exposure = False, "STAND-IN", None

    def __call__(self, device, _backend):
        self.device, self.is_open, self.properties = device, self.plugged, {}
        return self

    def isOpened(self):
        return self.is_open

    def getBackendName(self):
        return self.backend

    def set(self, name, value):
        self.properties[name] = value
        return self.takes_exposure or name != cv2.CAP_PROP_EXPOSURE

    def get(self, name):
        if name == cv2.CAP_PROP_POS_MSEC:
            return 10.0 * self.index if self.stamps else -1.0
        if name == cv2.CAP_PROP_EXPOSURE and self.read_exposure is not None:
            return self.read_exposure
        return self.properties.get(name, 0.0)

    def read(self):
        skipped = self.skips
        self.skips -= skipped
        time.sleep(0.01 * (1 + skipped))
        self.index += 1 + skipped
        if self.failures or not self.plugged:
            self.failures = max(0, self.failures - 1)
            return False, None
        return True, np.full((48, 64, 3), self.index % 256, np.uint8)

    def release(self):
        self.is_open = False


@pytest.fixture
def webcam(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", Webcam())
    return cv2.VideoCapture


def open_webcam(*overrides):
    return closing(opened(WallClock(), "camera.driver=opencv", *overrides))


def test_a_video_plays_whole_and_ends(tmp_path):
    with open_webcam(f"opencv.device={write_video(tmp_path / 'clip.avi', 6, fps=50)}") as camera:
        camera.start()
        frames = take(camera, 6)
        with pytest.raises(EndOfFrames):
            take(camera, 1)
    assert camera.format.fps == 50 and numbers(frames) == list(range(6))
    np.testing.assert_array_equal([frame.pixels for frame in frames], [picture(index) for index in range(6)])


def test_the_size_and_rate_are_those_delivered_not_those_claimed(webcam):
    with open_webcam("camera.fps=500", "opencv.device=2") as camera:
        said = " ".join(notice.text for notice in camera.take_notices())
        assert (camera.format.width_px, camera.format.fps, webcam.device) == (64, 100, 2)
        assert "width_px is 136, but the camera uses 64" in said and "fps is 500" in said
    assert not webcam.is_open


@pytest.mark.parametrize(("stamps", "loss"), [(True, "skips"), (True, "failures"), (False, "failures")])
def test_every_loss_shows_as_a_gap(webcam, stamps, loss):
    webcam.stamps = stamps
    with open_webcam() as camera:
        camera.start()
        frames = take(camera, 2)
        setattr(webcam, loss, 3)
        full = webcam.index + 26
        wait_until(lambda: webcam.index > full)  # the queue overflows as well
        frames += take(camera, 2)
    assert frames[2].number - frames[1].number > 4
    assert len({(frame.number - int(frame.pixels[0, 0])) % 256 for frame in frames}) == 1


@pytest.mark.parametrize(("unit", "sent", "got_ms"), [("100us", 40, 4.0), ("log2_s", -8, 3.90625)])
def test_the_exposure_is_sent_in_the_backends_unit_and_again_after_a_removal(webcam, unit, sent, got_ms):
    with open_webcam(f"opencv.exposure_unit={unit}") as camera:
        camera.start()
        take(camera, 1)
        assert camera.set_exposure_ms(4.0) == got_ms
        webcam.plugged = False
        wait_until(lambda: "camera_removed" in kinds(camera))
        while camera.grab(0.0):
            pass
        webcam.plugged = True
        take(camera, 1)
        assert webcam.properties[cv2.CAP_PROP_EXPOSURE] == sent and "camera_returned" in kinds(camera)


@pytest.mark.parametrize(
    ("backend", "read", "got_ms"),
    [("MSMF", -5.0, 3.90625), ("DSHOW", -1.0, 3.90625), ("DSHOW", -7.0, 7.8125)],
    ids=["the default", "no reading", "rounded by the camera"],
)
def test_a_reading_that_is_not_the_exposure_dates_no_frame(webcam, backend, read, got_ms):
    webcam.backend, webcam.read_exposure = backend, read
    with open_webcam("opencv.exposure_unit=log2_s", "camera.exposure_ms=4") as camera:
        described = camera.describe()
        assert float(described["exposure_ms"]) == got_ms and ("exposure" in described) == (got_ms < 4)
        # Media Foundation takes anything but 0 to mean automatic.
        assert webcam.properties[cv2.CAP_PROP_AUTO_EXPOSURE] == 0
        camera.start()
        assert camera.set_exposure_ms(4.0) == got_ms


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"plugged": False}, "cannot open the camera 0"),
        ({"failures": 99}, "gives no frames"),
        ({"takes_exposure": False}, "refuses an exposure"),
    ],
)
def test_a_camera_that_cannot_be_used_is_named_and_released(webcam, fault, words):
    vars(webcam).update(fault)
    with pytest.raises(DeviceError, match=words):
        open_webcam("opencv.exposure_unit=100us")
    assert not webcam.is_open
