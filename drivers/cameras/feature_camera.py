"""What the drivers of GenICam cameras share, whether pylon or a GenTL producer serves them."""

from abc import abstractmethod
from dataclasses import replace

from drivers.cameras.features import Features
from drivers.cameras.pixel_formats import dtype_of
from drivers.cameras.queued import QueuedCamera
from drivers.cameras.settings import Applied, CameraRequest, FeatureSettings
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes, check_exposure
from drivers.clock import Clock


class FeatureCamera(QueuedCamera):
    """A camera that is set up through its GenICam features, and reads every setting back."""

    _device: Features

    def __init__(self, request: CameraRequest, settings: FeatureSettings, clock: Clock) -> None:
        check_exposure(request.exposure_ms, request.fps)
        super().__init__(request, clock)
        self._applied = applied = self._open(settings.serial)
        device = self._device
        self._notices.compare_all(self._request, applied)
        with device.explained("The camera cannot be read"):
            self._gain, self._packets = device.gain, device.packets
            self._pixel_format = device.read("PixelFormat")
            transfer_ms = 0.0 if settings.emulated else device.transfer_ms
            self._stamp_hz = device.timestamp_hz if settings.timestamp_hz is None else settings.timestamp_hz
        if settings.gain is not None and self._gain is not None:
            self._notices.compare(f"{device.section}.gain", settings.gain, self._gain)
        self._dtype = dtype_of(self._pixel_format)
        if self._packets:
            self._count_wraps_after = 65535  # GigE counts from 1
        times = ExposureTimes(applied.exposure_ms, request.transfer_or(transfer_ms))
        stamp_setting, is_triggered = f"{device.section}.timestamp_hz", request.trigger != "none"
        self._timeline = Timeline(applied.fps, times, self._notices, stamp_setting, is_triggered)

    @abstractmethod
    def _open(self, serial: str) -> Applied:
        """Open and set up `_device`, and return what it took. On an error it is left closed."""

    def _reopen(self) -> None:
        self._applied.expect_again(self._open(self._device.serial))

    def _release(self) -> None:
        self._device.close()

    def _count_failure(self, cause: str, advice: str = "") -> None:
        gige = f"raise {self._device.section}.packet_bytes or packet_delay_us, " if self._packets else ""
        super()._count_failure(cause, advice + gige)

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, also for later reconnections, and return the value read back."""
        check_exposure(exposure_ms, self._applied.fps)
        self._reconnection.expect_connected()
        with self._device.explained("The exposure cannot be set"):
            self._timeline.times.exposure_ms = self._device.set_exposure_ms(exposure_ms)
        self._request = replace(self._request, exposure_ms=exposure_ms)
        return self._timeline.times.exposure_ms

    def describe(self) -> dict[str, str]:
        """The model, serial number and the settings in force."""
        return {
            "model": f"{self._device.model} {self._device.serial}",
            **self._applied.described(),
            **self._timeline.times.described(),
            **({} if self._applied.exposure_ms else {"exposure_ms": "unknown"}),
            "trigger": self._request.trigger,
            "pixel_format": self._pixel_format,
            **({"packets": "{} bytes, {:g} us apart".format(*self._packets)} if self._packets else {}),
            "gain": "unknown" if self._gain is None else f"{self._gain:g}",
        }
