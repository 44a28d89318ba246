"""Ending an activity when the console stops it, or goes."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drivers.channel import Parent
from rig.setup.activity.process import PATIENCE_S
from rig.setup.messages import ToActivity
from rig.system.signals import plain_interrupts

_AGAIN_S = 0.01


@contextmanager
def interruptible(
    console: Parent[ToActivity], take: Callable[[ToActivity], None] = lambda _: None
) -> Iterator[None]:
    """Raise one KeyboardInterrupt in the block once the channel closes. `take` gets its messages."""
    usual_hook = sys.unraisablehook

    def on_close() -> None:
        _thread.interrupt_main()
        end_soon()

    def on_swallowed(report: "sys.UnraisableHookArgs") -> None:
        """Python drops what a finaliser or a C library's callback raises, and the gantry would move on."""
        if report.exc_type is KeyboardInterrupt:
            _on_signals(_interrupt_once)
            _after(_AGAIN_S, _thread.interrupt_main)
        else:
            usual_hook(report)

    try:
        sys.unraisablehook = on_swallowed
        _on_signals(_interrupt_once)
        console.listen(take, on_close)
        with plain_interrupts():
            yield
    finally:
        _on_signals(signal.SIG_IGN)
        sys.unraisablehook = usual_hook


def end_soon() -> None:
    """End this process by force if it has not ended within PATIENCE_S."""
    _after(PATIENCE_S, lambda: os._exit(1))


def _interrupt_once(*_: object) -> None:
    _on_signals(signal.SIG_IGN)
    raise KeyboardInterrupt


def _on_signals(handler: Callable[..., None] | signal.Handlers) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _after(delay_s: float, act: Callable[[], None]) -> None:
    timer = threading.Timer(delay_s, act)
    timer.daemon = True
    timer.start()
