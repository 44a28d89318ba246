"""The recorder's process."""

import math
import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from rig.bus.messages import Event, Message
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import BusConnection
from rig.bus.topics import RECORDED_TOPICS, MalformedMessage
from rig.loop.recording_size import DISK_FULL, reserve_bytes
from rig.processes.messages import FromWorker, Go, Job, Launch, OutOfRoom, Ready, Saved, Started
from rig.processes.supervisor_link import SupervisorLink
from rig.recording.network_share import network_share_warning
from rig.recording.opening import refusing_locks
from rig.recording.recorder import Recorder
from rig.recording.writer import RecordingWriter, explaining_write_failure
from rig.subjects.kinds import kind_of
from rig.system.priority import never_interrupt

_LULL_S = 0.05
_DRAINING_S = 5.0  # once told to stop, it takes what has already arrived for at most this long
_SYNC_INTERVAL_S = 2.0
_TOO_SLOW = "Some video was left out, as the disk fell behind. Close other programs that use it."


def run(launch: Launch, supervisor: SupervisorLink) -> None:
    """Record the run, or its next part."""
    never_interrupt()
    with BusConnection(launch.publish_address, launch.subscribe_address, RECORDED_TOPICS) as connection:
        process = RecorderProcess(launch.job, connection, supervisor.send, supervisor.closed)
        process.run(supervisor.await_go(Ready()))


class RecorderProcess:
    """Records from the bus, and reports to the supervisor what is saved."""

    def __init__(
        self,
        job: Job,
        connection: BusConnection,
        report: Callable[[FromWorker], None],
        stop: threading.Event,
    ) -> None:
        self._job, self._connection, self._report, self._stop = job, connection, report, stop
        self._bus = Publisher("recorder", connection.send)
        self._warned: set[str] = set()
        self._time_s = 0.0

    def run(self, go: Go) -> None:
        """Make the file, and record until every source has ended."""
        path = Path(go.part.path if go.part else self._job.out)
        sources = ["loop", "decoder", "supervisor", *(["conductor"] if self._job.conducted else [])]
        with (
            closing(PixelRing.attach(go.ring_name)) as ring,
            explaining_write_failure(path),
            closing(Recorder(RecordingWriter(path, go.header), ring, sources)) as recorder,
            refusing_locks(path),
        ):
            self._report(Started())
            threading.Thread(target=_keep_synced, args=(path,), daemon=True).start()
            if go.part:
                animals = kind_of(go.header.settings).animals(go.header.settings)
                recorder.resume(animals, go.part.saved, go.part.backlog)
            if warning := network_share_warning(path.parent):
                self._warn_once("network_share", warning)
            self._record(recorder, path.parent, reserve_bytes(self._job.settings))

    def _record(self, recorder: Recorder, folder: Path, reserve: float) -> None:
        """An image is written only when no message waits, so that a slow disk costs only video."""
        stopped_s, lull_s = None, -math.inf
        while not recorder.finished:
            if (message := self._receive(0.0)) is None:
                lull_s = time.perf_counter()
                message = None if recorder.images_waiting else self._receive(_LULL_S)
            if message is not None:
                recorder.handle(message)
            elif recorder.images_waiting:
                self._check_room(recorder, folder, reserve)
                recorder.store_image()
            elif stopped_s is not None:
                return
            if recorder.flush_if_due(now_s := time.perf_counter()):
                self._report(Saved(recorder.saved_seq, caught_up=time.perf_counter() - lull_s < 1.0))
                self._check_room(recorder, folder, reserve)
                if recorder.images_lost and recorder.keeps_video:
                    self._warn_once("disk_slow", _TOO_SLOW)
            if self._stop.is_set() and now_s - (stopped_s := stopped_s or now_s) > _DRAINING_S:
                return

    def _receive(self, timeout_s: float) -> Message | None:
        try:
            message = self._connection.receive(timeout_s)
        except MalformedMessage as error:
            text = f"Ignored {error}. Check any script of yours that publishes to the rig."
            return Event(time_s=self._time_s, kind="malformed_message", level="warning", text=text)
        self._time_s = message.time_s if message else self._time_s
        return message

    def _check_room(self, recorder: Recorder, folder: Path, reserve: float) -> None:
        if recorder.keeps_video and shutil.disk_usage(folder).free < reserve:
            recorder.keeps_video = False
            self._report(OutOfRoom(DISK_FULL))

    def _warn_once(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._bus.publish(Event(time_s=self._time_s, kind=kind, level="warning", text=text))


def _keep_synced(path: Path) -> None:
    """A flush reaches only the system's cache, which a power cut would take with it."""
    with suppress(OSError), path.open("r+b", buffering=0) as file:
        while True:
            time.sleep(_SYNC_INTERVAL_S)
            os.fsync(file.fileno())
