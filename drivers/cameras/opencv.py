"""Any camera that OpenCV can open."""

import math
import time
from itertools import pairwise
from pathlib import Path
from statistics import median

import cv2
import numpy as np

from drivers.cameras.notices import Notices
from drivers.cameras.pumped import Picture, PumpedCamera
from drivers.cameras.settings import CameraRequest, OpenCvSettings, expect_whole_and_free_running
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes, check_exposure
from drivers.clock import Clock
from drivers.protocols import DeviceError, EndOfFrames, FrameFormat

_FAILURES_UNTIL_GONE = 5
_TRIAL_FRAMES = 10
_CLAIM_TOLERANCE = 0.2
_MANUAL_EXPOSURE = {"100us": 1.0, "log2_s": 0.0}  # what switches the automatic exposure off
_NO_READING = -1.0


class _Capture:
    def __init__(self, request: CameraRequest, settings: OpenCvSettings) -> None:
        self._request, self._settings = request, settings
        device = settings.device
        self.device = int(device) if isinstance(device, str) and device.isdecimal() else device
        self.is_recording = isinstance(self.device, str) and Path(self.device).is_file()
        self.exposure_ms = 0.0 if settings.exposure_unit == "camera" else request.exposure_ms
        self._shape: tuple[int, ...] | None = None
        self.stamped, self.reads_exposure = False, True
        self._played, self._began_s = 0, 0.0
        self._open()
        try:
            self.format = self._measure()
            if self.is_recording:
                self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        request, settings = self._request, self._settings
        self._failures = 0
        self._capture = cv2.VideoCapture(self.device, getattr(cv2, f"CAP_{settings.backend.upper()}"))
        if not self._capture.isOpened():
            raise DeviceError(
                f"OpenCV cannot open the camera {self.device!r}. Check its cable, close other programs that "
                "use it, and try another opencv.device (0, 1, ...) or opencv.backend."
            )
        self.backend = self._capture.getBackendName()
        if self.is_recording:
            return
        if settings.fourcc:
            self._capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*settings.fourcc))
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, request.width_px)
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, request.height_px)
        self._capture.set(cv2.CAP_PROP_FPS, request.fps)
        if settings.exposure_unit != "camera":
            try:
                self._capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE[settings.exposure_unit])
                self.set_exposure_ms(self.exposure_ms)
            except DeviceError:
                self.close()
                raise

    def _measure(self) -> FrameFormat:
        """Find the true size and rate from a few frames, since cameras often claim others."""
        arrivals_s: list[float] = []
        stamps_ms: list[float] = []
        while len(arrivals_s) < (1 if self.is_recording else _TRIAL_FRAMES):
            try:
                pixels = self._next()
            except (DeviceError, EndOfFrames) as error:
                raise DeviceError(
                    f"The camera {self.device!r} opens but gives no frames. Close other programs that use "
                    "it, or try another opencv.backend or opencv.fourcc."
                ) from error
            if pixels is not None:
                height, width = self._shape = pixels.shape
                dtype = pixels.dtype.name
                arrivals_s.append(time.perf_counter())
                stamps_ms.append(self._capture.get(cv2.CAP_PROP_POS_MSEC))
        self._failures = 0
        fps = self._capture.get(cv2.CAP_PROP_FPS)
        if self.is_recording:
            return FrameFormat(width, height, fps if 0 < fps < math.inf else self._request.fps, dtype)
        self.stamped = self._settings.timestamps and all(a < b for a, b in pairwise(stamps_ms))
        times_s = [stamp_ms / 1000 for stamp_ms in stamps_ms] if self.stamped else arrivals_s
        measured = 1 / max(1e-6, median(b - a for a, b in pairwise(times_s)))
        honest = abs(fps - measured) <= _CLAIM_TOLERANCE * measured
        return FrameFormat(width, height, fps if honest else round(measured, 2), dtype)

    def _next(self) -> np.ndarray | None:
        try:
            succeeded, pixels = self._capture.read()
        except cv2.error:
            succeeded = False
        if not succeeded:
            if self.is_recording:
                raise EndOfFrames
            self._failures += 1
            if self._failures >= _FAILURES_UNTIL_GONE:
                raise DeviceError("The camera has stopped giving frames.")
            return None
        if pixels.ndim == 3:
            pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY) if pixels.shape[2] > 2 else pixels[..., 0]
        return np.ascontiguousarray(pixels)

    def read(self) -> Picture | None:
        """The next grey frame, or None after a failed read. A video file is paced to its rate."""
        if (pixels := self._next()) is None:
            return None
        if pixels.shape != self._shape:
            raise DeviceError(f"The camera's picture has changed to {pixels.shape[1]} x {pixels.shape[0]}.")
        step, self._failures = self._failures + 1, 0
        if self.is_recording:
            self._began_s = self._began_s or time.perf_counter()
            time.sleep(max(0.0, self._began_s + self._played / self.format.fps - time.perf_counter()))
            self._played += 1
        return Picture(
            pixels, self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if self.stamped else None, step
        )

    def reopen(self) -> None:
        """Open the device again and restore its settings."""
        self._open()

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the nearest exposure that the backend's unit allows, and return it in ms."""
        linear = self._settings.exposure_unit == "100us"
        value = max(1, round(exposure_ms * 10)) if linear else round(math.log2(exposure_ms / 1000))
        taken = self._capture.set(cv2.CAP_PROP_EXPOSURE, value)
        value_now = self._capture.get(cv2.CAP_PROP_EXPOSURE)
        # Media Foundation gives the camera's default, whatever has been set.
        self.reads_exposure = self.backend != "MSMF" and value_now != _NO_READING
        value_now = value_now if self.reads_exposure else value
        if not (taken and (value_now > 0 if linear else value_now <= 0)):
            raise DeviceError(
                f"The camera refuses an exposure of {exposure_ms:g} ms. Change it, or try another "
                "opencv.exposure_unit."
            )
        self.exposure_ms = value_now / 10 if linear else 1000 * 2**value_now
        return self.exposure_ms

    def close(self) -> None:
        """Release OpenCV's capture."""
        self._capture.release()


