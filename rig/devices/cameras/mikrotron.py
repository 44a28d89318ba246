"""The camera driver `mikrotron`."""

from drivers.cameras.settings import EMULATED
from drivers.clock import Clock
from drivers.protocols import Camera, DeviceError
from rig.devices.cameras import CameraDriver


class Mikrotron(CameraDriver):
    """A Mikrotron EoSens on an NI frame grabber."""

    def __post_init__(self) -> None:
        self.films_virtual_arena = self.settings.mikrotron.interface == EMULATED

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or emulators of it and its grabber that film `sensor`."""
        from drivers.cameras.mikrotron import MikrotronCamera

        own = self.settings.mikrotron
        if not self.films_virtual_arena:
            return MikrotronCamera(self.request, own, self.real_time(clock))
        from drivers.emulators.eosens import EoSensEmulator
        from drivers.emulators.imaq import ImaqEmulator

        if sensor is None:
            raise DeviceError(
                "The emulated Mikrotron has nothing to film. Start from the beast-emulated preset."
            )
        eosens = EoSensEmulator(sensor, clock)
        if own.emulated_outage_at_s is not None:
            eosens.cut_power(own.emulated_outage_at_s, own.emulated_outage_s)
        return MikrotronCamera(self.request, own, clock, ImaqEmulator(eosens, clock, EMULATED))
