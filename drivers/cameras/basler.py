"""A Basler USB or GigE camera, through pypylon."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from drivers.cameras.feature_camera import FeatureCamera
from drivers.cameras.pylon_device import PylonDevice, explained, import_pylon
from drivers.cameras.settings import Applied, BaslerSettings, CameraRequest
from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame

_NO_BLOCK = 2**64 - 1


class BaslerCamera(FeatureCamera):
    """A Basler camera, which reconnects by itself after it is unplugged.

    `images` is a folder for pylon's emulator to play. `transport` narrows where cameras are sought.
    """

    _device: PylonDevice

    def __init__(
        self,
        request: CameraRequest,
        settings: BaslerSettings,
        clock: Clock,
        images: Path | None = None,
        transport: Any = None,
    ) -> None:
        self._settings, self._images = settings, images
        self._pylon = import_pylon(settings.emulated)
        factory = self._pylon.TlFactory.GetInstance()
        self._transport = transport or (factory.CreateTl("BaslerCamEmu") if settings.emulated else factory)
        super().__init__(request, settings, clock)
        self._pixels = np.zeros((self._applied.height_px, self._applied.width_px), self._dtype)

    def _open(self, serial: str) -> Applied:
        self._device = PylonDevice(self._pylon, self._transport, serial)
        try:
            with explained("The Basler camera cannot be set up"):
                if self._images is not None:
                    self._request = self._device.play(self._images, self._request)
                self._device.camera.MaxNumBuffer.Value = self._settings.buffers
                return self._device.configure(self._request, self._settings, self._settings.pixel_format)
        except BaseException:
            self._device.close()
            raise

    def _begin(self) -> None:
        with explained("The Basler camera does not start"):
            self._device.camera.StartGrabbing(self._pylon.GrabStrategy_OneByOne)

    def _retrieve(self, wait_s: float) -> Frame | None:
        camera, asked_s = self._device.camera, self._clock.now_s()
        with explained("The camera has stopped"):
            if not camera.NumReadyBuffers.Value:
                self._empty_s = asked_s
                # Grabbing seems to go on after a removal: only this flag tells.
                if camera.IsCameraDeviceRemoved() or not camera.IsGrabbing():
                    raise DeviceError("The camera was disconnected.")
            result = camera.RetrieveResult(math.ceil(1000 * wait_s), self._pylon.TimeoutHandling_Return)
            if not result.IsValid():
                return None
            try:
                return self._frame_of(result, camera.NumReadyBuffers.Value, self._clock.now_s())
            finally:
                result.Release()

    def _frame_of(self, result: Any, behind: int, by_s: float) -> Frame | None:
        if not result.GrabSucceeded():
            self._count_failure(result.ErrorDescription)
        elif (result.Height, result.Width) != self._pixels.shape:
            self._count_failure(f"it has {result.Width} x {result.Height} pixels")
        else:
            with result.GetArrayZeroCopy() as pixels:
                np.copyto(self._pixels, pixels)
            stamp_s = result.TimeStamp / self._stamp_hz if result.TimeStamp and self._stamp_hz else None
            block = None if result.BlockID == _NO_BLOCK else result.BlockID
            return self._placed(self._pixels, block, stamp_s, by_s, behind)
        return None
