"""A Basler USB or GigE camera, through pypylon."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.cameras.notices import Notices
from drivers.cameras.pylon_device import PylonDevice, explained, import_pylon
from drivers.cameras.reconnection import Reconnection
from drivers.cameras.settings import Applied, BaslerSettings, CameraRequest
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes, check_exposure
from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame, FrameFormat, Notice

_SLICE_MS = 20  # between looks at whether the camera is still there
_GIGE_BLOCKS = 65535  # GigE counts 1 to 65535 and starts again
_NO_BLOCK = 2**64 - 1
_COMPLAINT_INTERVAL_S = 5.0


class BaslerCamera:
    """A Basler camera, which reconnects by itself after it is unplugged.

    `images` is a folder for pylon's emulator to play. `transport` narrows where cameras are sought.
    """

    def __init__(
        self,
        request: CameraRequest,
        settings: BaslerSettings,
        clock: Clock,
        images: Path | None = None,
        transport: Any = None,
    ) -> None:
        check_exposure(request.exposure_ms, request.fps)
        self._request, self._settings, self._clock, self._images = request, settings, clock, images
        self._pylon = import_pylon(settings.emulated)
        factory = self._pylon.TlFactory.GetInstance()
        self._transport = transport or (factory.CreateTl("BaslerCamEmu") if settings.emulated else factory)
        self._notices = Notices(clock)
        self._reconnection = Reconnection(self._reconnect, clock, self._notices)
        self._applied = applied = self._open(settings.serial)
        self._notices.compare_all(self._request, applied)
        with explained("The Basler camera cannot be read"):
            self._gain, transfer_ms = (
                self._device.gain,
                0.0 if settings.emulated else self._device.transfer_ms,
            )
            self._packets = self._device.packets
            self._stamp_hz = (
                self._device.timestamp_hz if settings.timestamp_hz is None else settings.timestamp_hz
            )
        if settings.gain is not None and self._gain is not None:
            self._notices.compare("basler.gain", settings.gain, self._gain)
        times = ExposureTimes(applied.exposure_ms, request.transfer_or(transfer_ms))
        self._timeline = Timeline(
            applied.fps, times, self._notices, "basler.timestamp_hz", triggered=request.trigger != "none"
        )
        self._pixels = np.zeros((applied.height_px, applied.width_px), self.format.dtype)
        self._complained_s = -math.inf
        self._running = False

    @property
    def format(self) -> FrameFormat:
        """The frame size and rate as read back from the camera; 16-bit unless it is set to Mono8."""
        dtype = "uint8" if self._settings.pixel_format == "Mono8" else "uint16"
        return FrameFormat(self._applied.width_px, self._applied.height_px, self._applied.fps, dtype)

    def _open(self, serial: str) -> Applied:
        self._device = PylonDevice(self._pylon, self._transport, serial)
        try:
            with explained("The Basler camera cannot be set up"):
                if self._images is not None:
                    self._request = self._device.play(self._images, self._request)
                return self._device.configure(self._request, self._settings)
        except BaseException:
            self._device.close()
            raise

    def _reconnect(self) -> None:
        self._device.close()
        self._applied.expect_again(self._open(self._device.serial))
        self._timeline.reconnected()
        self.start()

    def start(self) -> None:
        """Have pylon begin grabbing frames into its queue."""
        self._block: int | None = None
        self._failed = 0
        self._empty_s = self._clock.now_s()  # when nothing was last seen waiting
        with explained("The Basler camera does not start"):
            self._device.camera.StartGrabbing(self._pylon.GrabStrategy_OneByOne)
        self._running = True

    def grab(self, timeout_s: float) -> Frame | None:
        """The oldest frame in pylon's queue; None on a timeout or while the camera is disconnected."""
        if not self._running:
            raise DeviceError("the camera is not running: grab frames between start() and close()")
        deadline_s = self._clock.now_s() + timeout_s
        if self._reconnection.under_way and not self._reconnection.succeeds_by(deadline_s):
            return None
        try:
            with explained("The camera has stopped"):
                while (frame := self._retrieve(deadline_s)) is None and self._clock.now_s() < deadline_s:
                    pass
                return frame
        except DeviceError as error:
            self._reconnection.begin(str(error))
            return None

    def _retrieve(self, deadline_s: float) -> Frame | None:
        camera, asked_s = self._device.camera, self._clock.now_s()
        if not camera.NumReadyBuffers.Value:
            self._empty_s = asked_s
            # Grabbing seems to go on after a removal: only this flag tells.
            if camera.IsCameraDeviceRemoved() or not camera.IsGrabbing():
                raise DeviceError("The camera was disconnected.")
        wait_ms = math.ceil(min(_SLICE_MS, max(0.0, 1000 * (deadline_s - asked_s))))
        result = camera.RetrieveResult(wait_ms, self._pylon.TimeoutHandling_Return)
        if not result.IsValid():
            return None
        try:
            behind, by_s = camera.NumReadyBuffers.Value, self._clock.now_s()
            if not result.GrabSucceeded():
                self._count_failure(result.ErrorDescription)
            elif (result.Height, result.Width) != self._pixels.shape:
                self._count_failure(f"it has {result.Width} x {result.Height} pixels")
            else:
                with result.GetArrayZeroCopy() as pixels:
                    np.copyto(self._pixels, pixels)
                stamp_s = result.TimeStamp / self._stamp_hz if result.TimeStamp and self._stamp_hz else None
                placed = self._timeline.place(
                    self._step(result.BlockID), stamp_s, self._empty_s, by_s, behind
                )
                return Frame(*placed, self._pixels)
            return None
        finally:
            result.Release()

    def _step(self, block: int) -> int:
        before, self._block = self._block, None if block == _NO_BLOCK else block
        least, self._failed = self._failed + 1, 0
        if before is None or self._block is None:
            return least
        wrapped = block < before <= _GIGE_BLOCKS
        return max(least, block - before + wrapped * _GIGE_BLOCKS)

    def _count_failure(self, cause: str) -> None:
        self._failed += 1
        if (now_s := self._clock.now_s()) - self._complained_s >= _COMPLAINT_INTERVAL_S:
            self._complained_s = now_s
            gige = "raise basler.packet_bytes or packet_delay_us, " if self._packets else ""
            self._notices.add(
                "camera_frames_lost",
                f"A frame arrived damaged ({cause.strip().rstrip('.') or 'no cause given'}). If this recurs, "
                f"{gige}check the cable, give the camera a port of its own, or lower camera.fps.",
            )

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, also for later reconnections, and return the value read back."""
        check_exposure(exposure_ms, self._applied.fps)
        self._reconnection.expect_connected()
        with explained("The exposure cannot be set"):
            self._timeline.times.exposure_ms = self._device.set_exposure_ms(exposure_ms)
        self._request = replace(self._request, exposure_ms=exposure_ms)
        return self._timeline.times.exposure_ms

    def take_notices(self) -> list[Notice]:
        """The notices of changed settings, damaged frames and disconnections since the last call."""
        return self._notices.take()

    def describe(self) -> dict[str, str]:
        """The model, serial number and the settings in force."""
        return {
            "model": f"Basler {self._device.model} {self._device.serial}",
            **self._applied.described(),
            **self._timeline.times.described(),
            "trigger": self._request.trigger,
            "pixel_format": self._settings.pixel_format,
            **({"packets": "{} bytes, {:g} us apart".format(*self._packets)} if self._packets else {}),
            "gain": "unknown" if self._gain is None else f"{self._gain:g}",
        }

    def close(self) -> None:
        """Wait for any attempt to reconnect, and release the camera."""
        self._reconnection.close()
        self._running = False
        self._device.close()
