"""An emulated controller's end of a serial link, and a port to it within one process."""

from abc import ABC, abstractmethod
from collections import deque
from typing import Protocol

from drivers.clock import Clock
from drivers.emulators.stage import Stage
from drivers.gantries.settings import Fault


class Emulated(Protocol):
    """What a port needs of an emulated controller or board. `Firmware` says what each method does."""

    unplugged: bool

    def port_opened(self, time_s: float) -> None: ...  # noqa: D102
    def advance(self, time_s: float) -> None: ...  # noqa: D102
    def next_event_s(self) -> float: ...  # noqa: D102
    def next_output_s(self) -> float: ...  # noqa: D102
    def write(self, data: bytes, time_s: float) -> None: ...  # noqa: D102
    def read(self, time_s: float) -> list[tuple[float, bytes]]: ...  # noqa: D102


class Firmware(ABC):
    """The base of emulated controllers: their serial link and their faults.

    It is handed the time, and works out what happened since it was last called.
    """

    def __init__(self, stage: Stage, fault: Fault) -> None:
        self.stage, self.fault = stage, fault
        self.now_s = 0.0
        self.unplugged = False
        self._mute = False
        self._output: deque[tuple[float, bytes]] = deque()

    @abstractmethod
    def port_opened(self, time_s: float) -> None:
        """React to the host opening the port at this time."""

    @abstractmethod
    def advance(self, time_s: float) -> None:
        """Run the controller up to this time."""

    @abstractmethod
    def next_event_s(self) -> float:
        """When the controller next has something to do by itself; infinity if never."""

    @abstractmethod
    def _receive(self, data: bytes) -> None: ...

    @abstractmethod
    def _trip(self) -> None:
        """A limit switch closes, or a motor shuts down."""

    @abstractmethod
    def _restart(self) -> None:
        """The power dips."""

    def write(self, data: bytes, time_s: float) -> None:
        """Take bytes that the host sent at this time. They are lost if it is silent or unplugged."""
        self.advance(time_s)
        if not (self._mute or self.unplugged):
            self._receive(data)

    def read(self, time_s: float) -> list[tuple[float, bytes]]:
        """Take the lines that the controller has sent by this time, each with its last byte's time."""
        self.advance(time_s)
        lines = []
        while self._output and self._output[0][0] <= time_s:
            lines.append(self._output.popleft())
        return [] if self._mute else lines

    def next_output_s(self) -> float:
        """When the next unread line is complete; infinity if there is none."""
        return self._output[0][0] if self._output else float("inf")

    def strike(self, fault: Fault) -> None:
        """Make a fault happen now: an alarm, a reset, a pulled cable or silence."""
        if fault == "alarm":
            self._trip()
        elif fault == "reset":
            self._restart()
        self.unplugged |= fault == "pulled_port"
        self._mute |= fault == "silence"

    def _strike_if_due(self) -> None:
        """Make the planned fault happen, once, if it is due. Called while the carriage moves."""
        if self.stage.fault_due and self.fault not in ("none", "failed_homing"):
            fault, self.fault = self.fault, "none"
            self.strike(fault)


class EmulatedPort:
    """A stand-in for a pyserial port that leads to an emulated controller, on any clock."""

    def __init__(self, firmware: Emulated, clock: Clock) -> None:
        self._firmware, self._clock = firmware, clock
        self._unread = b""
        firmware.read(clock.now_s())
        firmware.port_opened(clock.now_s())

    def read(self, size: int, /) -> bytes:
        """Up to `size` bytes that the controller has sent by now. Raises OSError once unplugged."""
        self._unread += b"".join(line for _, line in self._firmware.read(self._clock.now_s()))
        self._check_cable()
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def write(self, data: bytes, /) -> int:
        """Hand all the bytes to the controller, and return their count. Raises OSError once unplugged."""
        self._firmware.write(data, self._clock.now_s())
        self._check_cable()
        return len(data)

    def close(self) -> None:
        """Do nothing: the emulated controller runs on."""
        pass

    def _check_cable(self) -> None:
        if self._firmware.unplugged:
            raise OSError("the device was disconnected")
