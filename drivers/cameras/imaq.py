"""National Instruments' frame grabbers, through NI-IMAQ's C calls."""

import ctypes
from ctypes import POINTER, byref, c_char_p, c_int, c_int32, c_uint32, c_void_p
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import DeviceError

_OUT = POINTER(c_uint32)
_ARGUMENTS: dict[str, list[Any]] = {
    "imgInterfaceOpen": [c_char_p, _OUT],
    "imgSessionOpen": [c_uint32, _OUT],
    "imgClose": [c_uint32, c_uint32],
    "imgGetAttribute": [c_uint32, c_uint32, c_void_p],
    "imgSessionConfigureROI": [c_uint32] * 5,
    "imgSessionGetROI": [c_uint32, _OUT, _OUT, _OUT, _OUT],
    "imgSessionGetBufferSize": [c_uint32, _OUT],
    "imgRingSetup": [c_uint32, c_uint32, POINTER(c_void_p), c_uint32, c_uint32],
    "imgSessionStartAcquisition": [c_uint32],
    "imgSessionAbort": [c_uint32, _OUT],
    "imgSessionCopyBufferByNumber": [c_uint32, c_uint32, c_void_p, c_int, _OUT, _OUT],
    "imgSessionSerialWrite": [c_uint32, c_char_p, _OUT, c_uint32],
    "imgSessionSerialReadBytes": [c_uint32, c_void_p, _OUT, c_uint32],
    "imgSessionSerialFlush": [c_uint32],
    "imgShowError": [c_int32, c_void_p],
}
_ATTRIBUTE_BASE = 0x3FF60000
_OVERWRITE_GET_OLDEST = 0
_SERIAL_READ_TIMEOUT = -1074397037


class Attribute(IntEnum):
    """The NI-IMAQ attributes that the driver reads, as offsets from `_ATTRIBUTE_BASE`."""

    BYTES_PER_PIXEL = 0x067
    ACQ_IN_PROGRESS = 0x074
    FRAME_COUNT = 0x076
    LOST_FRAMES = 0x088
    LAST_VALID_FRAME = 0x0BA
    ROW_PIXELS = 0x0C1


def load_library(name: str) -> ctypes.CDLL:
    """Load NI-IMAQ by name or full path, or raise a DeviceError that says how to install it."""
    try:
        return getattr(ctypes, "WinDLL", ctypes.CDLL)(name)
    except OSError as error:
        raise DeviceError(
            f"NI-IMAQ ({name}) is not installed. It comes with NI's Vision Acquisition Software, for "
            "Windows, from ni.com. If it is installed, set mikrotron.library to its full path."
        ) from error


