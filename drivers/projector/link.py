"""What the projector's window tells its parent, one JSON line at a time."""

import msgspec


class Opened(msgspec.Struct, tag=True):
    description: dict[str, str]


class Refused(msgspec.Struct, tag=True):
    reason: str


class Swapped(msgspec.Struct, tag=True):
    number: int
    counter_s: float  # time.perf_counter, which all processes share


Word = Opened | Refused | Swapped
