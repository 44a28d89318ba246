"""What the drivers of all devices share: opening a plug-in's device, and the doctor's checks."""

import copy
from typing import Any

from drivers.clock import Clock
from drivers.protocols import DeviceError
from rig import plugins
from rig.config.driver_traits import DriverTraits
from rig.config.plugin_settings import own_settings
from rig.config.settings import RigSettings
from rig.devices.findings import Findings


class Driver(DriverTraits):
    """The base of a built-in driver. Its methods import the device's code only when they are called."""

    settings: RigSettings

    @property
    def name(self) -> str:
        """The driver's name in the settings; a plug-in's is without its file's folder."""
        return plugins.short_name(getattr(self.settings, self.point).driver)

    def checks(self, device: Any) -> Findings:
        """The doctor's checks of the open device: by default, those of its `doctor_checks()`, if any."""
        yield from getattr(device, "doctor_checks", tuple)()

    def open_plugin(self, request: object, clock: Clock, *methods: str, **types: type) -> Any:
        """Call a plug-in's factory, and refuse a device that lacks these methods or typed attributes."""
        point, section = self.point, getattr(self.settings, self.point)
        factory, name = plugins.find(point, section.driver), self.name
        options = own_settings(factory, copy.deepcopy(section.options), name)
        try:
            device = factory(request, clock, options)
            missing = [each for each in methods if not callable(getattr(device, each, None))]
            missing += [each for each in types if not isinstance(getattr(device, each, None), types[each])]
        except DeviceError:
            raise
        except Exception as error:  # a lab's code may fail in any way
            raise DeviceError(
                f"The {point} driver {name!r} failed to open: {plugins.blame(error) or repr(error)}. "
                f"Check {point}.options, or ask its author."
            ) from error
        if missing:
            raise DeviceError(
                f"The {point} from the driver {name!r} lacks {', '.join(missing)}. "
                f"It must be a drivers.{point.title()}."
            )
        return device
