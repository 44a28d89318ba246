import itertools
import threading
from contextlib import ExitStack, closing

import msgspec
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from rig import RigError
from rig.bus.batches import split_batch
from rig.bus.control import Command, CommandServer, Reply, send_command
from rig.bus.messages import Event, Picture, Pose
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.bus.sockets import Broker, BusConnection
from rig.bus.topics import TOPIC_NAMES, MalformedMessage, decode, encode


def picture_at(position, pixels):
    height, width = pixels.shape
    return Picture(
        time_s=0, frame=0, kind="crop", keep=True, position=position, x0_px=0, y0_px=0,
        width_px=width, height_px=height, dtype=pixels.dtype.name,
    )  # fmt: skip


def test_no_topic_begins_with_another():
    assert not [pair for pair in itertools.permutations(TOPIC_NAMES, 2) if pair[0].startswith(pair[1])]


def test_a_message_is_a_plain_msgpack_map_with_its_number_and_time():
    sent = []
    bus = Publisher("loop", sent.append)
    for frame in range(3):
        bus.publish(Pose(time_s=frame / 2, frame=frame, x_mm=1.5))
    topic, body = encode(sent[2])
    fields = msgspec.msgpack.decode(body)
    assert (topic, fields["seq"], fields["source"], fields["time_s"], fields["x_mm"]) == (
        b"pose",
        2,
        "loop",
        1,
        1.5,
    )


@given(st.sampled_from([*TOPIC_NAMES, "other"]), st.binary(max_size=64))
def test_stray_bytes_are_reported_as_malformed(topic, body):
    with pytest.raises(MalformedMessage):
        decode([topic.encode(), body])


def test_a_subscriber_misses_nothing_from_the_first_message_and_gets_only_its_topics():
    with closing(Broker()) as broker:
        addresses = (broker.publish_address, broker.subscribe_address)
        assert all(address.startswith("tcp://127.0.0.1:") for address in addresses)
        with BusConnection(*addresses, ["pose"]) as listener, BusConnection(*addresses) as speaker:
            bus = Publisher("loop", speaker.send)
            for frame in range(5000):
                bus.publish(Event(time_s=0, kind="note"))
                bus.publish(Pose(time_s=0, frame=frame))
            assert [listener.receive(30).seq for _ in range(5000)] == list(range(5000))


def test_an_unknown_topic_is_refused():
    with closing(Broker()) as broker, pytest.raises(RigError, match="no topic 'poses'"):
        BusConnection(broker.publish_address, broker.subscribe_address, ["poses"])


def test_a_malformed_command_is_answered_and_the_next_one_served():
    with closing(CommandServer(0)) as server, zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.connect(server.address)
        for body, words in ((b"\xc1", "not a command"), (msgspec.msgpack.encode({"name": "stop"}), "stop")):
            socket.send(body)
            server.serve(lambda command: Reply(ok=False, error=command.name), 30)
            assert words in msgspec.msgpack.decode(socket.recv())["error"]


def test_a_refused_or_unanswered_command_is_an_error():
    with closing(CommandServer(0)) as server:
        thread = threading.Thread(target=server.serve, args=(lambda _: Reply(ok=False, error="not now"), 30))
        thread.start()
        with pytest.raises(RigError, match="not now"):
            send_command(server.address, Command(name="stop"), 30)
        thread.join()
        with pytest.raises(RigError, match="No rig answers"):
            send_command(server.address, Command(name="hello"), 0.05)


def test_a_port_in_use_is_named():
    with closing(CommandServer(0)) as first, pytest.raises(RigError, match=r"Change bus\.port"):
        CommandServer(int(first.address.rpartition(":")[2]))


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 30), st.booleans()), min_size=1, max_size=40))
def test_the_ring_gives_a_picture_back_exactly_or_not_at_all(sizes):
    ring, rng, written = PixelRing.private(6000), np.random.default_rng(0), []
    for height, width, deep in sizes:
        pixels = rng.integers(0, 256, (height, width), np.uint16 if deep else np.uint8)
        written.append((picture_at(ring.write(pixels), pixels), pixels))
        assert all(ring.read(picture) is not None for picture, _ in written[-2:])
        for picture, original in written:
            copy = ring.read(picture)
            assert copy is None or np.array_equal(copy, original)


def test_another_handle_on_the_ring_sees_its_pixels_and_the_halt_flag():
    pixels = np.arange(12, dtype=np.uint8).reshape(3, 4)
    with closing(PixelRing.create(4096, 4096)) as ring, closing(PixelRing.attach(ring.name)) as other:
        other.gantry_halted = True
        assert ring.gantry_halted
        assert np.array_equal(other.read(picture_at(ring.write(pixels), pixels)), pixels)


def publish_frames(bus, frames, animals):
    for frame in range(frames):
        time_s = frame / 100
        bus.publish_all(
            Pose(time_s=time_s, frame=frame, animal=each, x_mm=each / 3) for each in range(animals)
        )
        bus.publish_all([Event(time_s=time_s, kind="note"), Pose(time_s=time_s, frame=frame, animal=animals)])


@pytest.mark.parametrize("prefix", [b"pose", b""])
def test_a_plain_subscriber_gets_the_same_bytes_whether_or_not_they_were_batched(prefix):
    singly = []
    publish_frames(Publisher("loop", singly.append), 20, 96)
    expected = [frames for frames in map(encode, singly) if frames[0].startswith(prefix)]
    with closing(Broker(batches=True)) as broker, zmq.Context() as context, context.socket(zmq.SUB) as plain:
        plain.rcvtimeo, plain.rcvhwm = 30_000, 0
        plain.subscribe(prefix)
        plain.connect(broker.subscribe_address)
        with BusConnection(broker.publish_address, broker.workers_address) as speaker:
            while not plain.poll(5):  # until its subscription has arrived
                speaker.send(Pose(time_s=0, frame=0, source="early"))
            publish_frames(Publisher("loop", speaker.send, speaker.send_batch), 20, 96)
            received = (plain.recv_multipart() for _ in itertools.count())
            wanted = (frames for frames in received if len(frames) > 1 and b"early" not in frames[1])
            assert list(itertools.islice(wanted, len(expected))) == expected


def test_workers_and_clients_miss_nothing_of_batches_even_as_the_broker_closes():
    singly = []
    publish_frames(Publisher("loop", singly.append), 20, 96)
    with ExitStack() as connections:
        with closing(Broker(batches=True)) as broker:
            whole, worker, client = (
                connections.enter_context(BusConnection(broker.publish_address, address, ["pose", "event"]))
                for address in (broker.workers_address, broker.workers_address, broker.subscribe_address)
            )
            publish_frames(Publisher("loop", worker.send, worker.send_batch), 20, 96)
            assert sum(len(split_batch(whole.receive_frames(30))) for _ in range(3 * 20)) == len(singly)
        for connection in (worker, client):
            assert [encode(connection.receive(30)) for _ in singly] == list(map(encode, singly))


@given(st.binary(max_size=64))
def test_a_broken_batch_is_reported_as_malformed(body):
    messages = split_batch([b"pose*", body])
    assert messages
    for frames in messages:
        with pytest.raises(MalformedMessage):
            decode(frames)
