"""Progress in the terminal. It goes to standard error, so that standard output holds only the result."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

from rich import progress as rich_progress
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from compiling.progress import watching
from rig.bus.messages import Event, Health, Label, Message, StepBegun
from rig.progress import Progress

LOG_INTERVAL_S = 5.0  # between lines, where the output is a file and cannot be redrawn
_SHOWN_LABELS = ("swim_class", "bout_type", "turn_state", "motif")
_STARTING = "Starting."


def _console() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


class _CompilingNote:
    """Says how long compiling has gone on: redrawn on a terminal, and as an occasional line in a log."""

    def __init__(self, console: Console, redraw: Callable[[str], None]) -> None:
        self._console, self._redraw = console, redraw
        self._began_s, self._shown_s = time.monotonic(), -math.inf

    def __call__(self, module: str) -> None:
        now_s, is_terminal = time.monotonic(), self._console.is_terminal
        if now_s - self._shown_s >= (0.1 if is_terminal else LOG_INTERVAL_S):
            self._shown_s = now_s
            text = f"Compiling, only this first time: {now_s - self._began_s:.0f} s, at {module}"
            with suppress(OSError):
                (self._redraw if is_terminal else self._console.print)(text)


class StatusView:
    """A run's health and latest bout, redrawn in place on a terminal."""

    TOPICS: tuple[str, ...] = ("health", "label", "event", "step")

    def __init__(self) -> None:
        self._console = _console()
        self._live = Live(Text(_STARTING), console=self._console, auto_refresh=False, transient=True)
        self._duration_s = math.inf
        self._labels: dict[str, str] = {}
        self._step: dict[str, str] = {}
        self._logged_s, self._cleanup = math.inf, ExitStack()
        # Call it with the module of a kernel that is being compiled.
        self.compiling = _CompilingNote(self._console, lambda text: self._live.update(text, refresh=True))

    def __enter__(self) -> Self:
        self._cleanup.enter_context(watching(self.compiling))  # a simulated run compiles in this process
        if self._console.is_terminal:
            self._live.start(refresh=True)
        else:
            self._print(_STARTING)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        with suppress(OSError):
            self._live.stop()

    def wait(self, address: str) -> None:
        """Say that the run waits at this address for the command start."""
        self._live.update("")
        self._print(f"Ready at {address}, and waiting for the command start. Ctrl-C gives up.")

    def begin(self, duration_s: float, address: str = "") -> None:
        """Say that frames now flow. A simulated run has no address."""
        self._duration_s, self._logged_s = duration_s, time.monotonic()
        self._live.update("")
        self._print(f"Running at {address}. Ctrl-C ends it." if address else "Simulating. Ctrl-C ends it.")

    def handle(self, message: Message) -> None:
        """Show a message of TOPICS."""
        if isinstance(message, Label) and message.name in _SHOWN_LABELS:
            name = message.name.replace("_", " ")
            if message.label != "unknown" or name in self._labels:  # without eyes, no bout has a type
                self._labels[name] = message.label
        elif isinstance(message, Event) and message.kind not in ("start", "disk_small"):
            style = {"info": "", "warning": "yellow", "error": "red"}[message.level]
            self._print(f"{message.time_s:7.1f} s  {message.text}", style)
        elif isinstance(message, StepBegun):
            self._step = {"step": message.name + (f" {message.trial + 1}" if message.trial >= 0 else "")}
            self._step |= {"waiting for": message.waits_for} if message.waits_for else {}
        elif isinstance(message, Health):
            self._show(self._figures(message))

    def _figures(self, health: Health) -> dict[str, str]:
        of = f" of {self._duration_s:.0f}" if math.isfinite(self._duration_s) else ""
        return {
            "time": f"{health.time_s:.0f}{of} s",
            **self._step,
            "frames": f"{health.frames:,} at {health.fps:.0f} fps, {health.frames_dropped:,} dropped",
            "tracked": f"{health.frames_valid / health.frames:.1%}",
            **({"bouts": f"{health.bouts:,}"} if health.bouts else {}),
            **self._labels,
        }

    def _show(self, figures: dict[str, str]) -> None:
        if self._console.is_terminal:
            grid = Table.grid(padding=(0, 2))
            for name, value in figures.items():
                grid.add_row(Text(name, "dim"), Text(value))
            with suppress(OSError):
                self._live.update(grid, refresh=True)
        elif time.monotonic() - self._logged_s >= LOG_INTERVAL_S:
            self._logged_s = time.monotonic()
            self._print("; ".join(f"{name} {value}" for name, value in figures.items()))

    def _print(self, text: str, style: str = "") -> None:
        with suppress(OSError):  # a terminal that has closed must not end the run in disorder
            self._console.print(text, style=style)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A Progress that draws a bar on a terminal, and writes an occasional line to a log."""
    console = _console()
    columns = (*rich_progress.Progress.get_default_columns(), rich_progress.MofNCompleteColumn())
    # A bar learns its length at the first call; a log gets no line for a short job.
    interval_s, shown_s = (0.1, -math.inf) if console.is_terminal else (LOG_INTERVAL_S, time.monotonic())
    bar = rich_progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar:
        task = bar.add_task(title, total=None)

        def show(done: int, total: int | None) -> None:
            nonlocal shown_s
            if time.monotonic() - shown_s < interval_s:
                return
            shown_s = time.monotonic()
            if console.is_terminal:
                bar.update(task, description=title, completed=done, total=total)
            else:
                console.print(f"{title}: {done:,}" + (f" of {total:,}" if total else ""))

        with watching(_CompilingNote(console, lambda text: bar.update(task, description=text))):
            yield show
