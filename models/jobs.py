"""How a fit hands out independent jobs, without knowing where they run."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Map(Protocol):
    """Like `map`, with the results in order. The function, items and results must all pickle.

    A job changes nothing that it is handed, and brings its own seed, so any map gives the same results.
    """

    def __call__(self, function: Callable[[Item], Result], items: Sequence[Item], /) -> Iterable[Result]:
        """The result of `function` for each item, in order."""


def one_by_one(function: Callable[[Item], Result], items: Sequence[Item], /) -> Iterable[Result]:
    """The default `Map`, which runs each job in this process as its result is asked for."""
    return map(function, items)
