"""When a frame was exposed, on the rig's clock.

Unless `camera.transfer_ms` is set, each driver estimates it: the readout time for a Mikrotron, Basler or
GenICam camera, or the last two's sending time if that is longer; one frame for depth cameras and OpenCV; and
nothing for Micro-Manager. Stamps are taken to mark the start of the exposure on Basler and GenICam cameras.
None of this was confirmed on a device.
"""

import math

from drivers.protocols import DeviceError

DRIFT = 200e-6  # two crystals differ by less than this
_SHORTEST_STEP_S = 1e-6


class ArrivalClock:
    """Turns a camera's own time (a timestamp, or frame number over rate) into the time of arrival.

    A frame is noticed late whenever the host is busy, but never early. So the offset between the clocks
    is the smallest seen, and it creeps upwards in between, in case the camera's clock is the slower.
    """

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._device_s = -math.inf

    @property
    def is_set(self) -> bool:
        """Whether an arrival has been seen, so that `arrival_s` can be used."""
        return self._offset_s < math.inf

    def arrived_by(self, device_s: float, host_s: float) -> None:
        """Note that the frame of camera time `device_s` had arrived by `host_s` on the rig's clock."""
        crept_s = DRIFT * max(0.0, device_s - self._device_s)
        self._offset_s = min(self._offset_s + crept_s, host_s - device_s)
        self._device_s = device_s

    def arrived_after(self, device_s: float, host_s: float) -> None:
        """Note that the frame of camera time `device_s` had not arrived before `host_s`.

        This is for a camera with no timestamps, whose true rate may be well below its nominal one.
        """
        self._offset_s = max(self._offset_s, host_s - device_s)

    def arrival_s(self, device_s: float) -> float:
        """When the frame of this camera time arrives, on the rig's clock."""
        return device_s + self._offset_s


class ExposureTimes:
    """Turns a frame's arrival into the middle of its exposure. Times start at 0 and always increase."""

    def __init__(self, exposure_ms: float, transfer_ms: float) -> None:
        self.exposure_ms, self.transfer_ms = exposure_ms, transfer_ms
        self._last_s = -_SHORTEST_STEP_S

    def middle_s(self, arrival_s: float) -> float:
        """The middle of the exposure of the next frame, which arrived at this time."""
        middle_s = arrival_s - (self.transfer_ms + self.exposure_ms / 2) / 1000
        self._last_s = max(middle_s, self._last_s + _SHORTEST_STEP_S)
        return self._last_s

    def described(self) -> dict[str, str]:
        """The exposure and transfer times as text, for a camera's `describe`."""
        return {"exposure_ms": f"{self.exposure_ms:g}", "transfer_ms": f"{self.transfer_ms:.3g}"}


def check_exposure(exposure_ms: float, fps: float) -> None:
    """Raise DeviceError unless the exposure is above 0 and short enough not to lower the frame rate."""
    if not 0 < exposure_ms <= 1000 / fps:
        raise DeviceError(
            f"At {fps:g} fps the exposure must be above 0 and at most {1000 / fps:.4g} ms, "
            f"not {exposure_ms:g}. Change camera.exposure_ms or camera.fps."
        )
