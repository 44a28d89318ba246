"""The drivers of I/O devices, and opening one."""

from drivers.clock import Clock
from drivers.lines.device import Io
from drivers.projector.pictures import PictureBuffer
from drivers.virtual.signals import Patch, Signals
from rig.config.driver_traits import IoTraits
from rig.devices.driver import Driver

BUILT_IN = {
    "none": "rig.devices.io:NoIo",
    "virtual": "rig.devices.io:Virtual",
}


class IoDriver(Driver, IoTraits):
    """Opens an I/O device. As it stands, it opens a plug-in's."""

    def open(self, clock: Clock, images: PictureBuffer | None = None) -> Io:
        """The device. A simulated photodiode looks at the stimulus `images`."""
        return self.open_plugin(self.settings.io, clock, "read", "write", "close")

    def _signals(self, images: PictureBuffer | None) -> Signals:
        section, latency_ms = self.settings.projector, self.settings.virtual.projector_latency_ms
        patch = Patch(images, section.patch, latency_ms) if images and section.has_patch else None
        return Signals(self.settings.io, patch)


class NoIo(IoDriver):
    """The rig has no lines."""

    exists = False


class Virtual(IoDriver):
    """Lines that are wired to virtual instruments."""

    is_simulated = True

    def open(self, clock: Clock, images: PictureBuffer | None = None) -> Io:
        """A device that keeps to any clock."""
        from drivers.virtual.io import VirtualIo

        return VirtualIo(self.settings.io, clock, self._signals(images))
