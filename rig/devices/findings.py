"""One line of the doctor's report."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from drivers.protocols import Described


class Finding(NamedTuple):
    status: Literal["ok", "warning", "failed"]  # failed: the rig cannot run
    text: str  # unless all is well, with what to do


Findings = Iterator[Finding]


def described(device: object, name: str) -> Finding:
    facts = device.describe() if isinstance(device, Described) else {}
    return Finding("ok", "; ".join([name, *(f"{key}: {value}" for key, value in facts.items())]))
