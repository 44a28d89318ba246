"""A RealSense as a depth camera: millimetres, and 0 where it sees nothing."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from drivers.cameras.notices import Notices
from drivers.cameras.pumped import Picture, PumpedCamera
from drivers.cameras.realsense_device import DepthSensor, explained, import_realsense, new_context
from drivers.cameras.settings import CameraRequest, RealSenseSettings, expect_whole_and_free_running
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes
from drivers.clock import Clock
from drivers.protocols import DeviceError, EndOfFrames

_WAIT_MS, _SILENT_S = 50, 3.0
_QUEUED_FRAMES = 16
_SETTLING_FRAMES = 15  # the first are full of holes, until the automatic exposure has settled


class _Stream:
    def __init__(
        self, context: Any, request: CameraRequest, settings: RealSenseSettings, recording: Path | None
    ) -> None:
        self._rs, self._context = import_realsense(), context
        self._request, self._settings, self._recording = request, settings, recording
        self.is_recording = recording is not None
        self._queue: Any = None
        self._open(settings.serial)

    def reopen(self) -> None:
        """Open the same camera again."""
        self._open(self.device.serial)

    def _open(self, serial: str) -> None:
        self.device = DepthSensor(self._context, self._request, self._settings, serial, self._recording)
        depth_mm = np.rint(np.arange(1 << 16) * self.device.unit_mm)
        depth_mm[-1] = 0  # which stands for anything farther
        self._table_mm = np.where(depth_mm < 1 << 16, depth_mm, 0).astype(np.uint16)
        self._number: int | None = None
        self._tick: int | None = None
        self._ticks, self.has_stamps = 0, True
        if self.is_recording:
            return
        try:
            for _ in range(_SETTLING_FRAMES):
                while self.read() is None:
                    pass
        except BaseException:
            self.close()
            raise

    def read(self) -> Picture | None:
        """The next depth frame in mm, waiting up to 50 ms; None if none came."""
        with explained("The RealSense has stopped"):
            if self._queue is None:
                self._queue = self._rs.frame_queue(_QUEUED_FRAMES, True)
                self.device.start(self._queue)
                self._heard_s = time.monotonic()
            has_ended = self._number is not None and self.device.has_ended
            came, frame = self._queue.try_wait_for_frame(_WAIT_MS)
            if came and frame.frame_number != self._number:  # it may send a frame twice
                self._heard_s = time.monotonic()
                return self._picture(frame)
        if has_ended and not came:
            raise EndOfFrames
        is_playing = self.is_recording and not self.device.has_ended  # a recording may have pauses
        if time.monotonic() - self._heard_s > _SILENT_S and not is_playing:
            raise DeviceError(
                f"The RealSense has sent no frame for {_SILENT_S:g} s. It needs a USB 3 port of its own."
            )
        return None

    def _picture(self, frame: Any) -> Picture:
        before, self._number = self._number, frame.frame_number
        step = 1 if before is None else max(1, frame.frame_number - before)  # its count can begin afresh
        return Picture(self._table_mm.take(np.asarray(frame.get_data())), self._stamp_s(frame), step)

    def _stamp_s(self, frame: Any) -> float | None:
        """The camera's own time. The library's usual one is steered to the computer's, and can jump."""
        field = self._rs.frame_metadata_value.frame_timestamp
        self.has_stamps = frame.supports_frame_metadata(field)
        if not self.has_stamps:
            return None
        tick = frame.get_frame_metadata(field)
        # Its 32 bits of microseconds run round every 72 minutes. A clock that is set back must go back.
        self._ticks += 0 if self._tick is None else (tick - self._tick + (1 << 31)) % (1 << 32) - (1 << 31)
        self._tick = tick
        return self._ticks / 1e6

    def close(self) -> None:
        """Stop the stream and release the camera."""
        self._queue = None
        self.device.close()


class RealSenseCamera(PumpedCamera):
    """A RealSense's depth stream as a camera of 16-bit frames, in millimetres.

    `recording` is a file to play in its place. `context` stands in for the library's list of cameras.
    """

    def __init__(
        self,
        request: CameraRequest,
        settings: RealSenseSettings,
        clock: Clock,
        recording: Path | None = None,
        context: Any = None,
    ) -> None:
        expect_whole_and_free_running(request, "The RealSense")
        if settings.emulated and recording is None:
            raise DeviceError("realsense.emulated needs a recording. Set camera.source to its file.")
        context = context or new_context(settings.emulated)
        self._stream = _Stream(context, request, settings, recording if settings.emulated else None)
        device, notices = self._stream.device, Notices(clock)
        if device.usb.startswith("2") and not settings.emulated:
            notices.add(
                "camera_setting",
                "The RealSense is on USB 2, and may lose frames. Use a USB 3 port and cable.",
            )
        if not self._stream.has_stamps:
            notices.add(
                "camera_setting",
                "The RealSense's frames carry no time stamps, so one that is lost may go unseen. "
                "Enable frame metadata: RealSense Viewer offers to.",
            )
        if device.exposure_ms:
            notices.compare("camera.exposure_ms", request.exposure_ms, device.exposure_ms)
        transfer_ms = request.transfer_or(0.0 if settings.emulated else 1000 / device.format.fps)
        times = ExposureTimes(device.exposure_ms, transfer_ms)
        timeline = Timeline(device.format.fps, times, notices, "its cable and firmware")
        super().__init__(self._stream, device.format, timeline, clock, notices)

    def describe(self) -> dict[str, str]:
        """The model, the frame size and rate, the lens and the depth's unit."""
        device = self._stream.device
        return {
            "model": f"{device.model} {device.serial}".strip(),
            "picture": f"{device.format.width_px} x {device.format.height_px}",
            "fps": f"{device.format.fps:g}",
            "depth": f"mm, from units of {device.unit_mm:.4g} mm",
            "lens": device.lens,
            "usb": device.usb or "unknown",
            "exposure_ms": f"{device.exposure_ms:g}" if device.exposure_ms else "its own choice",
            "transfer_ms": f"{self._timeline.times.transfer_ms:.3g}",
        }
