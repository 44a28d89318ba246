"""The manual's table of speeds. Each module of PARTS has a function `rows` that measures some of it."""

import importlib
from dataclasses import dataclass

PARTS = ("pose", "lanes", "loop", "following", "naming", "video", "start")


@dataclass(frozen=True)
class Row:
    work: str
    measured: str  # with its unit, and the peer's figure if there is a peer
    aim: str
    reached: bool


def measure(part: str) -> list[Row]:
    return list(importlib.import_module(f"{__name__}.{part}").rows())
