"""Cameras and gantries that a lab's own package adds, through entry points."""

from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from typing import Any

from drivers.protocols import DeviceError

CAMERAS, GANTRIES = "beastrig.cameras", "beastrig.gantries"


def find_plugin(group: str, name: str, built_in: Iterable[str]) -> Callable[..., Any]:
    """The function that opens the driver of this name."""
    plugins = entry_points(group=group)
    if name not in plugins.names:
        raise DeviceError(
            f"There is no driver {name!r}. Choose from {', '.join([*built_in, *sorted(plugins.names)])}, "
            f"or install the package that adds it to {group} into beastrig's environment."
        )
    try:
        return plugins[name].load()
    except Exception as error:  # a lab's module may fail in any way
        raise DeviceError(
            f"The driver {name!r} ({plugins[name].value}) cannot be loaded: {error!r}. "
            "Mend or reinstall its package."
        ) from error
