"""A Mikrotron EoSens 3CL: its serial commands, and the frames it sends down the cable."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock
from drivers.protocols import Camera, DeviceError

ACK, NAK = b"\x06", b"\x15"
WIDTH_PX, HEIGHT_PX = 1696, 1710
_ROW_S = 1 / (285 * HEIGHT_PX)
_LEFT_STEP_PX, _WIDTH_STEP_PX = 24, 8
_COMMAND_PAUSE_S = 2.7
_DIGITS = {"A": 1, "M": 1, "d": 12, "h": 1, "H": 1, "q": 6, "t": 6, "D": 4, "k": 2, "u": 1}
_POWER_UP = {"M": 0, "h": 0, "H": 0, "q": 25, "t": 30_000, "D": 0x400, "k": 0x80, "u": 0}
_SENSOR_PATIENCE_S = 5.0


class EoSensEmulator:
    """An emulated EoSens whose frames, and their rate, are those of the camera `sensor`.

    The sensor is grabbed only when a frame is wanted. When the EoSens is set to wait for triggers, the
    sensor's frames stand for them.
    """

    def __init__(self, sensor: Camera, clock: Clock, spaced_replies: bool = False) -> None:
        if sensor.format.dtype != "uint8":
            raise DeviceError("The emulated EoSens takes 8-bit pictures. Give it 8-bit footage.")
        self._sensor, self._clock = sensor, clock
        self._separator = " " if spaced_replies else ""
        # Of a rate or an exposure and its range, and of any other value. The real ones are not known.
        self.layouts = ("{value:06X} {low:06X}-{high:06X}", "{value:0{digits}X}")
        self._started_s: float | None = None
        self._outage_s = (math.inf, math.inf)
        self._reset_due = False
        self._first_exposure_s = 0.0
        self._reset()

    def _reset(self) -> None:
        self.values = dict(_POWER_UP)
        self.region = (0, 0, WIDTH_PX, HEIGHT_PX)
        self._acknowledges, self._error = False, "OK"
        self._command, self._heard_s = "", 0.0

    def cut_power(self, at_s: float, for_s: float) -> None:
        """Schedule an outage, in which the camera sends and answers nothing and forgets its settings."""
        self._outage_s, self._reset_due = (at_s, at_s + for_s), True

    def _is_powered(self) -> bool:
        now_s = self._clock.now_s()
        if self._reset_due and now_s >= self._outage_s[1]:
            self._reset_due = False
            self._reset()
        return not self._outage_s[0] <= now_s < self._outage_s[1]

    def receive(self, data: bytes) -> bytes:
        """Take these bytes from the serial line, and return the camera's answer."""
        if not self._is_powered():
            return b""
        reply, now_s = b"", self._clock.now_s()
        if self._command and now_s - self._heard_s > _COMMAND_PAUSE_S:
            self._command, reply = "", self._refuse("timeout")
        self._heard_s = now_s
        for character in data.decode("latin-1"):
            if self._command or character == ":":
                self._command += character
            letter, digits = self._command[1:2], self._command[2:]
            if letter and (digits == "?" or len(digits) == _DIGITS.get(letter, 0)):
                self._command = ""
                reply += self._execute(letter, digits)
        return reply

    def _execute(self, letter: str, digits: str) -> bytes:
        if letter in "Bv":
            return (self._error if letter == "B" else "emulated").encode() + b"\r"
        if letter not in _DIGITS:
            return self._refuse("unknown command")
        if digits == "?":
            return self._read(letter).encode() + b"\r"
        if letter == "A" and digits in "yn":
            self._acknowledges = digits == "y"
        elif letter == "A" or digits.strip("0123456789abcdefABCDEF") or not self._write(letter, digits):
            return self._refuse("value out of range")
        return ACK if self._acknowledges else b""

    def _refuse(self, cause: str) -> bytes:
        self._error = f"ERROR: {cause}"
        return NAK if self._acknowledges else b""

    def _read(self, letter: str) -> str:
        if letter == "A":
            return "y" if self._acknowledges else "n"
        if letter == "d":
            return self._separator.join(f"{value:03X}" for value in self.region)
        low, high = self._range(letter)
        fields = {"letter": letter, "value": self.values[letter], "digits": _DIGITS[letter]}
        return self.layouts[letter not in "qt"].format(low=low, high=high, **fields)

    def _range(self, letter: str) -> tuple[int, int]:
        if letter == "q":
            return 1, int(1 / max(self.region[3] * _ROW_S, self.values["t"] / 1e6))
        if letter == "t":
            return 2, 1_000_000 // (1 if self.values["h"] else self.values["q"])
        return {"M": (0, 7), "h": (0, 2), "D": (0x400, 0x1000), "k": (0, 255)}.get(letter, (0, 1))

    def _write(self, letter: str, digits: str) -> bool:
        if letter == "d":
            left, top, width, height = (int(digits[start : start + 3], 16) for start in range(0, 12, 3))
            if valid := 120 <= width <= WIDTH_PX - left and 1 <= height <= HEIGHT_PX - top:
                self.region = (left - left % _LEFT_STEP_PX, top, width - width % _WIDTH_STEP_PX, height)
            return valid
        low, high = self._range(letter)
        if valid := low <= int(digits, 16) <= high:
            self.values[letter] = int(digits, 16)
        return valid

    def start(self) -> None:
        """Start the sensor, whose time begins when a grabber first listens. Later calls do nothing."""
        if self._started_s is None:
            self._sensor.start()
            self._started_s, self._first_exposure_s = self._clock.now_s(), self.values["t"] / 1e6

    def frames_sent(self, time_s: float) -> int:
        """How many of the sensor's frames are past by then, whether or not there was power."""
        assert self._started_s is not None
        # The middle of an exposure is the sensor's, whatever its length is set to later.
        end_s = (self._first_exposure_s + self.values["t"] / 1e6) / 2
        since_first_s = time_s - self._started_s - end_s - self.region[3] * _ROW_S
        return max(0, math.floor(since_first_s * self._sensor.format.fps) + 1)

    def silent_from_s(self, listening_since_s: float) -> float:
        """When a grabber that began to listen then stops getting frames that it can use."""
        return self._outage_s[0] if listening_since_s < self._outage_s[1] else math.inf

    def expose(self, number: int) -> tuple[int, NDArray[np.uint8]]:
        """The number and pixels of the numbered frame, or of the next that the sensor still has."""
        while (frame := self._sensor.grab(_SENSOR_PATIENCE_S)) is not None and frame.number < number:
            pass
        if frame is None:
            raise DeviceError("The emulated camera's sensor gives no frames.")
        width, height = self.region[2:]
        top, left = (frame.pixels.shape[0] - height) // 2, (frame.pixels.shape[1] - width) // 2
        if min(top, left) < 0:
            raise DeviceError("The emulated camera's region is larger than the picture of its sensor.")
        pixels = np.asarray(frame.pixels[top : top + height, left : left + width], np.uint8)
        gain = self.values["t"] / 1e6 / self._first_exposure_s * self.values["D"] / 0x400
        if gain != 1:
            import cv2

            pixels = np.asarray(cv2.convertScaleAbs(pixels, alpha=gain), np.uint8)
        if self.values["u"]:
            pixels = pixels.copy()
            pixels[0, :4] = list(frame.number.to_bytes(4, "little"))
        return frame.number, pixels

    def close(self) -> None:
        """Close the camera that serves as the sensor."""
        self._sensor.close()