class OpenCvCamera(PumpedCamera):
    """A webcam, stream or video file read through OpenCV's VideoCapture, as grey frames."""

    def __init__(self, request: CameraRequest, settings: OpenCvSettings, clock: Clock) -> None:
        expect_whole_and_free_running(request, "An OpenCV camera")
        self._capture = capture = _Capture(request, settings)
        frames, notices = capture.format, Notices(clock)
        self._sets_exposure = settings.exposure_unit != "camera" and not capture.is_recording
        if not capture.is_recording:
            notices.compare_all(request, frames)
        if self._sets_exposure:
            notices.compare("camera.exposure_ms", request.exposure_ms, capture.exposure_ms)
        # A webcam takes about a whole frame to read out and send one.
        transfer_ms = request.transfer_or(0.0 if capture.is_recording else 1000 / frames.fps)
        times = ExposureTimes(capture.exposure_ms if self._sets_exposure else 0.0, transfer_ms)
        super().__init__(
            capture, frames, Timeline(frames.fps, times, notices, "opencv.timestamps"), clock, notices
        )

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure between two reads, and return it. Needs `opencv.exposure_unit`."""
        if not self._sets_exposure:
            raise DeviceError("This camera chooses its own exposure. To take over, set opencv.exposure_unit.")
        check_exposure(exposure_ms, self.format.fps)
        self._timeline.times.exposure_ms = self._on_thread(lambda: self._capture.set_exposure_ms(exposure_ms))
        return self._timeline.times.exposure_ms

    def describe(self) -> dict[str, str]:
        """The device, backend, frame size, rate and exposure, and how frames are timed."""
        frames = self.format
        return {
            "model": f"OpenCV {self._capture.device!r} through {self._capture.backend}",
            "picture": f"{frames.width_px} x {frames.height_px}",
            "fps": f"{frames.fps:g}",
            **self._timeline.times.described(),
            **({} if self._sets_exposure else {"exposure_ms": "the camera's own"}),
            **({} if self._capture.reads_exposure else {"exposure": "as sent; it cannot be read back"}),
            "timed_by": "its stamps" if self._capture.stamped else "arrival",
        }
