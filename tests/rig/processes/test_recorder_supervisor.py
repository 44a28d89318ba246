"""The supervisor's care of the recorder, with recorders that say and do only what a test tells them."""

from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers.protocols import FrameFormat
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.bus.sockets import Broker, BusConnection
from rig.bus.topics import decode
from rig.config.loading import load_settings
from rig.processes import messages, recorder_supervisor
from rig.subjects.frame_publisher import header_of_frames


class ScriptedRecorder:
    failure, exit_code, exit_reason = "", None, "It died."

    def __init__(self, *_):
        self.inbox, self.heard = [], []
        self.send = self.heard.append

    def receive(self, _):
        return self.inbox.pop(0) if self.inbox else None

    def close(self):
        pass


class Scene:
    def __init__(self, launch, cleanup):
        self.launch, self.told, self.now_s = launch, [], 0.0
        self.supervisor = recorder_supervisor.RecorderSupervisor(
            launch, cleanup, lambda *warning: self.told.append(warning), ScriptedRecorder
        )
        self.supervisor.start(
            messages.Go(header_of_frames(launch.job.settings, FrameFormat(64, 48, 10), "run"), "")
        )

    def say(self, message):
        self.supervisor.worker.inbox.append(message)
        self.supervisor.watch()

    def kill(self):
        self.supervisor.worker.exit_code = -9
        self.supervisor.watch()

    def replace_recorder(self):
        """Gives the file that the successor is asked to go on from."""
        self.kill()
        self.say(messages.Ready())
        return Path(self.supervisor.worker.heard[-1].part.path)


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setattr(
        recorder_supervisor, "AwakeTimer", lambda: SimpleNamespace(elapsed_s=lambda: scene.now_s)
    )
    job = messages.Job(settings=load_settings(), title="", out=str(tmp_path / "run.h5"))
    with closing(Broker()) as broker, ExitStack() as cleanup:
        scene = Scene(messages.Launch(job, broker.publish_address, broker.subscribe_address), cleanup)
        yield scene


def test_a_part_is_announced_only_once_it_has_been_made(scene):
    for name in ("run.part2.h5", "run.part3.h5"):
        first = scene.replace_recorder()
        assert first.name == "run.h5" and not scene.told
        scene.say(messages.Started(path=str(first.with_name(name))))
        kind, text = scene.told.pop()
        assert kind == "recorder_restarted" and name in text


def test_a_successor_that_dies_while_making_its_part_is_replaced_in_turn_where_the_run_now_lies(scene):
    scene.say(messages.Saved({"loop pose": 7}, caught_up=True))
    scene.replace_recorder()
    scene.say(messages.Moved("elsewhere/run.h5"))
    assert scene.replace_recorder() == Path("elsewhere/run.h5")
    assert scene.supervisor.worker.heard[-1].part.saved == {"loop pose": 7} and not scene.told


def test_a_disk_that_stalls_while_a_part_is_made_is_warned_of(scene):
    scene.replace_recorder()
    scene.now_s += 60
    scene.supervisor.watch()
    assert [kind for kind, _ in scene.told] == ["disk_stalled"]


def test_recorders_that_die_before_saving_anything_are_not_replaced_for_ever(scene):
    for _ in range(3):
        scene.replace_recorder()
        assert not scene.supervisor.failure
    scene.kill()
    assert scene.supervisor.is_done and scene.supervisor.failure == "It died."


def test_a_successor_gets_the_newest_poses_of_batches_one_by_one_in_bounded_memory(scene, monkeypatch):
    monkeypatch.setattr(recorder_supervisor, "_MOST_BYTES", 200_000)
    with BusConnection(scene.launch.publish_address, scene.launch.subscribe_address) as connection:
        bus = Publisher("loop", connection.send, connection.send_batch)
        for frame in range(10):
            bus.publish_all(Pose(time_s=0.0, frame=frame, animal=animal) for animal in range(96))
        while scene.supervisor.sent().get("loop pose", 0) < 960:
            pass
    scene.replace_recorder()
    backlog = scene.supervisor.worker.heard[-1].part.backlog
    assert [decode(frames).seq for frames in backlog] == list(range(8 * 96, 960))
