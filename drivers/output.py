"""Triggers on a serial port: its RTS and DTR lines, and messages."""

import contextlib
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from drivers.protocols import DeviceError, Line

_WRITE_TIMEOUT_S = 0.05


class OutputSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[output]` section: a serial port that triggers other equipment."""

    driver: Annotated[str, Meta(description="serial, or a plug-in")] = "serial"
    port: Annotated[
        str, Meta(description="Such as COM4 or /dev/ttyUSB1; loop:// rehearses with none. Empty: no output")
    ] = ""
    baud: Annotated[int, Meta(gt=0, description="For messages")] = 115200
    inverted: Annotated[
        bool,
        Meta(description="On means not asserted. Most USB adapters pull their pin low when it is asserted"),
    ] = False
    options: Annotated[dict[str, Any], Meta(description="A plug-in driver's own settings")] = {}


class SerialOutput:
    """A trigger output on a serial port, which opens with both lines off."""

    def __init__(self, settings: OutputSettings) -> None:
        import serial

        self._settings = settings
        with self._explaining("cannot be opened", "Check output.port, and that no other program is using it"):
            self.port = serial.serial_for_url(
                settings.port, settings.baud, write_timeout=_WRITE_TIMEOUT_S, exclusive=True, do_not_open=True
            )
            self.port.rts = self.port.dtr = settings.inverted  # pyserial would assert both on opening
            self.port.open()

    def describe(self) -> dict[str, str]:
        """The port's name and baud rate."""
        return {"port": f"{self._settings.port} at {self._settings.baud} baud"}

    def set(self, line: Line, on: bool) -> None:
        """Switch RTS or DTR on or off. On is asserted, unless `output.inverted` is set."""
        with self._explaining(f"could not set {line.upper()}"):
            setattr(self.port, line, on != self._settings.inverted)

    def send(self, message: bytes) -> None:
        """Write the bytes to the port, or raise DeviceError if that takes over 50 ms."""
        with self._explaining("could not send"):
            self.port.write(message)

    def close(self) -> None:
        """Switch both lines off and release the port."""
        with contextlib.suppress(OSError):
            self.port.rts = self.port.dtr = self._settings.inverted
        self.port.close()

    @contextlib.contextmanager
    def _explaining(self, failure: str, advice: str = "Check its cable") -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            raise DeviceError(f"The output {self._settings.port} {failure}: {error}. {advice}.") from error
