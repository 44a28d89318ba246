"""Watching the recorder: if it dies, another goes on from there in a new part."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from drivers.clock import AwakeTimer
from rig.bus.batches import split_batch
from rig.bus.sockets import BusConnection
from rig.bus.topics import DECODE_ERRORS, RECORDED_TOPICS
from rig.processes.messages import (
    Counts,
    FromWorker,
    Go,
    Launch,
    Moved,
    OutOfRoom,
    Part,
    Ready,
    Role,
    Saved,
    Started,
)
from rig.processes.worker_process import Worker

_MOST_BYTES, _OVERHEAD_BYTES = 200 << 20, 300  # of all that is held, and of holding one message
_OVERLAP_S = 5.0  # far longer than a message takes to reach the recorder, and its report to come back
_STALLED_S, _CLOSING_S = 3.0, 120.0
_MOST_FAILED_STARTS = 3
_STALLED = "The disk does not answer. Poses and bouts wait in memory, but video is lost. Check its cable."

Warn = Callable[[str, str], None]  # the kind of a warning, and its text


class _Numbered(msgspec.Struct):
    source: str = ""
    seq: int = 0


_NUMBERED = msgspec.msgpack.Decoder(_Numbered)


class RecorderSupervisor:
    """Starts the recorder, and holds the messages that it has not saved yet for a successor."""

    def __init__(
        self, launch: Launch, cleanup: ExitStack, warn: Warn, spawn: Callable[[Role], Worker]
    ) -> None:
        self._warn, self._spawn = warn, spawn
        self._connection = cleanup.enter_context(
            BusConnection(launch.publish_address, launch.subscribe_address, RECORDED_TOPICS)
        )
        self.worker = spawn("recorder")
        self._unsaved: deque[tuple[float, list[bytes]]] = deque()
        self._unsaved_bytes = 0
        self._saved: Counts = {}
        self._go: Go | None = None
        self._reported_s, self._stalled = math.inf, False
        self._failed_starts, self._timer = 0, AwakeTimer()
        self._exit_reason = ""
        self.path = launch.job.out  # of the run's first file, wherever that has been moved
        self.failure = ""  # why the run must end

    def start(self, go: Go) -> None:
        """Tell the recorder to make its file."""
        self._go = go
        self.worker.send(go)

    def set_epoch(self, epoch_s: float) -> None:
        """Tell it, and any successor, when the run's clock reads 0."""
        assert self._go is not None
        self._go = replace(self._go, epoch_s=epoch_s)
        self.worker.send(Started(epoch_s))

    @property
    def is_done(self) -> bool:
        """Whether the recorder has closed its file, or has failed for good."""
        code = self.worker.exit_code
        return code == 0 or (
            code is not None and (bool(self.worker.failure) or self._failed_starts >= _MOST_FAILED_STARTS)
        )

    def watch(self) -> None:
        """Take the recorder's reports, warn of a stalled disk, and replace a recorder that died."""
        now_s = self._timer.elapsed_s()
        self._collect(now_s)
        died = self.worker.exit_code  # before its last messages are read, so that none is missed
        while (message := self.worker.receive(0)) is not None:
            self._take(message, now_s)
        if died and self.is_done:
            self.failure = self.worker.exit_reason
        elif died:
            self._replace()
        elif died is None and now_s - self._reported_s > _STALLED_S and not self._stalled:
            self._stalled = True
            self._warn("disk_stalled", _STALLED)

    def sent(self) -> Counts:
        """The next number of each stream. Were a successor to begin at 0, its messages would seem saved."""
        self._collect(self._timer.elapsed_s())
        counts = dict(self._saved)
        for frames in self._backlog():
            with suppress(*DECODE_ERRORS):
                numbered = _NUMBERED.decode(frames[-1])
                stream = f"{numbered.source} {frames[0].decode()}"
                counts[stream] = max(numbered.seq + 1, counts.get(stream, 0))
        return counts

    def await_successor(self, pass_time: Callable[[], None]) -> None:
        """Wait until a recorder that is being replaced has made its part, so that this can be recorded."""
        deadline_s = self._timer.elapsed_s() + _CLOSING_S
        self.watch()
        while self._exit_reason and not self.is_done and self._timer.elapsed_s() < deadline_s:
            pass_time()
            self.watch()

    def await_closing(self, pass_time: Callable[[], None]) -> str:
        """Wait until the file is closed. Returns what went wrong with the recording, if anything did."""
        deadline_s = self._timer.elapsed_s() + _CLOSING_S
        while not self.is_done:
            if self._timer.elapsed_s() > deadline_s:
                self.worker.kill("")
                return "The disk did not take the end of the recording. Check its cable."
            pass_time()
            self.watch()
        self.watch()
        return self.failure

    def _collect(self, now_s: float) -> None:
        while (frames := self._connection.receive_frames()) is not None:
            self._unsaved.append((now_s, frames))
            self._unsaved_bytes += _size_bytes(frames)
            while self._unsaved_bytes > _MOST_BYTES:
                self._forget_oldest()

    def _forget_oldest(self) -> None:
        self._unsaved_bytes -= _size_bytes(self._unsaved.popleft()[1])

    def _backlog(self) -> list[list[bytes]]:
        return [each for _, frames in self._unsaved for each in split_batch(frames)]

    def _take(self, message: FromWorker, now_s: float) -> None:
        if isinstance(message, Saved):
            while message.caught_up and self._unsaved and self._unsaved[0][0] < now_s - _OVERLAP_S:
                self._forget_oldest()
            self._saved, self._reported_s = message.next_seq, now_s
            self._stalled, self._failed_starts = False, 0
        elif isinstance(message, OutOfRoom):
            self.failure = message.text
        elif isinstance(message, Moved):
            self.path = message.path
        elif isinstance(message, Ready):
            self._hand_over(now_s)
        elif isinstance(message, Started):  # only now is there a file to name
            advice = f"The recording goes on in {Path(message.path).name}; `beastrig recover` joins them."
            self._warn("recorder_restarted", f"{self._exit_reason} {advice}")
            self._exit_reason = ""

    def _replace(self) -> None:
        with closing(self.worker):
            self._exit_reason = self.worker.exit_reason
        self._failed_starts, self._reported_s = self._failed_starts + 1, math.inf
        self.worker = self._spawn("recorder")

    def _hand_over(self, now_s: float) -> None:
        """Start the successor. It is on the bus by now, so the backlog reaches to what it gets itself."""
        assert self._go is not None
        sent, self._reported_s = self.sent(), now_s
        self.worker.send(replace(self._go, part=Part(self.path, self._saved, self._backlog()), sent=sent))


def _size_bytes(frames: list[bytes]) -> int:
    return _OVERHEAD_BYTES + sum(map(len, frames))
