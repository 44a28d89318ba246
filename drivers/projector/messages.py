"""The messages between the projector's window and its parent."""

from drivers.channel import Message


class Wake(Message, frozen=True):
    """To the window: a new image is in the shared buffer."""


class Opened(Message, frozen=True):
    """The window is up. The description names its display and how it is paced."""

    description: dict[str, str]


class Swapped(Message, frozen=True):
    """The display has taken the image of this number."""

    number: int
    counter_s: float  # time.perf_counter, which all processes share
