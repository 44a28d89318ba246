"""The stages in a worker process, so that a long import labels its bouts on a second core."""

import gc

from drivers.channel import Child
from rig.bus.messages import End, Message
from rig.bus.publisher import Deliver
from rig.errors import RigError
from rig.jobs.running import pack_job, unpack_result
from rig.jobs.worker import Packed
from rig.pipeline import SOURCE, Pipeline
from rig.recording.header import Header

_BATCH = 1000  # messages
_MOST_AHEAD = 4  # batches that the worker has yet to answer
_POLL_S = 0.2  # on Windows, Ctrl-C does not end a wait

# In the worker:
_stages: list[Pipeline] = []
_published: list[Message] = []


class StageWorker:
    """Stands in for a Pipeline. The same messages go to `send` in the same order, but some batches late.

    So it suits only a recording in which nothing acts on a label.
    """

    def __init__(self, header: Header, send: Deliver) -> None:
        self._send, self._ahead = send, 1
        self._batch: list[Message] = []
        self._child: Child[Packed] = Child("The worker that labels bouts", "rig.jobs.worker", Packed)
        self._child.send(Packed(pack_job(_begin, header)))

    def handle(self, message: Message) -> None:
        """Take a message from the bus. At the loop's End, wait for all that the stages publish."""
        if message.source == SOURCE:
            return
        self._batch.append(message)
        is_last = isinstance(message, End) and message.of == "loop"
        if is_last or len(self._batch) >= _BATCH:
            batch, self._batch = self._batch, []
            self._child.send(Packed(pack_job(_handle, batch)))
            self._ahead += 1
            while self._ahead > (0 if is_last else _MOST_AHEAD):
                self._pass_on_answer()

    def close(self) -> None:
        """End the worker."""
        self._child.close()

    def _pass_on_answer(self) -> None:
        has_ended = self._child.exit_code is not None
        if answer := self._child.receive(_POLL_S):
            self._ahead -= 1
            for message in unpack_result(answer.content):
                self._send(message)
        elif has_ended:
            raise RigError(self._child.exit_reason)


def _begin(header: Header) -> list[Message]:
    _stages.append(Pipeline(header.settings, header.models, _published.append, has_camera=False))
    _stages[0].begin(header, None)
    gc.freeze()  # so that no later collection has to walk everything imported
    return _handle([])


def _handle(batch: list[Message]) -> list[Message]:
    for message in batch:
        _stages[0].handle(message)
    published, _published[:] = _published[:], []
    return published
