"""Progress of long work: a function that is told how much is done."""

from collections.abc import Callable

# Told how much is done, and of how much if that is known.
Progress = Callable[[int, int | None], None]


def no_progress(done: int, total: int | None) -> None:
    """Show nothing."""