class Grabber:
    """An NI-IMAQ session on one frame grabber. `library` is imaq.dll, or has the same C functions."""

    def __init__(self, library: Any, interface: str) -> None:
        self._functions = {}
        for name, arguments in _ARGUMENTS.items():
            if (function := getattr(library, name, None)) is None:
                raise DeviceError(
                    f"The NI-IMAQ library has no {name}. Check mikrotron.library, or update it."
                )
            function.argtypes, function.restype = arguments, c_int32
            self._functions[name] = function
        self._interface, self._session = c_uint32(), c_uint32()
        self._ring: NDArray[np.uint8] | None = None
        try:
            self._call("imgInterfaceOpen", interface.encode(), byref(self._interface))
            self._call("imgSessionOpen", self._interface, byref(self._session))
        except DeviceError as error:
            self.close()
            raise DeviceError(
                f"The frame grabber {interface} cannot be opened. {error} Set mikrotron.interface to the "
                "name that NI MAX shows, and close NI MAX and any other program that uses the camera."
            ) from error

    def _call(self, name: str, *arguments: object, allowed: int = 0) -> None:
        code = self._functions[name](*arguments)
        if code < 0 and code != allowed:
            text = ctypes.create_string_buffer(512)
            self._functions["imgShowError"](code, text)
            raise DeviceError(
                f"NI-IMAQ says: {text.value.decode(errors='replace').rstrip('.')} ({name}, {code})."
            )

    def read(self, attribute: Attribute) -> int:
        """The present value of one of the session's attributes."""
        value = c_uint32()
        self._call("imgGetAttribute", self._session, _ATTRIBUTE_BASE + attribute, byref(value))
        return value.value

    def set_up_ring(self, width_px: int, height_px: int, buffers: int) -> None:
        """Set the grabber to 8-bit frames of this size, and give it a ring of this many buffers."""
        advice = (
            "In NI MAX, choose the camera file for 8-bit pixels in this tap mode, with the largest window."
        )
        region, size = [c_uint32() for _ in range(4)], c_uint32()
        try:
            # The camera sends only its region, so the grabber's starts at the corner.
            self._call("imgSessionConfigureROI", self._session, 0, 0, height_px, width_px)
        except DeviceError as error:
            raise DeviceError(
                f"The grabber refuses {width_px} x {height_px} pixels. {error} {advice}"
            ) from error
        self._call("imgSessionGetROI", self._session, *map(byref, region))
        height, width, depth = region[2].value, region[3].value, self.read(Attribute.BYTES_PER_PIXEL)
        if (width, height, depth) != (width_px, height_px, 1):
            raise DeviceError(
                f"The camera sends {width_px} x {height_px} pixels of 8 bits, but the grabber takes "
                f"{width} x {height} of {8 * depth}. {advice}"
            )
        self._call("imgSessionGetBufferSize", self._session, byref(size))
        row_px = self.read(Attribute.ROW_PIXELS)
        self._copy = np.zeros(max(size.value, height * row_px), np.uint8)
        self._picture = self._copy[: height * row_px].reshape(height, row_px)[:, :width]
        # The grabber writes into these until the acquisition is aborted.
        self._ring = np.empty((buffers, size.value), np.uint8)
        self._addresses = (c_void_p * buffers)(*(buffer.ctypes.data for buffer in self._ring))
        self._call("imgRingSetup", self._session, buffers, self._addresses, 0, 0)

    def start(self) -> None:
        """Begin acquiring frames into the ring."""
        self._call("imgSessionStartAcquisition", self._session)

    def copy(self, number: int) -> tuple[int, NDArray[np.uint8]]:
        """Copy the numbered buffer, or the oldest if it was overwritten; return its number and pixels.

        Copying never holds a buffer, so a slow reader cannot stall the ring.
        """
        copied, index = c_uint32(), c_uint32()
        self._call(
            "imgSessionCopyBufferByNumber",
            *(self._session, number, self._copy.ctypes.data, _OVERWRITE_GET_OLDEST),
            *(byref(copied), byref(index)),
        )
        return copied.value, np.ascontiguousarray(self._picture)

    def abort(self) -> None:
        """Stop acquiring and free the ring, if one is set up."""
        if self._ring is not None:
            # It reports an error if the acquisition has already ended, which is as good.
            self._functions["imgSessionAbort"](self._session, byref(c_uint32()))
            self._ring = None

    def send(self, data: bytes, timeout_ms: int) -> None:
        """Drop any unread reply, and write to the camera's serial line."""
        self._call("imgSessionSerialFlush", self._session)
        self._call("imgSessionSerialWrite", self._session, data, byref(c_uint32(len(data))), timeout_ms)

    def receive_byte(self, timeout_ms: int) -> bytes:
        """Read one byte from the camera's serial line; empty if none came in time."""
        data, size = ctypes.create_string_buffer(2), c_uint32(1)
        arguments = (self._session, data, byref(size), timeout_ms)
        self._call("imgSessionSerialReadBytes", *arguments, allowed=_SERIAL_READ_TIMEOUT)
        return data.value[: size.value]

    def close(self) -> None:
        """Stop acquiring, and close the session and the interface. May be called again."""
        self.abort()
        for handle in (self._session, self._interface):
            if handle.value:
                self._functions["imgClose"](handle, 1)
                handle.value = 0
