"""A running rig, as the console and users' scripts see it."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from drivers.protocols import Pixels
from rig.bus.control import DEFAULT_ADDRESS, Command, RunInfo, send_command
from rig.bus.messages import End, Message, Picture
from rig.bus.ring import PixelRing
from rig.bus.sockets import LOOPBACK, BusConnection, Inbox
from rig.bus.topics import TOPIC_NAMES, MalformedMessage
from rig.errors import RigError


class RigClient:
    """Iterating gives the messages on the chosen topics until the run ends."""

    def __init__(self, address: str, topics: Iterable[str], timeout_s: float) -> None:
        self.address = _complete(address)
        self._timeout_s = timeout_s
        self.info = self._ask(Command(name="hello"))
        self._topics = set(topics)
        self._bus = self._listen(self._topics | {"end"})
        self._ring: PixelRing | None = None
        self.ended = False

    def _listen(self, topics: set[str]) -> Inbox:
        return BusConnection(self.info.publish_address, self.info.subscribe_address, topics)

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
        try:
            self._ask(Command(name="hello"))
        except RigError:
            return False
        return True

    def pixels(self, picture: Picture) -> Pixels | None:
        """A picture's pixels, or None once they have been overwritten."""
        if self._ring is None:
            try:
                self._ring = PixelRing.attach(self.info.ring_name)
            except FileNotFoundError:
                return None
        return self._ring.read(picture)

    def history(self) -> list[Message]:
        """The run so far, in brief, from its recording. That lags the bus by about a quarter of a second."""
        from rig.client.history import history

        is_begun = self.info.recording and Path(self.info.recording).exists()
        return history(self.info.recording) if is_begun else []

    def note(self, text: str) -> None:
        """Put a time-stamped note in the recording."""
        self._ask(Command(name="note", text=text))

    def mark(self, text: str) -> None:
        """As `note`, but of the kind mark: for what a program, not a person, has to say."""
        self._ask(Command(name="mark", text=text))

    def start(self) -> None:
        """Begin a run that was told to --wait."""
        self._ask(Command(name="start"))

    def skip(self) -> None:
        """End the protocol's present step, or trial, and go on to the next."""
        self._ask(Command(name="skip"))

    def stop(self) -> None:
        """End the run and close its recording."""
        self._ask(Command(name="stop"))

    def stop_gantry(self) -> None:
        """Halt the gantry until `resume_gantry`. Tracking and recording go on."""
        # The gantry's own thread reads this flag, so the halt waits for no other process.
        with suppress(FileNotFoundError), closing(PixelRing.attach(self.info.ring_name)) as ring:
            ring.gantry_halted = True
        self._ask(Command(name="stop_gantry"))

    def resume_gantry(self) -> None:
        self._ask(Command(name="resume_gantry"))

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Change the camera's exposure, as a recorded event. Gives the exposure that the camera took."""
        return self._ask(Command(name="exposure", exposure_ms=float(exposure_ms))).exposure_ms or exposure_ms

    def _ask(self, command: Command) -> RunInfo:
        self.info = send_command(self.address, command, self._timeout_s)
        return self.info

    def close(self) -> None:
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
    """Attach to a running rig, at the address it printed or just its port. Another computer's needs a key."""
    topics = [topics] if isinstance(topics, str) else topics
    if key is not None:
        from rig.client.remote import RemoteClient

        return RemoteClient(address, topics, timeout_s, Path(key))
    return RigClient(address, topics, timeout_s)


def _complete(address: str) -> str:
    if address.isdigit():
        return f"{LOOPBACK}:{address}"
    return address if "://" in address else f"tcp://{address}"
