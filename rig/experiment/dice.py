"""The chance in an experiment: the order of conditions, which firings are shams, and what a script draws.

The dice follow `run.seed` and `animal.id`, or with no id a new random text; on the simulated clock, the seed
alone. Each use, rule and animal has dice of its own. A recording keeps the text in `protocol.dice`.
"""

import random
import secrets
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from rig.config.settings import RigSettings

T = TypeVar("T")


def with_dice(settings: RigSettings) -> RigSettings:
    """The settings of a new run, with `protocol.dice` decided, so that its recording keeps them."""
    protocol = settings.protocol
    if protocol.same_dice or protocol.dice:
        return settings
    fresh = secrets.token_hex(8) if settings.run.clock == "wall" else ""
    return replace(settings, protocol=replace(protocol, dice=settings.animal.id or fresh))


def dice_seed(settings: RigSettings) -> str:
    """What seeds the dice. A recording of 0.1 has no `protocol.dice`, and went by `run.seed` alone."""
    seed, protocol = settings.run.seed, settings.protocol
    return f"{seed} {protocol.dice!r}" if protocol.dice and not protocol.same_dice else str(seed)


def script_generator(settings: RigSettings) -> np.random.Generator:
    """A script's own generator, from its first number."""
    return np.random.default_rng(random.Random(f"{dice_seed(settings)} script").getrandbits(128))


def shams(seed: str, probability: float, block: int = 0) -> Iterator[bool]:
    """Whether each firing is a sham. In every `block` of them, exactly `probability` are not."""
    dice, real = random.Random(seed), round(probability * block)
    while not block:
        yield dice.random() >= probability
    while True:
        yield from shuffled([False] * real + [True] * (block - real), dice)


def shuffled(items: Iterable[T], dice: random.Random) -> list[T]:
    """The items in a new order."""
    # Python promises the same numbers in later versions only for random(), not for shuffle().
    return sorted(items, key=lambda _: dice.random())
