"""The Mikrotron EoSens's serial commands: a colon, a letter and hexadecimal digits.

Not confirmed on a camera: that the line is 8N1, that mode 5 is 8 taps of 8 bits, the step of the width, that
`:D` sets gain and `:k` black level, that `:u1` puts a counter in the first four pixels, and the layout of the
replies to `:M?`, `:q?` and `:t?`.
"""

import re

from drivers.cameras.imaq import Grabber
from drivers.cameras.settings import Applied, CameraRequest, MikrotronSettings
from drivers.protocols import DeviceError

SENSOR_WIDTH_PX, SENSOR_HEIGHT_PX = 1696, 1710
_LEAST_WIDTH_PX, _LEFT_STEP_PX = 120, 24
_ACK, _NAK, _END = b"\x06", b"\x15", b"\r"
_LONGEST_REPLY = 256
_UNIT_GAIN = 0x400
_MOST_ROUNDING = 0.05
_FREE_RUN, _TRIGGERED = 0, 2


class EoSens:
    """Sets up an EoSens over the frame grabber's serial line, and reads each setting back."""

    def __init__(self, grabber: Grabber, settings: MikrotronSettings) -> None:
        self._grabber, self._settings = grabber, settings

    def configure(self, request: CameraRequest) -> Applied:
        """Set the taps, region, trigger, rate, exposure and options, and return what the camera took."""
        settings = self._settings
        self._send(":Ay")
        self._grabber.receive_byte(settings.serial_timeout_ms)  # answered only if the flag was on
        self._set_exactly("M", 1, settings.tap_mode, "mikrotron.tap_mode")
        region = self._set_region(request)
        triggered = request.trigger != "none"
        self._set_exactly("h", 1, _TRIGGERED if triggered else _FREE_RUN, "camera.trigger")
        if triggered:
            self._set_exactly("H", 1, int(request.trigger == "falling"), "camera.trigger")
        # The rate and the exposure limit each other, so the old exposure must not be in the rate's way.
        self._accepts(f":t{_microseconds(request.exposure_ms):06X}")
        fps = request.fps if triggered else float(self._set("q", 6, round(request.fps), "camera.fps"))
        exposure_ms = self.set_exposure_ms(request.exposure_ms)
        if settings.gain is not None:
            self._set_exactly("D", 4, round(settings.gain * _UNIT_GAIN), "mikrotron.gain")
        if settings.black_level is not None:
            self._set_exactly("k", 2, settings.black_level, "mikrotron.black_level")
        if settings.frame_counter != "off":
            self._set_exactly("u", 1, 1, "mikrotron.frame_counter")
        return Applied(region[0], region[1], region[2], region[3], fps, exposure_ms)

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, in whole microseconds, and return the value read back in ms."""
        return self._set("t", 6, _microseconds(exposure_ms), "camera.exposure_ms") / 1000

    def identity(self) -> str:
        """The camera's reply to the version command, or "unknown" if it gives none."""
        try:
            return self._ask(":v")
        except DeviceError:
            return "unknown"

    def _set_region(self, request: CameraRequest) -> list[int]:
        width, height, left, top = request.width_px, request.height_px, request.left_px, request.top_px
        if left is None:
            left = max(0, SENSOR_WIDTH_PX - width) // 2 // _LEFT_STEP_PX * _LEFT_STEP_PX
        if top is None:
            top = max(0, SENSOR_HEIGHT_PX - height) // 2
        if width < _LEAST_WIDTH_PX or left + width > SENSOR_WIDTH_PX or top + height > SENSOR_HEIGHT_PX:
            raise DeviceError(
                f"The EoSens has {SENSOR_WIDTH_PX} x {SENSOR_HEIGHT_PX} pixels and sends rows of at least "
                f"{_LEAST_WIDTH_PX}, so it cannot take {width} x {height} at ({left}, {top}). "
                "Change camera.width_px, height_px, left_px or top_px."
            )
        self._write(f":d{left:03X}{top:03X}{width:03X}{height:03X}", "camera.width_px, height_px or left_px")
        reply = self._ask(":d?")
        # Some cameras put spaces between the four fields.
        if not (fields := re.match(r"\s*".join(["([0-9A-Fa-f]{3})"] * 4), reply)):
            raise _garbled(":d?", reply)
        return [int(field, 16) for field in fields.groups()]

    def _set(self, letter: str, digits: int, value: int, setting: str) -> int:
        """Set a value that the camera may round, and return what it took.

        In its reply, the allowed range may come before that value or after it.
        """
        readings = [each for field in self._write_and_read(letter, digits, value, setting) for each in field]
        nearest = min(readings, key=lambda reading: abs(reading - value))
        if not (taken := nearest if abs(nearest - value) <= _MOST_ROUNDING * value else readings[0]):
            raise _garbled(f":{letter}?", "0")
        return taken

    def _set_exactly(self, letter: str, digits: int, value: int, setting: str) -> None:
        if value not in (first := self._write_and_read(letter, digits, value, setting)[0]):
            raise DeviceError(
                f"The camera was sent :{letter}{value:0{digits}X} but reads back {first[0]:0{digits}X}. "
                f"Change {setting}."
            )

    def _write_and_read(self, letter: str, digits: int, value: int, setting: str) -> list[list[int]]:
        """Set a value and read it back, returning what each field of the reply may mean.

        The layout of these replies is not known.
        """
        self._write(f":{letter}{value:0{digits}X}", setting)
        reply = self._ask(f":{letter}?")
        if not (fields := re.findall("[0-9A-Fa-f]+", reply.removeprefix(f":{letter}"))):
            raise _garbled(f":{letter}?", reply)
        return [_readings(field, digits, value) for field in fields]

    def _write(self, command: str, setting: str) -> None:
        if not self._accepts(command):
            raise DeviceError(f"The camera refuses {command} ({self._ask(':B')}). Change {setting}.")

    def _accepts(self, command: str) -> bool:
        self._send(command)
        if (reply := self._receive(command)) not in (_ACK, _NAK):
            raise _garbled(command, reply.decode("latin-1"))
        return reply == _ACK

    def _ask(self, command: str) -> str:
        self._send(command)
        reply = b""
        while (byte := self._receive(command)) != _END:
            reply += byte
            if byte == _NAK or len(reply) > _LONGEST_REPLY:
                raise _garbled(command, reply.decode("latin-1"))
        return reply.lstrip(_ACK).decode("latin-1").strip()

    def _send(self, command: str) -> None:
        self._grabber.send(command.encode(), self._settings.serial_timeout_ms)

    def _receive(self, command: str) -> bytes:
        if not (byte := self._grabber.receive_byte(self._settings.serial_timeout_ms)):
            raise DeviceError(
                f"The camera does not answer {command}. Check its power and both Camera Link cables, and "
                "that the camera file in NI MAX sets 9600 baud."
            )
        return byte


def _readings(field: str, digits: int, sent: int) -> list[int]:
    """The values that a reply's field may mean: as numbers run together, or one padded or decimal.

    The likeliest comes first.
    """
    parts = [field[start : start + digits] for start in range(0, len(field), digits)]
    readings = [int(each, 16) for each in (parts if digits > 1 else parts[:1])]
    return readings + [sent] * (int(field, 16) == sent or field == str(sent))


def _microseconds(exposure_ms: float) -> int:
    return round(exposure_ms * 1000)


def _garbled(command: str, reply: str) -> DeviceError:
    return DeviceError(
        f"The camera answers {command} with {reply!r}, which an EoSens would not. Switch it off and on, and "
        "check that the camera file in NI MAX sets 9600 baud, 8 data bits, no parity and 1 stop bit."
    )
