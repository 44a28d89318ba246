"""The workers of one run: starting them, waiting for them, and ending those that stall."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TypeVar

from drivers.clock import AwakeTimer
from rig.errors import RigError
from rig.processes.messages import Compiling, FromWorker, Launch, Role
from rig.processes.watchdog import Watchdog
from rig.processes.worker_process import Worker

W = TypeVar("W", bound=FromWorker)

TICK_S = 0.05
_LEAST_ENDING_S = 10.0
# Their other parts are devices, which leave them able to end in order.
_DEVICE_OWNERS = ("loop", "conductor")


class Workers:
    """The newest worker of each role. Every wait here keeps the watchdog going, and has an end."""

    def __init__(
        self, launch: Launch, watchdog: Watchdog, check: Callable[[], None], cleanup: ExitStack
    ) -> None:
        """`check` has the watchdog read the heartbeats."""
        self._launch, self._watchdog, self._check, self._cleanup = launch, watchdog, check, cleanup
        self._running: dict[Role, Worker] = {}
        self._ending_s = max(_LEAST_ENDING_S, launch.job.settings.run.stall_timeout_s)
        self.device_stall = ""  # why the run must end
        self.on_compiling: Callable[[str], None] = lambda module: None  # while a worker is awaited

    def spawn(self, role: Role) -> Worker:
        """Start a worker, in place of any earlier one of this role."""
        self._watchdog.expect(role)
        self._running[role] = self._cleanup.enter_context(closing(Worker(role, self._launch)))
        return self._running[role]

    def watch(self) -> None:
        """Name new stalls, and kill a worker that has been stalled for too long."""
        for role, worker in list(self._running.items()):
            if worker.exit_code is not None:
                self._watchdog.forget(role)
                del self._running[role]
        self._check()
        for role, worker in self._running.items():
            if not (parts := self._watchdog.overdue(role)):
                continue
            if role in parts or role not in _DEVICE_OWNERS:
                worker.kill(self._watchdog.verdict(parts))
            elif not self._watchdog.is_stalled(role):  # or the process is at fault, and soon overdue itself
                self.device_stall = self.device_stall or self._watchdog.verdict(parts)

    def await_message(self, worker: Worker, kind: type[W], stop: threading.Event | None = None) -> W:
        """Its next message of this kind. Raises RigError if it ends first, or KeyboardInterrupt on `stop`."""
        while not isinstance(message := worker.receive(TICK_S), kind):
            if isinstance(message, Compiling):
                self.on_compiling(message.module)
            if message is None and worker.exit_code is not None:
                raise RigError(worker.exit_reason)
            if stop and stop.is_set():
                raise KeyboardInterrupt
            self.watch()
        return message

    def await_exit(self, worker: Worker, pass_time: Callable[[], None]) -> None:
        """Wait for it to end, and kill it if it does not."""
        timer = AwakeTimer()
        while worker.exit_code is None:
            if timer.elapsed_s() > self._ending_s:
                worker.kill(
                    f"The {worker.role} process stalled: it did not end within {self._ending_s:.0f} s."
                )
            pass_time()
