"""Numbering a source's messages, and the bus of a run that stays in one process."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from msgspec.structs import replace

from rig.bus.messages import End, Message
from rig.bus.topics import TOPIC_OF

Deliver = Callable[[Message], None]
DeliverBatch = Callable[[Sequence[Message]], None]


class Publisher:
    """Stamps each message with its source and sequence number, and hands it on."""

    def __init__(self, source: str, deliver: Deliver, deliver_batch: DeliverBatch | None = None) -> None:
        """`deliver_batch` takes several messages of one type at once, where that is cheaper."""
        self._source = source
        self._deliver, self._deliver_batch = deliver, deliver_batch
        self._sent: dict[str, int] = defaultdict(int)

    def continue_from(self, sent: Mapping[str, int]) -> None:
        """Number on from a predecessor. `sent` has the next number of each "source topic"."""
        for stream, count in sent.items():
            source, _, topic = stream.rpartition(" ")
            if source == self._source:
                self._sent[topic] = count

    def publish(self, message: Message) -> None:
        """Stamp a message and deliver it."""
        topic = TOPIC_OF[type(message)].name
        seq = self._sent[topic]
        self._sent[topic] = seq + 1
        self._deliver(replace(message, source=self._source, seq=seq))

    def publish_all(self, messages: Iterable[Message]) -> None:
        """As `publish` for each in turn, but neighbours of one type may travel together."""
        if self._deliver_batch is None:
            for message in messages:
                self.publish(message)
            return
        for kind, alike in itertools.groupby(messages, type):
            topic, source = TOPIC_OF[kind].name, self._source
            batch = [
                replace(each, source=source, seq=seq) for seq, each in enumerate(alike, self._sent[topic])
            ]
            self._sent[topic] += len(batch)
            self._deliver_batch(batch)

    def end(self, time_s: float, clean: bool = True) -> None:
        """Publish this source's End, with the number of messages that it sent on each topic."""
        self.publish(End(time_s=time_s, of=self._source, clean=clean, sent=dict(self._sent)))


class LocalBus:
    """A bus within one process. It delivers at once, in the order of subscribing, so a run is repeatable."""

    def __init__(self) -> None:
        self._subscribers: dict[str, list[Deliver]] = defaultdict(list)

    def subscribe(self, topics: Iterable[str], deliver: Deliver) -> None:
        """Have `deliver` called with each message on these topics."""
        for topic in topics:
            self._subscribers[topic].append(deliver)

    def publisher(self, source: str) -> Publisher:
        """A publisher on this bus, under the name `source`."""
        return Publisher(source, self.send)

    def send(self, message: Message) -> None:
        """Deliver a message to its topic's subscribers."""
        for deliver in self._subscribers[TOPIC_OF[type(message)].name]:
            deliver(message)
