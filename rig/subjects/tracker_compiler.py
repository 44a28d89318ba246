"""Compiles the larva's tracker on another core, the first time after installing.

It takes as long as all other kernels together. A process that reaches it early waits, then loads it.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from compiling.progress import watching
from drivers.channel import Child, Message, Parent


@contextmanager
def tracker_compiled_beside(is_needed: bool) -> Iterator[None]:
    """Start a process for it, as soon as this one finds that it has any kernel to compile."""
    with ExitStack() as cleanup:

        def start(_module: str) -> None:
            nonlocal is_needed
            if is_needed and (os.cpu_count() or 1) > 1:
                is_needed = False
                cleanup.callback(Child("The compiler", __name__, Message).close)

        with watching(start):
            yield


def main() -> None:
    """Compile, for as long as the parent is there."""
    Parent(Message).listen(on_close=lambda: os._exit(0))
    from tracking.larva import LarvaTracker

    LarvaTracker(mm_per_px=0.02)


if __name__ == "__main__":
    main()
