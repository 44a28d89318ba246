"""A running rig, as the console and users' scripts see it."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import msgspec

from drivers.protocols import Pixels
from rig.bus.control import DEFAULT_ADDRESS, HISTORY_REQUEST, Command, RunInfo, exchange
from rig.bus.keys import read_key
from rig.bus.messages import End, Message, Picture
from rig.bus.ring import PixelRing
from rig.bus.sockets import LOOPBACK, BusConnection
from rig.bus.topics import TOPIC_NAMES, MalformedMessage, decode
from rig.client.remote import GatewayConnection
from rig.errors import RigError

_HISTORY_TIMEOUT_S = 30.0


class RigClient:
    """A connection to a running rig. Iterating gives the messages on the chosen topics until the run ends.

    `info` is the rig's RunInfo as of the last command, and `ended` is set once its last message has come.
    """

    def __init__(
        self, address: str, topics: Iterable[str], timeout_s: float, key: str | Path | None = None
    ) -> None:
        self._key = None if key is None else read_key(Path(key), "watch", "control")
        self.address, self._timeout_s = _complete(address), timeout_s
        self.info = self._ask(Command(name="hello"))
        self._topics = {topics} if isinstance(topics, str) else set(topics)
        self._ring: PixelRing | None = None
        self.ended = False
        self._bus: BusConnection | GatewayConnection
        if self._key:
            # The rig knows its port, but not the name by which it is reached.
            host, port = self.address.rpartition(":")[0], self.info.subscribe_address.rpartition(":")[2]
            self._bus = GatewayConnection(f"{host}:{port}", self._topics | {"end"}, self._key)
        else:
            addresses = self.info.publish_address, self.info.subscribe_address
            self._bus = BusConnection(*addresses, self._topics | {"end"})

    @property
    def is_local(self) -> bool:
        """Whether the rig is on this computer, where its recording and shared memory can be read."""
        return self._key is None

    def receive(self, timeout_s: float = 0.0) -> Message | None:
        """The next message, or None if none comes in time."""
        while isinstance(message := self._bus.receive(timeout_s), End):
            self.ended |= message.of == "supervisor"
            if "end" in self._topics:
                break
            if self.ended:
                return None
        return message

    def __iter__(self) -> Iterator[Message]:
        """Each message as it comes, until the run ends."""
        while not self.ended:
            try:
                message = self.receive(1.0)
            except MalformedMessage:  # another script's mistake, which the recorder reports
                continue
            if message is not None:
                yield message
            elif not self.ended and not self.is_running():
                return

    def is_running(self) -> bool:
        """Whether the rig still answers."""
        try:
            self._ask(Command(name="hello"))
        except RigError:
            return False
        return True

    def pixels(self, picture: Picture) -> Pixels | None:
        """A copy of a Picture's pixels, (height, width), or None once they have been overwritten.

        Those from another computer were compressed on their way: they are for looking at, not for measuring.
        """
        if not isinstance(self._bus, BusConnection):
            return self._bus.pixels(picture)
        if self._ring is None:
            try:
                self._ring = PixelRing.attach(self.info.ring_name)
            except FileNotFoundError:
                return None
        return self._ring.read(picture)

    def history(self) -> list[Message]:
        """The run so far, in brief, from its recording, which lags the bus by about a quarter of a second."""
        if self._key:
            _, parts = exchange(self.address, HISTORY_REQUEST, _HISTORY_TIMEOUT_S, self._key)
            return [decode(parts[first : first + 2], brief=True) for first in range(0, len(parts), 2)]
        from rig.client.history import history  # which loads pandas and h5py

        is_begun = self.info.recording and Path(self.info.recording).exists()
        return history(self.info.recording) if is_begun else []

    def stimulus_files(self) -> dict[str, bytes]:
        """In a replay on this computer, the files that the recording keeps of its stimuli, by name."""
        if self._key or not self.info.replayed:
            return {}
        from rig.recording.reader import Recording

        with Recording(Path(self.info.replayed)) as recording:
            return recording.header.files

    def note(self, text: str) -> None:
        """Put a time-stamped note in the recording."""
        self._ask(Command(name="note", text=text))

    def mark(self, text: str) -> None:
        """Put a time-stamped mark in the recording: a note from a program, which a rule can fire on."""
        self._ask(Command(name="mark", text=text))

    def start(self) -> None:
        """Begin a run that was started with --wait."""
        self._ask(Command(name="start"))

    def skip(self) -> None:
        """End the protocol's present step, or trial, and go on to the next."""
        self._ask(Command(name="skip"))

    def stop(self) -> None:
        """End the run and close its recording."""
        self._ask(Command(name="stop"))

    def stop_gantry(self) -> None:
        """Halt the gantry until `resume_gantry`. Tracking and recording go on."""
        if self.is_local:  # the gantry's own thread reads this flag, so the halt waits for no other process
            with suppress(FileNotFoundError), closing(PixelRing.attach(self.info.ring_name)) as ring:
                ring.gantry_halted = True
        self._ask(Command(name="stop_gantry"))

    def resume_gantry(self) -> None:
        """Let the gantry move again after `stop_gantry`."""
        self._ask(Command(name="resume_gantry"))

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Change the camera's exposure, as a recorded event. Gives the exposure that the camera took."""
        return self._ask(Command(name="exposure", exposure_ms=float(exposure_ms))).exposure_ms or exposure_ms

    def _ask(self, command: Command) -> RunInfo:
        self.info, _ = exchange(self.address, msgspec.msgpack.encode(command), self._timeout_s, self._key)
        return self.info

    def close(self) -> None:
        """Disconnect. The run goes on."""
        self._bus.close()
        if self._ring:
            self._ring.close()
            self._ring = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    address: str = DEFAULT_ADDRESS,
    topics: Iterable[str] = TOPIC_NAMES,
    timeout_s: float = 3.0,
    key: str | Path | None = None,
) -> RigClient:
    """Attach to a running rig, at the address that it printed or just its port.

    `timeout_s` is how long each command waits for its reply. A rig on another computer needs `key`, the path
    of its watch.key or control.key.
    """
    return RigClient(address, topics, timeout_s, key)


def _complete(address: str) -> str:
    if address.isdigit():
        return f"{LOOPBACK}:{address}"
    return address if "://" in address else f"tcp://{address}"
