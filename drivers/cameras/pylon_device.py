"""Finding a Basler camera, and reaching its features through pylon."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.cameras.features import Features
from drivers.cameras.settings import CameraRequest, FeatureSettings
from drivers.protocols import DeviceError

_FIRST_IMAGE_MS = 5000


def import_pylon(emulated: bool) -> Any:
    """Import and return `pypylon.pylon`, with its camera emulator switched on if `emulated`."""
    if emulated:
        os.environ["PYLON_CAMEMU"] = "1"
    try:
        with warnings.catch_warnings():
            # Its bindings warn as they load, and crash the process if warnings are errors.
            warnings.simplefilter("ignore", DeprecationWarning)
            from pypylon import pylon
    except ImportError as error:
        raise DeviceError(
            f"Basler's library, pypylon, cannot be loaded ({error}). "
            "Install it into beastrig's environment: pip install pypylon"
        ) from error
    return pylon


@contextlib.contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn pylon's exceptions within the block into a DeviceError whose message begins with `doing`."""
    from pypylon import genicam

    try:
        yield
    except genicam.GenericException as error:
        cause = str(error).partition(" : ")[0].strip().rstrip(".")
        raise DeviceError(f"{doing}: {cause}.") from error


class PylonDevice(Features):
    """An open camera. With no serial number, it must be the only one that `transport` finds."""

    section = "basler"
    explained = staticmethod(explained)

    def __init__(self, pylon: Any, transport: Any, serial: str) -> None:
        with explained("pylon cannot look for cameras"):
            found = {info.GetSerialNumber(): info for info in transport.EnumerateDevices()}
        if not found:
            raise DeviceError(
                "No Basler camera is found. Check its power and cable, and that pylon Viewer shows it. "
                "A Camera Link model needs a frame grabber, which pylon does not drive."
            )
        if serial not in found and (serial or len(found) > 1):
            wanted = (
                f"No Basler camera has the serial number {serial}" if serial else "There are several Baslers"
            )
            raise DeviceError(f"{wanted}. Set basler.serial to one of: {', '.join(found)}.")
        self.serial = serial or next(iter(found))
        self.model = f"Basler {found[self.serial].GetModelName()}"
        with explained(f"Close any other program that uses Basler {self.serial}, for it cannot be opened"):
            self.camera = pylon.InstantCamera(transport.CreateDevice(found[self.serial]))
            self.camera.Open()

    def _node(self, name: str) -> Any:
        """The named parameter, or None if the camera lacks it.

        Newer pypylon gives a placeholder for a missing one, and older raises.
        """
        from pypylon import genicam

        with contextlib.suppress(genicam.LogicalErrorException):
            if genicam.IsReadable(node := getattr(self.camera, name)):
                return node
        return None

    def _set_packets(self, settings: FeatureSettings) -> None:
        from pypylon import genicam

        super()._set_packets(settings)
        if settings.packet_bytes is not None:
            with contextlib.suppress(genicam.GenericException):  # or pylon may choose anew as it starts
                self.camera.StreamGrabber.AutoPacketSize.Value = False

    def play(self, folder: Path, request: CameraRequest) -> CameraRequest:
        """Have the emulator play this folder's images, and return the request changed to their size."""
        camera = self.camera
        advice = "Set camera.source to a folder that holds only PNG, BMP or TIFF images, all of one size."
        if not folder.is_dir():
            raise DeviceError(f"{folder} is not a folder. {advice}")
        camera.TestImageSelector.Value, camera.ImageFileMode.Value = "Off", "On"
        camera.ImageFilename.Value = str(folder)
        camera.Width.Value, camera.Height.Value = camera.Width.Max, camera.Height.Max
        with camera.GrabOne(_FIRST_IMAGE_MS) as first:
            if not first.GrabSucceeded():
                raise DeviceError(f"pylon's emulator finds no image in {folder}. {advice}")
            return replace(request, width_px=first.Width, height_px=first.Height, left_px=0, top_px=0)

    def close(self) -> None:
        """Release the camera, ignoring any error from pylon."""
        with contextlib.suppress(DeviceError), explained("closing"):
            self.camera.DestroyDevice()
