"""The base of every message, and how a field is described."""

import math
from typing import Annotated, Any

from msgspec import Meta, Struct

NAN = math.nan


def about(description: str, **storage: Any) -> Meta:
    """Describe a field.

    `storage` is a text's most `bytes`, a tuple's `columns` or `shape`, or the `width` in bytes, 4 or 3, to
    which a recording rounds a number.
    """
    return Meta(description=description, extra=storage)


FrameNumber = Annotated[int, about("The camera's count of exposures; a gap means dropped frames")]
AnimalNumber = Annotated[int, about("Which animal; a row of the animals table")]
BoutNumber = Annotated[int, about("The animal's bouts, counted from 0")]
SequenceNumber = Annotated[int, about("Counts unbroken stretches of tracking")]


class Message(Struct, frozen=True, kw_only=True):
    """The base of every message: its time on the run's clock, its publisher, and its number."""

    time_s: Annotated[float, about("Middle of the exposure of the frame concerned, since the run began")]
    source: str = ""  # the process that published it; filled in on publishing, as is seq
    seq: int = 0  # counts this source's messages on this topic, from 0, so a gap is a loss
