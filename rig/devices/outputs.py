"""The drivers of outputs, which trigger other equipment, and opening one."""

from contextlib import ExitStack, closing

from drivers.clock import Clock
from drivers.output import SerialOutput
from drivers.protocols import Output
from rig.config.driver_traits import OutputTraits
from rig.config.settings import RigSettings
from rig.devices.driver import Driver

BUILT_IN = {"serial": "rig.devices.outputs:Serial"}


class OutputDriver(Driver, OutputTraits):
    """Opens an output. As it stands, it opens a plug-in's."""

    def open(self, clock: Clock) -> Output:
        """The output, with its lines off."""
        return self.open_plugin(self.settings.output, clock, "set", "send", "close")


class Serial(OutputDriver):
    """A serial port's RTS and DTR lines, and messages on it. With no port, the rig has no output."""

    def __post_init__(self) -> None:
        self.exists = bool(self.settings.output.port)

    def open(self, clock: Clock) -> Output:
        """The port in `output.port`, with its lines off."""
        return SerialOutput(self.settings.output)


def open_output(settings: RigSettings, clock: Clock, cleanup: ExitStack) -> Output | None:
    """The output, which `cleanup` closes; None if the rig has none."""
    driver = OutputDriver.of(settings)
    return cleanup.enter_context(closing(driver.open(clock))) if driver.exists else None
