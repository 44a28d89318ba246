"""From messages to a recording, with every loss on the way written down."""

from collections import defaultdict
from collections.abc import Iterable

from rig.bus.messages import Drop, End, Message, Picture
from rig.bus.ring import PixelRing
from rig.bus.topics import TOPIC_OF, TOPICS
from rig.recording.layout import VIDEO_INDEX, to_columns
from rig.recording.writer import RecordingWriter

FLUSH_INTERVAL_S = 0.25


class Recorder:
    TOPICS = (*(topic.name for topic in TOPICS if topic.table), "picture", "end")

    def __init__(self, writer: RecordingWriter, ring: PixelRing | None, sources: Iterable[str] = ()) -> None:
        """It is finished once each of `sources` has sent its End."""
        self._writer, self._ring = writer, ring
        self._awaited = set(sources)
        self._clean = True
        self._next_seq: dict[tuple[str, str], int] = defaultdict(int)
        self._rows: dict[str, list[Message]] = defaultdict(list)
        self._pictures: dict[str, list[Picture]] = defaultdict(list)
        self._flushed_s = 0.0

    @property
    def finished(self) -> bool:
        return not self._awaited

    def handle(self, message: Message) -> None:
        if isinstance(message, End):
            self._end(message)
            return
        topic = TOPIC_OF[type(message)]
        self._note_gap(message.source, topic.name, message.seq, message.time_s)
        self._next_seq[message.source, topic.name] = message.seq + 1
        if isinstance(message, Picture):
            self._store(message)
        elif topic.table:
            self._rows[topic.table].append(message)

    def flush_if_due(self, now_s: float) -> None:
        if now_s - self._flushed_s >= FLUSH_INTERVAL_S:
            self._flushed_s = now_s
            self.flush()

    def flush(self) -> None:
        rows, self._rows = self._rows, defaultdict(list)
        for table, messages in rows.items():
            self._writer.append(table, to_columns(messages))
        pictures, self._pictures = self._pictures, defaultdict(list)
        for kind, stored in pictures.items():
            index = {column.name: [getattr(each, column.name) for each in stored] for column in VIDEO_INDEX}
            self._writer.append(f"video/{kind}", index)
        self._writer.flush()

    def close(self) -> None:
        try:
            self.flush()
        except BaseException:
            self._clean = False
            raise
        finally:
            self._writer.close(complete=self.finished and self._clean)

    def _store(self, picture: Picture) -> None:
        if not picture.keep or self._ring is None:
            return
        pixels = self._ring.read(picture)
        if pixels is None:
            self._rows["drops"].append(
                Drop(time_s=picture.time_s, what="video", first=picture.frame, count=1)
            )
        else:
            self._writer.append_pixels(picture.kind, pixels)
            self._pictures[picture.kind].append(picture)

    def _end(self, end: End) -> None:
        for topic, count in end.sent.items():
            if topic in self.TOPICS and topic != "end":
                self._note_gap(end.of, topic, count, end.time_s)
        self._awaited.discard(end.of)
        self._clean &= end.clean

    def _note_gap(self, source: str, topic: str, seq: int, time_s: float) -> None:
        expected = self._next_seq[source, topic]
        if seq > expected:
            self._rows["drops"].append(Drop(time_s=time_s, what=topic, first=expected, count=seq - expected))
