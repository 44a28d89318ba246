"""The gantry driver `virtual`."""

from contextlib import ExitStack

from drivers.clock import Clock
from drivers.protocols import Gantry
from rig.devices.gantries import GantryDriver


class Virtual(GantryDriver):
    """The virtual rig's gantry."""

    is_virtual = True

    def open(self, clock: Clock, cleanup: ExitStack) -> Gantry:
        """A gantry that carries nothing. A run uses the virtual scene's own."""
        from drivers.virtual.gantry import VirtualGantry

        own = self.settings.virtual
        return VirtualGantry(own, clock, own.start_x_mm, own.start_y_mm)
